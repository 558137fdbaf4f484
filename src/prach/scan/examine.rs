//! The closer look where a trigger has fired: each burst there is identified, measured and subtracted in turn.

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::ScannedBurst;
use super::edges::{ends_with_band, fills, first_subcarrier, is_comb};
use super::extent::{Candidate, Despread, candidates};
use super::roots::{RootFinder, Sighting};
use super::trigger::Trigger;
use crate::air::MAX_ANTENNAS;
use crate::prach::cell::DELAY_SPREAD_US;
use crate::prach::detect::channel::TapFitter;
use crate::prach::downconvert::Decimator;
use crate::prach::format::Format;
use crate::prach::geometry::Geometry;
use crate::prach::oscillator::rotate;
use crate::prach::tones::ToneRemover;
use crate::prach::transforms::{Transform, Window, delayed, repeat, root_bins};
use crate::prach::vector::{add_scaled, correlate, dot, energy, vertex};

/// Devices that are told apart in one place.
const MAX_BURSTS: usize = 12;
/// How often a cutout follows a burst that lies to its side.
const MAX_MOVES: usize = 6;
/// A burst's energy over the noise, after all the choices that fitting it makes.
const BURST_THRESHOLD: f64 = 45.0;
/// The same against the noise all through it: half of what the triggers need. Among loud neighbours, slices of their
/// reference signals reach 100.
const LEAST_ENERGY: f32 = 200.0;
/// Twice that for a burst that could be a sounding signal, since only five of its subcarriers say that it is not.
const LEAST_ENERGY_LIKE_SOUNDING: f32 = 2.0 * LEAST_ENERGY;
/// A burst this far under another in its place may be what subtracting that has left. Less is enough if it has the
/// same root or its mirror image, and less again where its fading or an echo would lie.
const RANGE_DB: f32 = 30.0;
const SAME_ROOT_RANGE_DB: f32 = 18.0;
const FADING_RANGE_DB: f32 = 10.0;
const ECHO_RANGE_DB: f32 = 6.0;

/// The stream as far as it is held.
pub(super) struct Held<'a> {
    pub samples: &'a [Complex32],
    /// The stream index of the first.
    pub start: i64,
    /// Those that the stream really had. The others are zeros.
    pub valid: Range<usize>,
}

/// A stretch of the stream in the narrow band around a trigger.
struct Cutout {
    samples: Vec<Complex32>,
    valid: Range<usize>,
    /// The held sample, perhaps between two, at which it starts.
    start: f64,
    /// Where the trigger's window lies in it.
    window: Window,
    /// The offset of the strongest burst found in it so far, in spacings.
    usual_cfo: Option<f32>,
}

/// A burst that has been subtracted from a cutout.
struct Taken {
    burst: ScannedBurst,
    sighting: Sighting,
    /// What was subtracted, and where.
    samples: Vec<Complex32>,
    span: Range<usize>,
    /// What is left on one subcarrier.
    noise: f32,
}

impl Taken {
    fn is_leftover(&self, strong: &Self, geometry: &Geometry) -> bool {
        let (root, other) = (self.sighting.root, strong.sighting.root);
        let apart_chips = self.sighting.lag_chips - strong.sighting.lag_chips;
        // Fading spreads a burst over the next subcarriers, and each moves its peak along the root.
        let is_at = |whole: i32| {
            let apart_us = geometry.wrapped(apart_chips + (whole * root.inverse as i32) as f32) / geometry.chips_per_us;
            root == other && f64::from(apart_us.abs()) < DELAY_SPREAD_US
        };
        let range_db = if is_at(0) {
            ECHO_RANGE_DB
        } else if is_at(-1) || is_at(1) {
            FADING_RANGE_DB
        } else if root == other || root == other.conjugate() {
            SAME_ROOT_RANGE_DB
        } else {
            RANGE_DB
        };
        self.burst.power_dbfs < strong.burst.power_dbfs - range_db
    }
}

/// What a sighting turns out to be.
enum Measured {
    Burst(Box<Taken>),
    /// Part of something whose centre is at least this many spacings away. Any part of a root is that root again.
    Aside(f64),
    NoPreamble,
}

pub(super) struct Examiner {
    symbol: Format,
    rate_hz: f64,
    /// With margins as wide as a trigger's error in frequency.
    geometry: Geometry,
    candidates: Vec<Candidate>,
    decimator: Decimator,
    transform: Transform,
    roots: RootFinder,
    tones: ToneRemover,
    taps: TapFitter,
}

