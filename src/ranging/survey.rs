//! Finds the ranging slots in an excerpt whose frame grid is unknown.
//!
//! A subchannel has fewer codes than blocks, so over a whole slot its covariance is far from full rank, and every
//! block is as strong as the others. Anywhere else in the frame one of the two fails. That places the slot to within
//! its prefix; the rest cannot be told from a delay that all stations share.

use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::air::Detection;
use crate::pipeline::Excerpt;
use crate::ranging::detect::Detector;
use crate::ranging::waveform::{BeaconLock, BeaconTracker, Cell, Demodulator, Slot};

/// Fewer could be false alarms, given how many places are tried.
const MIN_STATIONS: usize = 3;
/// Bounds the time taken by a cell with a short prefix and a long frame.
const MAX_PLACES: u64 = 20_000;
/// Offsets that score within this share of the best one's lead all hold the whole slot.
const PLATEAU: f64 = 0.15;
/// What centring the delays may cost in the sum of the stations' amplitudes.
const MERIT_SLACK: f64 = 0.03;
/// Added to the covariance's diagonal, as a share of its mean, so that noiseless input has a determinant.
const LOADING: f64 = 1e-4;

/// The stations on one frame grid.
#[derive(Clone, Debug)]
pub(crate) struct Finding {
    /// As `waveform.slot_offset_samples`.
    pub offset_samples: u64,
    /// Each usable slot's first sample, and its stations.
    pub slots: Vec<(u64, Vec<Detection>)>,
}

impl Finding {
    /// Those that were measured cleanly.
    pub fn stations(&self) -> impl Iterator<Item = &Detection> {
        self.slots.iter().flat_map(|slot| &slot.1).filter(|station| !station.collision)
    }

    pub fn count(&self) -> usize {
        self.stations().count()
    }

    /// The sum of their amplitudes over the noise. On a wrong reading most of the signal counts as noise.
    pub fn strength(&self) -> f64 {
        self.stations().map(amplitude).sum()
    }
}

fn amplitude(station: &Detection) -> f64 {
    10f64.powf(f64::from(station.snr_db) / 20.0)
}

/// Calls `visit` with each usable slot of the grid at `offset`.
fn each_slot(
    excerpt: &Excerpt,
    cell: &Cell,
    demodulator: &mut Demodulator,
    offset: u64,
    mut visit: impl FnMut(u64, &Slot),
) {
    let mut slot = Slot::new(cell, excerpt.channels());
    for start in excerpt.slot_starts(cell.frame_samples(), offset) {
        let samples = excerpt.cut(start, cell.slot_samples());
        if samples.is_some_and(|mut samples| demodulator.demodulate(&mut samples, &mut slot).is_ok()) {
            visit(start, &slot);
        }
    }
}

/// What a new detector finds on the grid at `offset_samples`.
pub(crate) fn stations_at(excerpt: &Excerpt, cell: &Cell, mut detector: Detector, offset_samples: u64) -> Finding {
    let mut slots = Vec::new();
    each_slot(excerpt, cell, &mut detector.demodulator(), offset_samples, |start, slot| {
        slots.push((start, detector.detect(slot).to_vec()));
    });
    Finding { offset_samples, slots }
}

/// The likely grid, placed so that the stations' delays lie in the middle of the cell's range.
pub(crate) fn find_slots(excerpt: &Excerpt, cell: &Cell, new_detector: impl Fn() -> Detector) -> Option<Finding> {
    let finding_at = |offset: f64| {
        stations_at(
            excerpt,
            cell,
            new_detector(),
            (offset.round() as i64).rem_euclid(cell.frame_samples() as i64) as u64,
        )
    };
    let (prefix, max_delay) = (cell.spec().prefix_samples as f64, cell.spec().max_delay_samples as f64);
    let rough_offset = plateau_centre(excerpt, cell)? + cell.spare_prefix_samples() as f64 / 2.0;
    if finding_at(rough_offset).count() < MIN_STATIONS {
        return None;
    }
    // Off the grid, leakage lowers every SNR and stations fall out of range; its ghosts are too weak
    // to make up for that.
    let merit = |finding: &Finding| {
        let in_range =
            finding.stations().filter(|station| (-1.0..=max_delay + 1.0).contains(&station.delay_samples.into()));
        in_range.map(amplitude).sum::<f64>()
    };
    let tried = (-8..=8).map(|step| finding_at(rough_offset + f64::from(step) * prefix / 16.0));
    let best = tried.max_by(|a, b| merit(a).total_cmp(&merit(b)))?;
    let delays = || best.stations().map(|station| f64::from(station.delay_samples));
    let middle = (delays().reduce(f64::min)? + delays().reduce(f64::max)?) / 2.0;
    let centred = finding_at(best.offset_samples as f64 + middle - max_delay / 2.0);
    Some(if merit(&centred) >= (1.0 - MERIT_SLACK) * merit(&best) { centred } else { best })
}

