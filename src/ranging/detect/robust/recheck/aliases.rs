//! Which of the codes, CFOs and delays that look alike in the FFT windows a station really has.
//!
//! Each is held against the [`Prefixes`], with the station's own subcarriers as its waveform.

use std::f32::consts::TAU;
use std::ops::RangeInclusive;

use num_complex::Complex32;

use super::comb::Comb;
use super::prefixes::{Correlated, Hypothesis, Match, Prefixes, Waveform};
use super::priors::{period_nats, rarity_nats};
use super::satellites::{are_siblings, has_twin};
use super::split::Split;
use crate::air::Detection;
use crate::ranging::detect::robust::tuning::{
    CFO_ALIAS_NATS, CFO_ALIASES, CFO_MARGIN, EARLY_EDGE_ERROR, EDGE_LEAD_SAMPLES, FAR_ALIAS_SHARE, LEAST_OUTSIDE_GAIN,
    LONE_GAIN, MAX_OUTSIDE_STATIONS, MEAN_PATH_SHARE, OUTSIDE_NATS, UNEXPLAINED_RATIO, WAVEFORM_ERROR,
};
use crate::ranging::waveform::Cell;

/// What the prefixes make of one station.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub truth: Hypothesis,
    /// Its true power over that in the FFT windows.
    pub power_ratio: f32,
    /// False for a source whose phase step belongs to no code, unless the prefixes bear it out.
    pub is_supported: bool,
    /// Whether it looks like two stations, and being out of range does not account for that.
    pub is_collision: bool,
}

impl Reading {
    pub fn is_off_frequency(&self, cell: &Cell) -> bool {
        self.truth.cfo.abs() > cell.max_cfo() as f32 * CFO_MARGIN
    }

    pub fn is_out_of_range(&self, cell: &Cell) -> bool {
        !self.is_collision && (self.is_off_frequency(cell) || !cell.is_in_range(self.truth.delay_samples))
    }

    /// Of a station outside the prefix, whose waveform has been fitted.
    fn of_outside(outside: &Rated) -> Self {
        let power_ratio = outside.fit.gain().norm_sqr();
        Self { truth: outside.hypothesis, power_ratio, is_supported: true, is_collision: false }
    }

    pub fn correct(&self, cell: &Cell, station: &mut Detection) {
        let (Hypothesis { code, delay_samples, cfo }, gain_db) = (self.truth, 10.0 * self.power_ratio.log10());
        let code = code.rem_euclid(cell.blocks() as i32) as usize;
        let (snr_db, power_dbfs) = (station.snr_db + gain_db, station.power_dbfs + gain_db);
        let (out_of_range, collision) = (self.is_out_of_range(cell), self.is_collision);
        *station = Detection { code, delay_samples, cfo, snr_db, power_dbfs, out_of_range, collision, ..*station };
    }
}

/// A hypothesis and its log-likelihood, less what its rarity costs.
#[derive(Clone, Copy)]
struct Rated {
    hypothesis: Hypothesis,
    fit: Match,
    nats: f32,
}

#[derive(Debug)]
pub(super) struct Aliases {
    cell: Cell,
    /// The delays at which the FFT windows hold little but one block each.
    inside_samples: RangeInclusive<f32>,
    comb: Comb,
    waveform: Waveform,
    /// By antenna and subband, its channel with the positions of each subband combined.
    channel: Vec<Complex32>,
    readings: Vec<Reading>,
    /// The stations still to be read, the strongest last.
    unread: Vec<usize>,
    searches_left: usize,
}

fn as_found(station: &Detection) -> Hypothesis {
    Hypothesis { code: station.code as i32, delay_samples: station.delay_samples, cfo: station.cfo }
}

fn best(rated: impl Iterator<Item = Rated>) -> Option<Rated> {
    rated.reduce(|leader, other| if other.nats >= leader.nats { other } else { leader })
}

