//! The fit and the first path in plain double precision, equation by equation as `docs/method.md` has them, and the
//! tests that hold the vector code against them. They serve one antenna, and pairs of subcarriers.

use std::f64::consts::{PI, TAU};

use nalgebra::DMatrix;
use num_complex::{Complex32, Complex64};

use super::Plan;
use super::first_path::FirstPath;
use super::search::Search;
use super::tuning::{
    CUT_NOISE_NATS, CUT_SIDELOBES, CUT_TAPS_PER_NAT, EARLINESS, FAR_SIDELOBE, FINE_SHIFT_TAPS, OUTSIDE_CELL_NATS,
    PATH_WEIGHT_TAPS, SIDELOBE, SIGNAL_TAP,
};
use crate::air::TimingKind;
use crate::ranging::detect::tests::{assert_rate_at_most, config};
use crate::ranging::detect::timing::DelayAxis;
use crate::ranging::waveform::{Cell, Demodulator, Slot};
use crate::{Config, Simulator};

/// The codes in a fit, each with its phase step.
type Sources = Vec<(usize, f64)>;

/// J = ‖P·Y‖² + Σ (φ − 2πk/M)²/(2s²), for `received` in units of the noise, by block and subcarrier.
fn cost(received: &DMatrix<Complex64>, sources: &Sources) -> f64 {
    let blocks = received.nrows();
    let steering = DMatrix::from_fn(blocks, sources.len(), |block, n| Complex64::cis(sources[n].1 * block as f64));
    let Some(inverse) = steering.ad_mul(&steering).try_inverse() else { return f64::INFINITY };
    let left = received - &steering * inverse * steering.ad_mul(received);
    let prior_variance = (PI / blocks as f64).powi(2) / 3.0;
    let offsets = sources.iter().map(|&(code, step)| (step - TAU * code as f64 / blocks as f64).powi(2));
    left.norm_squared() + offsets.sum::<f64>() / (2.0 * prior_variance)
}

/// The phase steps with the least J, by trying each in turn on an ever finer grid.
fn fit_codes(received: &DMatrix<Complex64>, codes: impl Iterator<Item = usize>) -> Sources {
    let half_range = PI / received.nrows() as f64;
    let mut sources: Sources = codes.map(|code| (code, 2.0 * half_range * code as f64)).collect();
    for round in 0..40 {
        for n in 0..sources.len() {
            let moved = [-1.0, 0.0, 1.0].map(|sign| {
                let mut moved = sources.clone();
                moved[n].1 += sign * half_range / 4.0 * 0.85f64.powi(round);
                moved
            });
            sources = least(moved, |sources| cost(received, sources));
        }
    }
    sources
}

/// Of every set of codes, the one with the least J when each source costs `screen` on every subcarrier.
fn fit(received: &DMatrix<Complex64>, screen: f64) -> Sources {
    let codes = received.nrows() - 1;
    let sets =
        (0..1usize << codes).map(|set| fit_codes(received, (1..=codes).filter(|code| set >> (code - 1) & 1 == 1)));
    least(sets, |sources| cost(received, sources) + screen * (sources.len() * received.ncols()) as f64)
}

fn least<T>(all: impl IntoIterator<Item = T>, measure: impl Fn(&T) -> f64) -> T {
    all.into_iter().map(|item| (measure(&item), item)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
}

/// One source in the delay domain.
struct Profile<'a> {
    cell: &'a Cell,
    axis: DelayAxis,
    /// Ŝ in units of the noise, by position and subband.
    separated: &'a [Complex64],
    /// Q.
    taps: usize,
    /// Q − L.
    quiet_taps: usize,
    /// ρ, the turn of a pair in one period.
    turn: f64,
}

impl<'a> Profile<'a> {
    fn new(cell: &'a Cell, separated: &'a [Complex64]) -> Self {
        let (axis, taps, offsets) = (DelayAxis::new(cell), cell.subbands(), &cell.spec().subband_offsets);
        let turn = TAU * (offsets[1] - offsets[0]) as f64 / cell.spec().spacing() as f64;
        Self { cell, quiet_taps: (taps - axis.window_taps).max(1), axis, separated, taps, turn }
    }

    /// ŝ(ν, ℓ + δ).
    fn tap(&self, position: usize, tap: usize, shift: f64) -> Complex64 {
        let span = (self.taps * self.cell.spec().spacing()) as f64;
        let subcarriers = self.cell.pilots(0).zip(self.separated).skip(position * self.taps).take(self.taps);
        let term = |(subband, ((number, _), value)): (usize, ((i64, Complex32), &Complex64))| {
            let place = self.cell.signed_subcarrier(number) as f64 / span;
            value * Complex64::cis(TAU * ((subband * tap) as f64 / self.taps as f64 + shift * place))
        };
        subcarriers.enumerate().map(term).sum::<Complex64>() / (2.0 * self.taps as f64).sqrt()
    }

    /// p(ℓ + δ), which is 1 for noise.
    fn powers(&self, shift: f64) -> Vec<f64> {
        (0..self.taps).map(|tap| self.tap(0, tap, shift).norm_sqr() + self.tap(1, tap, shift).norm_sqr()).collect()
    }

