//! The detector proper, `--detector robust`: find the strongest device, measure it, subtract it, and look again.

use num_complex::Complex32;

use super::acquire::{Acquirer, LEAST_NOISE};
use super::fit::{Device, Fitter};
use super::plan::{Band, Peak, PerAntenna, Plan};
use super::reading::Reader;
use super::search::Search;
use super::verdict;
use crate::air::{Demodulated, Detect, Detection, own_slot};
use crate::prach::PrachCell;
use crate::prach::narrowband::Bands;
use crate::prach::vector::{add_scaled, energy};

/// In one occasion in time and frequency, echoes and leftovers included.
const MAX_DEVICES: usize = 40;
/// A transmitter with much phase noise leaves peaks without end. After this many, the search gives up.
const MAX_LEFTOVERS: usize = 5;
/// A device measured while others were still in the samples leaves about a hundredth of them behind. Before a
/// peak that weak is believed, all are measured again.
const REMEASURE_SHARE: f32 = 0.1;

pub(in crate::prach) struct Canceller {
    plan: Plan,
    search: Search,
    steps: Steps,
    /// Those of the whole slot so far.
    devices: Vec<Device>,
    /// What was subtracted for each device of the current band.
    bursts: Vec<Vec<Complex32>>,
    /// On one subcarrier of one repetition, for each band.
    noise: Vec<PerAntenna<f32>>,
    detections: Vec<Detection>,
}

struct Steps {
    acquirer: Acquirer,
    reader: Reader,
    fitter: Fitter,
}

impl Steps {
    /// Subtracts the device at a peak into `burst`, if there is one.
    fn measure(&mut self, plan: &Plan, band: &mut Band<'_>, peak: Peak, burst: &mut [Complex32]) -> Option<Device> {
        let sighting = self.acquirer.look(plan, band, peak)?;
        let reading = self.reader.read(plan, band, &sighting, &self.acquirer);
        let is_believed = !reading.is_outside || sighting.statistic > plan.thresholds.outside_cell;
        is_believed.then(|| self.fitter.cancel(plan, band, reading, burst))
    }
}

impl Canceller {
    pub fn new(cell: &PrachCell, false_alarm_rate: f64, antennas: usize) -> Self {
        let plan = Plan::new(cell, false_alarm_rate, antennas);
        let subchannels = cell.air.subchannels;
        Self {
            search: Search::new(&plan),
            steps: Steps { acquirer: Acquirer::new(&plan), reader: Reader::new(&plan), fitter: Fitter::new(&plan) },
            devices: Vec::with_capacity(subchannels * MAX_DEVICES),
            bursts: vec![vec![Complex32::ZERO; antennas * plan.geometry.samples]; MAX_DEVICES],
            noise: vec![PerAntenna::default(); subchannels],
            detections: Vec::with_capacity(subchannels * MAX_DEVICES),
            plan,
        }
    }

    /// Adds the devices of one band, and leaves it without them.
    fn find_devices(&mut self, band: &mut Band<'_>) {
        let first = self.devices.len();
        // The strongest device that was still in the samples when another was measured.
        let (mut stale_power, mut leftovers) = (0f32, 0);
        for _ in 0..2 * MAX_DEVICES {
            let count = self.devices.len() - first;
            let strongest = self.devices[first..].iter().map(|device| device.reading.peak.power).fold(0.0, f32::max);
            let candidates = self.search.run(&self.plan, band);
            let mut peaks = candidates
                .iter()
                .flatten()
                .map(|entry| entry.1)
                .filter(|peak| peak.power > verdict::RANGE * strongest)
                .peekable();
            let Some(highest) = peaks.peek().filter(|_| count < MAX_DEVICES && leftovers < MAX_LEFTOVERS) else {
                break;
            };
            if highest.power < REMEASURE_SHARE * stale_power {
                self.remeasure(band, first);
                stale_power = 0.0;
                continue;
            }
            let Self { plan, steps, bursts, .. } = self;
            let Some(device) = peaks.find_map(|peak| steps.measure(plan, band, peak, &mut bursts[count])) else {
                break;
            };
            stale_power = if count > 0 { stale_power.max(device.reading.peak.power) } else { 0.0 };
            leftovers +=
                usize::from(self.devices[first..].iter().any(|strong| verdict::is_leftover(plan, &device, strong)));
            self.devices.push(device);
        }
        if stale_power > 0.0 {
            self.remeasure(band, first);
        }
    }

    /// Puts each device back in turn, and measures it with all the others gone.
    fn remeasure(&mut self, band: &mut Band<'_>, first: usize) {
        let mut index = 0;
        while let Some(device) = self.devices.get_mut(first + index) {
            add_scaled(band.samples, &self.bursts[index], Complex32::ONE);
            if let Some(again) = self.steps.measure(&self.plan, band, device.reading.peak, &mut self.bursts[index]) {
                // Its leftovers may have been subtracted since, and would no longer show.
                *device = Device { jitter_share: again.jitter_share.max(device.jitter_share), ..again };
                index += 1;
            } else {
                self.devices.remove(first + index);
                self.bursts[index..].rotate_left(1);
            }
        }
    }

    /// On one subcarrier of one repetition, in what is left.
    fn noise_left(&mut self, band: &Band<'_>) -> PerAntenna<f32> {
        let (geometry, mut noise) = (&self.plan.geometry, PerAntenna::default());
        for (samples, noise) in band.antennas(geometry).zip(&mut noise) {
            let left = self.steps.acquirer.energy_in_each(geometry, samples, 0.0);
            *noise = left.max(LEAST_NOISE * energy(samples) / samples.len() as f32) / geometry.subcarriers as f32;
        }
        noise
    }
}

impl Detect for Canceller {
    fn detect(&mut self, slot: &mut dyn Demodulated) -> &[Detection] {
        let Bands { bounds, samples } = own_slot(slot);
        self.devices.clear();
        for (subchannel, samples) in
            samples.chunks_exact_mut(self.plan.antennas * self.plan.geometry.samples).enumerate()
        {
            let (mut band, first) = (Band { bounds, samples }, self.devices.len());
            self.find_devices(&mut band);
            if self.devices.len() > first {
                self.devices[first..].iter_mut().for_each(|device| device.subchannel = subchannel);
                self.noise[subchannel] = self.noise_left(&band);
            }
        }
        verdict::report(&self.plan, &mut self.devices, &self.noise, &mut self.detections);
        &self.detections
    }
}
