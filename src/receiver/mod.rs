//! The whole receiver on the caller's thread.

mod rate;
#[cfg(test)]
mod tests;
mod working;

use std::sync::{Mutex, PoisonError};

use num_complex::Complex32;
use rate::RateConverter;
use working::Watch;
pub use working::Working;

use crate::air::{Cut, Demodulate, Demodulated, Detect, MAX_ANTENNAS, Samples, SlotCutter};
use crate::response::Responder;
use crate::{Config, InputError, Response, UnusableSlot};

const NO_SAMPLES: [&[Complex32]; MAX_ANTENNAS] = [&[]; MAX_ANTENNAS];

/// Samples in, ranging responses out. It starts no threads, and allocates only when built or when it shows its working.
pub struct Receiver {
    config: Config,
    antennas: usize,
    next_sample: u64,
    tally: Tally,
    /// The mutex is never locked. It makes the receiver `Sync`, which the stages are not.
    stages: Mutex<(Option<RateConverter>, Stages)>,
}

#[derive(Default)]
struct Tally {
    skipped_slots: u64,
    watch: Option<Watch>,
}

struct Stages {
    cutter: SlotCutter,
    demodulator: Box<dyn Demodulate>,
    slot: Box<dyn Demodulated>,
    detector: Box<dyn Detect>,
    responder: Responder,
}

/// A slice for each antenna.
struct Antennas<'a>(&'a [&'a [Complex32]]);

impl Samples for Antennas<'_> {
    fn length(&self) -> usize {
        self.0[0].len()
    }

    fn copy_to(&self, channel: usize, from: usize, out: &mut [Complex32]) {
        self.0[channel].copy_to(0, from, out);
    }
}

impl Receiver {
    /// A receiver at stream index 0, for one antenna at the cell's rate.
    pub fn new(config: &Config) -> Self {
        Self::of(config, 1, None)
    }

    /// A receiver for a stream of several antennas, or at another rate, which it resamples. The stream indices in its
    /// responses are at the cell's rate.
    ///
    /// # Errors
    /// Unless there are 1 to 4 antennas, and the rate holds the cell's band.
    pub fn for_stream(config: &Config, antennas: usize, sample_rate_hz: f64) -> Result<Self, InputError> {
        if !(1..=MAX_ANTENNAS).contains(&antennas) {
            return Err(InputError::new(format!("{antennas} antennas cannot be combined; 1 to {MAX_ANTENNAS} can")));
        }
        Ok(Self::of(config, antennas, RateConverter::new(config.air(), antennas, sample_rate_hz)?))
    }

    fn of(config: &Config, antennas: usize, converter: Option<RateConverter>) -> Self {
        let (demodulator, detector) = config.family().stages(&config.detector, antennas);
        let (cutter, slot) = (SlotCutter::new(&config.air().grid, antennas), demodulator.new_slot());
        let stages =
            Mutex::new((converter, Stages { cutter, demodulator, slot, detector, responder: config.responder() }));
        Self { config: config.clone(), antennas, next_sample: 0, tally: Tally::default(), stages }
    }

    /// Takes the next samples, any number of them, and calls `respond` for each station in the slots that
    /// they complete.
    ///
    /// # Panics
    /// If the receiver is for several antennas.
    pub fn push(&mut self, samples: &[Complex32], respond: impl FnMut(&Response)) {
        self.push_antennas(&[samples], respond);
    }

    /// As [`Self::push`], with a slice for each antenna.
    ///
    /// # Panics
    /// Unless there is a slice for each of the receiver's antennas, and all are equally long.
    pub fn push_antennas(&mut self, antennas: &[&[Complex32]], mut respond: impl FnMut(&Response)) {
        let is_even = antennas.len() == self.antennas && antennas.iter().all(|each| each.len() == antennas[0].len());
        assert!(is_even, "the receiver needs {} equally long slices", self.antennas);
        self.take(antennas, false, &mut respond);
    }

    /// Notes that samples were lost here, so that later slots stay on the frame grid. A receiver that resamples
    /// notices with the next samples, or at [`Self::finish`].
    pub fn skip(&mut self, lost_samples: u64) {
        self.next_sample += lost_samples;
        if self.stages.get_mut().is_ok_and(|(converter, _)| converter.is_none()) {
            self.finish(|_| ());
        }
    }

    /// Ends the stream. Only a receiver that resamples needs this: its filter holds the last few samples back.
    pub fn finish(&mut self, mut respond: impl FnMut(&Response)) {
        self.take(&NO_SAMPLES[..self.antennas], true, &mut respond);
    }

    /// The slots so far that were touched by a loss, silent or not finite.
    pub fn skipped_slots(&self) -> u64 {
        self.tally.skipped_slots
    }

    /// Asks for the [`Working`] of one subchannel in a slot that is still to come.
    ///
    /// # Errors
    /// If the cell has no such subchannel.
    pub fn watch(&mut self, slot: u64, subchannel: usize) -> Result<(), InputError> {
        let subchannels = self.config.air().subchannels;
        if subchannel >= subchannels {
            return Err(InputError::new(format!("subchannel: this cell's are 0 to {}", subchannels - 1)));
        }
        self.tally.watch = Some(Watch { slot, subchannel, working: None });
        Ok(())
    }

    /// What [`Self::watch`] asked for, once that slot has come whole.
    pub fn working(&self) -> Option<Result<&Working, UnusableSlot>> {
        Some(self.tally.watch.as_ref()?.working.as_ref()?.as_ref().map_err(|cause| *cause))
    }

    fn take(&mut self, antennas: &[&[Complex32]], is_last: bool, respond: &mut dyn FnMut(&Response)) {
        let (converter, stages) = self.stages.get_mut().unwrap_or_else(PoisonError::into_inner);
        let (config, tally) = (&self.config, &mut self.tally);
        match converter {
            None => stages.take(self.next_sample, &Antennas(antennas), config, tally, respond),
            Some(converter) => converter.convert(self.next_sample, antennas, is_last, |chunk| {
                stages.take(chunk.start, &chunk.samples, config, tally, respond);
            }),
        }
        self.next_sample += antennas[0].len() as u64;
    }
}

impl Stages {
    fn take(
        &mut self,
        start: u64,
        samples: &impl Samples,
        config: &Config,
        tally: &mut Tally,
        respond: &mut dyn FnMut(&Response),
    ) {
        self.cutter.push(start, samples, |cut| match cut {
            Cut::Gap { lost_slots, .. } => tally.skipped_slots += lost_slots,
            Cut::Slot { number, samples } => {
                if let Some(watch) = tally.watch.as_mut().filter(|watch| watch.slot == number) {
                    watch.working = Some(Working::of(config, number, watch.subchannel, samples));
                }
                match self.demodulator.demodulate(number, samples, self.slot.as_mut()) {
                    Err(_) => tally.skipped_slots += 1,
                    Ok(()) => {
                        for detection in self.detector.detect(self.slot.as_mut()) {
                            respond(&self.responder.respond(number, detection));
                        }
                    }
                }
            }
        });
    }
}
