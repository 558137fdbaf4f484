//! Brings a file or a radio at another rate to the cell's.

#[cfg(feature = "soapy")]
mod burst;
mod filter;
#[cfg(test)]
mod tests;

use num_complex::Complex32;

use crate::air::Air;
use crate::iq::SampleBuffer;
use crate::pipeline::{Chunk, Extent, Flow, Source, StreamInfo};
use crate::response::Notice;
#[cfg(feature = "soapy")]
pub(crate) use burst::BurstResampler;
use filter::{Filter, MIN_TRANSITION};

/// Rates closer than this share are the same: no radio's clock is better.
const SAME_RATE: f64 = 1e-7;
const MAX_DECIMATION: f64 = 256.0;
const MAX_INTERPOLATION: f64 = 8.0;

/// A rate that cannot be brought to the cell's.
#[derive(Clone, Debug, thiserror::Error)]
#[error(
    "{} Msps is too {} for this cell, which needs {:.3} to {:.0} Msps",
    rate_hz / 1e6,
    if rate_hz > highest_hz { "high" } else { "low" },
    (lowest_hz / 1e3).ceil() / 1e3,
    (highest_hz / 1e6).floor()
)]
pub(crate) struct UnusableRate {
    rate_hz: f64,
    lowest_hz: f64,
    highest_hz: f64,
}

/// The lowest rate that holds the cell's band and the filter's edge.
fn clean_rate_hz(air: &Air) -> f64 {
    2.0 * air.band_edge_hz * (1.0 + MIN_TRANSITION)
}

/// The lowest rate that is accepted. A clock a little slow still serves a cell that fills its FFT.
pub(crate) fn lowest_rate_hz(air: &Air) -> f64 {
    let rate_hz = air.sample_rate_hz;
    clean_rate_hz(air).clamp(rate_hz / MAX_INTERPOLATION, rate_hz * 0.999)
}

pub(crate) fn check_rate(rate_hz: f64, air: &Air) -> Result<(), UnusableRate> {
    let (lowest_hz, highest_hz) = (lowest_rate_hz(air), air.sample_rate_hz * MAX_DECIMATION);
    if (lowest_hz..=highest_hz).contains(&rate_hz) {
        Ok(())
    } else {
        Err(UnusableRate { rate_hz, lowest_hz, highest_hz })
    }
}

pub(crate) fn is_cell_rate(rate_hz: f64, air: &Air) -> bool {
    (rate_hz / air.sample_rate_hz - 1.0).abs() <= SAME_RATE
}

/// `source`, which counts its stream at `rate_hz`, at the cell's rate. Index 0 is the same instant in both.
/// The samples outside `extent` have any value, and cost next to nothing.
pub(crate) fn resample(
    extent: Extent,
    source: Box<dyn Source>,
    rate_hz: f64,
    air: &Air,
) -> Result<Box<dyn Source>, UnusableRate> {
    resample_exactly(extent, source, if is_cell_rate(rate_hz, air) { air.sample_rate_hz } else { rate_hz }, air)
}

/// As [`resample`], however little the rates differ: for a radio that is locked to the cell's own reference.
pub(crate) fn resample_exactly(
    extent: Extent,
    source: Box<dyn Source>,
    rate_hz: f64,
    air: &Air,
) -> Result<Box<dyn Source>, UnusableRate> {
    check_rate(rate_hz, air)?;
    if rate_hz == air.sample_rate_hz {
        return Ok(source);
    }
    if rate_hz < clean_rate_hz(air) {
        tracing::warn!(
            "this cell has no guard band, so resampling from under {:.3} Msps distorts its outermost subcarriers",
            clean_rate_hz(air) / 1e6
        );
    }
    Ok(Box::new(Resampled::new(source, Filter::new(rate_hz, air.sample_rate_hz, air.band_edge_hz), extent)))
}

/// The other way: `source`, at the cell's rate, as a radio at `rate_hz` would have it.
pub(crate) fn resample_to(source: Box<dyn Source>, rate_hz: f64, air: &Air) -> Result<Box<dyn Source>, UnusableRate> {
    check_rate(rate_hz, air)?;
    let filter = || Filter::new(air.sample_rate_hz, rate_hz, air.band_edge_hz);
    Ok(if is_cell_rate(rate_hz, air) { source } else { Box::new(Resampled::new(source, filter(), Extent::Everything)) })
}

/// Each unbroken run of the input is filtered by itself, with zeros on either side, so a gap costs exactly the
/// output samples that lie in it.
struct Resampled {
    source: Box<dyn Source>,
    filter: Filter,
    extent: Extent,
    input: Chunk,
    /// Set while `input` waits for the end of the run before it to go out.
    waiting: Option<Flow>,
    /// For each channel, the input up to `next_input`, from what the next output needs. Samples that no wanted
    /// output needs have any value.
    held: Vec<Vec<Complex32>>,
    held_samples: usize,
    next_input: u64,
    next_output: u64,
    is_timed: bool,
    late_samples: f64,
}

