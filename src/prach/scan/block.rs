//! Finds the bursts in one block of the stream: the watchers list their triggers, and the examiners follow them up.

use std::collections::HashMap;
use std::ops::Range;

use super::ScannedBurst;
use super::copies::{is_copy, is_spur};
use super::examine::{Examiner, Held};
use super::products::ToneWatcher;
use super::repeats::RepeatWatcher;
use super::trigger::Trigger;
use crate::prach::format::{Format, NR_FORMATS};

/// The narrowest preamble, with room for a filter's edges.
pub(crate) const LOWEST_RATE_HZ: f64 = 1.1e6;
/// A spur or a signal that repeats can trigger without end. In each block, one place in frequency gets this many
/// looks that find nothing, the highest triggers first, and one window gets two of them.
const MAX_FRUITLESS_LOOKS: usize = 8;
/// What a trigger's height counts for, against one at the next wider spacing.
const NARROWER_RANK: f32 = 0.7;
/// A trigger that only touches a burst is that burst's edge if it is this much lower than the one that found it.
const EDGE_HEIGHT_SHARE: f32 = 0.5;
/// A burst that fills less than this of a trigger's window only touches it.
const CLEAR_OVERLAP: f64 = 0.4;
/// A burst that is found again with this much more SNR was first measured through another device, and is replaced.
const BETTER_VIEW_DB: f32 = 3.0;

/// One thread's plans and scratch. Nothing carries over from one block to the next.
pub(super) struct BlockScanner {
    rate_hz: f64,
    /// Those that the rate can hold, the widest first.
    spacings: Vec<Spacing>,
    /// For all but the last of those, and for the last.
    repeats: Option<RepeatWatcher>,
    tones: Option<ToneWatcher>,
}

struct Spacing {
    symbol: Format,
    examiner: Examiner,
}

/// A burst, and the height of the trigger that led to it.
struct Found {
    burst: ScannedBurst,
    height: f32,
    /// Not if it starts in another block and only its edge was seen. That block has a better view of it.
    is_reported: bool,
}

impl BlockScanner {
    pub fn new(rate_hz: f64) -> Self {
        let symbols = [NR_FORMATS[4].at_numerology(1), NR_FORMATS[4], NR_FORMATS[3], NR_FORMATS[0]];
        let fits = |symbol: &Format| rate_hz >= LOWEST_RATE_HZ / 1.05e6 * symbol.length as f64 * symbol.spacing_hz();
        let symbols = Vec::from_iter(symbols.into_iter().filter(fits));
        let repeated = &symbols[..symbols.len().saturating_sub(1)];
        let spacing = |&symbol: &Format| Spacing { symbol, examiner: Examiner::new(symbol, rate_hz) };
        Self {
            rate_hz,
            spacings: symbols.iter().map(spacing).collect(),
            repeats: (!repeated.is_empty()).then(|| RepeatWatcher::new(repeated, rate_hz)),
            tones: symbols.last().map(|&symbol| ToneWatcher::new(symbol, rate_hz)),
        }
    }

    /// What it may read on each side of a block.
    pub fn context_samples(&self) -> usize {
        self.spacings.iter().map(|spacing| spacing.examiner.reach_samples()).max().unwrap_or(0)
    }

    /// The bursts behind the triggers that start in `block`.
    pub fn scan(&mut self, held: &Held<'_>, block: Range<usize>) -> Vec<ScannedBurst> {
        let mut triggers = Vec::new();
        if let Some(repeats) = &mut self.repeats {
            repeats.watch(held.samples, block.clone(), |index, trigger| triggers.push((index, trigger)));
        }
        if let Some(tones) = &mut self.tones {
            tones.watch(held.samples, block.clone(), |trigger| triggers.push((self.spacings.len() - 1, trigger)));
        }
        // A burst is highest at its own spacing. At a wider one, slices of it could pass for bursts of their own. It
        // repeats at the narrower ones too, and if it is strong, nearly as plainly.
        let rank = |(index, trigger): &(usize, Trigger)| trigger.height * NARROWER_RANK.powi(*index as i32);
        triggers.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        let own = if held.valid.start < block.start { block.start as i64 } else { i64::MIN }..block.end as i64;
        let (mut found, mut fruitless) = (Vec::<Found>::new(), HashMap::new());
        for (index, trigger) in triggers {
            let Spacing { symbol, examiner, .. } = &mut self.spacings[index];
            let place = (trigger.centre_hz / (symbol.length as f64 * symbol.spacing_hz())).round() as i64;
            let looks: &mut Vec<usize> = fruitless.entry((index, place)).or_default();
            let is_same_time = |start: &&usize| **start == trigger.start;
            let is_spent = looks.len() >= MAX_FRUITLESS_LOOKS || looks.iter().filter(is_same_time).count() >= 2;
            let start_s = (held.start + trigger.start as i64) as f64 / self.rate_hz;
            if is_spent || found.iter().any(|known| known.explains(symbol, &trigger, start_s)) {
                continue;
            }
            let mut bursts = examiner.examine(held, &trigger);
            let is_bettered = |known: &ScannedBurst| {
                bursts.iter().any(|burst| is_copy(burst, known) && burst.snr_db > known.snr_db + BETTER_VIEW_DB)
            };
            found.retain(|known| !is_bettered(&known.burst));
            bursts.retain(|burst| !found.iter().any(|known| is_copy(&known.burst, burst)));
            looks.extend(bursts.is_empty().then_some(trigger.start));
            found.extend(bursts.into_iter().map(|burst| {
                let is_inside = own.contains(&(burst.sample - held.start));
                let is_reported = is_inside || overlap_share(&burst, symbol, &trigger, start_s) > CLEAR_OVERLAP;
                Found { burst, height: trigger.height, is_reported }
            }));
        }
        let bursts = || found.iter().filter(|found| found.is_reported).map(|found| found.burst);
        bursts().filter(|burst| !bursts().any(|strong| is_spur(&strong, burst))).collect()
    }
}

impl Found {
    /// Whether it is what set off a trigger that starts at `start_s`.
    fn explains(&self, symbol: &Format, trigger: &Trigger, start_s: f64) -> bool {
        let burst = &self.burst;
        // At its own spacing, the next occasion may follow at once.
        let may_be_next = burst.spacing_hz == symbol.spacing_hz() && trigger.height > EDGE_HEIGHT_SHARE * self.height;
        let width_hz = burst.bandwidth_hz().max(symbol.length as f64 * symbol.spacing_hz());
        overlap_share(burst, symbol, trigger, start_s) > if may_be_next { CLEAR_OVERLAP } else { 0.0 }
            && (burst.centre_hz - trigger.centre_hz).abs() < 0.55 * width_hz
    }
}

/// The share of a trigger's window, from `start_s`, that a burst fills. It is negative if they are apart.
fn overlap_share(burst: &ScannedBurst, symbol: &Format, trigger: &Trigger, start_s: f64) -> f64 {
    let length_s = trigger.symbols as f64 / symbol.spacing_hz();
    (burst.end_s().min(start_s + length_s) - burst.time_s.max(start_s)) / length_s
}
