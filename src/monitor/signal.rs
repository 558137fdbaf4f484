//! The level and spectrum of the ranging slots.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use serde::Serialize;

use super::view::View;
use crate::pipeline::{Chunk, Tap};
use crate::waveform::{Cell, Cut, SlotCutter};

const MAX_POINTS: usize = 1024;
/// The stretch of signal that each reading averages.
const READING_S: f64 = 0.2;
/// What is left of the spectrum's peaks after each reading, so that a single burst stays in sight for a while.
const PEAK_DECAY: f32 = 0.5;
/// Just under the largest value of an 8-bit converter.
const CLIPPING: f32 = 0.99;
const FLOOR_DBFS: f32 = -200.0;

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(super) struct Level {
    pub mean_dbfs: f32,
    /// Of I or Q.
    pub peak_dbfs: f32,
    /// Since the start.
    pub clipped_samples: u64,
}

/// The latest reading.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Signal {
    /// For each antenna.
    pub levels: Vec<Level>,
    /// On a subcarrier, from −fs/2 up, over all antennas.
    mean_dbfs: Vec<f32>,
    peak_dbfs: Vec<f32>,
}

#[derive(Clone, Copy, Debug, Default)]
struct LevelSums {
    energy: f32,
    peak: f32,
    clipped_samples: u64,
}

/// The place in the spectrum of an FFT bin. In a large FFT, neighbours share one.
fn point(cell: &Cell, bin: usize) -> usize {
    let size = cell.fft_size();
    (bin + size / 2) % size * size.min(MAX_POINTS) / size
}

/// The places in the spectrum that hold a ranging subcarrier.
pub(super) fn ranging_points(cell: &Cell) -> Vec<usize> {
    let pilots = (0..cell.subchannels()).flat_map(|subchannel| cell.pilots(subchannel));
    let mut points: Vec<_> = pilots.map(|(subcarrier, _)| point(cell, cell.bin(subcarrier))).collect();
    points.sort_unstable();
    points.dedup();
    points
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
        let cell = &view.cell;
        let fft = FftPlanner::new().plan_fft_forward(cell.fft_size());
        Self {
            cutter: SlotCutter::new(cell, antennas),
            meter: Meter {
                scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
                fft,
                levels: vec![LevelSums::default(); antennas],
                bins: vec![(0.0, 0.0); cell.fft_size()],
                slots: 0,
                slots_a_reading: (READING_S * cell.sample_rate_hz() / cell.frame_samples() as f64).ceil() as usize,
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
        let cell = &self.view.cell;
        for (samples, sums) in slot.chunks_exact_mut(cell.slot_samples()).zip(&mut self.levels) {
            let energy: f32 = samples.iter().map(Complex32::norm_sqr).sum();
            if !energy.is_finite() {
                continue;
            }
            sums.energy += energy;
            for size in samples.iter().map(|sample| sample.re.abs().max(sample.im.abs())) {
                sums.peak = sums.peak.max(size);
                sums.clipped_samples += u64::from(size >= CLIPPING);
            }
            let window = &mut samples[cell.spec().prefix_samples..][..cell.fft_size()];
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
        let (cell, slots) = (&self.view.cell, std::mem::take(&mut self.slots));
        let decibels = |power: f32| (10.0 * power.log10()).clamp(FLOOR_DBFS, -FLOOR_DBFS);
        levels.clear();
        levels.extend(self.levels.iter_mut().map(|sums| Level {
            mean_dbfs: decibels(std::mem::take(&mut sums.energy) / (slots * cell.slot_samples()) as f32),
            peak_dbfs: decibels(std::mem::take(&mut sums.peak).powi(2)),
            clipped_samples: sums.clipped_samples,
        }));
        for trace in [&mut *mean_dbfs, &mut *peak_dbfs] {
            trace.clear();
            trace.resize(cell.fft_size().min(MAX_POINTS), FLOOR_DBFS);
        }
        let (fft_gain, blocks) = ((cell.fft_size() as f32).powi(2), (slots * levels.len()) as f32);
        for (bin, (sum, peak)) in self.bins.iter_mut().enumerate() {
            let point = point(cell, bin);
            mean_dbfs[point] = mean_dbfs[point].max(decibels(*sum / fft_gain / blocks));
            peak_dbfs[point] = peak_dbfs[point].max(decibels(*peak / fft_gain));
            (*sum, *peak) = (0.0, peak.min(f32::MAX) * PEAK_DECAY);
        }
    }
}
