//! Eight subchannels side by side in one vector register.
//!
//! Every subchannel of a slot goes through the same arithmetic, so the detectors are written once, on
//! [`Lanes`], and do eight at a time. A branch becomes a [`Mask`] and a select. The operations are plain
//! loops over an array, which the compiler turns into SSE2 or NEON, and into AVX2 inside a [`kernel!`].
//! They round identically on each, so the instruction set never changes a result.

mod complex;
mod fft;
mod mask;
mod packed;
mod real;

pub(crate) use complex::ComplexLanes;
pub(crate) use fft::InverseDft;
pub(crate) use mask::Mask;
pub(crate) use packed::{Factors, PACKED, add_scaled, energy};
pub(crate) use real::Lanes;

/// Subchannels handled at once.
pub(crate) const LANES: usize = 8;

/// Compiles a function for the baseline instruction set and for AVX2, and picks one at run time.
/// Only code inlined into it benefits, hence `#[inline(always)]` on what kernels call.
macro_rules! kernel {
    ($function:item) => {
        #[multiversion::multiversion(targets("x86_64+avx2"))]
        $function
    };
}
pub(crate) use kernel;