impl Resampled {
    fn new(source: Box<dyn Source>, filter: Filter, extent: Extent) -> Self {
        let input = Chunk::new(source.info().buffer);
        let capacity = input.samples.capacity() + 3 * filter.taps;
        let held = vec![vec![Complex32::ZERO; capacity]; input.samples.channels()];
        let mut resampled = Self {
            source,
            filter,
            extent,
            input,
            waiting: None,
            held,
            held_samples: 0,
            next_input: 0,
            next_output: 0,
            is_timed: true,
            late_samples: 0.0,
        };
        resampled.begin_run();
        resampled
    }

    /// Whether `input` cannot continue the run. A read that brought nothing says nothing of the timing.
    fn is_break(&self) -> bool {
        let is_retimed = self.input.is_timed != self.is_timed && (self.input.samples.len() > 0 || self.is_timed);
        self.input.start != self.next_input || is_retimed || self.input.late_samples != self.late_samples
    }

    fn begin_run(&mut self) {
        // Even a gap shorter than an output sample must show.
        let least_output = self.next_output + u64::from(self.input.start > self.next_input);
        self.late_samples = self.input.late_samples;
        self.filter.set_input_lateness(self.late_samples);
        self.next_output = self.filter.output_at(self.input.start).max(least_output);
        (self.next_input, self.is_timed) = (self.input.start, self.input.is_timed);
        // One more, since the stream's first output can lie before its first input.
        self.held_samples = self.filter.lead() + 1;
        self.held.iter_mut().for_each(|held| held[..self.held_samples].fill(Complex32::ZERO));
    }

    /// Converts only what the wanted outputs need: in most cells a small part of the frame.
    fn take_input(&mut self) {
        let (start, end, reach) = (self.input.start, self.input.end(), self.filter.taps as i64 / 2 + 1);
        let offset_of = |index: i64| (index.clamp(start as i64, end as i64) - start as i64) as usize;
        for part in self.extent.parts(self.next_output..self.filter.output_at(end + reach as u64)) {
            let from = offset_of(self.filter.input_at(part.start).0 - reach);
            let to = offset_of(self.filter.input_at(part.end).0 + reach);
            for (channel, held) in self.held.iter_mut().enumerate() {
                self.input.samples.convert(channel, from, &mut held[self.held_samples..][from..to]);
            }
        }
        (self.next_input, self.held_samples) = (end, self.held_samples + self.input.samples.len());
    }

    /// Fills `chunk` with every output whose input has come, or at the end of a run with all that lie in it.
    fn give_output(&mut self, chunk: &mut Chunk, ends_run: bool) -> anyhow::Result<()> {
        let (trail, channels) = (self.filter.taps / 2, self.held.len());
        let complete_until = self.next_input.saturating_sub(if ends_run { 0 } else { trail as u64 });
        let count = self.filter.output_at(complete_until).saturating_sub(self.next_output) as usize;
        (chunk.start, chunk.is_timed) = (self.next_output, self.is_timed);
        let out = chunk.samples.fill_floats(count)?;
        let length = self.held_samples;
        for (channel, held) in self.held.iter_mut().enumerate().filter(|_| count > 0) {
            let needed_for = |output| {
                let unused = self.next_input as i64 + self.filter.lead() as i64;
                length.saturating_sub((unused - self.filter.input_at(output).0).max(0) as usize)
            };
            held[length..][..trail].fill(Complex32::ZERO);
            for part in self.extent.parts(self.next_output..self.next_output + count as u64) {
                let [from, to] = [part.start, part.end].map(|output| (output - self.next_output) as usize * channels);
                self.filter.apply(part.start, &held[needed_for(part.start)..], &mut out[from + channel..to], channels);
            }
            let kept = needed_for(self.next_output + count as u64)..length;
            self.held_samples = kept.len();
            held.copy_within(kept, 0);
        }
        self.next_output += count as u64;
        Ok(())
    }
}

impl Source for Resampled {
    fn info(&self) -> StreamInfo {
        let capacity = self.filter.output_at((self.input.samples.capacity() + self.filter.taps) as u64) as usize;
        StreamInfo { buffer: SampleBuffer::of_f32(self.held.len(), capacity), ..self.source.info() }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        let flow = match self.waiting.take() {
            Some(flow) => flow,
            None => self.input.refill_from(self.source.as_mut())?,
        };
        chunk.read_at = self.input.read_at;
        if self.is_break() {
            if self.next_output < self.filter.output_at(self.next_input) {
                self.waiting = Some(flow);
                return self.give_output(chunk, true).map(|()| Flow::More);
            }
            self.begin_run();
        }
        self.take_input();
        let moved = |notice: Notice| Notice { sample: self.filter.output_at(notice.sample), ..notice };
        chunk.notice = self.input.notice.take().map(moved);
        self.give_output(chunk, flow == Flow::End).map(|()| flow)
    }
}
