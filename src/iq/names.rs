//! What the name of a raw file says of it.

use std::path::Path;

use jiff::{Timestamp, civil::DateTime, tz::Offset};

use super::{Description, SampleFormat};

/// Reads the extension, and the patterns that name a rate beyond doubt. `.dat`, `.bin`, `.iq` and a bare `.raw`
/// are used for every format, and so give none.
pub(super) fn describe(path: &Path) -> (Option<SampleFormat>, Description) {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
    let words: Vec<&str> = stem.split(['_', '-', ' ']).collect();
    let mut format = extension.parse().ok();
    let mut description = Description::of("raw samples", None);
    let lettered = |letter: char| words.iter().rev().find_map(|word| scientific(word.strip_prefix(letter)?));
    (description.frequency_hz, description.sample_rate_hz) = match words[..] {
        [.., "gqrx", date, time, frequency, rate, "fc"] => {
            format = format.or((extension == "raw").then_some(SampleFormat::CF32));
            description.container = "raw samples, named by gqrx";
            description.started_at = utc(date, time);
            (number(frequency, "", 0), number(rate, "", 0))
        }
        // As osmocom_fft names them: `name-f2.450000e+09-s6.000000e+06-t20240101120000`.
        _ if lettered('s').is_some() => (lettered('f'), lettered('s')),
        // As rtl_433 names them.
        [.., frequency, rate] if number(frequency, "m", 6).and(number(rate, "k", 3)).is_some() => {
            (number(frequency, "m", 6), number(rate, "k", 3))
        }
        _ => {
            let units = [("msps", 6), ("ksps", 3), ("sps", 0)];
            let mut rates = words.iter().filter_map(|word| units.iter().find_map(|unit| number(word, unit.0, unit.1)));
            // In `11_2Msps` the word before may be the start of the number.
            let is_split =
                |pair: &[&str]| pair[1].ends_with("sps") && pair[0].len() < 4 && number(pair[0], "", 0).is_some();
            (None, rates.next().filter(|_| rates.next().is_none() && !words.windows(2).any(is_split)))
        }
    };
    description.rate_is_from_name = description.sample_rate_hz.is_some();
    (format, description)
}

/// A positive decimal number followed by `unit`, times ten to the `exponent`.
fn number(word: &str, unit: &str, exponent: u8) -> Option<f64> {
    let digits = word.strip_suffix(unit).filter(|text| text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.')))?;
    format!("{digits}e{exponent}").parse().ok().filter(|value: &f64| value.is_normal())
}

/// A positive number with a signed exponent, which no serial number has.
fn scientific(word: &str) -> Option<f64> {
    let (digits, exponent) = word.split_once("e+")?;
    number(digits, "", exponent.parse().ok()?)
}

fn utc(date: &str, time: &str) -> Option<Timestamp> {
    Offset::UTC.to_timestamp(format!("{date}T{time}").parse::<DateTime>().ok()?).ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(name: &str) -> (Option<String>, Option<f64>, Option<f64>) {
        let (format, description) = describe(Path::new(name));
        (format.map(|format| format.to_string()), description.frequency_hz, description.sample_rate_hz)
    }

    #[test]
    fn only_what_a_name_states_is_taken_from_it() {
        assert_eq!(read("g001_433.92M_1024k.cu8"), (Some("cu8".into()), Some(433.92e6), Some(1.024e6)));
        assert_eq!(read("roof-12.5Msps.CS16"), (Some("ci16_le".into()), None, Some(12.5e6)));
        let osmocom = "name-f2.450000e+09-s6.000000e+06-t20240101120000.cfile";
        assert_eq!(read(osmocom), (Some("cf32_le".into()), Some(2.45e9), Some(6e6)));
        assert_eq!(read("roof_s1.12e+07.dat"), (None, None, Some(11.2e6)));
        for name in [
            "f1-s2.dat",
            "s01e02.dat",
            "a.dat",
            "a.bin",
            "a.iq",
            "a.raw",
            "cf32",
            "a_20M.raw",
            "a_11_2Msps.iq",
            "1Msps_to_2Msps.iq",
        ] {
            assert_eq!(read(name), (None, None, None), "{name}");
        }
        let (_, gqrx) = describe(Path::new("gqrx_20240229_235901_100_200_fc.raw"));
        assert_eq!(gqrx.started_at.unwrap().to_string(), "2024-02-29T23:59:01Z");
    }

    proptest! {
        #![proptest_config(crate::iq::seeded(256))]

        #[test]
        fn a_gqrx_name_gives_its_numbers(frequency in 1u64..7_000_000_000, rate in 1u32..) {
            let name = format!("gqrx_20240101_120000_{frequency}_{rate}_fc.raw");
            prop_assert_eq!(read(&name), (Some("cf32_le".into()), Some(frequency as f64), Some(rate.into())));
        }

        #[test]
        fn a_rate_from_any_name_is_positive_and_finite(
            name in "(gqrx|fc|[0-9]{1,400}|[Mk_.e-]|sps|inf|-s1e\\+|\\PC){0,12}",
        ) {
            prop_assert!(read(&name).2.is_none_or(|hz| hz > 0.0 && hz.is_finite()));
        }
    }
}
