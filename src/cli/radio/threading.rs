//! How many threads receive from a radio.

use crate::Config;
use crate::pipeline::Threading;
use crate::radio::link::Opened;

/// Samples a second that the receiver handles, over all antennas. This many take a few percent of a server's core,
/// which leaves room for a board that is ten times slower.
const MAX_SINGLE_THREAD_RATE_HZ: f64 = 5e6;

/// Filtering a sample to the cell's rate costs about as much as receiving it, and more from a much higher rate.
fn resampling_cost(ratio: f64) -> f64 {
    if ratio == 1.0 { 0.0 } else { ratio.round().max(1.0) }
}

/// One, if the work is light and the radio can go unread while an output stalls.
pub(super) fn choose(config: &Config, radio: &Opened, is_recording: bool) -> Threading {
    let air = config.air();
    let handled_share = if is_recording { 1.0 } else { air.grid.time_share() };
    let cost = 1.0 + resampling_cost(radio.sample_rate_hz / air.sample_rate_hz);
    let handled_hz = cost * handled_share * air.sample_rate_hz * radio.layout.channels as f64;
    let reasons = [
        (config.radio.thread_per_stage, "radio.thread_per_stage is set"),
        (handled_hz > MAX_SINGLE_THREAD_RATE_HZ, "there are too many samples for one"),
        (!radio.layout.holds_backlog, "the rate is too high, or the frame too short, for one"),
    ];
    match reasons.iter().find(|(holds, _)| *holds) {
        Some((_, reason)) => {
            tracing::debug!("receiving on a thread for each stage, since {reason}");
            Threading::PerStage
        }
        None => {
            tracing::debug!("receiving on one thread");
            Threading::Single
        }
    }
}
