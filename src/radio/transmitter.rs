//! The receiver's way to send timed bursts.

use std::f64::consts::PI;
use std::io;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;

use bytemuck::Zeroable;
use crossbeam_channel::{Receiver, Sender, unbounded};
use num_complex::Complex32;

use super::link::Header;
use super::process::DriverProcess;

/// Each side of the interpolating filter, in samples at the cell's rate.
const HALF_TAPS: i64 = 24;

/// Hands bursts to whichever driver's process is running.
#[derive(Debug)]
pub(crate) struct Transmitter {
    socket: Option<UnixStream>,
    /// One for each process that opens the radio.
    new_sockets: Receiver<UnixStream>,
    /// The radio's rate over the cell's.
    rate_ratio: f64,
    converted: Vec<Complex32>,
}

/// Tells a [`Transmitter`] of each new process.
#[derive(Debug)]
pub(crate) struct Connector(Sender<UnixStream>);

impl Connector {
    pub fn connect(&self, process: &DriverProcess) -> io::Result<()> {
        self.0.send(process.socket.try_clone()?).ok();
        Ok(())
    }
}

impl Transmitter {
    pub fn new(rate_ratio: f64) -> (Self, Connector) {
        let (sockets_in, new_sockets) = unbounded();
        (Self { socket: None, new_sockets, rate_ratio, converted: Vec::new() }, Connector(sockets_in))
    }

    /// Sends `samples` from stream index `start`, both at the cell's rate. While the radio is away they are dropped.
    pub fn send(&mut self, start: u64, samples: &[Complex32]) {
        let (start, samples) = if self.rate_ratio == 1.0 {
            (start, samples)
        } else {
            (convert_rate(start, samples, self.rate_ratio, &mut self.converted), &self.converted[..])
        };
        let header = Header { start, samples: samples.len() as u64, ..Header::zeroed() };
        self.socket = self.new_sockets.try_iter().last().or(self.socket.take());
        if let Some(socket) = self.socket.take_if(|socket| header.send(socket, bytemuck::cast_slice(samples)).is_err())
        {
            // Half a message may have gone, so the link is of no more use; the radio will be opened again.
            socket.shutdown(Shutdown::Both).ok();
        }
    }
}

/// Fills `out` with the burst at `ratio` times its rate, and returns its start at that rate.
fn convert_rate(start: u64, samples: &[Complex32], ratio: f64, out: &mut Vec<Complex32>) -> u64 {
    let exact_start = start as f64 * ratio;
    let new_start = exact_start.floor();
    // The sine in the sinc only changes sign from tap to tap, and the window is a polynomial: one sine a sample.
    let interpolate = |position: f64| {
        let (nearest, sine) = (position.round(), (PI * (position - position.round())).sin() / PI);
        let taps = (nearest as i64 - HALF_TAPS).max(0)..(nearest as i64 + HALF_TAPS + 1).min(samples.len() as i64);
        taps.map(|tap| {
            let distance = position - tap as f64;
            let sign = if (nearest as i64 - tap) % 2 == 0 { 1.0 } else { -1.0 };
            let sinc = if distance == 0.0 { 1.0 } else { sign * sine / distance };
            samples[tap as usize] * (sinc * (1.0 - (distance / (HALF_TAPS + 1) as f64).powi(2)).powi(3)) as f32
        })
        .sum::<Complex32>()
    };
    let length = (samples.len() as f64 * ratio).ceil() as usize + 1;
    out.clear();
    out.extend((0..length).map(|n| interpolate((new_start - exact_start + n as f64) / ratio)));
    new_start as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_converted_burst_is_the_same_signal_at_the_same_time() {
        let tone = |cell_sample: f64| Complex32::cis((2.0 * PI * (0.41 * cell_sample).fract()) as f32);
        let (start, ratio) = (1_000_003, 12.5 / 11.2);
        let burst: Vec<_> = (start..start + 500).map(|n| tone(n as f64)).collect();
        let mut converted = Vec::new();
        let new_start = convert_rate(start, &burst, ratio, &mut converted);
        for (n, sample) in converted.iter().enumerate().take(520).skip(30) {
            assert!((sample - tone((new_start + n as u64) as f64 / ratio)).norm() < 0.01, "sample {n}");
        }
    }
}
