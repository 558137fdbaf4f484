//! Values as people type and paste them: with units, in any letter case, with a typographer's minus or space.

use toml::{Table, Value};

/// Keys whose text goes to a driver or names a file, and so stays as it is.
const VERBATIM_KEYS: [&str; 7] =
    ["device", "stream_args", "antenna", "tx_antenna", "clock_source", "time_source", "extends"];
/// Keys whose lists may be written without brackets. Elsewhere `1,5` could be a decimal comma.
const BARE_LIST_KEYS: [&str; 2] = ["channels", "subband_offsets"];
/// Keys for which "none" is a choice. For any other it means that the key is not set.
const NAMED_NONE_KEYS: [&str; 2] = ["phase_sequence", "restricted_set"];

/// With the characters that word processors and web pages put in replaced by plain ones.
pub(crate) fn plain(text: &str) -> String {
    let plain = |letter| match letter {
        '\u{2212}' | '\u{2010}'..='\u{2013}' => Some('-'),
        '\u{a0}' | '\u{2007}' | '\u{2009}' | '\u{202f}' => Some(' '),
        '\u{201c}' | '\u{201d}' => Some('"'),
        '\u{3bc}' => Some('µ'),
        '\u{200b}' | '\u{feff}' => None,
        other => Some(other),
    };
    text.chars().filter_map(plain).collect()
}

/// A frequency or a rate: `11200000`, `11.2e6`, `11.2M`, `11.2Msps` or `2.4GHz`.
pub(crate) fn hertz(text: &str) -> Result<f64, String> {
    let text = plain(text);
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

/// Seconds, from a number with its unit.
pub(crate) fn time_with_unit(text: &str) -> Option<f64> {
    let in_unit = |(unit, seconds): (&str, f64)| Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * seconds);
    [("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("µs", 1e-6)].into_iter().find_map(in_unit)
}

/// A document, in which a value that is not TOML is read as `--set` reads it.
pub(super) fn document(text: &str) -> Result<Table, toml::de::Error> {
    text.parse().or_else(|error| {
        let quoted = |line: &str| {
            let (key, value) = line.split_once('=').filter(|_| line.parse::<Table>().is_err())?;
            let value = value.split('#').next()?.trim();
            let is_whole = !value.is_empty()
                && !value.starts_with(['"', '\'', '{'])
                && value.starts_with('[') == value.ends_with(']');
            is_whole.then(|| format!("{key}= {}", Value::from(value)))
        };
        let lines: Vec<_> = plain(text).lines().map(|line| quoted(line).unwrap_or_else(|| line.to_owned())).collect();
        lines.join("\n").parse().map_err(|_| error)
    })
}

/// The same layer with names in lower case, and values as their keys' types have them.
pub(super) fn tidy(layer: Table) -> Result<Table, String> {
    let mut tidied = Table::new();
    for (key, value) in layer {
        let key = plain(&key).trim().to_lowercase();
        let value = match tidy_value(&key, value)? {
            single @ Value::Integer(_) if BARE_LIST_KEYS.contains(&key.as_str()) => vec![single].into(),
            value => value,
        };
        if tidied.insert(key.clone(), value).is_some() {
            return Err(format!("`{key}` is given twice, in different letter cases"));
        }
    }
    Ok(tidied)
}

/// Whether a tidy value asks for its key not to be set.
pub(super) fn is_unset(key: &str, value: &Value) -> bool {
    matches!(value.as_str(), Some("none" | "all")) && !NAMED_NONE_KEYS.contains(&key) && !VERBATIM_KEYS.contains(&key)
}

fn tidy_value(key: &str, value: Value) -> Result<Value, String> {
    Ok(match value {
        Value::Table(table) => tidy(table)?.into(),
        Value::Array(items) => {
            items.into_iter().map(|item| tidy_value(key, item)).collect::<Result<Vec<_>, _>>()?.into()
        }
        Value::Float(number) if number.fract() == 0.0 && number.abs() < 9e15 => (number as i64).into(),
        Value::String(text) if !VERBATIM_KEYS.contains(&key) => match read_text(key, plain(&text).trim()) {
            Some(value) => tidy_value(key, value)?,
            None => plain(&text).trim().to_lowercase().into(),
        },
        other => other,
    })
}

/// None if the text is a name.
fn read_text(key: &str, text: &str) -> Option<Value> {
    let list = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    let bare_list = (BARE_LIST_KEYS.contains(&key) && text.contains(',')).then_some(text);
    let truth = match text.to_lowercase().as_str() {
        "true" | "on" | "yes" => Some(true),
        "false" | "off" | "no" => Some(false),
        _ => None,
    };
    (text.parse().ok().filter(|value: &Value| !value.is_str() && !value.is_datetime()))
        .or_else(|| Some(list.or(bare_list)?.split(',').collect::<Vec<_>>().into()))
        .or_else(|| truth.map(Value::from))
        .or_else(|| quantity(key, text).map(Value::from))
}

/// A number in the unit that ends the key's name.
fn quantity(key: &str, text: &str) -> Option<f64> {
    let without = |unit: &str| text.to_lowercase().strip_suffix(unit)?.trim().parse().ok();
    let with_unit = match key.rsplit('_').next()? {
        "hz" => hertz(text).ok(),
        "khz" => hertz(text).ok().filter(|_| text.parse::<f64>().is_err()).map(|hz| hz / 1e3),
        "s" => time_with_unit(text),
        "us" => time_with_unit(text).map(|seconds| (seconds * 1e15).round() / 1e9),
        "dbfs" => without("dbfs").or_else(|| without("db")),
        "deg" => without("deg").or_else(|| without("°")),
        unit @ ("db" | "ppm" | "samples" | "frames") => without(unit),
        _ => without("%").map(|percent: f64| percent / 100.0),
    };
    let fraction = || {
        let (above, below) = text.split_once('/')?;
        Some(above.trim().parse::<f64>().ok()? / below.trim().parse::<f64>().ok()?)
    };
    with_unit.or_else(|| text.parse().ok()).or_else(fraction).filter(|number| !number.is_nan())
}
