//! Sends bursts on the stream's own clock, through a radio at any rate.

use num_complex::Complex32;

use super::sources::resampled::BurstResampler;
use crate::air::Air;
use crate::radio::bursts::{BurstLink, Connector, Progress};

#[derive(Debug)]
pub(crate) struct Transmitter {
    link: BurstLink,
    resampler: Option<BurstResampler>,
    /// The radio's rate over the cell's.
    ratio: f64,
}

impl Transmitter {
    pub(super) fn new(air: &Air, radio_rate_hz: f64) -> (Self, Connector) {
        let (link, connector) = BurstLink::new();
        let resampler = (radio_rate_hz != air.sample_rate_hz).then(|| BurstResampler::new(air, radio_rate_hz));
        (Self { link, resampler, ratio: radio_rate_hz / air.sample_rate_hz }, connector)
    }

    /// False once the radio is closed for good.
    pub fn is_open(&mut self) -> bool {
        self.link.follow_radio()
    }

    /// At the radio's rate. It stands still while the radio is away.
    pub fn progress(&self) -> Option<Progress> {
        self.link.progress()
    }

    /// Whether the radio has lost nothing since this stream index, at the cell's rate. A loss may move its time base.
    pub fn is_unbroken_since(&mut self, index: f64) -> bool {
        self.is_open() && self.progress().is_some_and(|read| read.unbroken_from as f64 <= index * self.ratio)
    }

    /// Sends `samples` from stream index `start`, both at the cell's rate. While the radio is away they are dropped.
    pub fn send(&mut self, start: u64, samples: &[Complex32]) {
        self.link.follow_radio();
        let late_samples = self.progress().map_or(0.0, |progress| progress.late_samples);
        let (start, samples) = match &mut self.resampler {
            Some(resampler) => resampler.convert(start, samples, late_samples),
            None => (start, samples),
        };
        self.link.send(start, samples);
    }
}
