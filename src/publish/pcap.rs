//! The GSMTAP datagrams as a capture file.

use std::io::{self, Write};
use std::time::{Duration, SystemTime};

use super::gsmtap;
use crate::response::{Event, GSMTAP_PORT, RngRsp, Sink};
use crate::waveform::Cell;

/// Classic pcap with times in microseconds, little-endian, version 2.4.
const FILE_START: [u8; 8] = [0xd4, 0xc3, 0xb2, 0xa1, 2, 0, 4, 0];
const LINK_TYPE_RAW_IP: u32 = 101;
const UDP_BYTES: u16 = 8 + gsmtap::PACKET_BYTES as u16;
const IP_BYTES: u16 = 20 + UDP_BYTES;

/// Writes a packet for each response, stamped with the run's start plus the slot's time in the stream.
pub(crate) struct PcapSink<W> {
    out: W,
    message: RngRsp,
    sample_rate_hz: f64,
    started: Duration,
    /// The constant headers, then the last payload.
    packet: Vec<u8>,
}

impl<W: Write> PcapSink<W> {
    pub fn new(mut out: W, cell: &Cell) -> io::Result<Self> {
        out.write_all(&FILE_START)?;
        [0, 0, u32::from(u16::MAX), LINK_TYPE_RAW_IP].iter().try_for_each(|word| out.write_all(&word.to_le_bytes()))?;
        out.flush()?;
        Ok(Self {
            out,
            message: RngRsp::new(cell),
            sample_rate_hz: cell.sample_rate_hz(),
            started: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
            packet: ip_and_udp_headers(),
        })
    }
}

/// Whether a file that begins like this is a pcap file.
pub(crate) fn is_capture(beginning: &[u8]) -> bool {
    beginning.starts_with(&FILE_START[..4])
}

/// From and to 127.0.0.1, with no UDP checksum.
fn ip_and_udp_headers() -> Vec<u8> {
    const TIME_TO_LIVE_AND_UDP: u16 = 64 << 8 | 17;
    let mut ip = [0x4500, IP_BYTES, 0, 0, TIME_TO_LIVE_AND_UDP, 0, 0x7f00, 1, 0x7f00, 1];
    let sum: u32 = ip.iter().copied().map(u32::from).sum();
    ip[5] = !(sum + (sum >> 16)) as u16;
    ip.into_iter().chain([GSMTAP_PORT, GSMTAP_PORT, UDP_BYTES, 0]).flat_map(u16::to_be_bytes).collect()
}

impl<W: Write + Send> Sink for PcapSink<W> {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        for response in event.responses() {
            let time = self.started + Duration::from_secs_f64(response.sample as f64 / self.sample_rate_hz);
            let record = [time.as_secs() as u32, time.subsec_micros(), IP_BYTES.into(), IP_BYTES.into()];
            self.packet.truncate(usize::from(IP_BYTES) - gsmtap::PACKET_BYTES);
            gsmtap::encode(self.message, response, &mut self.packet);
            self.out.write_all(record.map(u32::to_le_bytes).as_flattened())?;
            self.out.write_all(&self.packet)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
