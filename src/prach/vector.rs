//! Loops over runs of complex samples, in forms that the compiler vectorises.

use num_complex::Complex32;

use crate::lanes::{Factors, LANES, Lanes, kernel};
pub(super) use crate::lanes::{add_scaled, energy};

kernel! {
    /// Multiplies each of `values` by its factor.
    pub(super) fn multiply(values: &mut [Complex32], factors: &[Complex32]) {
        let count = values.len().min(factors.len());
        let ((whole, rest), (factors, last)) = (values[..count].as_chunks_mut(), factors[..count].as_chunks());
        for (values, &factors) in whole.iter_mut().zip(factors) {
            *values = Factors::of(factors).times(Lanes::pack(*values)).unpack();
        }
        rest.iter_mut().zip(last).for_each(|(value, factor)| *value *= factor);
    }
}

kernel! {
    /// out = a·conj(b).
    pub(super) fn correlate(out: &mut [Complex32], a: &[Complex32], b: &[Complex32]) {
        let count = out.len().min(a.len()).min(b.len());
        let (whole, rest) = out[..count].as_chunks_mut();
        let ((whole_a, rest_a), (whole_b, rest_b)) = (a[..count].as_chunks(), b[..count].as_chunks());
        for (out, (&a, &b)) in whole.iter_mut().zip(whole_a.iter().zip(whole_b)) {
            *out = Factors::conjugates_of(b).times(Lanes::pack(a)).unpack();
        }
        rest.iter_mut().zip(rest_a.iter().zip(rest_b)).for_each(|(out, (a, b))| *out = a * b.conj());
    }
}

kernel! {
    /// Σ a·conj(b), over runs of one length.
    pub(super) fn dot(a: &[Complex32], b: &[Complex32]) -> Complex32 {
        let ((whole_a, rest_a), (whole_b, rest_b)) = (a.as_chunks(), b.as_chunks());
        let (mut straight, mut crossed) = (Lanes::ZERO, Lanes::ZERO);
        for (&a, &b) in whole_a.iter().zip(whole_b) {
            straight += Lanes::pack(a) * Lanes::pack(b);
            crossed += Lanes::pack(a) * Lanes::pack(b).swapped();
        }
        // Hidden from the compiler, which would otherwise shape the loop's vectors after the sums below.
        let (straight, crossed) = std::hint::black_box((straight, crossed));
        let imaginary = (crossed * Lanes([-1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0])).sum();
        rest_a.iter().zip(rest_b).fold(Complex32::new(straight.sum(), imaginary), |sum, (a, b)| sum + a * b.conj())
    }
}

kernel! {
    /// The largest of `values`, or 0.
    pub(super) fn largest(values: &[f32]) -> f32 {
        let (whole, rest) = values.as_chunks::<LANES>();
        let mut most = Lanes::ZERO;
        for &values in whole {
            most = most.max(Lanes(values));
        }
        rest.iter().fold(most.largest(), |most, &value| most.max(value))
    }
}

/// The place of the top of the parabola through three equally spaced points, from the middle one, and at most a
/// step away.
pub(super) fn vertex(before: f32, at: f32, after: f32) -> f32 {
    let curvature = 2.0 * at - before - after;
    if curvature > 0.0 { (0.5 * (after - before) / curvature).clamp(-1.0, 1.0) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_kernels_agree_with_plain_sums(
            parts in prop::collection::vec([-1f32..1.0, -1f32..1.0, -1f32..1.0, -1f32..1.0], 0..300),
        ) {
            let (a, b): (Vec<_>, Vec<_>) =
                parts.iter().map(|&[p, q, r, s]| (Complex32::new(p, q), Complex32::new(r, s))).unzip();
            let plain: Complex32 = a.iter().zip(&b).map(|(a, b)| a * b.conj()).sum();
            prop_assert!((dot(&a, &b) - plain).norm() < 1e-3);
            prop_assert!((energy(&a) - dot(&a, &a).re).abs() < 1e-3);
            let floats: &[f32] = bytemuck::cast_slice(&a);
            prop_assert_eq!(largest(floats), floats.iter().copied().fold(0.0, f32::max));
            let (mut products, mut sums, gain) = (a.clone(), a.clone(), Complex32::new(0.3, -2.0));
            multiply(&mut products, &b);
            add_scaled(&mut sums, &b, gain);
            prop_assert!((0..a.len()).all(|n| products[n] == a[n] * b[n] && sums[n] == a[n] + b[n] * gain));
            correlate(&mut products, &a, &b);
            prop_assert!((0..a.len()).all(|n| products[n] == a[n] * b[n].conj()));
        }
    }
}
