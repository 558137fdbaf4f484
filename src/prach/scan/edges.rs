//! Which L subcarriers a burst fills. `response` is always what was received over what the root sends, with the
//! strongest path at no delay, on L subcarriers and a margin on each side.

use std::ops::Range;

use num_complex::Complex32;

use crate::prach::vector::energy;

/// The sounding reference signal that is most like a preamble repeats a root of 139 to fill 144 subcarriers.
const OVERRUN: usize = 5;
/// The log-likelihood ratio that decides whether those subcarriers are there.
const DECISIVE: f32 = 9.0;
/// The share of the channel's power that its estimate at an edge is not trusted to explain.
const MISMATCH: f32 = 0.1;
/// The noise beyond an edge is that on `OUTER` subcarriers, after `UNSURE` that may still be the band's.
const OUTER: usize = 10;
const UNSURE: usize = 2;

/// The channel at the two edges of a band: the mean of the subcarriers just inside.
struct Edges {
    low: Complex32,
    high: Complex32,
    averaged: usize,
    /// On one subcarrier.
    noise: f32,
    /// That beyond the lower and the upper edge. Other devices in the same occasion are noise only inside.
    outer_noise: [f32; 2],
}

impl Edges {
    fn of(response: &[Complex32], band: Range<usize>, noise: f32) -> Self {
        let below = &response[..band.start.saturating_sub(UNSURE)];
        let above = &response[(band.end + UNSURE).min(response.len())..];
        let outer_noise = [below.last_chunk::<OUTER>(), above.first_chunk()].map(|bins| {
            let power = bins.map(|bins| energy(bins) / OUTER as f32);
            power.filter(|&power| power < 0.5 * noise).unwrap_or(noise)
        });
        let band = &response[band];
        let averaged = averaged(band.len());
        let mean = |bins: &[Complex32]| bins.iter().sum::<Complex32>() / averaged as f32;
        Self { low: mean(&band[..averaged]), high: mean(&band[band.len() - averaged..]), averaged, noise, outer_noise }
    }

    /// The log-likelihood ratio that the sequence is on these subcarriers, near the lower and the upper edge.
    fn evidence(&self, near_low: &[Complex32], near_high: &[Complex32]) -> f32 {
        let presence = |bins: &[Complex32], expected: Complex32, outer_noise: f32| {
            let [inner, outer] = [self.noise, outer_noise].map(|noise| noise + MISMATCH * expected.norm_sqr());
            let ratio = |received: &Complex32| received.norm_sqr() / outer - (received - expected).norm_sqr() / inner;
            bins.iter().map(ratio).sum::<f32>() - bins.len() as f32 * (inner / outer).ln()
        };
        presence(near_low, self.low, self.outer_noise[0]) + presence(near_high, self.high, self.outer_noise[1])
    }
}

/// The first of the `length` subcarriers. `noise` is that on one. Devices in one occasion share their subcarriers, so
/// the `usual` first of an earlier one holds unless the edges speak plainly against it.
pub(super) fn first_subcarrier(response: &[Complex32], length: usize, noise: f32, usual: Option<usize>) -> usize {
    let best = |scores: &mut dyn Iterator<Item = (usize, f32)>| {
        scores.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
    };
    // A channel is steady only over a few subcarriers, and where it has faded it must count nearly as much.
    let reach = averaged(length) / 2;
    let presence = Vec::from_iter(local_snrs(response, reach, noise).map(f32::ln_1p));
    let mut sum: f32 = presence[..length - 1].iter().sum();
    let rough = best(&mut (0..=response.len() - length).map(|first| {
        sum += presence[first + length - 1];
        let whole = sum;
        sum -= presence[first];
        (first, whole)
    }));
    // The second pass has the channel from subcarriers that all lie inside.
    (0..2).fold(rough, |near, _| {
        let (lowest, highest) = (near.saturating_sub(2 * reach), (near + 2 * reach).min(response.len() - length));
        let edges = Edges::of(response, near..near + length, noise);
        let score =
            |first: usize| edges.evidence(&response[first..highest], &response[lowest + length..first + length]);
        best(&mut (lowest..=highest).map(|first| (first, score(first) + f32::from(usual == Some(first)) * DECISIVE)))
    })
}

/// The SNR of the channel's estimate from the subcarriers within `reach` of each.
fn local_snrs(response: &[Complex32], reach: usize, noise: f32) -> impl Iterator<Item = f32> {
    let mut sum: Complex32 = response[..reach].iter().sum();
    (0..response.len()).map(move |k| {
        let near = k.saturating_sub(reach)..(k + reach + 1).min(response.len());
        sum += response.get(k + reach).unwrap_or(&Complex32::ZERO);
        sum -= k.checked_sub(reach + 1).map_or(Complex32::ZERO, |past| response[past]);
        sum.norm_sqr() / (near.len() as f32 * noise).max(f32::MIN_POSITIVE)
    })
}

/// Whether the sequence is on enough of a band, as far as the noise lets that be seen. Every fourth subcarrier of a
/// root at 1.25 kHz is another root at 5 kHz, but on a quarter of that one's band.
pub(super) fn fills(band: &[Complex32], noise: f32) -> bool {
    let snrs = Vec::from_iter(local_snrs(band, averaged(band.len()) / 2, noise));
    let mean = snrs.iter().sum::<f32>() / snrs.len() as f32;
    let present = snrs.iter().filter(|&&snr| snr > (0.02 * mean).max(3.0)).count();
    mean < 6.0 || present as f32 > 0.4 * snrs.len() as f32
}

/// Whether the band's power lies on every `period`th subcarrier, as that of a burst at a wider spacing or of a sounding
/// signal does. Such a comb is a root at two or three lags, and either would pass for a burst.
pub(super) fn is_comb(band: &[Complex32], period: usize) -> bool {
    /// Four standard errors for 139 subcarriers of noise. A comb without noise has 1.
    const DEPTH: f32 = 0.35;
    let tooth = |first: usize| {
        let power: f32 = band[first..].iter().step_by(period).map(Complex32::norm_sqr).sum();
        Complex32::from_polar(power, std::f32::consts::TAU * first as f32 / period as f32)
    };
    (0..period).map(tooth).sum::<Complex32>().norm() > DEPTH * energy(band)
}

/// The subcarriers over which a channel is taken as steady.
fn averaged(length: usize) -> usize {
    if length > 200 { 24 } else { 6 }
}

/// Whether the sequence ends where the band does. Sounding signals have the very length of formats A1 and B1 at
/// 30 kHz, so a burst that `could_be_sounding` must show that plainly; any other only must not show the opposite.
pub(super) fn ends_with_band(response: &[Complex32], band: Range<usize>, noise: f32, could_be_sounding: bool) -> bool {
    let (below, above, edges) = (&response[..band.start], &response[band.end..], Edges::of(response, band, noise));
    let overrun = |count: usize| {
        edges.evidence(&below[below.len().saturating_sub(count)..], &above[..(OVERRUN - count).min(above.len())])
    };
    let most = (0..=OVERRUN).map(overrun).fold(f32::NEG_INFINITY, f32::max);
    let reaches_both_edges = edges.low.norm_sqr().min(edges.high.norm_sqr()) * edges.averaged as f32 > DECISIVE * noise;
    if could_be_sounding { most < -DECISIVE && reaches_both_edges } else { most < DECISIVE }
}