impl Examiner {
    /// For all the formats that have the same symbol as this one.
    pub fn new(symbol: Format, rate_hz: f64) -> Self {
        let margin = if symbol.is_short() { 30 } else { 160 };
        let mut geometry = Geometry { margin, repetitions: 1, ..Geometry::of_format(&symbol, 0.0) };
        let (size, candidates) = (geometry.symbol_samples, candidates(&symbol, &geometry));
        let longest = candidates.iter().map(|shape| shape.format.repetitions + 1).max().unwrap_or(1);
        geometry.samples = (2 * longest + 2) * size;
        let ratio = rate_hz / symbol.spacing_hz() / size as f64;
        Self {
            decimator: Decimator::new(ratio, geometry.bins() as f64 / size as f64, 50.0),
            transform: Transform::new(size),
            roots: RootFinder::new(symbol, geometry),
            tones: ToneRemover::new(geometry),
            taps: TapFitter::new(&geometry, 1),
            symbol,
            rate_hz,
            geometry,
            candidates,
        }
    }

    /// The held samples that it reads on each side of a trigger's start.
    pub fn reach_samples(&self) -> usize {
        ((self.geometry.samples / 2 + 2 * self.geometry.symbol_samples) as f64 * self.ratio()) as usize
            + 2 * self.decimator.reach()
    }

    /// Held samples in one of the narrow band.
    fn ratio(&self) -> f64 {
        self.rate_hz / self.symbol.spacing_hz() / self.geometry.symbol_samples as f64
    }

    /// The bursts at a trigger, the strongest first.
    pub fn examine(&mut self, held: &Held<'_>, trigger: &Trigger) -> Vec<ScannedBurst> {
        // Most triggers are noise, and their own window shows that.
        let window_only = self.cut_out(held, trigger, 0, trigger.symbols * self.geometry.symbol_samples);
        if self.roots.find(&window_only.samples, window_only.window).is_none() {
            return Vec::new();
        }
        let (mut trigger, mut moves) = (*trigger, 0);
        let before = self.geometry.samples / 2 - self.geometry.symbol_samples;
        let mut cutout = self.cut_out(held, &trigger, before, self.geometry.samples);
        let (mut bursts, mut noise) = (Vec::<Taken>::new(), 0.0);
        while bursts.len() < MAX_BURSTS {
            let Some(sighting) = self.roots.find(&cutout.samples, cutout.window) else { break };
            let taken = match self.measure(&mut cutout, sighting, held, &trigger) {
                Measured::Burst(taken) => *taken,
                Measured::Aside(spacings) if bursts.is_empty() && moves < MAX_MOVES => {
                    (trigger.centre_hz, moves) = (trigger.centre_hz + spacings * self.symbol.spacing_hz(), moves + 1);
                    cutout = self.cut_out(held, &trigger, before, self.geometry.samples);
                    continue;
                }
                Measured::Aside(_) | Measured::NoPreamble => break,
            };
            noise = taken.noise;
            cutout.usual_cfo.get_or_insert(taken.sighting.cfo);
            if bursts.iter().any(|strong| taken.is_leftover(strong, &self.geometry)) {
                break;
            }
            bursts.push(taken);
        }
        // All but the last were measured through the others, which can cost a subcarrier or a chip.
        for taken in bursts.iter_mut().rev().skip(1).rev() {
            add_scaled(&mut cutout.samples[taken.span.clone()], &taken.samples, Complex32::ONE);
            match self.measure(&mut cutout, taken.sighting, held, &trigger) {
                Measured::Burst(again) => (noise, *taken) = (again.noise, *again),
                _ => add_scaled(&mut cutout.samples[taken.span.clone()], &taken.samples, -Complex32::ONE),
            }
        }
        let noise_dbfs = 10.0 * (noise * self.symbol.length as f32).log10();
        // Measured again, a burst can turn out stronger, and so another its leftover.
        let is_own = |taken: &&Taken| !bursts.iter().any(|strong| taken.is_leftover(strong, &self.geometry));
        let bursts = bursts
            .iter()
            .filter(is_own)
            .map(|taken| ScannedBurst { snr_db: taken.burst.power_dbfs - noise_dbfs, ..taken.burst });
        // The extent was fitted against the noise in one window. Loud neighbours beside it can add to a score.
        let is_plain = |ScannedBurst { snr_db, shape, .. }: &ScannedBurst| {
            let least =
                if could_be_sounding(shape, shape.repetitions) { LEAST_ENERGY_LIKE_SOUNDING } else { LEAST_ENERGY };
            10f32.powf(snr_db / 10.0) * (shape.length * shape.repetitions) as f32 > least
        };
        bursts.filter(is_plain).collect()
    }

