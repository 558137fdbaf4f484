//! Takes out what a station's CFO spills between the subcarriers of each of its own subbands.
//!
//! A CFO of ε adds ε/(d + ε) of the subcarrier d above. Left in, that turns the phase between a pair by up to
//! 2ε², which near the ends of the CFO range is enough to pick the wrong period.

use std::f32::consts::PI;

use num_complex::Complex32;

use crate::lanes::{ComplexLanes, Lanes};
use crate::ranging::detect::delay_profile::DelayProfile;
use crate::ranging::waveform::Cell;

#[derive(Debug)]
pub(super) struct Crosstalk {
    subbands: usize,
    positions: usize,
    /// For each position and each other: d, and the turn between them from the pilots and the FFT window.
    couplings: Vec<(f32, Complex32)>,
}

impl Crosstalk {
    pub fn new(cell: &Cell) -> Self {
        let pilots: Vec<_> = cell.pilots(0).step_by(cell.subbands()).collect();
        let radians_per_bin = -PI * (cell.spare_prefix_samples() + 1) as f32 / cell.fft_size() as f32;
        let coupling = |(to, own): (i64, Complex32), (from, other): (i64, Complex32)| {
            ((from - to) as f32, other * own.conj() * Complex32::cis(radians_per_bin * (from - to) as f32))
        };
        let couplings = pilots.iter().flat_map(|&to| pilots.iter().map(move |&from| coupling(to, from))).collect();
        Self { subbands: cell.subbands(), positions: pilots.len(), couplings }
    }

    /// Corrects the profile's input, and keeps its noise power.
    #[inline(always)]
    pub fn remove(&self, cfo: Lanes, profile: &mut DelayProfile) {
        let DelayProfile { separated, taps: scratch, .. } = profile;
        let (subbands, positions) = (self.subbands, self.positions);
        if positions == 1 {
            return;
        }
        std::mem::swap(separated, scratch);
        for (to, couplings) in self.couplings.chunks_exact(positions).enumerate() {
            let (others, mut noise) = ((0..positions).filter(|&from| from != to), Lanes::ONE);
            for from in others.clone() {
                noise += (cfo / (cfo + couplings[from].0)).squared();
            }
            let gain = noise.sqrt().recip();
            for (n, from) in others.enumerate() {
                let factor = ComplexLanes::from(couplings[from].1).scale(-cfo * gain / (cfo + couplings[from].0));
                for first in (0..separated.len()).step_by(positions * subbands) {
                    let (own, other) = (&scratch[first + to * subbands..], &scratch[first + from * subbands..]);
                    let out = separated[first + to * subbands..][..subbands].iter_mut();
                    for ((out, own), &other) in out.zip(own).zip(other) {
                        *out = if n == 0 { own.scale(gain) } else { *out } + other * factor;
                    }
                }
            }
        }
    }
}
