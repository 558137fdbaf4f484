//! The first stage: each occasion in frequency, on each antenna, as a narrow band of its own.

use num_complex::Complex32;

use super::PrachCell;
use super::downconvert::Decimator;
use super::geometry::{Bounds, Geometry};
use super::tones::ToneRemover;
use super::vector::energy;
use crate::air::{Demodulate, Demodulated, UnusableSlot, own_slot};

/// Powers outside this range would underflow or overflow single precision.
const USABLE_POWER: std::ops::RangeInclusive<f32> = 1e-20..=1e20;
/// What folds into the band is mostly data, which only adds to the noise. Other occasions hold the same roots, and
/// must stay under the weakest device that is reported beside a strong one.
const STOP_DB: f64 = 60.0;
const STOP_AMONG_OCCASIONS_DB: f64 = 80.0;

/// One occasion in time.
#[derive(Clone, Debug)]
pub(super) struct Bands {
    pub bounds: Bounds,
    /// By occasion in frequency, and then antenna.
    pub samples: Vec<Complex32>,
}

impl Demodulated for Bands {
    fn size_bytes(&self) -> usize {
        size_of_val(self.samples.as_slice())
    }
}

pub(super) struct BandSplitter {
    cell: PrachCell,
    geometry: Geometry,
    antennas: usize,
    decimator: Decimator,
    tones: ToneRemover,
}

impl BandSplitter {
    pub fn new(cell: &PrachCell, antennas: usize) -> Self {
        let geometry = Geometry::of(cell);
        let symbol_samples = geometry.symbol_samples as f64;
        let stop_db = if cell.air.subchannels > 1 { STOP_AMONG_OCCASIONS_DB } else { STOP_DB };
        let decimator =
            Decimator::new(cell.air.symbol_samples / symbol_samples, geometry.bins() as f64 / symbol_samples, stop_db);
        Self { cell: cell.clone(), geometry, antennas, decimator, tones: ToneRemover::new(geometry) }
    }

    pub fn empty_bands(&self) -> Bands {
        let length = self.cell.air.subchannels * self.antennas * self.geometry.samples;
        Bands { bounds: Bounds::default(), samples: vec![Complex32::ZERO; length] }
    }

    pub fn split(&mut self, slot: u64, samples: &[Complex32], bands: &mut Bands) -> Result<(), UnusableSlot> {
        let (cell, geometry, timing) = (&self.cell, &self.geometry, self.cell.timing(slot));
        let ratio = cell.air.symbol_samples / geometry.symbol_samples as f64;
        let buffer_start = timing.start_samples + timing.prefix_samples - geometry.origin as f64 * ratio;
        let narrow = |time: f64| (((time - buffer_start) / ratio).ceil() as usize).min(geometry.samples);
        let valid = narrow(-0.5)..narrow(timing.slot_samples as f64 - 0.5);
        let first_time = buffer_start + valid.start as f64 * ratio;
        bands.bounds = Bounds { prefix_samples: (timing.prefix_samples / ratio) as f32, valid: valid.clone() };

        let mut total_energy = 0.0;
        for (index, band) in bands.samples.chunks_exact_mut(geometry.samples).enumerate() {
            let length = samples.len() / self.antennas;
            let received = &samples[index % self.antennas * length..][..length];
            let centre_cycles = cell.centre_hz(index / self.antennas) / cell.air.sample_rate_hz;
            band.fill(Complex32::ZERO);
            self.decimator.apply(received, centre_cycles, first_time, &mut band[valid.clone()]);
            total_energy += energy(band);
            self.tones.clean(band, valid.clone(), geometry.window_start());
        }
        match total_energy / bands.samples.len() as f32 {
            power if USABLE_POWER.contains(&power) => Ok(()),
            power if power < *USABLE_POWER.start() => Err(UnusableSlot::Silent),
            _ => Err(UnusableSlot::NotFinite),
        }
    }
}

impl Demodulate for BandSplitter {
    fn new_slot(&self) -> Box<dyn Demodulated> {
        Box::new(self.empty_bands())
    }

    fn demodulate(
        &mut self,
        number: u64,
        samples: &mut [Complex32],
        slot: &mut dyn Demodulated,
    ) -> Result<(), UnusableSlot> {
        self.split(number, samples, own_slot(slot))
    }
}
