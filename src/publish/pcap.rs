//! The responses as a capture file.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::packet;
use crate::response::{Event, Message, Sink};

/// Classic pcap with times in microseconds, little-endian, version 2.4.
const FILE_START: [u8; 8] = [0xd4, 0xc3, 0xb2, 0xa1, 2, 0, 4, 0];
const HEADER_BYTES: usize = 24;
const RECORD_HEADER_BYTES: usize = 16;

/// Where a capture goes.
pub(crate) trait CaptureFile: Write + Send {
    /// Gets ready for `bytes` more, from `seconds` into the stream. Returns whether they go to a new file.
    fn prepare(&mut self, _bytes: usize, _seconds: f64) -> io::Result<bool> {
        Ok(false)
    }
}

/// Writes a packet for each response, stamped with the run's start plus the slot's time in the stream.
pub(crate) struct PcapSink {
    out: Box<dyn CaptureFile>,
    header: [u8; HEADER_BYTES],
    message: Arc<dyn Message>,
    sample_rate_hz: f64,
    started: Duration,
    packet: Vec<u8>,
}

impl PcapSink {
    pub fn new(mut out: Box<dyn CaptureFile>, message: Arc<dyn Message>, sample_rate_hz: f64) -> io::Result<Self> {
        let mut header = [0; HEADER_BYTES];
        let words = [0, 0, u32::from(u16::MAX), packet::link_type(message.as_ref())].map(u32::to_le_bytes);
        header.copy_from_slice(&[&FILE_START, words.as_flattened()].concat());
        out.write_all(&header)?;
        let started = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Ok(Self { out, header, message, sample_rate_hz, started, packet: Vec::new() })
    }
}

/// Whether a file that begins like this is a pcap file.
pub(crate) fn is_capture(beginning: &[u8]) -> bool {
    beginning.starts_with(&FILE_START[..4])
}

impl Sink for PcapSink {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        for response in event.responses() {
            let seconds = response.sample as f64 / self.sample_rate_hz;
            let time = self.started + Duration::from_secs_f64(seconds);
            packet::encode(self.message.as_ref(), response, &mut self.packet);
            if self.out.prepare(RECORD_HEADER_BYTES + self.packet.len(), seconds)? {
                self.out.write_all(&self.header)?;
            }
            let length = self.packet.len() as u32;
            let record = [time.as_secs() as u32, time.subsec_micros(), length, length];
            self.out.write_all(record.map(u32::to_le_bytes).as_flattened())?;
            self.out.write_all(&self.packet)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
