//! Measures the fixed delay from a station at a known distance.

use std::io;

use anyhow::ensure;

use crate::Config;
use crate::cli::say;
use crate::response::{Event, Sink};

const MIN_DELAYS: usize = 10;
const MAX_DELAYS: usize = 1 << 16;
/// Half the delays of one still station lie within this of each other.
const MAX_SPREAD_SAMPLES: f32 = 4.0;

pub(super) struct Calibration {
    distance_m: f64,
    delays_samples: Vec<f32>,
}

impl Calibration {
    pub fn new(distance_m: f64) -> Self {
        Self { distance_m, delays_samples: Vec::with_capacity(MAX_DELAYS) }
    }

    pub fn report(mut self, config: &Config) -> anyhow::Result<()> {
        let count = self.delays_samples.len();
        ensure!(
            count >= MIN_DELAYS,
            "calibration needs {MIN_DELAYS} responses and had {count}; is the station sending?"
        );
        self.delays_samples.sort_by(f32::total_cmp);
        let [lower, median, upper] = [1, 2, 3].map(|quarter| self.delays_samples[count * quarter / 4]);
        ensure!(
            upper - lower <= MAX_SPREAD_SAMPLES,
            "the delays spread from {lower:.1} to {upper:.1} samples; calibration needs one still station, \
             and no others"
        );
        let expected_samples = self.distance_m / config.air().distance_m(1.0);
        let fixed_samples = config.radio.fixed_delay_samples + f64::from(median) - expected_samples;
        say(format_args!(
            "delay      {median:.2} samples (quartiles {lower:.2} and {upper:.2}, of {count}); \
             {} m accounts for {expected_samples:.2}\n\
             calibrated radio.fixed_delay_samples = {fixed_samples:.2}",
            self.distance_m
        ));
        Ok(())
    }
}

impl Sink for Calibration {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        if let Event::Slot { responses, .. } = event {
            // A large fixed delay puts the station out of range, which is what calibration is for.
            let trusted = responses.iter().filter(|response| !response.collision && !response.disturbed);
            let delays = trusted.map(|response| response.delay_samples);
            self.delays_samples.extend(delays.take(MAX_DELAYS - self.delays_samples.len()));
        }
        Ok(())
    }
}
