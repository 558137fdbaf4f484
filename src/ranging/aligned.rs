//! Puts a stream that starts anywhere on the frame grid of the beacon in it.

use anyhow::ensure;
use num_complex::Complex32;

use crate::iq::SampleBuffer;
use crate::pipeline::sources::shifted::shift;
use crate::pipeline::{Chunk, Flow, Source, StreamInfo};
use crate::ranging::waveform::{BeaconLock, BeaconTracker, Cell};
use crate::response::Notice;

/// The stream as the base station counts it, from the frame of the first whole slot. Each slot is taken from where
/// the beacon puts it, to the nearest sample, and moved to the beacon's carrier, so the recorder's clock may drift.
pub(crate) struct BeaconAligned {
    source: Box<dyn Source>,
    cell: Cell,
    tracker: BeaconTracker,
    input: Chunk,
    flow: Flow,
    /// The latest input with no gap in it, interleaved. It reaches back to the slot before a beacon.
    held: Vec<Complex32>,
    kept_samples: usize,
    anchor: Option<Anchor>,
    stretch: Stretch,
}

/// Ties the beacon's frame numbers to the slot numbers.
#[derive(Clone, Copy)]
struct Anchor {
    lock: BeaconLock,
    frame_of_slot_zero: u64,
}

/// The output from the start of one slot to the start of the next.
#[derive(Clone, Copy, Default)]
struct Stretch {
    slot: Option<u64>,
    /// The input's index less the output's.
    lag: i64,
    cycles_per_sample: f64,
    is_timed: bool,
}

impl BeaconAligned {
    pub fn new(source: Box<dyn Source>, cell: &Cell) -> Self {
        let input = Chunk::new(source.info().buffer);
        let kept_samples = cell.frame_samples() as usize + 4 * cell.block_samples();
        Self {
            source,
            cell: cell.clone(),
            tracker: BeaconTracker::new(cell),
            flow: Flow::More,
            held: Vec::with_capacity((2 * kept_samples + input.samples.capacity()) * input.samples.channels()),
            input,
            kept_samples,
            anchor: None,
            stretch: Stretch::default(),
        }
    }

    fn held_start(&self) -> i64 {
        self.input.end() as i64 - (self.held.len() / self.input.samples.channels()) as i64
    }

    fn take_input(&mut self) -> anyhow::Result<()> {
        let (position, channels) = (self.input.end(), self.input.samples.channels());
        self.flow = self.input.refill_from(self.source.as_mut())?;
        if self.input.start > position {
            self.held.clear();
        } else if self.held.len() > 2 * self.kept_samples * channels {
            self.held.drain(..self.held.len() - self.kept_samples * channels);
        }
        let kept = self.held.len();
        self.held.resize(kept + self.input.samples.len() * channels, Complex32::ZERO);
        self.input.samples.convert_all(&mut self.held[kept..]);
        self.tracker.push(self.input.start, &self.input.samples);
        Ok(())
    }

    /// Follows the tracker, and says so each time it finds the beacon anew.
    fn follow_beacon(&mut self, position: u64) -> Option<Notice> {
        let lock = self.tracker.lock()?;
        let frame_of_slot_zero = match self.anchor {
            Some(anchor) if anchor.lock.acquisitions == lock.acquisitions => {
                if lock.is_of_other_cell() && !anchor.lock.is_of_other_cell() {
                    tracing::warn!("the beacon is that of another cell; check --config");
                }
                self.anchor = Some(Anchor { lock, ..anchor });
                return None;
            }
            // The base station may have restarted, so the slots go on from the nearest place on the old grid.
            Some(_) => {
                let slot = (lock.frame_start - self.stretch.lag as f64) / self.cell.frame_samples() as f64;
                lock.frame.wrapping_sub(slot.round() as u64)
            }
            None => {
                let earliest_start = self.held_start() as f64 - 0.25 - self.cell.grid().slot_start(0) as f64;
                lock.frames_at(earliest_start).ceil() as i64 as u64
            }
        };
        self.anchor = Some(Anchor { lock, frame_of_slot_zero });
        let message = format!(
            "beacon found at {:.0} dB and {:+.0} Hz: slot 0 is in the base station's frame {}",
            lock.snr_db, lock.frequency_offset_hz, frame_of_slot_zero as i64
        );
        Some(Notice { sample: position, kind: "beacon_found", message })
    }

    /// Fills `chunk` from what is held, if that has its samples.
    fn give_output(&mut self, anchor: Anchor, chunk: &mut Chunk) -> anyhow::Result<()> {
        let (grid, channels) = (self.cell.grid(), self.input.samples.channels());
        let begun = grid.slots_begun(chunk.start + 1);
        let wanted = (grid.slot_start(begun) - chunk.start).min(chunk.samples.capacity() as u64) as usize;
        let Some(slot) = begun.checked_sub(1) else {
            // The recording may start anywhere up to the first slot.
            return chunk.samples.fill_floats(wanted).map(|values| values.fill(Complex32::ZERO)).map_err(Into::into);
        };
        if self.stretch.slot != Some(slot) {
            let frame_start = anchor.lock.start_of(anchor.frame_of_slot_zero.wrapping_add(slot));
            let slot_start = frame_start + grid.slot_start(0) as f64 * anchor.lock.stretch();
            self.stretch = Stretch {
                slot: Some(slot),
                lag: slot_start.round() as i64 - grid.slot_start(slot) as i64,
                cycles_per_sample: -anchor.lock.frequency_offset_hz / self.cell.sample_rate_hz(),
                is_timed: self.tracker.lock().is_some(),
            };
        }
        let from = chunk.start as i64 + self.stretch.lag - self.held_start();
        if from < 0 {
            chunk.start += from.unsigned_abs();
            return self.give_output(anchor, chunk);
        }
        let available = self.held.get(from as usize * channels..).unwrap_or_default();
        let values = chunk.samples.fill_floats(wanted.min(available.len() / channels))?;
        values.copy_from_slice(&available[..values.len()]);
        shift(values, channels, chunk.start - grid.slot_start(slot), self.stretch.cycles_per_sample);
        chunk.is_timed = self.stretch.is_timed && self.input.is_timed;
        Ok(())
    }
}

impl Source for BeaconAligned {
    fn info(&self) -> StreamInfo {
        let samples = &self.input.samples;
        StreamInfo { buffer: SampleBuffer::of_f32(samples.channels(), samples.capacity()), ..self.source.info() }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        if let Some(anchor) = self.anchor {
            self.give_output(anchor, chunk)?;
        }
        if chunk.samples.len() > 0 {
            Ok(Flow::More)
        } else if self.flow == Flow::More {
            self.take_input()?;
            chunk.notice = self.follow_beacon(chunk.start);
            Ok(Flow::More)
        } else {
            ensure!(self.anchor.is_some(), "no beacon found; check the cell (--config), the rate and --swap-iq");
            Ok(Flow::End)
        }
    }
}