    /// `length` samples of the narrow band, from `before` the trigger's start.
    fn cut_out(&mut self, held: &Held<'_>, trigger: &Trigger, before: usize, length: usize) -> Cutout {
        let (ratio, mut samples) = (self.ratio(), vec![Complex32::ZERO; length]);
        let start = trigger.start as f64 - before as f64 * ratio;
        self.decimator.apply(held.samples, trigger.centre_hz / self.rate_hz, start, &mut samples);
        let narrow = |place: usize| (((place as f64 - start) / ratio).ceil() as usize).min(length);
        let valid = narrow(held.valid.start)..narrow(held.valid.end);
        self.tones.clean(&mut samples, valid.clone(), before);
        Cutout {
            samples,
            valid,
            start,
            usual_cfo: None,
            window: Window { start: before, repetitions: trigger.symbols, cfo: 0.0 },
        }
    }

    fn bins(&mut self, samples: &[Complex32], window: Window) -> Vec<Complex32> {
        let mut bins = vec![Complex32::ZERO; self.geometry.bins()];
        self.transform.demodulate(&self.geometry, samples, window, &mut bins);
        bins
    }

    /// The root's subcarriers at its lag, with zeros in the margins.
    fn sent(&self, sighting: &Sighting) -> Vec<Complex32> {
        let mut sent = vec![Complex32::ZERO; self.geometry.bins()];
        delayed(&self.geometry, &root_bins(&self.geometry, sighting.root), sighting.lag_chips, &mut sent);
        sent[..self.geometry.band().start].fill(Complex32::ZERO);
        sent[self.geometry.band().end..].fill(Complex32::ZERO);
        sent
    }

    /// The samples times the conjugate of the root's waveform, and that waveform.
    fn despread(&mut self, cutout: &Cutout, sighting: &Sighting) -> (Vec<Complex32>, Vec<Complex32>) {
        let (sent, mut waveform) = (self.sent(sighting), vec![Complex32::ZERO; cutout.samples.len()]);
        repeat(&self.geometry, self.transform.waveform(&sent), sighting.cfo, 0, &mut waveform);
        let mut despread = waveform.clone();
        correlate(&mut despread, &cutout.samples, &waveform);
        (despread, waveform)
    }

    /// The lag of the strongest path near the sighting's, and what was received over what the root sends there.
    fn response(&mut self, bins: &[Complex32], sighting: &mut Sighting) -> Vec<Complex32> {
        const STEP_CHIPS: f32 = 0.3;
        let (geometry, root) = (&self.geometry, root_bins(&self.geometry, sighting.root));
        let (mut response, mut sent) = (bins.to_vec(), bins.to_vec());
        let [before, at, after] = [-STEP_CHIPS, 0.0, STEP_CHIPS].map(|step| {
            delayed(geometry, &root, sighting.lag_chips + step, &mut sent);
            dot(&bins[geometry.band()], &sent[geometry.band()]).norm()
        });
        sighting.lag_chips += STEP_CHIPS * vertex(before, at, after);
        delayed(geometry, &root, sighting.lag_chips, &mut sent);
        correlate(&mut response, bins, &sent);
        response
    }

