//! How well the prefixes bear out a hypothesis.

use std::ops::Range;

use num_complex::Complex32;

use super::Prefixes;
use super::model::{Chunks, Hypothesis, Model, Terms, Waveform};
use crate::lanes::{ComplexLanes, LANES, Lanes, kernel};
use crate::ranging::detect::robust::tuning::MAX_CHUNKS;

/// How well a hypothesis fits: the weighted sums of difference × model* and of |model|².
#[derive(Clone, Copy, Debug, Default)]
pub struct Match {
    pub correlation: Complex32,
    pub energy: f32,
}

impl Match {
    /// The log-likelihood over that of no station, for the waveform as it is.
    pub fn nats(self) -> f32 {
        2.0 * self.correlation.re - self.energy
    }

    /// The factor on the waveform that fits best.
    pub fn gain(self) -> Complex32 {
        self.correlation / self.energy.max(f32::MIN_POSITIVE)
    }

    /// The log-likelihood with that factor.
    pub fn best_nats(self) -> f32 {
        self.gain().norm_sqr() * self.energy
    }
}

/// Along a prefix, a sample and its twin hold these in turn of a station's previous, current and next block.
const STAGES: [(usize, usize); 4] = [(0, 0), (0, 1), (1, 1), (1, 2)];

/// The sums over one chunk of the prefixes, for a station's previous, current and next block in turn.
#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    correlations: [Complex32; 3],
    energies: [f32; 3],
    /// Of each block's waveform with the next one's.
    overlaps: [Complex32; 2],
}

impl Sums {
    #[inline(always)]
    fn add_to(&self, total: Match, [(early, first), (late, second)]: Terms) -> Match {
        let correlation = self.correlations[early] * first.conj() + self.correlations[late] * second.conj();
        let energy = if early == late {
            self.energies[early] * (first + second).norm_sqr()
        } else {
            self.energies[early] + self.energies[late] + 2.0 * (first * second.conj() * self.overlaps[early]).re
        };
        Match { correlation: total.correlation + correlation, energy: total.energy + energy }
    }
}

/// The prefixes correlated with one waveform at one phase step. Hypotheses whole chunks apart then cost little.
#[derive(Clone, Debug)]
pub struct Correlated {
    chunks: Chunks,
    sums: [Sums; MAX_CHUNKS + 1],
    pub(super) near: Hypothesis,
    /// At the code and CFO of `near`, for each of [`STAGES`], the sums over the chunks before each.
    running: [[Match; MAX_CHUNKS + 2]; STAGES.len()],
}

impl Correlated {
    /// The weighted energy of the waveform over all the prefixes.
    pub fn energy(&self) -> f32 {
        self.sums.iter().map(|sums| sums.energies[1]).sum()
    }
}

impl Prefixes {
    /// The result serves the hypotheses that have the phase step of `near`, and its delay but for whole chunks.
    pub fn correlate(&self, waveform: &Waveform, near: Hypothesis) -> Correlated {
        let chunks = Chunks::new(self.cell.spec().prefix_samples, self.chunk_samples, near);
        let (model, turns) = (Model::new(&self.cell, near, &chunks), near.turns(&self.cell));
        let (mut sums, mut running) = ([Sums::default(); _], [[Match::default(); _]; _]);
        for (chunk, samples) in chunks.iter().enumerate() {
            sums[chunk] = sum_chunk(self, waveform, &turns[..self.cell.blocks()], samples);
            for (running, stage) in running.iter_mut().zip(STAGES) {
                running[chunk + 1] = sums[chunk].add_to(running[chunk], model.terms_of(stage, chunk));
            }
        }
        Correlated { chunks, sums, near, running }
    }

