//! Thresholds from false-alarm rates, for powers of complex Gaussian noise.

use statrs::function::beta::beta_reg;
use statrs::function::gamma::gamma_ur;

/// The mean of `terms` noise powers, each of mean 1, that is passed with probability `rate`.
pub(crate) fn mean_power_threshold(terms: f64, rate: f64) -> f32 {
    quantile(rate, |mean| gamma_ur(terms, terms * mean))
}

/// The ratio of a mean of `terms` noise powers to an independent mean of `reference_terms` that is passed
/// with probability `rate`: a quantile of the F distribution.
pub(crate) fn power_ratio_threshold(terms: f64, reference_terms: f64, rate: f64) -> f32 {
    quantile(rate, |ratio| beta_reg(reference_terms, terms, reference_terms / (reference_terms + terms * ratio)))
}

/// Where the falling function `tail` crosses `rate`, by bisection.
fn quantile(rate: f64, tail: impl Fn(f64) -> f64) -> f32 {
    let (mut low, mut high) = (1e-9f64, 1e12f64);
    for _ in 0..32 {
        let middle = (low * high).sqrt();
        *if tail(middle) > rate { &mut low } else { &mut high } = middle;
    }
    high as f32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_power_has_an_exponential_tail() {
        assert!((mean_power_threshold(1.0, 1e-3) - 1000f32.ln()).abs() < 1e-4);
    }

    #[test]
    fn one_power_over_another_has_the_tail_one_over_one_plus_x() {
        assert!((power_ratio_threshold(1.0, 1.0, 1e-3) - 999.0).abs() < 0.01);
    }
}
