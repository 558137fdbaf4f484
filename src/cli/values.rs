//! Numbers as people type them.

/// A frequency or a rate: `11200000`, `11.2e6`, `11.2M`, `11.2Msps` or `2.4GHz`.
pub(super) fn hertz(text: &str) -> Result<f64, String> {
    let text = text.trim();
    let without_unit = |unit: &str| {
        let (number, ending) = text.split_at_checked(text.len().checked_sub(unit.len())?)?;
        ending.eq_ignore_ascii_case(unit).then_some(number)
    };
    let number = ["hz", "sps", "s/s"].into_iter().find_map(without_unit).unwrap_or(text).trim_end();
    let with_exponent =
        |(prefixes, exponent): (&[char], u8)| Some(format!("{}e{exponent}", number.strip_suffix(prefixes)?.trim_end()));
    let prefixes: [(&[char], u8); 3] = [(&['k', 'K'], 3), (&['M'], 6), (&['G', 'g'], 9)];
    let number = prefixes.into_iter().find_map(with_exponent).unwrap_or_else(|| number.to_owned());
    number
        .parse()
        .ok()
        .filter(|hz: &f64| hz.is_finite())
        .ok_or_else(|| "write it as 11200000, 11.2e6, 11.2M or 2.4GHz".to_owned())
}

/// A positive time in seconds.
pub(super) fn seconds(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|s| *s > 0.0 && *s <= 1e9)
        .ok_or_else(|| "give a number of seconds above 0, up to 1e9".to_owned())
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

    proptest! {
        #[test]
        fn a_prefix_is_exactly_its_exponent(thousandths in 0u64..1_000_000_000) {
            let typed = format!("{}.{:03}MHz", thousandths / 1000, thousandths % 1000);
            prop_assert_eq!(hertz(&typed), Ok((thousandths * 1000) as f64));
        }
    }
}
