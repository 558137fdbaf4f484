//! Runs the triggers and the examiners over a stream, a block at a time.

use std::collections::HashMap;

use num_complex::Complex32;
use rayon::prelude::*;

use super::ScannedBurst;
use super::examine::{Examiner, Held};
use super::trigger::{Sign, Trigger, Watcher};
use crate::prach::format::{Format, NR_FORMATS};

/// The narrowest preamble, with room for a filter's edges.
pub(crate) const LOWEST_RATE_HZ: f64 = 1.1e6;
const HIGHEST_RATE_HZ: f64 = 250e6;
const BLOCK_S: f64 = 0.02;
/// The longest burst, and a little more.
const LONGEST_S: f64 = 0.0045;
/// A spur or a signal that repeats can trigger without end. In each block, one place in frequency gets this many
/// looks that find nothing, the highest triggers first, and one window gets two of them.
const MAX_FRUITLESS_LOOKS: usize = 8;

/// A sample rate that cannot be scanned.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("cannot scan at {} Msps; the rate must be above 0 and at most {} Msps", .0 / 1e6, HIGHEST_RATE_HZ / 1e6)]
#[non_exhaustive]
pub struct ScanError(f64);

/// Finds LTE and NR random access preambles at any time and frequency, knowing only the sample rate.
///
/// It holds about 30 ms of the stream, and works on all cores. The bursts come in order of their start, and are the
/// same however the samples are cut into pieces.
///
/// ```
/// use rangerx::{Config, Scanner, Simulator};
///
/// let device = "sim.stations=[{subchannel=0, code=7, delay_samples=0, cfo=0, snr_db=10}]";
/// let config = Config::load(&["lte-10mhz"], &[device, "sim.channel=cable"])?;
/// let (mut scanner, mut bursts) = (Scanner::new(config.sample_rate_hz())?, Vec::new());
/// scanner.push(Simulator::new(&config).next_frame().samples(0), |burst| bursts.push(*burst));
/// scanner.finish(|burst| bursts.push(*burst));
/// assert_eq!((bursts.len(), bursts[0].format, bursts[0].logical_root), (1, "0", 128));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Scanner {
    rate_hz: f64,
    /// The widest first: a burst repeats at every narrower spacing too.
    spacings: Vec<Spacing>,
    /// What an examiner may read on each side of a block.
    context_samples: usize,
    block_samples: usize,
    /// The context, and then the block being filled.
    held: Vec<Complex32>,
    /// The stream indices of the first held sample, and of the first since the last gap.
    held_start: i64,
    run_start: i64,
    /// Those that a later trigger could find again.
    recent: Vec<ScannedBurst>,
    /// Those that an earlier one could still come before.
    unreported: Vec<ScannedBurst>,
}

struct Spacing {
    symbol: Format,
    watchers: Vec<Watcher>,
    examiner: Examiner,
}

impl Scanner {
    /// A scanner at stream index 0. It looks only for the formats that the rate can hold: none under 1.1 Msps.
    ///
    /// # Errors
    /// Unless the rate is above 0 and at most 250 Msps.
    pub fn new(sample_rate_hz: f64) -> Result<Self, ScanError> {
        let rate_hz =
            Some(sample_rate_hz).filter(|&hz| hz > 0.0 && hz <= HIGHEST_RATE_HZ).ok_or(ScanError(sample_rate_hz))?;
        let symbols = [NR_FORMATS[4].at_numerology(1), NR_FORMATS[4], NR_FORMATS[3], NR_FORMATS[0]];
        let fits = |symbol: &Format| rate_hz >= LOWEST_RATE_HZ / 1.05e6 * symbol.length as f64 * symbol.spacing_hz();
        let spacing = |symbol: Format| {
            let signs =
                if symbol.repetitions > 1 { vec![Sign::Repeat] } else { vec![Sign::Tone(0.0), Sign::Tone(0.5)] };
            let watchers = signs.into_iter().map(|sign| Watcher::new(symbol, sign, rate_hz)).collect();
            Spacing { symbol, watchers, examiner: Examiner::new(symbol, rate_hz) }
        };
        let spacings: Vec<_> = symbols.into_iter().filter(fits).map(spacing).collect();
        let context_samples = spacings.iter().map(|spacing| spacing.examiner.reach_samples()).max().unwrap_or(0);
        let block_samples = ((BLOCK_S * rate_hz) as usize).max(1 << 12);
        let mut held = Vec::with_capacity(block_samples + 2 * context_samples);
        held.resize(context_samples, Complex32::ZERO);
        let (held_start, recent, unreported) = (-(context_samples as i64), Vec::new(), Vec::new());
        Ok(Self {
            rate_hz,
            spacings,
            context_samples,
            block_samples,
            held,
            held_start,
            run_start: 0,
            recent,
            unreported,
        })
    }