    /// The pairs' products, for a channel whose taps before `cut` belong to the next period.
    fn pair_sum(&self, cut: usize, weight: impl Fn(usize) -> f64) -> Complex64 {
        let periods = |tap: usize| tap as f64 / self.taps as f64 + f64::from(tap < cut);
        let product =
            |tap| self.tap(0, tap, 0.0) * self.tap(1, tap, 0.0).conj() * Complex64::cis(-self.turn * periods(tap));
        (0..self.taps).map(|tap| 2.0 * product(tap) * weight(tap)).sum()
    }

    /// The mean of the quietest Q − L taps in a row.
    fn quiet_power(&self, powers: &[f64]) -> f64 {
        let from = |start: usize| (0..self.quiet_taps).map(|n| powers[(start + n) % self.taps]).sum::<f64>();
        from(least(0..self.taps, |&start| from(start))) / self.quiet_taps as f64
    }

    /// (the sparsest of the three profiles, the fine shift δ, the misalignment μ).
    fn align(&self) -> (Vec<f64>, f64, f64) {
        let shifts = [0.0, 1.0 / 3.0, -1.0 / 3.0];
        let profiles = shifts.map(|shift| self.powers(shift));
        let chosen = least(0..3, |&n| profiles[n].iter().map(|power| power.ln_1p()).sum());
        let quiet = profiles.each_ref().map(|powers| self.quiet_power(powers));
        let misalignment = (2.0 * quiet[chosen] / (quiet.iter().sum::<f64>() - quiet[chosen])).min(1.0);
        let peaked =
            |n: usize| Complex64::cis(TAU * shifts[n]) * profiles[n].iter().map(|power| power * power).sum::<f64>();
        let rest = (peaked(0) + peaked(1) + peaked(2)).arg() / TAU - shifts[chosen];
        let reach = f64::from(FINE_SHIFT_TAPS) * misalignment.sqrt();
        (profiles[chosen].clone(), shifts[chosen] + (rest - rest.round()).clamp(-reach, reach), misalignment)
    }

    /// The tap with the highest score.
    fn first_tap(&self, powers: &[f64], misalignment: f64, path_limit: f64) -> usize {
        let (taps, most) = (self.taps, f64::from(PATH_WEIGHT_TAPS));
        let (at, sidelobe) = (|tap: usize| powers[tap % taps], f64::from(SIDELOBE) * misalignment);
        let noise = if self.quiet_taps > 2 { self.quiet_power(powers).max(1.0) } else { 1.0 };
        let far = powers.iter().sum::<f64>() * f64::from(FAR_SIDELOBE).min(1.0 / taps as f64);
        let quietness = |tap: usize| {
            let near = at(tap + 1) + at(tap + taps - 1) + (at(tap + 2) + at(tap + taps - 2)) / 4.0;
            1.0 - at(tap) / (noise * path_limit + sidelobe * (far + near))
        };
        let extend = |run: f64, quietness: f64| {
            ((run + quietness) * ((quietness + most) / (most - 1.0)).clamp(0.0, 1.0))
                .clamp(0.0, self.quiet_taps as f64 + most)
        };
        let agreements: Vec<_> = (0..taps).map(|cut| self.pair_sum(cut, |_| 1.0).norm()).collect();
        let allowed = f64::from(CUT_SIDELOBES) * (1.0 - self.turn.cos()) * agreements[0] + f64::from(CUT_NOISE_NATS);
        let best_agreement = agreements.iter().copied().fold(0.0, f64::max);
        let score = |start: usize| {
            let run = (0..taps + start).map(quietness).fold(0.0, extend);
            let left_out: f64 = (1..=self.quiet_taps).map(|n| quietness(start + taps - n).clamp(-most, 0.0)).sum();
            let moment = |order: i32| (0..taps).map(|n| at(start + n).powi(2) * (n as f64).powi(order)).sum::<f64>();
            let against = best_agreement - agreements[(start + taps - 1) % taps] - allowed;
            run + left_out
                - f64::from(EARLINESS) * moment(1) / moment(0)
                - (f64::from(CUT_TAPS_PER_NAT) * against).clamp(0.0, 2.0 * most)
        };
        least(0..taps, |&start| -score(start))
    }

    fn delay_samples(&self, path_limit: f64) -> f64 {
        let (powers, shift, misalignment) = self.align();
        let lead = self.quiet_taps.div_ceil(2);
        let cut = (self.first_tap(&powers, misalignment, path_limit) + self.taps - lead) % self.taps;
        let unshifted = self.powers(0.0);
        let pairs = self.pair_sum(cut, |tap| unshifted[tap] / (unshifted[tap] + f64::from(SIGNAL_TAP)));
        let period = f64::from(self.axis.period_samples);
        let delay = |periods: i32| {
            ((cut + lead) as f64 + shift) * f64::from(self.axis.tap_samples) + f64::from(periods) * period
        };
        let searched = self.axis.searched(self.cell.spec().prefix_samples as f32);
        let periods = (-99..99).filter(|&periods| searched.contains(&(delay(periods) as f32)));
        delay(least(periods, |&periods| {
            let outside =
                (delay(periods) - delay(periods).clamp(0.0, self.axis.max_delay_samples.into())).abs() / period;
            f64::from(OUTSIDE_CELL_NATS) * outside.min(4.0)
                - (pairs * Complex64::cis(-self.turn * f64::from(periods))).re
        }))
    }
}

