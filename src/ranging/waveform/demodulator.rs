//! From a slot's samples to its ranging subcarriers.

use std::f32::consts::FRAC_PI_2;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::{Cell, Slot};
use crate::air::UnusableSlot;
use crate::lanes::{ComplexLanes, LANES, Lanes, kernel};

/// Powers outside this range would underflow or overflow the detectors' single precision.
const USABLE_POWER: std::ops::RangeInclusive<f32> = 1e-26..=1e26;

/// Where one subcarrier of eight subchannels is found, and the factor that takes off the FFT's gain and
/// the phase sequence.
#[derive(Clone, Debug)]
struct Pick {
    bins: [u32; LANES],
    factor: ComplexLanes,
}

/// Drops the prefixes, transforms each block and picks out the ranging subcarriers.
/// Get one from [`Detector::demodulator`](crate::Detector::demodulator). It allocates only when built.
#[derive(Clone)]
pub struct Demodulator {
    cell: Cell,
    /// For I and Q of each of a block's last samples, the share taken from its twin in the prefix.
    prefix_shares: Vec<f32>,
    fft: Arc<dyn Fft<f32>>,
    picks: Vec<Pick>,
    scratch: Vec<Complex32>,
}

impl Demodulator {
    /// Over its last `overlap_samples`, each block fades into its prefix. That changes nothing for a signal
    /// that is in time, but cuts the skirts of everything else, and the harm done by an early station.
    pub(crate) fn new(cell: &Cell, overlap_samples: usize) -> Self {
        let fft_size = cell.fft_size();
        let fft = FftPlanner::new().plan_fft_forward(fft_size);
        let groups = cell.subchannels().div_ceil(LANES);
        let mut picks = vec![Pick { bins: [0; LANES], factor: ComplexLanes::ZERO }; groups * cell.subcarriers()];
        for (group, picks) in picks.chunks_exact_mut(cell.subcarriers()).enumerate() {
            for lane in 0..LANES {
                let subchannel = (group * LANES + lane).min(cell.subchannels() - 1);
                for (pick, (subcarrier, pilot)) in picks.iter_mut().zip(cell.pilots(subchannel)) {
                    let bin = cell.bin(subcarrier);
                    let factor = pilot.conj() / (fft_size as f32).sqrt();
                    pick.bins[lane] = bin as u32;
                    (pick.factor.re.0[lane], pick.factor.im.0[lane]) = (factor.re, factor.im);
                }
            }
        }
        let scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        let share = |n: usize| (FRAC_PI_2 * (n as f32 + 0.5) / overlap_samples as f32).sin().powi(2);
        let prefix_shares = (0..overlap_samples).flat_map(|n| [share(n); 2]).collect();
        Self { cell: cell.clone(), prefix_shares, fft, picks, scratch }
    }

    /// Fills `slot` from `samples`, which holds one whole slot for each antenna in turn and is overwritten.
    /// Costs M FFTs an antenna.
    ///
    /// # Errors
    /// If the samples are not finite, or silent. `slot` must then not be used.
    ///
    /// # Panics
    /// If `samples` is not one slot long for each of `slot`'s antennas.
    pub fn demodulate(&mut self, samples: &mut [Complex32], slot: &mut Slot) -> Result<(), UnusableSlot> {
        let cell = &self.cell;
        assert_eq!(samples.len(), cell.slot_samples() * slot.antennas(), "samples must hold one slot an antenna");
        let (mut ranging_energy, mut prefix_energy) = (0.0, 0.0);
        for (antenna, samples) in samples.chunks_exact_mut(cell.slot_samples()).enumerate() {
            for (block, samples) in samples.chunks_exact_mut(cell.block_samples()).enumerate() {
                let (prefix, window) = samples.split_at_mut(cell.spec().prefix_samples);
                prefix_energy += energy(prefix);
                fade_into_prefix(bytemuck::cast_slice(prefix), &self.prefix_shares, bytemuck::cast_slice_mut(window));
                self.fft.process_with_scratch(window, &mut self.scratch);
                for (picks, values) in self.picks.chunks_exact(cell.subcarriers()).zip(slot.antenna_mut(antenna)) {
                    ranging_energy += pick_subcarriers(window, picks, &mut values[block..], cell.blocks());
                }
            }
        }
        let power = ranging_energy / (self.picks.len() * LANES * cell.blocks()) as f32;
        if prefix_energy.is_finite() && USABLE_POWER.contains(&power) {
            Ok(())
        } else if prefix_energy.is_finite() && power < *USABLE_POWER.start() {
            Err(UnusableSlot::Silent)
        } else {
            Err(UnusableSlot::NotFinite)
        }
    }
}

kernel! {
    /// Writes every `stride`th of `values`, and returns their energy.
    fn pick_subcarriers(spectrum: &[Complex32], picks: &[Pick], values: &mut [ComplexLanes], stride: usize) -> f32 {
        let mut energy = Lanes::ZERO;
        for (n, pick) in picks.iter().enumerate() {
            let mut value = ComplexLanes::ZERO;
            for lane in 0..LANES {
                let bin = spectrum[pick.bins[lane] as usize];
                (value.re.0[lane], value.im.0[lane]) = (bin.re, bin.im);
            }
            value = value * pick.factor;
            energy += value.power();
            values[n * stride] = value;
        }
        energy.sum()
    }
}

kernel! {
    fn fade_into_prefix(prefix: &[f32], shares: &[f32], window: &mut [f32]) {
        let (prefix_start, window_start) = (prefix.len() - shares.len(), window.len() - shares.len());
        for ((value, twin), share) in window[window_start..].iter_mut().zip(&prefix[prefix_start..]).zip(shares) {
            *value += (twin - *value) * share;
        }
    }
}

kernel! {
    fn energy(samples: &[Complex32]) -> f32 {
        let (whole, rest) = bytemuck::cast_slice::<_, f32>(samples).as_chunks::<LANES>();
        let mut sum = Lanes::ZERO;
        for &values in whole {
            sum += Lanes(values).squared();
        }
        sum.sum() + rest.iter().map(|value| value * value).sum::<f32>()
    }
}