    /// Subtracts the burst, if it is one.
    fn measure(&mut self, cutout: &mut Cutout, mut sighting: Sighting, held: &Held<'_>, trigger: &Trigger) -> Measured {
        let (geometry, size, length) = (self.geometry, self.geometry.symbol_samples, self.symbol.length);
        let first = cutout.window.start as i64;
        let mut free = first..first + (cutout.window.repetitions * size) as i64;
        let (mut window, mut extent) = (cutout.window, None);
        // Offset, extent, delay and band each need the others, and settle in a few turns.
        for turn in 0..3 {
            let (mut values, waveform) = self.despread(cutout, &sighting);
            let seen = (free.start.max(0) as usize).max(cutout.valid.start)..(free.end as usize).min(cutout.valid.end);
            let step = offset_of_tone(values.get(seen).unwrap_or_default(), size, if turn == 0 { 0.6 } else { 0.3 });
            sighting.cfo += step;
            rotate(&mut values, 0.0, -f64::from(step) / size as f64);
            let despread = Despread::new(&values, &waveform, cutout.valid.clone(), sighting.noise * size as f32);
            free = despread.free_extent(free);
            extent = despread.best_format(&self.candidates, &geometry, &free);
            let filled = despread.seen(&extent.map_or(free.clone(), |extent| extent.samples(&geometry)));
            let repetitions = (filled.len() / size).max(1);
            let start = ((filled.start + filled.end).saturating_sub(repetitions * size) / 2)
                .min(geometry.samples - repetitions * size);
            window = Window { start, repetitions, cfo: sighting.cfo };
            let bins = self.bins(&cutout.samples, window);
            let response = self.response(&bins, &mut sighting);
            let noise = roughness(&response[geometry.band()]);
            sighting.noise =
                (noise * (length * repetitions) as f32).max(1e-4 * energy(&bins[geometry.band()]) / length as f32);
            let usual = cutout.usual_cfo.map(|cfo| (geometry.margin as f32 + cfo - sighting.cfo).round() as usize);
            let first = first_subcarrier(&response, length, noise, usual);
            let whole = first as i64 - geometry.margin as i64;
            let is_settled = turn == 2 || turn == 1 && whole == 0 && step.abs() * (repetitions as f32) < 0.02;
            let is_whole = || {
                let band = &response[first..][..length];
                fills(band, noise)
                    && !comb_periods(&self.symbol).iter().any(|&period| is_comb(band, period))
                    && ends_with_band(
                        &response,
                        first..first + length,
                        noise,
                        could_be_sounding(&self.symbol, repetitions),
                    )
            };
            if is_settled && !is_whole() {
                return Measured::NoPreamble;
            }
            let alias_chips = (whole * sighting.root.inverse as i64).rem_euclid(length as i64) as f32;
            (sighting.cfo, sighting.lag_chips) =
                (sighting.cfo + whole as f32, geometry.wrapped(sighting.lag_chips - alias_chips));
            window.cfo = sighting.cfo;
            // There the filter's edge would pass for the burst's.
            if sighting.cfo.abs() > 0.75 * geometry.margin as f32 {
                return Measured::Aside(sighting.cfo.round().into());
            }
            if is_settled {
                break;
            }
        }
        let Some(extent) = extent.filter(|extent| extent.score > BURST_THRESHOLD) else { return Measured::NoPreamble };
        let span = inside(cutout, extent.samples(&geometry));
        let mut subtracted = vec![Complex32::ZERO; span.len()];
        let (power, noise) = self.subtract(cutout, &sighting, window, span.start, &mut subtracted);
        // A reference signal of another length is a short root on many paths. Data can match one, but not all of them.
        if self.symbol.is_short()
            && !despread_by_channel(cutout, span.clone(), &subtracted, power, sighting.noise * size as f32)
                .outlasts_a_data_symbol(&extent, &geometry)
        {
            add_scaled(&mut cutout.samples[span], &subtracted, Complex32::ONE);
            return Measured::NoPreamble;
        }

        let Candidate { format, standard, prefix_samples } = extent.candidate;
        // A sample stands for the half sample on each side of it, in the narrow band as in the stream.
        let origin = extent.origin as f64 - 0.5 + 0.5 / self.ratio();
        let shift_chips = origin / f64::from(geometry.samples_per_chip()) - f64::from(sighting.lag_chips);
        let start = held.start as f64 + cutout.start + (origin - prefix_samples) * self.ratio();
        let (samples, chip) = (extent.samples(&geometry), geometry.samples_per_chip().ceil() as i64);
        let burst = ScannedBurst {
            sample: start.round() as i64,
            time_s: start.round() / self.rate_hz,
            format: format.name,
            spacing_hz: format.spacing_hz(),
            root: sighting.root.number,
            logical_root: sighting.root.logical_index(),
            cyclic_shift: (shift_chips.round() as i64).rem_euclid(length as i64) as usize,
            centre_hz: ((trigger.centre_hz + f64::from(sighting.cfo) * format.spacing_hz()) * 10.0).round() / 10.0,
            snr_db: 0.0,
            power_dbfs: 10.0 * power.log10(),
            standard,
            duration_us: ((samples.end - samples.start) as f64 * self.ratio() / self.rate_hz * 1e7).round() / 10.0,
            other_format: extent.other_format,
            truncated: samples.start + chip < cutout.valid.start as i64 || samples.end - chip > cutout.valid.end as i64,
            shape: format,
        };
        Measured::Burst(Box::new(Taken { burst, sighting, samples: subtracted, span, noise }))
    }

