//! Numbers as people type them.

pub(super) use crate::config::typed::hertz;
use crate::config::typed::{plain, time_with_unit};

/// A sample rate: as [`hertz`], and above zero.
pub(super) fn rate(text: &str) -> Result<f64, String> {
    hertz(text).and_then(|hz| if hz > 0.0 { Ok(hz) } else { Err("a rate must be above 0".to_owned()) })
}

/// The stored value that stands for 1.
pub(super) fn full_scale(text: &str) -> Result<f32, String> {
    text.parse()
        .ok()
        .filter(|value| (1e-9..=1e12).contains(value))
        .ok_or_else(|| "give a number such as 2048".to_owned())
}

/// A distance into a recording.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Offset {
    Samples(u64),
    Seconds(f64),
}

impl Offset {
    pub fn samples(self, rate_hz: f64) -> u64 {
        match self {
            Self::Samples(samples) => samples,
            Self::Seconds(seconds) => (seconds * rate_hz).round() as u64,
        }
    }
}

/// Whole samples, or a time with its unit: `12345`, `0.5s`, `20ms` or `150us`.
pub(super) fn offset(text: &str) -> Result<Offset, String> {
    let time = time_with_unit(text).filter(|seconds| (0.0..=1e9).contains(seconds)).map(Offset::Seconds);
    time.or(text.parse().ok().map(Offset::Samples))
        .ok_or_else(|| "give whole samples, as in 12345, or a time with its unit, as in 0.5s or 20ms".to_owned())
}

/// A positive time: seconds, or a number with its unit.
pub(super) fn seconds(text: &str) -> Result<f64, String> {
    let text = plain(text);
    let seconds = text.trim().parse().ok().or_else(|| time_with_unit(text.trim()));
    seconds.filter(|s| *s > 0.0 && *s <= 1e9).ok_or_else(|| "give a number of seconds above 0, up to 1e9".to_owned())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn rates_are_read_as_typed_or_refused() {
        for text in ["11200000", "11.2e6", "11.2M", "11.2 MHz", "11.2Msps", "11.2MS/s", "11200k", "0.0112GHz"] {
            assert_eq!(hertz(text), Ok(11_200_000.0), "{text}");
        }
        for text in ["", "M", "11,2M", "11.2m", "nan", "inf", "1e999", "é"] {
            assert!(hertz(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_duration_is_seconds_unless_it_has_a_unit() {
        assert_eq!(["0.25", "250ms", "0s"].map(|text| seconds(text).ok()), [Some(0.25), Some(0.25), None]);
    }

    #[test]
    fn an_offset_is_samples_unless_it_has_a_unit() {
        for text in ["2000", "0.002s", "2ms", "2 ms", "2000us"] {
            assert_eq!(offset(text).map(|offset| offset.samples(1e6)), Ok(2000), "{text}");
        }
        for text in ["", "0.5", "-1", "-1s", "nans", "2m"] {
            assert!(offset(text).is_err(), "{text}");
        }
    }

    proptest! {
        #[test]
        fn a_prefix_is_exactly_its_exponent(thousandths in 0u64..1_000_000_000) {
            let typed = format!("{}.{:03}MHz", thousandths / 1000, thousandths % 1000);
            prop_assert_eq!(hertz(&typed), Ok((thousandths * 1000) as f64));
        }
    }
}