impl Aliases {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let spec = cell.spec();
        Self {
            cell: cell.clone(),
            inside_samples: -((cell.spare_prefix_samples() + spec.channel_taps) as f32)
                ..=(spec.prefix_samples + spec.channel_taps / 2) as f32,
            comb: Comb::new(cell),
            waveform: Waveform::new(cell, antennas),
            channel: vec![Complex32::ZERO; antennas * cell.subbands()],
            readings: Vec::with_capacity(cell.stations_per_slot()),
            unread: Vec::with_capacity(cell.stations_per_slot()),
            searches_left: 0,
        }
    }

    /// Whether the prefixes, with every station still in them, favour anything over what was found.
    pub fn has_rival<const CAP: usize>(
        &mut self,
        station: &Detection,
        split: &Split<CAP>,
        prefixes: &Prefixes,
    ) -> bool {
        self.load(station, split);
        let (found, correlated) = (as_found(station), prefixes.correlate(&self.waveform, as_found(station)));
        let inside = self.best_inside(prefixes, &correlated, station, &[]);
        inside.hypothesis != found || self.best_outside(prefixes, &correlated, &inside).is_some()
    }

    /// Adds `sign` times each station, as it was found, to the prefixes. Leaves the last one's waveform loaded.
    pub fn add_all<'a, const CAP: usize>(
        &mut self,
        stations: impl IntoIterator<Item = &'a Detection>,
        split: &Split<CAP>,
        prefixes: &mut Prefixes,
        sign: f32,
    ) {
        for station in stations {
            self.load(station, split);
            prefixes.add(&self.waveform, as_found(station), sign.into());
        }
    }

    /// A reading for each station, the strongest first. All must have been subtracted from `prefixes` as found, and
    /// are left subtracted as read.
    pub fn read_all<const CAP: usize>(
        &mut self,
        found: &[Detection],
        split: &Split<CAP>,
        prefixes: &mut Prefixes,
    ) -> &mut [Reading] {
        let unread =
            |station| Reading { truth: as_found(station), power_ratio: 1.0, is_supported: false, is_collision: false };
        self.readings.clear();
        self.readings.extend(found.iter().map(unread));
        self.unread.clear();
        self.unread.extend(0..found.len());
        self.unread.sort_unstable_by(|&a, &b| found[a].snr_db.total_cmp(&found[b].snr_db));
        self.searches_left = MAX_OUTSIDE_STATIONS;
        prefixes.weigh();
        while let Some(index) = self.unread.pop() {
            let station = &found[index];
            self.readings[index] = match self.read_with_siblings(station, found, split, prefixes) {
                Some(reading) => reading,
                None => self.read(station, found, split, prefixes),
            };
            // Past the prefix no edge shows. Where no alias is to be feared, the windows then time a station better.
            let (spec, truth) = (self.cell.spec(), &mut self.readings[index].truth);
            let is_timed_late = station.delay_samples > 0.0 && !self.cell.is_in_range(station.delay_samples);
            let has_no_alias = spec.ambiguity_samples() >= spec.fft_size as f64;
            if has_no_alias && is_timed_late && truth.delay_samples > spec.prefix_samples as f32 {
                truth.delay_samples = station.delay_samples;
            }
            if self.readings[index].truth != as_found(station) {
                prefixes.weigh();
            }
        }
        &mut self.readings
    }

    /// A station far outside the prefix has a weak first or last block, and is fitted as several sources with one
    /// channel. If one station explains the prefixes better than those do, the others stay unread.
    fn read_with_siblings<const CAP: usize>(
        &mut self,
        station: &Detection,
        found: &[Detection],
        split: &Split<CAP>,
        prefixes: &mut Prefixes,
    ) -> Option<Reading> {
        let mut family = [None; CAP];
        for &index in self.unread.iter().filter(|&&index| are_siblings(split, station, &found[index])) {
            family[found[index].code] = Some(&found[index]);
        }
        if family.iter().all(Option::is_none) || prefixes.spare_power() < 2.0 * UNEXPLAINED_RATIO {
            return None;
        }
        self.searches_left = self.searches_left.checked_sub(1)?;
        family[0] = Some(station);
        let without = prefixes.weighted_energy();
        self.add_all(family.into_iter().flatten().rev(), split, prefixes, 1.0);
        let as_several = prefixes.weighted_energy() - without;
        let middle_samples = (self.cell.spec().prefix_samples + self.cell.fft_size()) as f32 / 2.0;
        let distance = |other: &Hypothesis| (other.delay_samples - middle_samples).abs();
        let late = self.delays(prefixes, as_found(station)).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let outside = late.and_then(|late| self.refine_outside(station, split, prefixes, late));
        let is_outside = |outside: &Rated| !self.cell.is_in_range(outside.hypothesis.delay_samples);
        let Some(outside) = outside.filter(|outside| is_outside(outside) && beats(outside, as_several)) else {
            self.add_all(family.into_iter().flatten(), split, prefixes, -1.0);
            return None;
        };
        prefixes.add(&self.waveform, outside.hypothesis, -outside.fit.gain());
        self.unread.retain(|&index| !family.contains(&Some(&found[index])));
        Some(Reading::of_outside(&outside))
    }

    fn read<const CAP: usize>(
        &mut self,
        station: &Detection,
        found: &[Detection],
        split: &Split<CAP>,
        prefixes: &mut Prefixes,
    ) -> Reading {
        self.add_all([station], split, prefixes, 1.0);
        let correlated = prefixes.correlate(&self.waveform, as_found(station));
        let inside = self.best_inside(prefixes, &correlated, station, found);
        if let Some(outside) = self.find_outside(station, split, prefixes, &correlated, &inside) {
            prefixes.add(&self.waveform, outside.hypothesis, -outside.fit.gain());
            return Reading::of_outside(&outside);
        }
        let is_supported = !station.out_of_range || inside.nats > CFO_ALIAS_NATS;
        let mut reading = Reading { truth: inside.hypothesis, power_ratio: 1.0, is_supported, is_collision: false };
        if self.cell.is_in_range(reading.truth.delay_samples) && has_twin(split, found, station) {
            reading.truth.delay_samples = station.delay_samples;
        }
        if station.collision && !(reading.is_out_of_range(&self.cell) && inside.fit.gain().re > LONE_GAIN) {
            let delay_samples = station.delay_samples.clamp(0.0, self.cell.spec().max_delay_samples as f32);
            prefixes.add(&self.waveform, Hypothesis { delay_samples, ..as_found(station) }, -Complex32::ONE);
            (reading.truth, reading.is_collision) = (as_found(station), true);
            reading.is_supported = !station.out_of_range;
        } else {
            prefixes.add(&self.waveform, reading.truth, -Complex32::ONE);
        }
        reading
    }

    /// The station's place outside the prefix, if it has one. Leaves the waveform that goes with the answer loaded.
    fn find_outside<const CAP: usize>(
        &mut self,
        station: &Detection,
        split: &Split<CAP>,
        prefixes: &Prefixes,
        correlated: &Correlated,
        inside: &Rated,
    ) -> Option<Rated> {
        // From the end of the prefix on, every delay leaves the same in it but for the phases between the positions.
        let next_samples = inside.hypothesis.delay_samples + prefixes.chunk_samples;
        let is_at_end = next_samples > *self.inside_samples.end() && inside.fit.gain().re > LONE_GAIN;
        let rough = self.best_outside(prefixes, correlated, inside).or(is_at_end.then_some(*inside))?;
        let Some(searches_left) = self.searches_left.checked_sub(1) else { return Some(rough) };
        self.searches_left = searches_left;
        let to_beat = if is_at_end { LONE_GAIN * inside.nats - OUTSIDE_NATS } else { inside.nats };
        let fine = self.refine_outside(station, split, prefixes, rough.hypothesis);
        let fine = fine.filter(|fine| beats(fine, to_beat) && !self.cell.is_in_range(fine.hypothesis.delay_samples));
        if fine.is_none() {
            self.load(station, split);
        }
        fine
    }

    /// The best of the hypotheses for which the station's subcarriers are its waveform as they stand.
    fn best_inside(
        &self,
        prefixes: &Prefixes,
        correlated: &Correlated,
        station: &Detection,
        others: &[Detection],
    ) -> Rated {
        let found = as_found(station);
        let found_energy = prefixes.test(correlated, found).energy;
        let rate = |hypothesis: Hypothesis, to_beat: f32| {
            let fit = prefixes.test(correlated, hypothesis);
            let mut nats = fit.nats() - rarity_nats(&self.cell, station, hypothesis, others);
            // Most have lost before the cost of another delay is counted.
            if nats > to_beat && (hypothesis.delay_samples - found.delay_samples).abs() > 0.5 {
                nats -= period_nats(&self.cell, station, hypothesis) + WAVEFORM_ERROR * correlated.energy();
                nats -= f32::from(found.delay_samples < 0.0) * EARLY_EDGE_ERROR * (found_energy - fit.energy).max(0.0);
            }
            Rated { hypothesis, fit, nats }
        };
        let over_delays = |from: Hypothesis| {
            self.delays(prefixes, from).filter(|other| self.inside_samples.contains(&other.delay_samples))
        };
        let mut leader = rate(found, f32::MIN);
        // A change of either can make a change of the other worth trying.
        for _ in 0..3 {
            let from = leader.hypothesis;
            let rivals = over_delays(from).chain(self.cfos(from)).filter(|&other| other != from);
            match best(rivals.map(|other| rate(other, leader.nats))) {
                Some(rival) if rival.nats > leader.nats => leader = rival,
                _ => break,
            }
        }
        leader
    }

    /// The best delay outside the prefix, if it beats `inside`. The FFT windows then mix two blocks, which scales and
    /// turns the station's subcarriers.
    fn best_outside(&self, prefixes: &Prefixes, correlated: &Correlated, inside: &Rated) -> Option<Rated> {
        let delays = self.delays(prefixes, inside.hypothesis);
        // From the end of the prefix to the twins, every delay leaves the same as the last of them.
        let alike = self.inside_samples.end() + EDGE_LEAD_SAMPLES + 1.0
            ..self.cell.fft_size() as f32 - 2.0 * prefixes.chunk_samples;
        let outside = delays.filter(|other| {
            !self.inside_samples.contains(&other.delay_samples) && !alike.contains(&other.delay_samples)
        });
        let rough = best(outside.map(|hypothesis| with_free_gain(prefixes, correlated, hypothesis)))?;
        (beats(&rough, inside.nats) || !self.inside_samples.contains(&inside.hypothesis.delay_samples)).then_some(rough)
    }

    /// Mixed blocks also bias the phase step, and the phase between the positions from which the period follows. So
    /// both are searched for afresh. Leaves the waveform of the result loaded.
    fn refine_outside<const CAP: usize>(
        &mut self,
        station: &Detection,
        split: &Split<CAP>,
        prefixes: &Prefixes,
        rough: Hypothesis,
    ) -> Option<Rated> {
        let tuned = self.search_cfo(prefixes, rough)?;
        self.combine_positions(station, split);
        let delays = self.delays(prefixes, tuned.hypothesis);
        let timed = best(delays.map(|hypothesis| {
            self.load_ideal(station.subchannel, hypothesis.delay_samples);
            with_free_gain(prefixes, &prefixes.correlate(&self.waveform, hypothesis), hypothesis)
        }))?;
        self.load_ideal(station.subchannel, timed.hypothesis.delay_samples);
        self.search_cfo(prefixes, timed.hypothesis)
    }

    /// The best code and CFO at one delay: on a grid round the circle of phase steps, and then by halving it.
    fn search_cfo(&self, prefixes: &Prefixes, from: Hypothesis) -> Option<Rated> {
        let rate = |near: Hypothesis| {
            let correlated = prefixes.correlate(&self.waveform, near);
            best(self.cfos(near).map(|hypothesis| with_free_gain(prefixes, &correlated, hypothesis)))
        };
        let mut step = self.cell.max_cfo() as f32 / 2.0;
        let grid = (0..self.cell.blocks() as i32).flat_map(|code| (-2..2).map(move |n| (code, n as f32 * step)));
        let mut tuned = best(grid.filter_map(|(code, cfo)| rate(Hypothesis { code, cfo, ..from })))?;
        for _ in 0..5 {
            step /= 2.0;
            let moved = [-step, step].map(|by| Hypothesis { cfo: tuned.hypothesis.cfo + by, ..tuned.hypothesis });
            tuned = best(moved.into_iter().filter_map(rate).chain([tuned]))?;
        }
        Some(tuned)
    }

    /// `from` at every delay whole chunks away, from a prefix early to half a prefix over N late. Any later, the
    /// prefixes would hold the same as for a station in time.
    fn delays(&self, prefixes: &Prefixes, from: Hypothesis) -> impl Iterator<Item = Hypothesis> + use<> {
        let length = prefixes.chunk_samples;
        let chunks_to = |delay_samples: f32| (delay_samples - from.delay_samples) / length;
        let first = chunks_to(-(self.cell.spec().prefix_samples as f32)).ceil() as i32 + 1;
        (first..=chunks_to((self.cell.block_samples() + self.cell.fft_size()) as f32 / 2.0).floor() as i32)
            .map(move |chunks| Hypothesis { delay_samples: from.delay_samples + chunks as f32 * length, ..from })
    }

    /// The codes and CFOs that have the phase step of `from`.
    fn cfos(&self, from: Hypothesis) -> impl Iterator<Item = Hypothesis> + use<> {
        let (blocks, per_code) = (self.cell.blocks() as i32, 2.0 * self.cell.max_cfo() as f32);
        let alias =
            move |codes: i32| Hypothesis { code: from.code - codes, cfo: from.cfo + codes as f32 * per_code, ..from };
        // At half a spacing a station is as much on the next subcarriers as on its own.
        (-CFO_ALIASES..=CFO_ALIASES).map(alias).filter(move |alias| alias.code % blocks != 0 && alias.cfo.abs() < 0.5)
    }

    fn load<const CAP: usize>(&mut self, station: &Detection, split: &Split<CAP>) {
        self.waveform.fill(|antenna, period| {
            self.comb.modulate(station.subchannel * split.subcarriers, split.amplitudes(station, antenna), period);
        });
    }

    /// Fills `channel` with the sum of a station's positions, each turned and weighted to agree with the strongest.
    fn combine_positions<const CAP: usize>(&mut self, station: &Detection, split: &Split<CAP>) {
        let (subbands, positions) = (split.subbands, split.subcarriers / split.subbands);
        let position = |position: usize| {
            (0..split.antennas)
                .flat_map(move |antenna| split.amplitudes(station, antenna).skip(position * subbands).take(subbands))
        };
        let energy = |n: usize| position(n).map(|value| value.norm_sqr()).sum::<f32>();
        let strongest = (0..positions).max_by(|&a, &b| energy(a).total_cmp(&energy(b))).unwrap_or(0);
        self.channel.fill(Complex32::ZERO);
        for n in 0..positions {
            let agreement: Complex32 = position(strongest).zip(position(n)).map(|(a, b)| a * b.conj()).sum();
            let weight = agreement / energy(strongest).max(f32::MIN_POSITIVE);
            self.channel.iter_mut().zip(position(n)).for_each(|(sum, value)| *sum += value * weight);
        }
        let combined = self.channel.iter().map(Complex32::norm_sqr).sum::<f32>().max(f32::MIN_POSITIVE);
        let scale = ((0..positions).map(energy).sum::<f32>() / (positions as f32 * combined)).sqrt();
        self.channel.iter_mut().for_each(|value| *value *= scale);
    }

    /// Loads `channel` on every position, with the phases between them that a delay gives.
    fn load_ideal(&mut self, subchannel: usize, delay_samples: f32) {
        let (spec, fft_size) = (self.cell.spec(), self.cell.fft_size());
        let radians_per_bin = -TAU * (delay_samples + MEAN_PATH_SHARE * spec.channel_taps as f32) / fft_size as f32;
        self.waveform.fill(|antenna, period| {
            let channel = &self.channel[antenna * spec.subbands..][..spec.subbands];
            let turns = spec.subband_offsets.iter().map(|&offset| Complex32::cis(radians_per_bin * offset as f32));
            let values = turns.flat_map(|turn| channel.iter().map(move |value| value * turn));
            self.comb.modulate(subchannel * self.cell.subcarriers(), values, period);
        });
    }
}

fn with_free_gain(prefixes: &Prefixes, correlated: &Correlated, hypothesis: Hypothesis) -> Rated {
    let fit = prefixes.test(correlated, hypothesis);
    let cell = prefixes.cell();
    let is_beyond_twin = hypothesis.delay_samples + prefixes.chunk_samples > cell.fft_size() as f32;
    let rarities = f32::from(is_beyond_twin) + f32::from(hypothesis.cfo.abs() > cell.max_cfo() as f32);
    Rated { hypothesis, fit, nats: fit.best_nats() * (1.0 - rarities * FAR_ALIAS_SHARE) - OUTSIDE_NATS }
}

/// Mixing two blocks can only weaken a station, so a fit that needs a far weaker waveform is of something else.
fn beats(outside: &Rated, rival_nats: f32) -> bool {
    outside.nats > rival_nats.max(0.0) && outside.fit.gain().norm() > LEAST_OUTSIDE_GAIN
}
