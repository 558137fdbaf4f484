//! What spoils a slot for a moment: impulses, a transmitter's tail and steps of gain.

use std::ops::Range;

use num_complex::Complex32;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::scenario::LEVELS_DB;
use super::signals::{amplitude, gaussian, turn};
use super::{Random, Span};
use crate::air::{Air, RuleError, require_within};

/// A burst of white noise.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct NoiseBurst {
    /// The chance that a slot has one.
    #[serde(default = "always")]
    pub rate: f64,
    /// From the start of the slot; anywhere in it when absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start_samples: Option<Span>,
    pub samples: Span,
    /// Over the noise.
    pub level_db: Span,
}

/// A change of the receiver's gain or phase, from a random sample of the slot to its end.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct GainStep {
    /// The chance that a slot has one.
    #[serde(default = "always")]
    pub rate: f64,
    pub gain_db: Span,
    #[serde(default)]
    pub phase_deg: f64,
}

fn always() -> f64 {
    1.0
}

impl NoiseBurst {
    pub(super) fn check(&self, air: &Air) -> Result<(), RuleError> {
        let within_slot = 0.0..=air.grid.slot_samples() as f64;
        require_within("sim.bursts.rate", self.rate, 0.0..=1.0)?;
        self.start_samples.map_or(Ok(()), |start| start.check("sim.bursts.start_samples", within_slot.clone()))?;
        self.samples.check("sim.bursts.samples", within_slot)?;
        self.level_db.check("sim.bursts.level_db", LEVELS_DB)
    }

    pub(super) fn add(&self, noise_dbfs: f64, slot: &mut [Complex32], random: &mut Random) {
        if random.random_bool(self.rate) {
            let place = self.draw_place(slot.len(), random);
            let level = amplitude(noise_dbfs + self.level_db.draw(random));
            slot[place].iter_mut().for_each(|sample| *sample += gaussian(random) * level);
        }
    }

    fn draw_place(&self, slot_samples: usize, random: &mut Random) -> Range<usize> {
        let start = self.start_samples.unwrap_or(Span::Between([0.0, slot_samples as f64])).draw(random) as usize;
        start.min(slot_samples)..(start + self.samples.draw(random).round() as usize).min(slot_samples)
    }
}

impl GainStep {
    pub(super) fn check(&self) -> Result<(), RuleError> {
        require_within("sim.gain_step.rate", self.rate, 0.0..=1.0)?;
        require_within("sim.gain_step.phase_deg", self.phase_deg, -360.0..=360.0)?;
        self.gain_db.check("sim.gain_step.gain_db", -60.0..=60.0)
    }

    pub(super) fn apply(&self, slot: &mut [Complex32], random: &mut Random) {
        if random.random_bool(self.rate) {
            let gain = turn(self.phase_deg / 360.0) * amplitude(self.gain_db.draw(random));
            let start = random.random_range(0..slot.len());
            slot[start..].iter_mut().for_each(|sample| *sample *= gain);
        }
    }
}
