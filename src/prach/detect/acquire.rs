//! A closer look at a peak: its best carrier offset and delay as a single path, and whether it stands out of the noise.

use num_complex::Complex32;

use super::blocks::{BLOCKS_PER_SYMBOL, Blocks};
use super::plan::{Band, Peak, PerAntenna, Plan};
use super::threshold::log_likelihood_ratio;
use crate::air::MAX_ANTENNAS;
use crate::prach::geometry::Geometry;
use crate::prach::transforms::{Transform, Window, delayed, repeat};
use crate::prach::vector::{correlate, dot, energy, vertex};

/// Noise averaged over the repetitions may be this much over what each one's own suggests, by chance.
const AVERAGE_OVER_SINGLE: f32 = 1.2;
/// A preamble lasts the whole window. A peak that has more than this from one quarter of it is something short that
/// resembles a root, such as a reference signal; in the weakest device noise does that once in 10⁴.
const LARGEST_PART: f32 = 0.6;
/// The same for a root that takes longer than that to sweep the band, so that echoes make it fade in time.
const LARGEST_PART_OF_SWEEP: f32 = 0.85;
/// Single precision and the filter leave this much of any signal behind.
pub(super) const LEAST_NOISE: f32 = 1e-7;

/// A peak as one path.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sighting {
    pub peak: Peak,
    pub statistic: f32,
    pub gains: PerAntenna<Complex32>,
    /// On one subcarrier of one repetition: all that is not this path.
    pub noise: PerAntenna<f32>,
}

pub(super) struct Acquirer {
    transform: Transform,
    /// The root's subcarriers, with their margins, at the peak's lag.
    pub sent: Vec<Complex32>,
    waveform: Vec<Complex32>,
    bins: Vec<Complex32>,
    /// For each antenna, the received subcarriers with their margins.
    received: Vec<Complex32>,
    /// For each antenna, those over the ones sent: the channel, with the peak at no delay.
    pub responses: Vec<Complex32>,
}

impl Acquirer {
    pub fn new(plan: &Plan) -> Self {
        let (geometry, zeros) = (&plan.geometry, |length| vec![Complex32::ZERO; length]);
        Self {
            transform: Transform::new(geometry.symbol_samples),
            sent: zeros(geometry.bins()),
            waveform: zeros(geometry.symbol_samples),
            bins: zeros(geometry.bins()),
            received: zeros(plan.antennas * geometry.bins()),
            responses: zeros(plan.antennas * geometry.bins()),
        }
    }

    /// None unless the peak passes the threshold.
    pub fn look(&mut self, plan: &Plan, band: &Band<'_>, rough: Peak) -> Option<Sighting> {
        let blocks = self.despread(plan, band, rough, 0);
        let cfo = blocks.best_cfo(rough.cfo);
        let found = self.look_at(plan, band, Peak { cfo, ..rough });
        let (root, geometry) = (plan.cell.roots[rough.root].root, &plan.geometry);
        let sweeps = root.sweeps();
        let most = if sweeps * geometry.repetitions < 4 { LARGEST_PART_OF_SWEEP } else { LARGEST_PART };
        if found.statistic <= plan.thresholds.device || blocks.largest_part(cfo) > most {
            return None;
        }
        if geometry.repetitions > 1 || sweeps > 1 {
            return Some(found);
        }
        // Roots 1 and L − 1 are plain chirps, so within one symbol a delay and an offset are nearly the same thing.
        // The prefix tells them apart.
        let prefix_blocks =
            (geometry.window_start() * BLOCKS_PER_SYMBOL / geometry.symbol_samples).min(BLOCKS_PER_SYMBOL / 2);
        let scatter = blocks.scatter(cfo);
        let along_ridge = (-3..=3).map(|step| {
            let moved = Peak { lag_chips: found.peak.lag_chips + 0.2 * step as f32, ..found.peak };
            let blocks = self.despread(plan, band, moved, prefix_blocks);
            let cfo = blocks.best_cfo(moved.cfo);
            (Peak { cfo, ..moved }, blocks.chirp_likelihood(cfo, &found.noise, &scatter))
        });
        let (best, _) = along_ridge.max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(self.look_at(plan, band, best))
    }

