//! The program's resampler, which pulls from a source, for a caller who pushes.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use num_complex::Complex32;

use crate::InputError;
use crate::air::Air;
use crate::iq::SampleBuffer;
use crate::pipeline::sources::resampled::{is_cell_rate, resample};
use crate::pipeline::{Chunk, Extent, Flow, Pace, Source, StreamInfo};

const CHUNK_SAMPLES: usize = 1 << 15;

/// A source that gives each chunk that it is handed, and then nothing.
#[derive(Clone)]
struct Hatch(Arc<Mutex<Handed>>);

struct Handed {
    chunk: Chunk,
    /// None once the chunk has been taken.
    flow: Option<Flow>,
}

impl Hatch {
    fn handed(&self) -> MutexGuard<'_, Handed> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Source for Hatch {
    fn info(&self) -> StreamInfo {
        StreamInfo { buffer: self.handed().chunk.samples.clone(), pace: Pace::OnDemand }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        let mut handed = self.handed();
        let Some(flow) = handed.flow.take() else { return Ok(Flow::More) };
        std::mem::swap(&mut chunk.samples, &mut handed.chunk.samples);
        chunk.start = handed.chunk.start;
        Ok(flow)
    }
}

pub(super) struct RateConverter {
    hatch: Hatch,
    resampled: Box<dyn Source>,
    output: Chunk,
}

impl RateConverter {
    /// There is none for a stream at the cell's rate.
    pub fn new(air: &Air, antennas: usize, rate_hz: f64) -> Result<Option<Self>, InputError> {
        if is_cell_rate(rate_hz, air) {
            return Ok(None);
        }
        let chunk = Chunk::new(SampleBuffer::of_f32(antennas, CHUNK_SAMPLES));
        let hatch = Hatch(Arc::new(Mutex::new(Handed { chunk, flow: None })));
        let resampled = resample(Extent::of(air, true), Box::new(hatch.clone()), rate_hz, air)
            .map_err(|cause| InputError::new(cause.to_string()))?;
        Ok(Some(Self { output: Chunk::new(resampled.info().buffer), hatch, resampled }))
    }

    /// Calls `take` with all that these samples, from stream index `start`, complete at the cell's rate.
    pub fn convert(&mut self, start: u64, antennas: &[&[Complex32]], is_last: bool, mut take: impl FnMut(&Chunk)) {
        let length = antennas[0].len();
        for from in (0..length.max(1)).step_by(CHUNK_SAMPLES) {
            let count = CHUNK_SAMPLES.min(length - from);
            let mut handed = self.hatch.handed();
            handed.flow = Some(if is_last { Flow::End } else { Flow::More });
            handed.chunk.start = start + from as u64;
            let values = handed.chunk.samples.fill_floats(count).expect("the buffers are of floats");
            for (channel, samples) in antennas.iter().enumerate() {
                let places = values.iter_mut().skip(channel).step_by(antennas.len());
                places.zip(&samples[from..]).for_each(|(place, &sample)| *place = sample);
            }
            drop(handed);
            // At a gap the first read only ends the run before it.
            for _ in 0..2 {
                self.output.refill_from(self.resampled.as_mut()).expect("the stream runs forwards");
                take(&self.output);
            }
        }
    }
}
