//! From a slot's samples to its ranging subcarriers.

use std::f32::consts::FRAC_PI_2;

use num_complex::Complex32;

use super::pruned_fft::PrunedFft;
use super::{Cell, Slot};
use crate::air::UnusableSlot;
use crate::lanes::{ComplexLanes, LANES, Lanes, energy, kernel};

/// Powers outside this range would underflow or overflow the detectors' single precision.
const USABLE_POWER: std::ops::RangeInclusive<f32> = 1e-26..=1e26;
/// The samples of one slot in this many are kept even if it is idle. A mirrored input looks idle.
const ROUTINE_CHECK_SLOTS: u32 = 32;
/// In an idle slot, every subchannel is within this ratio of the noise in the prefixes: about three standard errors.
const IDLE_RATIO: f32 = 1.4;

/// Where one subcarrier of eight subchannels is found, and the factor that takes off the FFT's gain and
/// the phase sequence.
#[derive(Clone, Debug)]
struct Pick {
    places: [u32; LANES],
    factor: ComplexLanes,
}

/// Drops the prefixes, transforms each block and picks out the ranging subcarriers.
/// Get one from [`Detector::demodulator`](crate::Detector::demodulator). It allocates only when built.
#[derive(Clone)]
pub struct Demodulator {
    cell: Cell,
    /// For I and Q of each of a block's last samples, the share taken from its twin in the prefix.
    prefix_shares: Vec<f32>,
    fft: PrunedFft,
    picks: Vec<Pick>,
    /// Whether each pick's places follow one another, as those of the paper's comb do once pruned.
    has_runs: bool,
    /// The end of a block as it was before the fade.
    unfaded: Vec<Complex32>,
    /// By group, the energy of one antenna's subchannels.
    energies: Vec<Lanes>,
    /// None if samples are never kept.
    slots_to_routine_check: Option<u32>,
    /// Whether the last slot was busy. Each block is then kept as it comes, while it is in the cache.
    expects_to_keep: bool,
}

impl Demodulator {
    /// Over its last `overlap_samples`, each block fades into its prefix. That changes nothing for a signal
    /// that is in time, but cuts the skirts of everything else, and the harm done by an early station.
    pub(crate) fn new(cell: &Cell, overlap_samples: usize) -> Self {
        let fft_size = cell.fft_size();
        let pilots = (0..cell.subchannels()).flat_map(|subchannel| cell.pilots(subchannel));
        let fft = PrunedFft::new(fft_size, &Vec::from_iter(pilots.map(|(subcarrier, _)| cell.bin(subcarrier))));
        let groups = cell.subchannels().div_ceil(LANES);
        let mut picks = vec![Pick { places: [0; LANES], factor: ComplexLanes::ZERO }; groups * cell.subcarriers()];
        for (group, picks) in picks.chunks_exact_mut(cell.subcarriers()).enumerate() {
            for lane in 0..LANES {
                let subchannel = (group * LANES + lane).min(cell.subchannels() - 1);
                for (pick, (subcarrier, pilot)) in picks.iter_mut().zip(cell.pilots(subchannel)) {
                    let factor = pilot.conj() / (fft_size as f32).sqrt();
                    pick.places[lane] = fft.place(cell.bin(subcarrier)) as u32;
                    (pick.factor.re.0[lane], pick.factor.im.0[lane]) = (factor.re, factor.im);
                }
            }
        }
        let share = |n: usize| (FRAC_PI_2 * (n as f32 + 0.5) / overlap_samples as f32).sin().powi(2);
        let prefix_shares = (0..overlap_samples).flat_map(|n| [share(n); 2]).collect();
        Self {
            cell: cell.clone(),
            prefix_shares,
            fft,
            has_runs: picks.iter().all(|pick| pick.places.windows(2).all(|pair| pair[1] == pair[0] + 1)),
            picks,
            unfaded: vec![Complex32::ZERO; overlap_samples],
            energies: vec![Lanes::ZERO; groups],
            slots_to_routine_check: None,
            expects_to_keep: false,
        }
    }

    /// Fades over all of the prefix that the cell can spare.
    pub(crate) fn fading(cell: &Cell) -> Self {
        Self::new(cell, cell.spare_prefix_samples())
    }

    /// Also leaves the samples in each slot that is not plainly idle.
    pub(crate) fn keeping_samples(self) -> Self {
        Self { slots_to_routine_check: Some(0), ..self }
    }