    /// At the peak's own offset.
    fn look_at(&mut self, plan: &Plan, band: &Band<'_>, rough: Peak) -> Sighting {
        let (geometry, cfo) = (&plan.geometry, rough.cfo);
        let window = Window { start: geometry.window_start(), repetitions: geometry.repetitions, cfo };
        let mut energies = [0.0; MAX_ANTENNAS];
        for (antenna, received) in self.received.chunks_exact_mut(geometry.bins()).enumerate() {
            self.transform.demodulate(geometry, &band.samples[antenna * geometry.samples..], window, received);
            energies[antenna] = energy(&received[geometry.band()]);
        }
        let lag_chips = self.best_lag(plan, rough, &energies);
        delayed(geometry, &plan.roots[rough.root], lag_chips, &mut self.sent);

        let peak = Peak { lag_chips, cfo, power: 0.0, ..rough };
        let mut found = Sighting { peak, statistic: 0.0, gains: PerAntenna::default(), noise: PerAntenna::default() };
        for (antenna, samples) in band.antennas(geometry).enumerate() {
            let received = &self.received[antenna * geometry.bins()..][..geometry.bins()];
            correlate(&mut self.responses[antenna * geometry.bins()..], received, &self.sent);
            let gain = dot(&received[geometry.band()], &self.sent[geometry.band()]);
            let (power, repetitions) = (gain.norm_sqr(), geometry.repetitions as f32);
            let noise_in = |energy: f32| (energy - power).max(LEAST_NOISE * energy) / (geometry.subcarriers - 1) as f32;
            let in_average = noise_in(energies[antenna]);
            let in_each = match geometry.repetitions {
                1 => in_average,
                _ => noise_in(self.energy_in_each(geometry, samples, cfo)),
            };
            // Each repetition's own noise is the steadier estimate, but interference that repeats shows only in
            // their average.
            let noise = (in_each / repetitions).max(in_average / AVERAGE_OVER_SINGLE);
            found.statistic += log_likelihood_ratio(power, noise, geometry.subcarriers * geometry.repetitions - 1);
            found.peak.power += power / plan.antennas as f32;
            (found.gains[antenna], found.noise[antenna]) = (gain, in_each);
        }
        found
    }

    /// Over the window and some blocks of the prefix.
    fn despread(&mut self, plan: &Plan, band: &Band<'_>, rough: Peak, prefix_blocks: usize) -> Blocks {
        let (geometry, block_samples) = (&plan.geometry, plan.geometry.symbol_samples / BLOCKS_PER_SYMBOL);
        let start = geometry.window_start() - prefix_blocks * block_samples;
        let end = geometry.window_start() + geometry.body_samples();
        // The whole spacings are taken off sample by sample, so that the blocks need follow only the rest.
        let whole = rough.cfo.round();
        delayed(geometry, &plan.roots[rough.root], rough.lag_chips, &mut self.sent);
        repeat(geometry, self.transform.waveform(&self.sent[geometry.band()]), whole, start, &mut self.waveform);
        Blocks::new(band.antennas(geometry).map(|samples| &samples[start..end]), &self.waveform, whole)
    }

    fn best_lag(&mut self, plan: &Plan, rough: Peak, energies: &PerAntenna<f32>) -> f32 {
        const STEP_CHIPS: f32 = 0.3;
        let geometry = &plan.geometry;
        let [before, at, after] = [-STEP_CHIPS, 0.0, STEP_CHIPS].map(|step| {
            delayed(geometry, &plan.roots[rough.root], rough.lag_chips + step, &mut self.sent);
            let antennas = self.received.chunks_exact(geometry.bins()).zip(energies).filter(|pair| *pair.1 > 0.0);
            let share = |(received, energy): (&[Complex32], &f32)| {
                dot(&received[geometry.band()], &self.sent[geometry.band()]).norm_sqr() / energy
            };
            antennas.map(share).sum::<f32>().sqrt()
        });
        rough.lag_chips + STEP_CHIPS * vertex(before, at, after)
    }

    /// The mean over the repetitions of the energy on the subcarriers.
    pub fn energy_in_each(&mut self, geometry: &Geometry, samples: &[Complex32], cfo: f32) -> f32 {
        let symbols =
            samples[geometry.window_start()..].chunks_exact(geometry.symbol_samples).take(geometry.repetitions);
        let energies = symbols.map(|symbol| {
            self.transform.analyse(|input| input.copy_from_slice(symbol), &mut self.bins);
            let first = (geometry.margin as f32 + cfo.round()).clamp(0.0, 2.0 * geometry.margin as f32) as usize;
            energy(&self.bins[first..][..geometry.subcarriers])
        });
        energies.sum::<f32>() / (geometry.repetitions * geometry.symbol_samples.pow(2)) as f32
    }
}
