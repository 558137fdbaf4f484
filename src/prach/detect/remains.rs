//! What a steady channel with sharp edges leaves of a strong device: its fading, its edges and its phase noise.

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::channel::Taps;
use super::plan::Band;
use super::reading::Reading;
use crate::lanes::kernel;
use crate::prach::geometry::Geometry;
use crate::prach::transforms::Window;
use crate::prach::vector::{dot, energy};

/// The change of a channel over the burst is fitted with up to this many curves: a line, a parabola and a cubic.
pub(super) const CURVES: usize = 3;
/// A symbol is despread in this many blocks.
const BLOCKS: usize = 16;

/// Despreads what is left with what was subtracted, over one symbol, and looks at three subcarriers on each side.
/// The nearest is left out, since the curves take most of it.
/// So is the highest of the six, on which another device may lie.
pub(super) fn jitter_share(
    geometry: &Geometry,
    band: &Band<'_>,
    reading: &Reading,
    burst: &[Complex32],
    snr: f32,
) -> f32 {
    /// Noise passes this on half of the six once in 400 devices.
    const OVER_NOISE: f32 = 3.0;
    let (start, length) =
        (geometry.window_start_for(band.bounds, reading.delay_chips), geometry.symbol_samples / BLOCKS);
    let (mut blocks, mut subtracted) = ([Complex32::ZERO; BLOCKS], 0.0);
    for (left, burst) in band.antennas(geometry).zip(burst.chunks(geometry.samples)) {
        for (block, (left, burst)) in
            blocks.iter_mut().zip(left[start..].chunks(length).zip(burst[start..].chunks(length)))
        {
            *block += dot(left, burst);
        }
        subtracted += energy(&burst[start..][..geometry.symbol_samples]);
    }
    let shares = [-4f32, -3.0, -2.0, 2.0, 3.0, 4.0].map(|away| {
        let step = Complex32::cis(-TAU * away / BLOCKS as f32);
        (away, (blocks.iter().rfold(Complex32::ZERO, |sum, block| sum * step + block) / subtracted).norm_sqr())
    });
    let noise_share = geometry.repetitions as f32 / snr;
    let mut at_one =
        shares.map(|(away, share)| if share > OVER_NOISE * noise_share { share * away * away } else { 0.0 });
    at_one.sort_unstable_by(f32::total_cmp);
    if at_one[3] > 0.0 { at_one[..5].iter().sum::<f32>() / 5.0 } else { 0.0 }
}

/// Multiplies by the Legendre polynomial of degree `curve` + 1 over the window, scaled to power 1. Outside the window
/// only the straight line is trusted to go on.
pub(super) fn weigh_by_curve(
    geometry: &Geometry,
    window: Window,
    curve: usize,
    span: Range<usize>,
    samples: &mut [Complex32],
) {
    const COEFFICIENTS: [[f32; 4]; CURVES] = [[0.0, 1.0, 0.0, 0.0], [-0.5, 0.0, 1.5, 0.0], [0.0, -1.5, 0.0, 2.5]];
    let length = geometry.body_samples() as f32;
    let (first, reach) =
        (span.start as f32 - window.start as f32 - 0.5 * (length - 1.0), if curve == 0 { 3.0 } else { 1.2 });
    let coefficients = COEFFICIENTS[curve].map(|coefficient| coefficient * (2.0 * curve as f32 + 3.0).sqrt());
    weigh_by_cubic(&mut samples[span], coefficients, first, 2.0 / length, reach);
}

kernel! {
    fn weigh_by_cubic(samples: &mut [Complex32], coefficients: [f32; 4], first: f32, step: f32, reach: f32) {
        let [constant, linear, square, cube] = coefficients;
        for (sample, n) in samples.iter_mut().zip(0i32..i32::MAX) {
            let time = ((first + n as f32) * step).clamp(-reach, reach);
            *sample *= constant + time * (linear + time * (square + time * cube));
        }
    }
}

/// Each path has its own edges, and a transmitter's are soft, so there a strong burst is not cancelled. Those few
/// samples are taken out whole, as part of the burst.
pub(super) fn blank_edges(
    geometry: &Geometry,
    band: &mut Band<'_>,
    reading: &Reading,
    taps: &Taps,
    reach: usize,
    burst: &mut [Complex32],
) {
    const RINGING: usize = 2;
    let (span, places) = (geometry.burst(band.bounds, reading.delay_chips), &taps.places[..taps.count]);
    let before = reach - places.iter().min().unwrap_or(&reach) + RINGING;
    let after = places.iter().max().unwrap_or(&reach) - reach + RINGING;
    for (samples, burst) in band.samples.chunks_mut(geometry.samples).zip(burst.chunks_mut(geometry.samples)) {
        for n in [span.start, span.end]
            .into_iter()
            .flat_map(|edge| edge.saturating_sub(before)..(edge + after).min(geometry.samples))
        {
            burst[n] += std::mem::take(&mut samples[n]);
        }
    }
}
