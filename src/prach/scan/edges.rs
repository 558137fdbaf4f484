//! Which L subcarriers a burst fills. `response` is always what was received over what the root sends, with the
//! strongest path at no delay, on L subcarriers and a margin on each side.

use num_complex::Complex32;

/// The rough place is within this many subcarriers of the true one, even on a fading channel.
const REACH: usize = 6;
/// A sequence that goes on for this many subcarriers past an edge is no preamble: it is a sounding reference signal,
/// which repeats a root to fill whole resource blocks.
const OVERRUN: usize = 2;

/// The first of the `length` subcarriers. `noise` is that on one.
pub(super) fn first_subcarrier(response: &[Complex32], length: usize, noise: f32) -> Option<usize> {
    let mut sum: Complex32 = response[..length - 1].iter().sum();
    let sliding = (0..=response.len() - length).map(|first| {
        sum += response[first + length - 1];
        let power = sum.norm_sqr();
        sum -= response[first];
        (first, power)
    });
    let rough = sliding.max_by(|a, b| a.1.total_cmp(&b.1))?.0;

    // The channel at an edge is that of the subcarriers just inside it.
    let inside = if length > 200 { 24 } else { 6 };
    let evidence = |first: usize| {
        let mean = |from: usize| response[from..][..inside].iter().sum::<Complex32>() / inside as f32;
        let (low, high) = (mean(first), mean(first + length - inside));
        let presence = move |expected: Complex32, received: &Complex32| {
            (received.norm_sqr() - (received - expected).norm_sqr()) / (noise + 0.1 * expected.norm_sqr())
        };
        move |below: &[Complex32], above: &[Complex32]| {
            below.iter().map(|bin| presence(low, bin)).sum::<f32>()
                + above.iter().map(|bin| presence(high, bin)).sum::<f32>()
        }
    };
    let (lowest, highest) = (rough.saturating_sub(REACH), (rough + REACH).min(response.len() - length));
    let around_rough = evidence(rough);
    let score = |first: usize| around_rough(&response[first..highest], &response[lowest + length..first + length]);
    let first = (lowest..=highest).map(|first| (first, score(first))).max_by(|a, b| a.1.total_cmp(&b.1))?.0;

    let (below, above, beyond) = (&response[..first], &response[first + length..], evidence(first));
    let overrun = |count_below: usize| {
        let count_above = 2 * OVERRUN - count_below;
        beyond(&below[below.len().saturating_sub(count_below)..], &above[..count_above.min(above.len())])
    };
    (0..=2 * OVERRUN).all(|count_below| overrun(count_below) < 4.0 * OVERRUN as f32).then_some(first)
}

/// Whether both ends of the band are about as strong as the whole. A narrower sequence that happens to resemble a
/// root leaves them empty.
pub(super) fn fills_band(response: &[Complex32]) -> bool {
    const END: usize = 6;
    const LEAST_SHARE: f32 = 0.02;
    let power = |bins: &[Complex32]| (bins.iter().sum::<Complex32>() / bins.len() as f32).norm_sqr();
    let whole = response.chunks_exact(END).map(power).sum::<f32>() / (response.len() / END) as f32;
    power(&response[..END]).min(power(&response[response.len() - END..])) > LEAST_SHARE * whole
}