/// Simulated slots, and the amplitude of their noise.
fn slots(config: &Config, count: usize) -> impl Iterator<Item = (Slot, f64)> {
    let (mut simulator, mut demodulator) = (Simulator::new(config), Demodulator::new(config.cell(), 0));
    (0..count).map(move |_| {
        let mut slot = Slot::new(config.cell(), 1);
        let frame = simulator.next_frame().samples(0);
        demodulator.demodulate(&mut frame[frame.len() - config.cell().slot_samples()..].to_vec(), &mut slot).unwrap();
        (slot, 10f64.powf(config.sim.noise_dbfs / 20.0))
    })
}

fn received(cell: &Cell, slot: &Slot, subchannel: usize, noise_amplitude: f64) -> DMatrix<Complex64> {
    DMatrix::from_fn(cell.blocks(), cell.subcarriers(), |block, subcarrier| {
        let value = slot.value(subchannel, subcarrier, block);
        Complex64::new(value.re.into(), value.im.into()) / noise_amplitude
    })
}

#[test]
fn the_fit_finds_the_likeliest_sources() {
    let config = config("", "sim.load=0.6 sim.snr_db=[0,15]");
    let (cell, plan) = (config.cell(), Plan::<4>::new(config.cell(), &config.detector, 1));
    let (mut search, mut fits, mut other_sets, mut less_likely) = (Search::new(cell, TimingKind::Rc, 1), 0, 0, 0);
    for (slot, _) in slots(&config, 16) {
        search.run(&plan, &slot, &mut Vec::new());
        let group = &search.groups[0];
        let candidates = group.sources.as_ref().unwrap().fit.candidates;
        for lane in 0..cell.subchannels() {
            let received = received(cell, &slot, lane, f64::from(group.noise.antennas[0].floor.0[lane]).sqrt());
            let active = (0..cell.codes()).filter(|&code| candidates.active[code].lane(lane));
            let found: Sources = active.map(|code| (code + 1, candidates.phase_steps[code].0[lane].into())).collect();
            let expected = fit(&received, plan.limits[0].screen.into());
            fits += 1;
            if found.iter().map(|source| source.0).eq(expected.iter().map(|source| source.0)) {
                // Half a nat is one standard deviation of one phase step.
                less_likely += u64::from((cost(&received, &found) - cost(&received, &expected)).abs() > 0.5);
            } else {
                other_sets += 1;
            }
        }
        search.learn_noise(&plan);
    }
    // The vector code skips subchannels that look idle, and takes a source's worth to second order.
    assert_rate_at_most(other_sets, fits, 0.01, "other sets of codes");
    assert_rate_at_most(less_likely, fits, 0.002, "other phase steps");
}

#[test]
fn the_first_path_agrees_with_its_equations() {
    let (mut delays, mut differences) = (0, 0);
    for (profile, channel) in [
        ("reference", "rayleigh"),
        ("reference", "cable"),
        ("cell-10mhz", "vehicular-a"),
        ("cell-5mhz", "pedestrian-a"),
    ] {
        for (snr_db, delay_samples) in [(0, 0.4), (8, 61.0), (25, 150.77)] {
            let station =
                format!("sim.stations=[{{subchannel=0,code=2,delay_samples={delay_samples:?},cfo=0,snr_db={snr_db}}}]");
            let packed = ["waveform.frame_samples=6144", "waveform.slot_offset_samples=0"];
            let config =
                Config::load(&[profile], &[&station, &format!("sim.channel={channel}"), packed[0], packed[1]]).unwrap();
            let (cell, path_limit) = (config.cell(), Plan::<4>::new(config.cell(), &config.detector, 1).limits[0].path);
            let mut first_path = FirstPath::new(cell, TimingKind::Rc, 1, 0);
            for (slot, noise_amplitude) in slots(&config, 20).skip(1) {
                let despread = DMatrix::from_row_slice(1, 4, &[0.5, -0.5, 0.5, -0.5].map(Complex64::from));
                let separated = despread * received(cell, &slot, 0, noise_amplitude);
                for (lanes, value) in first_path.profile.separated.iter_mut().zip(&separated) {
                    *lanes = Complex32::new(value.re as f32, value.im as f32).into();
                }
                let found = first_path.locate(1.0, path_limit, 0.0.into(), crate::lanes::Mask::ALL).delay_samples.0[0];
                let expected = Profile::new(cell, separated.as_slice()).delay_samples(path_limit.into());
                delays += 1;
                differences += u64::from((f64::from(found) - expected).abs() > 0.01);
            }
        }
    }
    // The vector code's rough logarithm can choose another shift when two are nearly as sparse.
    assert_rate_at_most(differences, delays, 0.03, "delays that differ");
}
