//! A configuration as a file that does what its layers did.

use serde::de::value::Error;
use serde::de::{Deserialize, Deserializer, Error as _, Visitor};
use toml::Table;

use super::{Config, RadioSettings};
use crate::air::DetectorSettings;
use crate::prach::PrachSpec;
use crate::ranging::waveform::WaveformSpec;
use crate::response::ResponseSettings;
use crate::sim::Scenario;
use crate::station::StationSettings;

/// Every key of `config`. Those in `written` are set, and the others are comments with their defaults, so that the
/// file overrides no more of an earlier layer than its source did.
pub(super) fn to_toml(config: &Config, written: &Table, extends: Option<&str>) -> Result<String, toml::ser::Error> {
    let values = Table::try_from(config.sections())?;
    let mut text = extends.map_or(String::new(), |name| format!("\nextends = \"{name}\"\n"));
    for (section, keys) in [
        ("waveform", keys_of::<WaveformSpec>()),
        ("prach", keys_of::<PrachSpec>()),
        ("detector", keys_of::<DetectorSettings>()),
        ("response", keys_of::<ResponseSettings>()),
        ("radio", keys_of::<RadioSettings>()),
        ("station", keys_of::<StationSettings>()),
        ("sim", keys_of::<Scenario>()),
    ] {
        let Some(values) = values.get(section) else { continue };
        text += &format!("\n[{section}]\n");
        for key in keys {
            let is_written = written.get(section).is_some_and(|written| written.get(key).is_some());
            let value = values.get(key).map_or_else(|| "\"none\"".to_owned(), ToString::to_string);
            text += &format!("{}{key} = {value}\n", if is_written { "" } else { "# " });
        }
    }
    Ok(text)
}

/// A section's keys in their order, those with no value included.
fn keys_of<'de, T: Deserialize<'de>>() -> &'static [&'static str] {
    let mut keys = Keys(&[]);
    T::deserialize(&mut keys).ok();
    keys.0
}

/// Notes the fields that a struct asks for, and gives it none.
struct Keys(&'static [&'static str]);

impl<'de> Deserializer<'de> for &mut Keys {
    type Error = Error;

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.0 = fields;
        self.deserialize_any(visitor)
    }

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
        Err(Error::custom("only the keys are wanted"))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
