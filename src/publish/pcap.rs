//! The responses as a capture file.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::packet;
use crate::response::{Event, Message, Sink};

/// Classic pcap with times in microseconds, little-endian, version 2.4.
const FILE_START: [u8; 8] = [0xd4, 0xc3, 0xb2, 0xa1, 2, 0, 4, 0];

/// Writes a packet for each response, stamped with the run's start plus the slot's time in the stream.
pub(crate) struct PcapSink<W> {
    out: W,
    message: Arc<dyn Message>,
    sample_rate_hz: f64,
    started: Duration,
    packet: Vec<u8>,
}

impl<W: Write> PcapSink<W> {
    pub fn new(mut out: W, message: Arc<dyn Message>, sample_rate_hz: f64) -> io::Result<Self> {
        out.write_all(&FILE_START)?;
        [0, 0, u32::from(u16::MAX), packet::link_type(message.as_ref())]
            .iter()
            .try_for_each(|word| out.write_all(&word.to_le_bytes()))?;
        out.flush()?;
        Ok(Self {
            out,
            message,
            sample_rate_hz,
            started: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
            packet: Vec::new(),
        })
    }
}

/// Whether a file that begins like this is a pcap file.
pub(crate) fn is_capture(beginning: &[u8]) -> bool {
    beginning.starts_with(&FILE_START[..4])
}

impl<W: Write + Send> Sink for PcapSink<W> {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        for response in event.responses() {
            let time = self.started + Duration::from_secs_f64(response.sample as f64 / self.sample_rate_hz);
            packet::encode(self.message.as_ref(), response, &mut self.packet);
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
