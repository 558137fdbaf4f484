//! Faults in how I and Q are connected. They last, so one look holds until the next.

use num_complex::Complex32;

use crate::air::Disturbance;
use crate::lanes::{ComplexLanes, Lanes, kernel};
use crate::ranging::detect::robust::tuning::{MIRROR_RATIO, ONE_SIDED_SHARE, STEADINESS};
use crate::ranging::waveform::{Cell, Demodulator, Slot};

#[derive(Debug)]
pub(super) struct Wiring {
    cell: Cell,
    conjugates: Vec<Complex32>,
    mirrored: Slot,
    fault: Option<Disturbance>,
}

impl Wiring {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let conjugates = vec![Complex32::ZERO; antennas * cell.slot_samples()];
        Self { cell: cell.clone(), conjugates, mirrored: Slot::new(cell, antennas), fault: None }
    }

    pub fn fault(&self) -> Option<Disturbance> {
        self.fault
    }

    /// `slot` is what `demodulator` makes of `samples`.
    pub fn examine(&mut self, samples: &[Complex32], slot: &Slot, demodulator: &mut Demodulator) {
        self.fault = if samples.chunks_exact(self.cell.slot_samples()).any(is_one_sided) {
            Some(Disturbance::OneSided)
        } else {
            self.is_mirrored(samples, slot, demodulator).then_some(Disturbance::Mirrored)
        };
    }

    /// Whether the mirror image of the slot holds a station far stronger than any in the slot itself.
    fn is_mirrored(&mut self, samples: &[Complex32], slot: &Slot, demodulator: &mut Demodulator) -> bool {
        self.conjugates.iter_mut().zip(samples).for_each(|(conjugate, sample)| *conjugate = sample.conj());
        let strongest = |slot: &Slot, least_steadiness: f32| {
            let antennas = slot.groups().flat_map(|group| group.chunks(self.cell.subcarriers() * self.cell.blocks()));
            antennas.map(|values| steady_level(&self.cell, values, least_steadiness)).fold(f32::MIN, f32::max)
        };
        let terms = (self.cell.subcarriers() * self.cell.codes()) as f32;
        demodulator.demodulate(&mut self.conjugates, &mut self.mirrored).is_ok()
            && strongest(&self.mirrored, STEADINESS.0.max(STEADINESS.1 / terms.sqrt()))
                > strongest(slot, 0.0) + MIRROR_RATIO.ln()
    }
}

/// Whether the samples lie on one line in the complex plane. Differences are used, to leave out DC, and of samples far
/// apart, since those of neighbours lie on a line whenever a station with equal phases makes a pulse. The distance is
/// fixed, so that a spur's still go round.
fn is_one_sided(samples: &[Complex32]) -> bool {
    let (mut squares, mut energy) = (Complex32::ZERO, 0.0);
    for (sample, other) in samples.iter().zip(&samples[samples.len() * 3 / 7..]).step_by(3) {
        squares += (sample - other) * (sample - other);
        energy += (sample - other).norm_sqr();
    }
    squares.norm() > ONE_SIDED_SHARE * energy
}

kernel! {
    /// Of the subchannels whose subcarriers agree on a turn from block to block, the highest mean logarithm of the
    /// power on the weakest position. Neither figure can be carried by a spur.
    fn steady_level(cell: &Cell, values: &[ComplexLanes], least_steadiness: f32) -> f32 {
        let (mut turn, mut level) = (ComplexLanes::ZERO, Lanes::splat(f32::MAX));
        for position in values.chunks_exact(cell.subbands() * cell.blocks()) {
            let mut sum = Lanes::ZERO;
            for values in position.chunks_exact(cell.blocks()) {
                let (mut power, mut product) = (Lanes::splat(f32::MIN_POSITIVE), ComplexLanes::ZERO);
                for pair in values.windows(2) {
                    power += (pair[0].power() + pair[1].power()) * 0.5;
                    product += pair[1].mul_conj(pair[0]);
                }
                turn += product.scale(power.recip());
                sum += power.ln();
            }
            level = level.min(sum / cell.subbands() as f32);
        }
        let is_steady = turn.power().sqrt().gt(least_steadiness * cell.subcarriers() as f32);
        is_steady.select(level, f32::MIN).largest()
    }
}