    /// Takes the next samples, and calls `found` for the bursts that are now complete, some 25 ms behind. Samples
    /// that are not finite count as zeros.
    pub fn push(&mut self, mut samples: &[Complex32], mut found: impl FnMut(&ScannedBurst)) {
        let full = self.block_samples + 2 * self.context_samples;
        while !samples.is_empty() {
            let (now, later) = samples.split_at(samples.len().min(full - self.held.len()));
            let usable = |sample: &Complex32| if sample.l1_norm() < 1e12 { *sample } else { Complex32::ZERO };
            self.held.extend(now.iter().map(usable));
            samples = later;
            if self.held.len() == full {
                self.scan_block(self.block_samples, full);
                self.held.drain(..self.block_samples);
                self.held_start += self.block_samples as i64;
                let block_start_s = (self.held_start + self.context_samples as i64) as f64 / self.rate_hz;
                self.report(block_start_s - LONGEST_S, &mut found);
            }
        }
    }

    /// Notes that samples were lost here, and calls `found` for the bursts before them.
    pub fn skip(&mut self, lost_samples: u64, mut found: impl FnMut(&ScannedBurst)) {
        let (valid_end, context) = (self.held.len(), self.context_samples);
        self.held.resize(valid_end + context, Complex32::ZERO);
        self.scan_block(valid_end - context, valid_end);
        self.report(f64::INFINITY, &mut found);
        self.run_start = (self.held_start + valid_end as i64).saturating_add_unsigned(lost_samples).min(i64::MAX / 2);
        self.held_start = self.run_start - context as i64;
        self.held.clear();
        self.held.resize(context, Complex32::ZERO);
    }

    /// Calls `found` for the bursts in the last samples.
    pub fn finish(mut self, found: impl FnMut(&ScannedBurst)) {
        self.skip(0, found);
    }

    fn report(&mut self, before_s: f64, found: &mut impl FnMut(&ScannedBurst)) {
        self.unreported.sort_by_key(|burst| burst.sample);
        let count = self.unreported.partition_point(|burst| burst.time_s < before_s);
        self.unreported.drain(..count).for_each(|burst| found(&burst));
        self.recent.retain(|burst| burst.end_s() > before_s);
    }

