//! Simulated stations, a capture under them and the beacon, added up as one source.

use crossbeam_channel::{Receiver, Sender, unbounded};
use num_complex::Complex32;

use crate::air::Air;
use crate::iq::SampleBuffer;
use crate::pipeline::{Chunk, Flow, Pace, Source, Stop, StreamInfo};
use crate::ranging::waveform::Beacon;
use crate::{SentStation, Simulator};

const CHUNK_SAMPLES: usize = 1 << 13;
/// The slots' worth of a capture that its noise is measured on.
const HEAD_SLOTS: usize = 16;
const BEACON_OVER_NOISE_DB: f64 = 20.0;
/// The level at which [`Beacon`] makes it.
const BEACON_DBFS: f64 = -14.0;

/// The first channel of a capture, with any gaps closed up.
pub(super) struct Background {
    source: Box<dyn Source>,
    chunk: Chunk,
    flow: Flow,
    held: Vec<Complex32>,
}

impl Background {
    pub fn new(source: Box<dyn Source>) -> Self {
        Self { chunk: Chunk::new(source.info().buffer), source, flow: Flow::More, held: Vec::new() }
    }

    /// The first samples; none if they do not make a frame.
    pub fn head(&mut self, air: &Air) -> anyhow::Result<&[Complex32]> {
        let first_frame = air.grid.slot(0).end as usize;
        let head = self.next(first_frame.max(HEAD_SLOTS * air.grid.slot_samples()))?;
        Ok(if head.len() < first_frame { &[] } else { head })
    }

    /// The next `length` samples, or all that are left. They stay held.
    fn next(&mut self, length: usize) -> anyhow::Result<&[Complex32]> {
        while self.held.len() < length && self.flow == Flow::More {
            self.flow = self.chunk.refill_from(self.source.as_mut())?;
            self.chunk.samples.append_to(0, &mut self.held);
        }
        Ok(&self.held[..length.min(self.held.len())])
    }
}

/// Ends after its frames, or with the frame in which the capture ends or a stop comes.
pub(super) struct Scene {
    simulator: Simulator,
    background: Option<Background>,
    /// With its gain.
    beacon: Option<(Beacon, f32)>,
    frame_samples: u64,
    slots_left: u64,
    stop: Stop,
    truth: Sender<SentStation>,
    /// The last frame, interleaved, and how much of it has been read.
    values: Vec<Complex32>,
    delivered: usize,
}

/// What a [`Scene`] is made of.
pub(super) struct Cast {
    pub simulator: Simulator,
    pub background: Option<Background>,
    pub noise_dbfs: f64,
}

impl Scene {
    /// Also returns who is sent, frame by frame.
    pub fn new(
        air: &Air,
        cast: Cast,
        beacon: Option<Beacon>,
        frames: u64,
        stop: Stop,
    ) -> (Self, Receiver<SentStation>) {
        let Cast { simulator, background, noise_dbfs } = cast;
        let gain_db = (noise_dbfs + BEACON_OVER_NOISE_DB - BEACON_DBFS).min(0.0);
        let beacon = beacon.map(|beacon| (beacon, 10f32.powf(gain_db as f32 / 20.0)));
        let ((truth, sent), frame_samples, values) = (unbounded(), air.grid.frame_samples(), Vec::new());
        let slots_left = frames.saturating_mul(air.grid.slots_per_frame() as u64);
        (Self { simulator, background, beacon, frame_samples, slots_left, stop, truth, values, delivered: 0 }, sent)
    }

    fn antennas(&self) -> usize {
        self.simulator.frame().antennas.len()
    }

    fn make_frame(&mut self) -> anyhow::Result<Flow> {
        if self.slots_left == 0 || self.stop.is_requested() {
            return Ok(Flow::End);
        }
        let frame = self.simulator.next_frame();
        let length = frame.samples(0).len();
        self.values.clear();
        self.values.extend((0..length).flat_map(|index| frame.antennas.iter().map(move |samples| samples[index])));
        if let Some(background) = &mut self.background {
            if background.next(length)?.len() < length {
                return Ok(Flow::End);
            }
            self.values.iter_mut().zip(background.held.drain(..length)).for_each(|(value, under)| *value += under);
        }
        frame.truth().iter().try_for_each(|station| self.truth.send(*station))?;
        self.add_beacons();
        (self.slots_left, self.delivered) = (self.slots_left - 1, 0);
        Ok(Flow::More)
    }

    fn add_beacons(&mut self) {
        let (antennas, start, period) = (self.antennas(), self.simulator.frame().start, self.frame_samples);
        let Some((beacon, gain)) = &mut self.beacon else { return };
        let (length, end) =
            (beacon.samples(0).map_or(0, <[_]>::len) as u64, start + (self.values.len() / antennas) as u64);
        for frame in start.saturating_sub(length) / period..end.div_ceil(period) {
            let sent = (frame * period..end).zip(beacon.samples(frame).unwrap_or_default());
            for (index, sample) in sent.filter(|(index, _)| *index >= start) {
                let values = &mut self.values[(index - start) as usize * antennas..][..antennas];
                values.iter_mut().for_each(|value| *value += sample * *gain);
            }
        }
    }
}

impl Source for Scene {
    fn info(&self) -> StreamInfo {
        StreamInfo { buffer: SampleBuffer::of_f32(self.antennas(), CHUNK_SAMPLES), pace: Pace::OnDemand }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        if self.delivered == self.values.len() && self.make_frame()? == Flow::End {
            return Ok(Flow::End);
        }
        let rest = &self.values[self.delivered..];
        let values = chunk.samples.fill_floats((rest.len() / self.antennas()).min(CHUNK_SAMPLES))?;
        values.copy_from_slice(&rest[..values.len()]);
        self.delivered += values.len();
        Ok(Flow::More)
    }
}
