//! Tries some of a radio's slots with I and Q exchanged, to say when its spectrum is mirrored.

use std::io;
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use crate::air::{Cut, Demodulate, Demodulated, Detect, SlotCutter};
use crate::pipeline::{Chunk, Tap};
use crate::{Complex32, Config};

/// The first slots are tried as fast as they come, and then one in this time, which costs next to nothing.
const EAGER_SLOTS: u64 = 32;
const PAUSE: Duration = Duration::from_millis(100);
/// False alarms are weaker.
const MIN_SNR_DB: f32 = 3.0;
const MIN_STATIONS: u64 = 3;
/// How much more of the signal the mirrored reading must explain.
const MIN_ADVANTAGE: f64 = 1.5;
/// After this many stations that read as well as they are, the trial ends.
const CONVINCING_STATIONS: u64 = 30;

/// A slot's number and its samples.
type Sample = (u64, Vec<Complex32>);

/// The trial, on a thread of its own.
pub(super) struct MirrorTrial(JoinHandle<Option<String>>);

/// Copies a slot whenever the trial has handed its one buffer back.
struct Sampler {
    cutter: SlotCutter,
    buffer: Option<Vec<Complex32>>,
    buffers: Receiver<Vec<Complex32>>,
    slots: Sender<Sample>,
}

/// One way of reading the slots, and what it has found.
struct Reading {
    demodulator: Box<dyn Demodulate>,
    detector: Box<dyn Detect>,
    slot: Box<dyn Demodulated>,
    stations: u64,
    /// The sum of their amplitudes over the noise.
    strength: f64,
}

impl MirrorTrial {
    /// The trial ends with the tap.
    pub fn start(config: &Config, antennas: usize) -> io::Result<(Self, Box<dyn Tap>)> {
        let ((slots_in, slots), (buffers_in, buffers), grid) = (bounded(1), bounded(1), &config.air().grid);
        let readings = [(); 2].map(|()| Reading::new(config, antennas));
        let flag = if config.radio.swap_iq { "no --swap-iq" } else { "--swap-iq" };
        let trial = move || {
            let (stations, tried) = compare(readings, &slots, &buffers_in)?;
            let hint = format!("{stations} stations appear in {tried} slots with {flag}");
            tracing::warn!("the spectrum seems to be mirrored: {hint}");
            Some(hint)
        };
        let buffer = Some(Vec::with_capacity(grid.slot_samples() * antennas));
        let sampler = Sampler { cutter: SlotCutter::new(grid, antennas), buffer, buffers, slots: slots_in };
        Ok((Self(Builder::new().name("mirror".to_owned()).spawn(trial)?), Box::new(sampler)))
    }

    /// The tap must have been dropped.
    pub fn hint(self) -> Option<String> {
        self.0.join().ok()?
    }
}

/// The stations found and the slots tried, once the mirrored reading has proved the better.
fn compare(
    [mut plain, mut mirrored]: [Reading; 2],
    slots: &Receiver<Sample>,
    buffers: &Sender<Vec<Complex32>>,
) -> Option<(u64, u64)> {
    let mut conjugate = Vec::new();
    for (tried, (number, mut samples)) in (1..).zip(slots) {
        conjugate.clear();
        conjugate.extend(samples.iter().map(Complex32::conj));
        plain.add(number, &mut samples);
        mirrored.add(number, &mut conjugate);
        let is_better = mirrored.strength > MIN_ADVANTAGE * plain.strength;
        if is_better && mirrored.stations >= MIN_STATIONS && tried > 1 {
            return Some((mirrored.stations, tried));
        }
        // No slot can come while the buffer is here, so this waits for the time or the end.
        let is_over = || tried >= EAGER_SLOTS && slots.recv_timeout(PAUSE) == Err(RecvTimeoutError::Disconnected);
        if plain.stations >= CONVINCING_STATIONS || is_over() {
            break;
        }
        buffers.send(samples).ok()?;
    }
    None
}

impl Reading {
    fn new(config: &Config, antennas: usize) -> Self {
        let (demodulator, detector) = config.family().stages(&config.detector, antennas);
        Self { slot: demodulator.new_slot(), demodulator, detector, stations: 0, strength: 0.0 }
    }

    fn add(&mut self, number: u64, samples: &mut [Complex32]) {
        if self.demodulator.demodulate(number, samples, self.slot.as_mut()).is_err() {
            return;
        }
        let found = self.detector.detect(self.slot.as_mut());
        for station in found.iter().filter(|station| !station.is_flagged() && station.snr_db >= MIN_SNR_DB) {
            self.stations += 1;
            self.strength += 10f64.powf(f64::from(station.snr_db) / 20.0);
        }
    }
}

impl Tap for Sampler {
    fn see(&mut self, chunk: &Chunk) -> anyhow::Result<()> {
        self.buffer = self.buffer.take().or_else(|| self.buffers.try_recv().ok());
        if self.buffer.is_some() && chunk.is_timed {
            self.cutter.push(chunk.start, &chunk.samples, |cut| {
                let Cut::Slot { number, samples } = cut else { return };
                if let Some(mut buffer) = self.buffer.take() {
                    buffer.clear();
                    buffer.extend_from_slice(samples);
                    self.slots.try_send((number, buffer)).ok();
                }
            });
        }
        Ok(())
    }
}