    pub fn test(&self, correlated: &Correlated, hypothesis: Hypothesis) -> Match {
        let Correlated { chunks, sums, near, running } = correlated;
        if (hypothesis.code, hypothesis.cfo) != (near.code, near.cfo) {
            let model = Model::new(&self.cell, hypothesis, chunks);
            let add = |total, chunk: usize| sums[chunk].add_to(total, model.terms(chunks, chunk));
            return (0..chunks.count).fold(Match::default(), add);
        }
        // Another delay only moves the borders between the stages.
        let (block, fft_size) = (hypothesis.block(&self.cell), self.cell.fft_size() as f32);
        let [first, second, third] =
            [block.start - fft_size, block.start, block.end - fft_size].map(|time| chunks.before(time));
        let mut total = Match::default();
        for (running, stage) in running.iter().zip([0..first, first..second, second..third, third..chunks.count]) {
            total.correlation += running[stage.end].correlation - running[stage.start].correlation;
            total.energy += running[stage.end].energy - running[stage.start].energy;
        }
        total
    }
}

/// Eight samples of some blocks' prefixes, each weighted and turned back, and the sum of their weights.
#[derive(Clone, Copy, Default)]
struct Weighted(ComplexLanes, Lanes);

impl Weighted {
    #[inline(always)]
    fn at(prefixes: &Prefixes, place: usize, turn: Complex32) -> Self {
        let weight = Lanes::unordered(first_eight(&prefixes.weights[place..]));
        Self(ComplexLanes::unordered(first_eight(&prefixes.differences[place..])).mul_conj(turn).scale(weight), weight)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }

    /// With the correlation and the energy of a waveform's `values` added to this.
    #[inline(always)]
    fn plus_fit(self, received: Self, values: ComplexLanes) -> Self {
        self.plus(Self(received.0.mul_conj(values), received.1 * values.power()))
    }
}

kernel! {
    /// `turns` are the station's phases in the blocks.
    fn sum_chunk(prefixes: &Prefixes, waveform: &Waveform, turns: &[Complex32], samples: Range<usize>) -> Sums {
        let (blocks, prefix) = (turns.len(), prefixes.cell.spec().prefix_samples);
        let places = Lanes::unordered(&std::array::from_fn(|place| place as f32));
        let ([mut a, mut b, mut c], [mut d, mut e]) = ([Weighted::default(); 3], [ComplexLanes::ZERO; 2]);
        for antenna in 0..prefixes.antennas {
            let sent = waveform.in_prefix(antenna);
            for n in samples.clone().step_by(LANES) {
                let (start, mut inner) = (antenna * blocks * prefix + n, Weighted::default());
                for block in 1..blocks - 1 {
                    inner = inner.plus(Weighted::at(prefixes, start + block * prefix, turns[block]));
                }
                // The first block has none before it, and the last none after.
                let last = Weighted::at(prefixes, start + (blocks - 1) * prefix, turns[blocks - 1]);
                let (with_previous, with_next) =
                    (inner.plus(last), inner.plus(Weighted::at(prefixes, start, turns[0])));
                let scale = places.lt((samples.end - n) as f32).keep(prefixes.scales[antenna]);
                let previous = ComplexLanes::unordered(first_eight(&sent[0][n..])).scale(scale);
                let current = ComplexLanes::unordered(first_eight(&sent[1][n..])).scale(scale);
                let next = ComplexLanes::unordered(first_eight(&sent[2][n..])).scale(scale);
                a = a.plus_fit(with_previous, previous);
                b = b.plus_fit(with_next.plus(last), current);
                c = c.plus_fit(with_next, next);
                d += previous.mul_conj(current).scale(with_previous.1);
                e += current.mul_conj(next).scale(with_next.1);
            }
        }
        let Lanes([re, im, f, g, h, ..]) = Lanes::sums([e.re, e.im, a.1, b.1, c.1, c.1, c.1, c.1]);
        let [a, b, c, d] = Lanes::sums([a.0.re, a.0.im, b.0.re, b.0.im, c.0.re, c.0.im, d.re, d.im]).unpack();
        Sums { correlations: [a, b, c], energies: [f, g, h], overlaps: [d, Complex32::new(re, im)] }
    }
}

#[inline(always)]
fn first_eight<T>(values: &[T]) -> &[T; LANES] {
    &values[..LANES].as_chunks().0[0]
}
