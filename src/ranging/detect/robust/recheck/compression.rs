//! An amplifier that compresses, seen in the residual.
//!
//! Compression takes a multiple of I³ and Q³ off the samples. So the residual that the stations leave is held against
//! what the same stations leave of those cubes.

use num_complex::Complex32;

use super::split::Split;
use crate::lanes::Lanes;
use crate::ranging::detect::robust::Plan;
use crate::ranging::detect::robust::search::Search;
use crate::ranging::detect::robust::tuning::COMPRESSION_CORRELATION;
use crate::ranging::waveform::{Cell, Demodulator, Slot};

#[derive(Debug)]
pub(super) struct Compression<const CAP: usize> {
    demodulator: Demodulator,
    cubes: Vec<Complex32>,
    slot: Slot,
    split: Split<CAP>,
}

impl<const CAP: usize> Compression<CAP> {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        Self {
            demodulator: Demodulator::fading(cell),
            cubes: vec![Complex32::ZERO; antennas * cell.slot_samples()],
            slot: Slot::new(cell, antennas),
            split: Split::new(cell, antennas),
        }
    }

    /// `split` is that of `samples`.
    pub fn is_seen(
        &mut self,
        plan: &Plan<CAP>,
        search: &Search<CAP>,
        samples: &[Complex32],
        split: &Split<CAP>,
    ) -> bool {
        let length = plan.cell.slot_samples();
        for (samples, cubes) in samples.chunks_exact(length).zip(self.cubes.chunks_exact_mut(length)) {
            let windows = samples.chunks_exact(plan.cell.block_samples());
            let values = || {
                windows
                    .clone()
                    .flat_map(|block| bytemuck::cast_slice::<_, f32>(&block[block.len() - plan.cell.fft_size()..]))
            };
            let count = (2 * plan.cell.fft_size() * plan.blocks.count()) as f32;
            let scale = count / values().map(|value| value * value).sum::<f32>().max(1e-30);
            // Less the part of the cube that is only a gain. For a weak signal such as the residual that is 3, and
            // more would make noise look compressed.
            let gain = (values().map(|value| (value * value * scale).powi(2)).sum::<f32>() / count).min(3.0);
            let cube = |value: f32| value * (value * value * scale - gain);
            cubes
                .iter_mut()
                .zip(samples)
                .for_each(|(out, sample)| *out = Complex32::new(cube(sample.re), cube(sample.im)));
        }
        if self.demodulator.demodulate(&mut self.cubes, &mut self.slot).is_err() {
            return false;
        }
        self.split.update(plan, search, &self.slot);
        let [mut product, mut energy, mut cube_energy] = [Lanes::ZERO; 3];
        for (own, cubes) in split.groups.iter().zip(&self.split.groups) {
            for ((residuals, cubes), &weight) in own.residuals.iter().zip(&cubes.residuals).zip(&own.weights) {
                for (residual, cube) in residuals.iter().zip(cubes).take(plan.blocks.count()) {
                    product += residual.dot(*cube) * weight;
                    energy += residual.power() * weight;
                    cube_energy += cube.power() * weight;
                }
            }
        }
        product.sum() < -COMPRESSION_CORRELATION * energy.sum().sqrt() * cube_energy.sum().sqrt()
    }
}