    fn scan_block(&mut self, length: usize, valid_end: usize) {
        let valid_start = (self.run_start - self.held_start).max(0) as usize;
        let held = Held { samples: &self.held, start: self.held_start, valid: valid_start..valid_end };
        let starts = self.context_samples..self.context_samples + length;
        let watchers: Vec<_> = self.spacings.iter_mut().flat_map(|spacing| &mut spacing.watchers).collect();
        watchers.into_par_iter().for_each(|watcher| watcher.watch(held.samples, starts.clone()));

        // A plain tone goes first: slices of its burst would keep the wider spacings busy.
        let count = self.spacings.len();
        for (index, only_plain) in
            (0..count).rev().take(1).map(|last| (last, true)).chain((0..count).map(|n| (n, false)))
        {
            let Spacing { symbol, watchers, examiner } = &mut self.spacings[index];
            let triggers = watchers.iter().flat_map(|watcher| &watcher.triggers);
            let mut triggers = Vec::from_iter(triggers.filter(|trigger| trigger.is_plain_tone() == only_plain));
            triggers.sort_by(|a, b| b.height.total_cmp(&a.height));
            let mut fruitless = HashMap::new();
            for trigger in triggers {
                let place = (trigger.centre_hz / (symbol.length as f64 * symbol.spacing_hz())).round() as i64;
                let looks: &mut Vec<usize> = fruitless.entry(place).or_default();
                let is_same_time = |start: &&usize| **start == trigger.start;
                let is_spent = looks.len() >= MAX_FRUITLESS_LOOKS || looks.iter().filter(is_same_time).count() >= 2;
                let start_s = (held.start + trigger.start as i64) as f64 / self.rate_hz;
                if is_spent || self.recent.iter().any(|burst| explains(burst, symbol, trigger, start_s)) {
                    continue;
                }
                let mut bursts = examiner.examine(&held, trigger);
                looks.extend(bursts.is_empty().then_some(trigger.start));
                bursts.retain(|burst| !self.recent.iter().any(|known| is_same(known, burst)));
                self.unreported.retain(|known| !bursts.iter().any(|burst| is_spur(burst, known)));
                self.recent.extend(&bursts);
                self.unreported.extend(bursts);
            }
        }
    }
}

/// Whether a known burst is what set off a trigger that starts at `start_s`.
fn explains(burst: &ScannedBurst, symbol: &Format, trigger: &Trigger, start_s: f64) -> bool {
    let length_s = trigger.symbols as f64 / symbol.spacing_hz();
    let overlap_s = burst.end_s().min(start_s + length_s) - burst.time_s.max(start_s);
    // At its own spacing, the next occasion may follow at once.
    let least_overlap_s = if burst.spacing_hz == symbol.spacing_hz() { 0.4 * length_s } else { 0.0 };
    let width_hz = burst.bandwidth_hz().max(symbol.length as f64 * symbol.spacing_hz());
    overlap_s > least_overlap_s && (burst.centre_hz - trigger.centre_hz).abs() < 0.55 * width_hz
}

/// Whether `other` is a known burst again, an echo of it, its mirror image or a spur.
fn is_same(known: &ScannedBurst, other: &ScannedBurst) -> bool {
    const IMAGE_DB: f32 = 15.0;
    let is_at = |burst: &ScannedBurst| {
        burst.root == other.root && (burst.centre_hz - other.centre_hz).abs() < 8.0 * known.spacing_hz
    };
    // The sequence's place in time does not depend on where the burst was thought to begin.
    let lag_s = |burst: &ScannedBurst| burst.end_s() - burst.cyclic_shift as f64 / burst.bandwidth_hz();
    let apart_symbols = (lag_s(known) - lag_s(other)) / known.symbol_s();
    let is_same_path = (apart_symbols - apart_symbols.round()).abs() * known.symbol_s() < 5.5e-6;
    let is_image = is_at(&known.mirrored()) && other.power_dbfs < known.power_dbfs - IMAGE_DB;
    is_together(known, other) && (is_at(known) && is_same_path || is_image) || is_spur(known, other)
}

/// The spurs of an oscillator, in the device or in the radio, put faint copies of a burst anywhere in the band.
fn is_spur(strong: &ScannedBurst, other: &ScannedBurst) -> bool {
    const SPUR_DB: f32 = 25.0;
    let is_kin = other.root == strong.root || other.root == strong.mirrored().root;
    is_together(strong, other) && is_kin && other.power_dbfs < strong.power_dbfs - SPUR_DB
}

fn is_together(one: &ScannedBurst, other: &ScannedBurst) -> bool {
    let overlap_s = one.end_s().min(other.end_s()) - one.time_s.max(other.time_s);
    one.spacing_hz == other.spacing_hz && overlap_s > 0.5e-6 * one.duration_us.min(other.duration_us)
}
