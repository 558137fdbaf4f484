//! Keeps the transmitter supplied with beacons.

use std::io;
use std::thread::{self, Builder};
use std::time::Duration;

use crate::pipeline::sources::radio::Radio;
use crate::radio::driver::ask_for_transmit_priority;
use crate::{Beacon, Config};

/// The thread keeps its own time, so an output that holds up the receiver does not stop the beacon.
const WAKE_INTERVAL: Duration = Duration::from_millis(5);

/// Starts a thread that ends with `radio`.
pub(super) fn start(config: &Config, radio: &mut Radio) -> io::Result<()> {
    let (cell, rate_hz, mut transmitter) =
        (config.cell(), radio.opened.sample_rate_hz, radio.transmitter(config.air())?);
    let (mut beacon, frame_samples) = (Beacon::new(cell), cell.frame_samples());
    let frames_per_second = cell.sample_rate_hz() / frame_samples as f64;
    let (lead_s, wants_priority) = (config.radio.tx_lead_s, config.radio.realtime_priority);
    let supply = move || {
        if wants_priority {
            ask_for_transmit_priority();
        }
        let first_frame_after =
            |sample: u64, seconds: f64| ((sample as f64 / rate_hz + seconds) * frames_per_second) as u64 + 1;
        let (mut next_frame, mut last_sample) = (0, 0);
        while transmitter.is_open() {
            // A radio that has stopped receiving sends no more.
            if let Some(read) = transmitter.progress().filter(|read| read.end.sample != last_sample) {
                let now = read.end.sample_now(rate_hz);
                // Frames that went by in a gap were never due; those that this thread was too slow for count as late.
                if next_frame < first_frame_after(read.unbroken_from, 0.0) {
                    next_frame = first_frame_after(now, lead_s);
                }
                while next_frame < first_frame_after(now, lead_s + 2.0 * WAKE_INTERVAL.as_secs_f64()) {
                    beacon.samples(next_frame).inspect(|samples| transmitter.send(next_frame * frame_samples, samples));
                    next_frame += 1;
                }
                last_sample = read.end.sample;
            }
            thread::sleep(WAKE_INTERVAL);
        }
    };
    Builder::new().name("beacon".to_owned()).spawn(supply).map(drop)
}
