//! The level and spectrum of the slots.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::readings::{Level, MAX_POINTS, Signal, fft_size, point};
use super::view::View;
use crate::air::{Cut, SlotCutter};
use crate::pipeline::{Chunk, Tap};

/// The stretch of signal that each reading averages.
const READING_S: f64 = 0.2;
/// What is left of the spectrum's peaks after each reading, so that a single burst stays in sight for a while.
const PEAK_DECAY: f32 = 0.5;
/// Just under the largest value of an 8-bit converter.
const CLIPPING: f32 = 0.99;
const FLOOR_DBFS: f32 = -200.0;

#[derive(Clone, Copy, Debug, Default)]
struct LevelSums {
    energy: f32,
    peak: f32,
    clipped_samples: u64,
}

/// Looks at every sample of every slot, and transforms one block of each.
pub(super) struct SignalTap {
    cutter: SlotCutter,
    meter: Meter,
}

struct Meter {
    view: Arc<View>,
    fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
    levels: Vec<LevelSums>,
    /// For each FFT bin, its power summed over the reading, and its peak.
    bins: Vec<(f32, f32)>,
    slots: usize,
    slots_a_reading: usize,
}

impl SignalTap {
    pub fn new(view: Arc<View>, antennas: usize) -> Self {
        let air = &view.air;
        let fft = FftPlanner::new().plan_fft_forward(fft_size(air));
        Self {
            cutter: SlotCutter::new(&air.grid, antennas),
            meter: Meter {
                scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
                fft,
                levels: vec![LevelSums::default(); antennas],
                bins: vec![(0.0, 0.0); fft_size(air)],
                slots: 0,
                slots_a_reading: (READING_S / air.slot_interval_s()).ceil() as usize,
                view,
            },
        }
    }
}

impl Tap for SignalTap {
    fn see(&mut self, chunk: &Chunk) -> anyhow::Result<()> {
        self.cutter.push(chunk.start, &chunk.samples, |cut| {
            if let Cut::Slot { number, samples } = cut {
                self.meter.measure(samples);
                if self.meter.slots >= self.meter.slots_a_reading || number == 0 {
                    self.meter.report();
                }
            }
        });
        Ok(())
    }
}

impl Meter {
    fn measure(&mut self, slot: &mut [Complex32]) {
        let air = &self.view.air;
        for (samples, sums) in slot.chunks_exact_mut(air.grid.slot_samples()).zip(&mut self.levels) {
            let energy: f32 = samples.iter().map(Complex32::norm_sqr).sum();
            if !energy.is_finite() {
                continue;
            }
            sums.energy += energy;
            for size in samples.iter().map(|sample| sample.re.abs().max(sample.im.abs())) {
                sums.peak = sums.peak.max(size);
                sums.clipped_samples += u64::from(size >= CLIPPING);
            }
            let window = &mut samples[air.prefix_samples..][..fft_size(air)];
            self.fft.process_with_scratch(window, &mut self.scratch);
            for ((sum, peak), power) in self.bins.iter_mut().zip(window.iter().map(Complex32::norm_sqr)) {
                (*sum, *peak) = (*sum + power, peak.max(power));
            }
        }
        self.slots += 1;
    }

    /// If the last reading is being read, this one goes on for another slot.
    fn report(&mut self) {
        let Ok(mut signal) = self.view.signal.try_lock() else { return };
        let Signal { levels, mean_dbfs, peak_dbfs } = &mut *signal;
        let (air, slots) = (&self.view.air, std::mem::take(&mut self.slots));
        let decibels = |power: f32| (10.0 * power.log10()).clamp(FLOOR_DBFS, -FLOOR_DBFS);
        levels.clear();
        levels.extend(self.levels.iter_mut().map(|sums| Level {
            mean_dbfs: decibels(std::mem::take(&mut sums.energy) / (slots * air.grid.slot_samples()) as f32),
            peak_dbfs: decibels(std::mem::take(&mut sums.peak).powi(2)),
            clipped_samples: sums.clipped_samples,
        }));
        for trace in [&mut *mean_dbfs, &mut *peak_dbfs] {
            trace.clear();
            trace.resize(fft_size(air).min(MAX_POINTS), FLOOR_DBFS);
        }
        let (fft_gain, blocks) = ((fft_size(air) as f32).powi(2), (slots * levels.len()) as f32);
        for (bin, (sum, peak)) in self.bins.iter_mut().enumerate() {
            let point = point(fft_size(air), bin);
            mean_dbfs[point] = mean_dbfs[point].max(decibels(*sum / fft_gain / blocks));
            peak_dbfs[point] = peak_dbfs[point].max(decibels(*peak / fft_gain));
            (*sum, *peak) = (0.0, peak.min(f32::MAX) * PEAK_DECAY);
        }
    }
}
