//! Stacks profiles, files and single settings into one configuration.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use toml::{Table, Value};

use super::{Config, ConfigError, PROFILES};

const MAX_FILE_BYTES: u64 = 1 << 20;
const MAX_EXTENDS_DEPTH: usize = 8;

/// Configuration so far. Later layers override earlier ones key by key.
#[derive(Clone, Debug)]
pub(crate) struct Layers {
    merged: Table,
}

impl Layers {
    /// The `reference` profile.
    pub fn new() -> Self {
        Self { merged: PROFILES[0].text.parse().expect("the reference profile is valid TOML") }
    }

    /// Adds a built-in profile or a TOML file.
    pub fn add_profile(&mut self, name_or_path: &str) -> Result<(), ConfigError> {
        self.add_profile_from(Path::new(""), name_or_path, 0)
    }

    fn add_profile_from(&mut self, folder: &Path, name: &str, depth: usize) -> Result<(), ConfigError> {
        if depth > MAX_EXTENDS_DEPTH {
            return Err(ConfigError(format!(
                "{name}: `extends` goes round in a circle, or over {MAX_EXTENDS_DEPTH} deep"
            )));
        }
        let path = folder.join(name);
        let built_in = PROFILES.iter().find(|profile| profile.name == name);
        let text = built_in.map_or_else(|| read_file(&path), |profile| Ok(profile.text.to_owned()))?;
        let mut layer: Table =
            text.parse().map_err(|error| ConfigError(format!("{name} is not valid TOML: {error}")))?;
        if layer.values().all(|section| section.as_table().is_some_and(Table::is_empty)) {
            return Err(ConfigError(format!(
                "{name} sets no key; `rangerx config reference` writes a file to start from"
            )));
        }
        match layer.remove("extends") {
            Some(Value::String(base)) => self.add_profile_from(path.parent().unwrap_or(folder), &base, depth + 1)?,
            Some(_) => {
                return Err(ConfigError(format!("{name}: `extends` must be a profile name or a path, in quotes")));
            }
            // A built-in cell is whole: keys that it leaves out must not survive from an earlier cell.
            None if built_in.is_some() && layer.contains_key("waveform") => drop(self.merged.remove("waveform")),
            None => {}
        }
        // So is a [prach] section that names its standard.
        if layer.get("prach").is_some_and(|section| section.get("standard").is_some()) {
            self.merged.remove("prach");
        }
        self.merge(layer);
        Ok(())
    }

    /// Adds the sections kept in a recording.
    pub fn add_stored(&mut self, stored: &serde_json::Value) -> Result<(), ConfigError> {
        let refuse = |error| ConfigError(format!("the configuration stored in the recording is damaged: {error}"));
        self.merge(Table::try_from(stored).map_err(refuse)?);
        Ok(())
    }

    /// Adds `section.key=VALUE`. A value that is not TOML is taken as a string.
    pub fn add_setting(&mut self, setting: &str) -> Result<(), ConfigError> {
        let parts = setting.split_once('=').and_then(|(key, value)| Some((key.trim().split_once('.')?, value.trim())));
        let ((section, key), value) = parts.ok_or_else(|| {
            ConfigError(format!("cannot set `{setting}`: write section.key=VALUE, as in waveform.blocks=8"))
        })?;
        self.set(section, key, value.parse().unwrap_or_else(|_| Value::from(value)));
        Ok(())
    }

    pub fn set(&mut self, section: &str, key: &str, value: impl Into<Value>) {
        let section_table = Table::from_iter([(key.to_owned(), value.into())]);
        self.merge(Table::from_iter([(section.to_owned(), Value::Table(section_table))]));
    }

    /// The name of the section that describes the cell.
    pub fn cell_section(&self) -> &'static str {
        if self.merged.contains_key("prach") { "prach" } else { "waveform" }
    }

    fn merge(&mut self, layer: Table) {
        // A cell of one family takes the place of the other's. A single ranging key does not, and is refused later.
        if layer.contains_key("prach") {
            self.merged.remove("waveform");
        } else if layer
            .get("waveform")
            .is_some_and(|section| section.get("fft_size").and(section.get("blocks")).is_some())
        {
            self.merged.remove("prach");
        }
        for (name, section) in layer {
            match (self.merged.get_mut(&name), section) {
                (Some(Value::Table(earlier)), Value::Table(later)) => earlier.extend(later),
                (_, other) => drop(self.merged.insert(name, other)),
            }
        }
    }

    pub fn build(&self) -> Result<Config, ConfigError> {
        let mut merged = self.merged.clone();
        if merged.contains_key("prach") {
            if let Some(Value::Table(keys)) = merged.get("waveform") {
                let key = keys.keys().next().map_or(String::new(), |key| format!(".{key}"));
                return Err(ConfigError(format!(
                    "waveform{key}: [prach] takes the place of [waveform]; leave one out"
                )));
            }
            add_prach_defaults(&mut merged);
        }
        let sections = serde_path_to_error::deserialize(merged).map_err(|error| {
            let message = error.inner().message();
            let hint = if message.starts_with("invalid type: string") {
                "; write numbers, lists and true or false without quotes"
            } else if message.starts_with("invalid type: floating point") {
                "; write a whole number without a decimal point"
            } else {
                ""
            };
            ConfigError(format!("{}: {}{hint}", error.path(), message.replace("unknown field", "unknown key")))
        })?;
        Config::check(sections)
    }
}

/// A third of 64 preambles in use, as the simulator has it for ranging codes, would be a stampede.
fn add_prach_defaults(merged: &mut Table) {
    if let Value::Table(sim) = merged.entry("sim").or_insert_with(|| Table::new().into()) {
        sim.entry("load").or_insert((2.0 / 64.0).into());
        sim.entry("channel").or_insert("tdlc300".into());
        sim.entry("fractional_delays").or_insert(true.into());
    }
}

fn read_file(path: &Path) -> Result<String, ConfigError> {
    let refuse = |cause: String| ConfigError(format!("{}: {cause}", path.display()));
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)).map_err(|error| {
        let names = PROFILES.iter().map(|profile| profile.name).collect::<Vec<_>>().join(", ");
        match error.kind() {
            io::ErrorKind::NotFound => refuse(format!("no such file, and not a built-in profile ({names})")),
            _ => refuse(error.to_string()),
        }
    })?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(refuse("larger than the 1 MiB limit for a configuration file".to_owned()));
    }
    crate::iq::decode_text(&bytes).map_err(refuse)
}