    /// Fits the channel and takes out the `burst` from `start`. Returns its power, and the noise left on a subcarrier.
    fn subtract(
        &mut self,
        cutout: &mut Cutout,
        sighting: &Sighting,
        window: Window,
        start: usize,
        burst: &mut [Complex32],
    ) -> (f32, f32) {
        let (geometry, length, sent) = (self.geometry, self.symbol.length, self.sent(sighting));
        let (bins, mut correlations) = (self.bins(&cutout.samples, window), [[Complex64::ZERO; MAX_ANTENNAS]; _]);
        self.taps.gather(self.transform.profile(&bins, &sent), 0, &mut correlations);
        let taps = self.taps.choose(
            &correlations,
            &[energy(&bins[geometry.band()]); MAX_ANTENNAS],
            length,
            f32::MIN..f32::MAX,
        );
        let (gains, power) = taps.solve(&correlations, 0);
        let mut symbol = vec![Complex32::ZERO; geometry.symbol_samples];
        self.taps.send(self.transform.waveform(&sent));
        self.taps.pass_through(&taps, &gains, &mut symbol);
        repeat(&geometry, &symbol, sighting.cfo, start, burst);
        add_scaled(&mut cutout.samples[start..], burst, -Complex32::ONE);
        let symbols = (0..window.repetitions).map(|n| Window {
            start: window.start + n * symbol.len(),
            repetitions: 1,
            ..window
        });
        let left: f32 = symbols.map(|window| energy(&self.bins(&cutout.samples, window)[geometry.band()])).sum();
        (power, left.max(1e-7 * power) / (window.repetitions * length) as f32)
    }
}

/// What the cutout held in `span`, despread with the `burst` of this power that has been taken out there.
fn despread_by_channel(cutout: &Cutout, span: Range<usize>, burst: &[Complex32], power: f32, noise: f32) -> Despread {
    let (mut received, mut waveform) = (cutout.samples[..span.end].to_vec(), vec![Complex32::ZERO; span.end]);
    add_scaled(&mut received[span.start..], burst, Complex32::ONE);
    add_scaled(&mut waveform[span.start..], burst, power.sqrt().recip().into());
    let mut values = waveform.clone();
    correlate(&mut values, &received, &waveform);
    Despread::new(&values, &waveform, span, noise)
}

/// A sounding signal fills every other subcarrier of one symbol at 15 kHz, which is two symbols at 30 kHz.
fn could_be_sounding(symbol: &Format, repetitions: usize) -> bool {
    symbol.symbol_ticks == 1024 && repetitions <= 2
}

/// Every wider spacing is a multiple of this one's times one of these.
fn comb_periods(symbol: &Format) -> &'static [usize] {
    match symbol.symbol_ticks {
        1024 => &[],
        2048 => &[2],
        _ => &[2, 3],
    }
}

/// Those of some samples that the stream had.
fn inside(cutout: &Cutout, samples: Range<i64>) -> Range<usize> {
    let nearest = |place: i64| (place.max(0) as usize).clamp(cutout.valid.start, cutout.valid.end);
    nearest(samples.start)..nearest(samples.end)
}

/// The noise on one subcarrier of a response, from the differences of neighbours, which a channel hardly has.
fn roughness(response: &[Complex32]) -> f32 {
    response.windows(2).map(|pair| (pair[1] - pair[0]).norm_sqr()).sum::<f32>() / (2 * response.len()) as f32
}

/// The frequency, within ±`reach` spacings, of the tone in despread samples.
fn offset_of_tone(values: &[Complex32], symbol_samples: usize, reach: f32) -> f32 {
    const BLOCKS_PER_SYMBOL: usize = 16;
    let blocks: Vec<Complex32> =
        values.chunks(symbol_samples / BLOCKS_PER_SYMBOL).map(|block| block.iter().sum()).collect();
    let height = |cfo: f32| {
        let step = Complex32::cis(-TAU * cfo / BLOCKS_PER_SYMBOL as f32);
        blocks.iter().rfold(Complex32::ZERO, |sum, block| sum * step + block).norm()
    };
    let step = 0.125 * symbol_samples as f32 / values.len().max(symbol_samples) as f32;
    let count = (reach / step) as i32;
    let tried = (-count..=count).map(|n| (n as f32 * step, height(n as f32 * step)));
    let (cfo, top) = tried.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    cfo + step * vertex(height(cfo - step), top, height(cfo + step))
}
