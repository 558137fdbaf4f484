//! Where a burst begins and ends, and so which format it has.

use std::ops::{AddAssign, Range};

use num_complex::{Complex32, Complex64};

use crate::prach::format::{DATA_SYMBOL_TICKS, EXTRA_PREFIX_TICKS, Format, LTE_FORMATS, NR_FORMATS};
use crate::prach::geometry::Geometry;

/// A format this close to the best in log-likelihood is named too.
const DOUBT: f64 = 4.0;
/// No format fits if a stretch of any length explains this much more, plus this share. A reference signal of LTE's
/// uplink is a Zadoff-Chu sequence too, but lasts one symbol with hardly a prefix.
const MISFIT: f64 = 10.0;
const MISFIT_SHARE: f64 = 0.12;
/// For each symbol's worth of a burst that lies outside the stream, so that the shortest that fits is taken.
const UNSEEN_PENALTY: f64 = 2.0;
/// A burst this many times as long as a data symbol must go on outside its best such stretch: with this share of the
/// amplitude inside, and with this energy over the noise there.
const LONGER_THAN_SYMBOL: f64 = 1.4;
const OUTER_AMPLITUDE: f64 = 0.65;
const OUTER_SCORE: f64 = 16.0;

/// A format with its name's standard.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub format: Format,
    pub standard: &'static str,
    /// With any extra ticks that the half subframe adds.
    pub prefix_samples: f64,
}

/// Every length that a burst with this one's symbol can have.
pub(super) fn candidates(symbol: &Format, geometry: &Geometry) -> Vec<Candidate> {
    let nr = NR_FORMATS.iter().flat_map(|format| [0, 1].map(|numerology| (format.at_numerology(numerology), "nr")));
    let mut formats: Vec<(Format, &str)> = Vec::new();
    for (format, standard) in LTE_FORMATS.into_iter().map(|format| (format, "lte")).chain(nr) {
        let burst = |format: &Format| (format.symbol_ticks, format.repetitions, format.prefix_ticks);
        match formats.iter_mut().find(|known| burst(&known.0) == burst(&format)) {
            Some(known) if known.0.name == format.name && known.1 != standard => known.1 = "both",
            None if format.symbol_ticks == symbol.symbol_ticks => formats.push((format, standard)),
            _ => {}
        }
    }
    let samples_per_tick = geometry.symbol_samples as f64 / f64::from(symbol.symbol_ticks);
    let with_extras = |(format, standard): (Format, &'static str)| {
        // Only a burst longer than half a subframe can cover both its start and its middle.
        let most = if format.is_short() { 1 + u32::from(format.body_ticks() > 15_360) } else { 0 };
        (0..=most).map(move |extra| {
            let prefix_samples = f64::from(format.prefix_ticks + extra * EXTRA_PREFIX_TICKS) * samples_per_tick;
            Candidate { format, standard, prefix_samples }
        })
    };
    formats.into_iter().flat_map(with_extras).collect()
}

/// The best place of the best format.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    pub candidate: Candidate,
    /// Where the first symbol starts.
    pub origin: i64,
    /// The energy that it explains, over the noise.
    pub score: f64,
    pub other_format: Option<&'static str>,
}

impl Extent {
    pub fn samples(&self, geometry: &Geometry) -> Range<i64> {
        let body = (self.candidate.format.repetitions * geometry.symbol_samples) as i64;
        self.origin - self.candidate.prefix_samples.round() as i64..self.origin + body
    }
}

/// Running sums of samples that have been despread, so that the burst is a constant.
pub(super) struct Despread {
    sums: Vec<Complex64>,
    /// Those of the waveform's power, which is not quite steady between its chips.
    energies: Vec<f64>,
    /// Those of the despread samples' own power.
    powers: Vec<f64>,
    /// The samples that the stream had.
    valid: Range<i64>,
    /// On one sample.
    noise: f64,
}

impl Despread {
    pub fn new(values: &[Complex32], waveform: &[Complex32], valid: Range<usize>, noise: f32) -> Self {
        let sums = running_sums(values, |value| Complex64::new(value.re.into(), value.im.into()));
        let [energies, powers] = [waveform, values].map(|values| running_sums(values, |value| value.norm_sqr().into()));
        Self { sums, energies, powers, valid: valid.start as i64..valid.end as i64, noise: noise.into() }
    }

    pub fn seen(&self, samples: &Range<i64>) -> Range<usize> {
        let inside = |place: i64| place.clamp(self.valid.start, self.valid.end) as usize;
        inside(samples.start)..inside(samples.end)
    }

    fn sum(&self, samples: &Range<usize>) -> Complex64 {
        self.sums[samples.end] - self.sums[samples.start]
    }

    fn score(&self, samples: Range<i64>) -> f64 {
        let seen = self.seen(&samples);
        self.sum(&seen).norm_sqr() / ((self.energies[seen.end] - self.energies[seen.start]).max(1.0) * self.noise)
    }

