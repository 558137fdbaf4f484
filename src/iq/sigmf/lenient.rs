//! Values as they are mistyped in metadata.

use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::bounded::Bounded;

/// Takes a number or a boolean in quotes too, and a whole number written as `2.0` or `1e6`.
pub(super) fn lenient<'de, D: Deserializer<'de>, T: DeserializeOwned>(input: D) -> Result<Option<T>, D::Error> {
    let mut value = Bounded::deserialize(input)?.0;
    if let Some(unquoted) = value.as_str().and_then(|text| text.parse::<Value>().ok()) {
        value = unquoted;
    }
    let is_exact = |number: &f64| number.fract() == 0.0 && (0.0..9e15).contains(number);
    let whole = value.as_f64().filter(is_exact).map(|number| Value::from(number as u64));
    serde_json::from_value(whole.unwrap_or(value)).map_err(D::Error::custom)
}