/// The middle of the offsets at which the FFT windows hold every station whole.
fn plateau_centre(excerpt: &Excerpt, cell: &Cell) -> Option<f64> {
    let (frame, prefix) = (cell.frame_samples() as i64, cell.spec().prefix_samples as i64);
    let mut demodulator = Demodulator::new(cell, 0);
    let mut scored = |offset: i64| Some((offset, score(excerpt, cell, &mut demodulator, offset)?));
    let places = excerpt.slot_starts(cell.frame_samples(), 0).count().max(1) as i64 * frame;
    let step = (prefix / 2).max(places / MAX_PLACES as i64).max(1);
    let mut coarse: Vec<_> = (0..frame).step_by(step as usize).filter_map(&mut scored).collect();
    coarse.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (near, typical) = (coarse.last()?.0, coarse[coarse.len() / 2].1);
    let reach = step.max(prefix) + prefix / 2;
    let fine: Vec<_> = (-24..=24).filter_map(|point| scored(near + point * reach / 24)).collect();
    let best = fine.iter().map(|point| point.1).reduce(f64::max)?;
    let mut plateau = fine.iter().filter(|point| point.1 >= best - PLATEAU * (best - typical)).map(|point| point.0);
    let first = plateau.next()?;
    Some((first + plateau.next_back().unwrap_or(first)) as f64 / 2.0)
}

/// Whether the configured grid plainly holds slots, and none near it holds them better. Far cheaper than a search.
pub(crate) fn is_on_grid(excerpt: &Excerpt, cell: &Cell) -> bool {
    let (spec, mut demodulator) = (cell.spec(), Demodulator::new(cell, 0));
    let mut score_at = |moved: i64| score(excerpt, cell, &mut demodulator, spec.slot_offset_samples as i64 + moved);
    let (prefix, block) = (spec.prefix_samples as i64, cell.block_samples() as i64);
    let Some(own) = score_at(0).filter(|&own| own > 0.0) else { return false };
    [-block, -prefix, prefix, block].into_iter().filter_map(score_at).all(|other| own >= (1.0 - PLATEAU) * other)
}

/// How much the stretches on the grid at `offset` look like slots.
fn score(excerpt: &Excerpt, cell: &Cell, demodulator: &mut Demodulator, offset: i64) -> Option<f64> {
    let (mut sum, mut slots) = (0.0, 0u32);
    each_slot(excerpt, cell, demodulator, offset.rem_euclid(cell.frame_samples() as i64) as u64, |_, slot| {
        sum += (0..cell.subchannels()).map(|subchannel| slot_likeness(cell, slot, subchannel)).sum::<f64>();
        slots += 1;
    });
    Some(sum / f64::from(slots)).filter(|score| score.is_finite())
}

/// ln((weakest block's power)^M / det R), for the forward-backward covariance R. Near 0 for noise.
fn slot_likeness(cell: &Cell, slot: &Slot, subchannel: usize) -> f64 {
    let blocks = cell.blocks();
    let received = DMatrix::from_fn(slot.antennas() * cell.subcarriers(), blocks, |snapshot, block| {
        let value = slot.value(subchannel, snapshot, block);
        Complex64::new(value.re.into(), value.im.into())
    });
    let forward = received.ad_mul(&received);
    let loading = LOADING * forward.trace().re / blocks as f64 + f64::MIN_POSITIVE;
    let weakest = forward.diagonal().iter().map(|power| power.re).fold(f64::INFINITY, f64::min) + loading;
    let covariance = DMatrix::from_fn(blocks, blocks, |row, column| {
        let both_ways = (forward[(row, column)] + forward[(blocks - 1 - column, blocks - 1 - row)]) / 2.0;
        (both_ways + if row == column { loading } else { 0.0 }) / weakest
    });
    covariance.cholesky().map_or(0.0, |factor| -factor.ln_determinant())
}

/// The base station's beacon, if the excerpt has it.
pub(crate) fn find_beacon(excerpt: &Excerpt, cell: &Cell) -> Option<BeaconLock> {
    let mut tracker = BeaconTracker::new(cell);
    excerpt.runs.iter().find_map(|run| {
        tracker.push(run.start, run.channels[0].as_slice());
        tracker.lock()
    })
}