    /// The stretch of any length around `inside` that is most like a constant.
    pub fn free_extent(&self, inside: Range<i64>) -> Range<i64> {
        let mut extent = inside;
        for _ in 0..2 {
            extent.start = best_place(self.valid.start..extent.end, |start| self.score(start..extent.end)).0;
            extent.end = best_place(extent.start + 1..self.valid.end + 1, |end| self.score(extent.start..end)).0;
        }
        extent
    }

    /// None if no format fills about the stretch `free`.
    pub fn best_format(&self, candidates: &[Candidate], geometry: &Geometry, free: &Range<i64>) -> Option<Extent> {
        let size = geometry.symbol_samples as i64;
        let placed = |&candidate: &Candidate| {
            let (prefix, body) = (candidate.prefix_samples.round() as i64, candidate.format.repetitions as i64 * size);
            let score = |origin: i64| {
                let samples = origin - prefix..origin + body;
                let unseen = prefix + body - self.seen(&samples).len() as i64;
                self.score(samples) - UNSEEN_PENALTY * unseen as f64 / size as f64
            };
            let (by_start, by_end) = (free.start + prefix, free.end - body);
            let (origin, score) = best_place(by_start.min(by_end) - size / 8..by_start.max(by_end) + size / 8, score);
            Extent { candidate, origin, score, other_format: None }
        };
        let extents: Vec<_> = candidates.iter().map(placed).collect();
        let best = *extents.iter().max_by(|a, b| a.score.total_cmp(&b.score))?;
        let rivals = extents.iter().filter(|other| other.candidate.format.name != best.candidate.format.name);
        let rival = rivals.max_by(|a, b| a.score.total_cmp(&b.score)).filter(|rival| best.score - rival.score < DOUBT);
        let free_score = self.score(free.clone());
        (free_score - best.score < MISFIT + MISFIT_SHARE * free_score && self.outlasts_a_data_symbol(&best, geometry))
            .then_some(Extent { other_format: rival.map(|rival| rival.candidate.format.name), ..best })
    }

    /// A reference signal, with noise or data beside it, can fit a longer format nearly as well as its own length.
    pub fn outlasts_a_data_symbol(&self, extent: &Extent, geometry: &Geometry) -> bool {
        let seen = self.seen(&extent.samples(geometry));
        let samples_per_tick = geometry.symbol_samples as f64 / f64::from(extent.candidate.format.symbol_ticks);
        let lengths = [DATA_SYMBOL_TICKS, DATA_SYMBOL_TICKS / 2].map(|ticks| f64::from(ticks) * samples_per_tick);
        lengths.into_iter().filter(|length| seen.len() as f64 > LONGER_THAN_SYMBOL * length).all(|length| {
            let (starts, length) = (seen.start as i64 - length as i64 / 2..seen.end as i64, length as i64);
            let start = best_place(starts, |start| self.score(start..start + length)).0;
            let symbol = self.seen(&(start.max(seen.start as i64)..(start + length).min(seen.end as i64)));
            let inside_and_outside = |sums: &[f64]| {
                let inside = sums[symbol.end] - sums[symbol.start];
                (inside, sums[seen.end] - sums[seen.start] - inside)
            };
            let ((inner_energy, energy), (inner_power, power)) =
                (inside_and_outside(&self.energies), inside_and_outside(&self.powers));
            let (inner, outer) = (self.sum(&symbol), self.sum(&seen) - self.sum(&symbol));
            // The next subframe's data can be far louder than anything beside the symbol.
            let louder = (power / energy - inner_power / inner_energy).max(0.0);
            let noise = self.noise + louder * f64::from(geometry.samples_per_chip());
            // A long burst that sweeps the band slowly may have faded in most of its length.
            let expected = inner.norm() * (energy / inner_energy).min(1.0);
            outer.norm() > OUTER_AMPLITUDE * expected && outer.norm_sqr() > OUTER_SCORE * energy * noise
        })
    }
}

/// The sum of the terms before each value, and of all.
fn running_sums<T: Copy + Default + AddAssign>(values: &[Complex32], term: impl Fn(&Complex32) -> T) -> Vec<T> {
    let (mut sums, mut sum) = (vec![T::default(); values.len() + 1], T::default());
    for (so_far, value) in sums[1..].iter_mut().zip(values) {
        sum += term(value);
        *so_far = sum;
    }
    sums
}

/// The place with the highest score, looked for coarsely and then sample by sample.
fn best_place(places: Range<i64>, score: impl Fn(i64) -> f64) -> (i64, f64) {
    const STRIDE: i64 = 16;
    let best = |places: &mut dyn Iterator<Item = i64>| {
        places.map(|place| (place, score(place))).max_by(|a, b| a.1.total_cmp(&b.1))
    };
    let coarse = best(&mut places.clone().step_by(STRIDE as usize)).unwrap_or((places.start, 0.0));
    best(&mut ((coarse.0 - 2 * STRIDE).max(places.start)..(coarse.0 + 2 * STRIDE).min(places.end))).unwrap_or(coarse)
}