    /// Fills `slot` from `samples`, which holds one whole slot for each antenna in turn and may be overwritten.
    /// Costs at most M FFTs an antenna.
    ///
    /// # Errors
    /// If the samples are not finite, or silent. `slot` must then not be used.
    ///
    /// # Panics
    /// If `samples` is not one slot long for each of `slot`'s antennas.
    pub fn demodulate(&mut self, samples: &mut [Complex32], slot: &mut Slot) -> Result<(), UnusableSlot> {
        let (slot_samples, blocks) = (self.cell.slot_samples(), self.cell.blocks());
        assert_eq!(samples.len(), slot_samples * slot.antennas(), "samples must hold one slot an antenna");
        let (mut ranging_energy, mut prefix_energy, mut is_idle) = (0.0, 0.0, true);
        for (antenna, samples) in samples.chunks_exact_mut(slot_samples).enumerate() {
            self.energies.fill(Lanes::ZERO);
            for (block, samples) in samples.chunks_exact_mut(self.cell.block_samples()).enumerate() {
                if self.expects_to_keep {
                    slot.keep_samples((antenna * blocks + block) * samples.len(), samples);
                }
                prefix_energy += energy(&samples[..self.cell.spec().prefix_samples]);
                slot.prefix_mismatches[antenna * blocks + block] = self.fade_into_prefix(samples);
                let spectrum = self.fft.transform(&samples[self.cell.spec().prefix_samples..]);
                samples[self.cell.block_samples() - self.unfaded.len()..].copy_from_slice(&self.unfaded);
                let groups = self.picks.chunks_exact(self.cell.subcarriers()).zip(slot.antenna_mut(antenna));
                for ((picks, values), energy) in groups.zip(&mut self.energies) {
                    let pick = if self.has_runs { pick_subcarriers::<true> } else { pick_subcarriers::<false> };
                    pick(spectrum, picks, &mut values[block..], blocks, energy);
                }
            }
            ranging_energy += self.energies.iter().map(|energy| energy.sum()).sum::<f32>();
            is_idle &= self.is_idle(&slot.prefix_mismatches[antenna * blocks..][..blocks]);
        }
        self.keep_samples(samples, is_idle, slot);
        let power = ranging_energy / (self.picks.len() * LANES * blocks) as f32;
        if prefix_energy.is_finite() && USABLE_POWER.contains(&power) {
            Ok(())
        } else if prefix_energy.is_finite() && power < *USABLE_POWER.start() {
            Err(UnusableSlot::Silent)
        } else {
            Err(UnusableSlot::NotFinite)
        }
    }

    /// Leaves what it changes in `unfaded`. Returns the mismatch of the spare prefix.
    fn fade_into_prefix(&mut self, block: &mut [Complex32]) -> f32 {
        let (prefix, window) = block.split_at_mut(self.cell.spec().prefix_samples);
        let (spare, end) = (&prefix[prefix.len() - self.unfaded.len()..], window.len() - self.unfaded.len());
        self.unfaded.copy_from_slice(&window[end..]);
        let mismatch =
            fade(bytemuck::cast_slice(spare), &self.prefix_shares, bytemuck::cast_slice_mut(&mut window[end..]));
        mismatch / spare.len().max(1) as f32
    }

    /// Whether each of one antenna's subchannels holds just the noise that its prefixes show.
    fn is_idle(&self, mismatches: &[f32]) -> bool {
        let noise = mismatches.iter().sum::<f32>() / 2.0 * self.cell.subcarriers() as f32;
        !self.energies.iter().any(|energy| (energy.gt(noise * IDLE_RATIO) | energy.lt(noise / IDLE_RATIO)).any())
    }

    fn keep_samples(&mut self, samples: &[Complex32], is_idle: bool, slot: &mut Slot) {
        (slot.has_samples, slot.is_routine_check) = (false, self.slots_to_routine_check == Some(0));
        if let Some(slots) = &mut self.slots_to_routine_check {
            *slots = slots.checked_sub(1).unwrap_or(ROUTINE_CHECK_SLOTS - 1);
            slot.has_samples = slot.is_routine_check || !is_idle;
            if slot.has_samples && !self.expects_to_keep {
                slot.keep_samples(0, samples);
            }
            self.expects_to_keep = !is_idle;
        }
    }
}

kernel! {
    /// Writes every `stride`th of `values`, and adds their energy to `total`.
    fn pick_subcarriers<const HAS_RUNS: bool>(
        spectrum: &[Complex32],
        picks: &[Pick],
        values: &mut [ComplexLanes],
        stride: usize,
        total: &mut Lanes,
    ) {
        let mut energy = Lanes::ZERO;
        for (n, pick) in picks.iter().enumerate() {
            let mut value = ComplexLanes::ZERO;
            if HAS_RUNS {
                value = ComplexLanes::ordered(&spectrum[pick.places[0] as usize..][..LANES].as_chunks().0[0]);
            } else {
                for lane in 0..LANES {
                    value.set_lane(lane, spectrum[pick.places[lane] as usize]);
                }
            }
            value = value * pick.factor;
            energy += value.power();
            values[n * stride] = value;
        }
        *total += energy;
    }
}

kernel! {
    /// Moves `values` towards their `twins`, and returns the energy by which they differed.
    fn fade(twins: &[f32], shares: &[f32], values: &mut [f32]) -> f32 {
        let ((whole, rest), mut energy) = (values.as_chunks_mut::<LANES>(), Lanes::ZERO);
        let ((whole_twins, rest_twins), (whole_shares, rest_shares)) = (twins.as_chunks(), shares.as_chunks());
        for ((value, &twin), &share) in whole.iter_mut().zip(whole_twins).zip(whole_shares) {
            let difference = Lanes(twin) - Lanes(*value);
            energy += difference.squared();
            *value = (Lanes(*value) + difference * Lanes(share)).0;
        }
        let mut energy = energy.sum();
        for ((value, twin), share) in rest.iter_mut().zip(rest_twins).zip(rest_shares) {
            energy += (twin - *value).powi(2);
            *value += (twin - *value) * share;
        }
        energy
    }
}

impl std::fmt::Debug for Demodulator {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Demodulator").field("cell", &self.cell).finish_non_exhaustive()
    }
}
