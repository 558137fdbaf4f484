//! Keeps the transmitter supplied with beacons.

use std::io;
use std::thread::Builder;

use crossbeam_channel::bounded;

use crate::pipeline::sources::radio::Radio;
use crate::radio::driver::ask_for_realtime_priority;
use crate::{Beacon, Config};

/// The thread is woken by each block, and blocks are at most this far apart.
const WAKE_INTERVAL_S: f64 = 0.01;
const QUEUED_WAKES: usize = 64;

/// Starts a thread that ends with `radio`.
pub(super) fn start(config: &Config, radio: &mut Radio) -> io::Result<()> {
    let (progress_in, progress) = bounded(QUEUED_WAKES);
    radio.progress = Some(progress_in);
    let (cell, rate_hz, mut transmitter) = (config.cell(), radio.opened.sample_rate_hz, radio.transmitter()?);
    let (mut beacon, frame_samples) = (Beacon::new(cell), cell.frame_samples());
    let frames_per_second = cell.sample_rate_hz() / frame_samples as f64;
    let (lead_s, wants_priority) = (config.radio.tx_lead_s, config.radio.realtime_priority);
    let supply = move || {
        if wants_priority {
            ask_for_realtime_priority();
        }
        let first_frame_after =
            |sample: u64, seconds: f64| ((sample as f64 / rate_hz + seconds) * frames_per_second) as u64 + 1;
        let mut next_frame = 0;
        for read in progress {
            let now = read.sample_now(rate_hz);
            // Frames that went by in a gap were never due; those that this thread was too slow for count as late.
            if next_frame < first_frame_after(read.sample, 0.0) {
                next_frame = first_frame_after(now, lead_s);
            }
            while next_frame < first_frame_after(now, lead_s + WAKE_INTERVAL_S) {
                beacon.samples(next_frame).inspect(|samples| transmitter.send(next_frame * frame_samples, samples));
                next_frame += 1;
            }
        }
    };
    Builder::new().name("beacon".to_owned()).spawn(supply).map(drop)
}
