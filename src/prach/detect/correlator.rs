//! The plain correlator, `--detector energy`: the largest peak in each preamble's zone, against the mean of the band.
//!
//! It tries no carrier offset and cancels nothing, like the receivers in open base stations.

use num_complex::Complex32;

use super::plan::Plan;
use super::threshold::log_likelihood_ratio;
use crate::air::{Demodulated, Detect, Detection, own_slot};
use crate::prach::PrachCell;
use crate::prach::narrowband::Bands;
use crate::prach::transforms::{Transform, Window};
use crate::prach::vector::{energy, vertex};

/// A zone begins this much early, so that a peak at no delay is inside it.
const EARLY_CHIPS: f32 = 0.5;

pub(in crate::prach) struct Correlator {
    plan: Plan,
    transform: Transform,
    /// For each antenna.
    bins: Vec<Complex32>,
    /// For each antenna, at each delay of one root.
    powers: Vec<f32>,
    detections: Vec<Detection>,
}

impl Correlator {
    pub fn new(cell: &PrachCell, false_alarm_rate: f64, antennas: usize) -> Self {
        let plan = Plan::new(cell, false_alarm_rate, antennas);
        Self {
            transform: Transform::new(plan.geometry.symbol_samples),
            bins: vec![Complex32::ZERO; antennas * plan.geometry.subcarriers],
            powers: vec![0.0; antennas * plan.geometry.symbol_samples],
            detections: Vec::with_capacity(cell.air.stations_per_slot()),
            plan,
        }
    }

    /// Calls `visit` with each preamble's number and its zone.
    fn correlate(&mut self, band: &[Complex32], mut visit: impl FnMut(usize, Zone<'_>)) {
        let Self { plan, transform, bins, powers, .. } = self;
        let (geometry, mut energies) = (&plan.geometry, [0.0; crate::air::MAX_ANTENNAS]);
        let window = Window { start: geometry.origin, repetitions: geometry.repetitions, cfo: 0.0 };
        for (antenna, bins) in bins.chunks_exact_mut(geometry.subcarriers).enumerate() {
            transform.demodulate(geometry, &band[antenna * geometry.samples..], window, bins);
            energies[antenna] = energy(bins);
        }
        for (preambles, root) in plan.cell.roots.iter().zip(&plan.roots) {
            for (bins, powers) in bins.chunks(geometry.subcarriers).zip(powers.chunks_mut(geometry.symbol_samples)) {
                let profile = transform.profile(bins, &root[geometry.band()]);
                powers.iter_mut().zip(profile).for_each(|(power, value)| *power = value.norm_sqr());
            }
            for (number, &shift) in (preambles.first..).zip(&preambles.cyclic_shifts) {
                visit(number, Zone { plan, powers, energies: &energies[..plan.antennas], shift_chips: shift as f32 });
            }
        }
    }

    /// For each preamble, (delay in µs, correlation power over its mean).
    pub fn delay_profiles(&mut self, band: &[Complex32]) -> Vec<Vec<(f64, f64)>> {
        let mut profiles = Vec::new();
        self.correlate(band, |_, zone| {
            let point = |place: i32| {
                let delay_us = zone.delay_chips(place as f32) / zone.plan.geometry.chips_per_us;
                (delay_us.into(), (zone.over_mean(place) / zone.plan.antennas as f32).into())
            };
            profiles.push(zone.places().map(point).collect());
        });
        profiles
    }
}

/// The part of a root's correlation that belongs to one preamble. Places are lags in samples, and may be negative.
struct Zone<'a> {
    plan: &'a Plan,
    powers: &'a [f32],
    energies: &'a [f32],
    shift_chips: f32,
}

impl Zone<'_> {
    fn places(&self) -> std::ops::Range<i32> {
        let place =
            |delay: f32| ((delay - EARLY_CHIPS - self.shift_chips) * self.plan.geometry.samples_per_chip()).ceil();
        place(0.0) as i32..place(self.plan.cell.zone_chips as f32) as i32
    }

    fn delay_chips(&self, place: f32) -> f32 {
        place / self.plan.geometry.samples_per_chip() + self.shift_chips
    }

    /// For each antenna, the power at a place and the band's whole energy.
    fn at(&self, place: i32) -> impl Iterator<Item = (f32, f32)> {
        let size = self.plan.geometry.symbol_samples;
        let powers = self.powers[place.rem_euclid(size as i32) as usize..].iter().step_by(size);
        powers.copied().zip(self.energies.iter().copied()).filter(|&(_, energy)| energy > 0.0)
    }

    fn over_mean(&self, place: i32) -> f32 {
        self.at(place).map(|(power, energy)| power / energy).sum::<f32>() * self.plan.geometry.subcarriers as f32
    }

    fn detection(&self) -> Option<Detection> {
        let Plan { cell, geometry, antennas, thresholds, .. } = self.plan;
        let (place, height) =
            self.places().map(|place| (place, self.over_mean(place))).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let (before, after, others) = (self.over_mean(place - 1), self.over_mean(place + 1), geometry.subcarriers - 1);
        let noise = |(power, energy): (f32, f32)| (energy - power).max(1e-7 * energy) / others as f32;
        let statistic: f32 = self.at(place).map(|pair| log_likelihood_ratio(pair.0, noise(pair), others)).sum();
        let (power, noise) = self.at(place).fold((0.0, 0.0), |sums, pair| (sums.0 + pair.0, sums.1 + noise(pair)));
        let delay_chips = self.delay_chips(place as f32 + vertex(before.sqrt(), height.sqrt(), after.sqrt()));
        (statistic > thresholds.correlator && height >= before.max(after)).then(|| Detection {
            delay_samples: delay_chips * cell.samples_per_chip() as f32,
            snr_db: 10.0 * (power / (noise * (geometry.subcarriers * geometry.repetitions) as f32)).log10(),
            power_dbfs: 10.0 * (power / *antennas as f32).log10(),
            ..Detection::default()
        })
    }
}

impl Detect for Correlator {
    fn detect(&mut self, slot: &mut dyn Demodulated) -> &[Detection] {
        let (bands, mut detections) = (own_slot::<Bands>(slot), std::mem::take(&mut self.detections));
        detections.clear();
        for (subchannel, band) in
            bands.samples.chunks_exact(self.plan.antennas * self.plan.geometry.samples).enumerate()
        {
            self.correlate(band, |code, zone| {
                detections.extend(zone.detection().map(|found| Detection { subchannel, code, ..found }));
            });
        }
        self.detections = detections;
        &self.detections
    }
}
