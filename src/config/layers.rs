//! Stacks profiles, files and single settings into one configuration.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use toml::{Table, Value};

use super::profiles::Profile;
use super::{Config, ConfigError, PROFILES, printing, typed};

const MAX_FILE_BYTES: u64 = 1 << 20;
const MAX_EXTENDS_DEPTH: usize = 8;
const CELL_SECTIONS: [&str; 2] = ["waveform", "prach"];

/// Configuration so far. Later layers override earlier ones key by key, except that a whole cell replaces another.
#[derive(Clone, Debug)]
pub(crate) struct Layers {
    merged: Table,
    /// The same without the defaults that every configuration starts from.
    written: Table,
    /// The built-in profile that the cell comes from, if one was asked for.
    built_in_cell: Option<&'static str>,
    /// The last profile or file that said anything of the cell.
    cell_source: Option<String>,
}

impl Layers {
    /// The `reference` profile.
    pub fn new() -> Self {
        let merged = PROFILES[0].text.parse().expect("the reference profile is valid TOML");
        Self { merged, written: Table::new(), built_in_cell: None, cell_source: None }
    }

    /// Adds a built-in profile or a TOML file, and warns if its cell takes the place of an earlier one's.
    pub fn add_profile(&mut self, name_or_path: &str) -> Result<(), ConfigError> {
        let (earlier, source) = (self.cell().cloned(), self.cell_source.take());
        let is_replaced = self.add_profile_from(Path::new(""), name_or_path, 0)?;
        let is_changed = self.cell() != earlier.as_ref();
        if let Some(source) = source.as_ref().filter(|_| is_replaced && is_changed) {
            let replaced = format!("{name_or_path} has a cell of its own, which replaces that of {source}");
            // A radio's profile only borrows a cell, and is meant to come first.
            let is_radio = |profile: &Profile| profile.name == source && profile.text.contains("\n[radio]");
            if !PROFILES.iter().any(is_radio) {
                warn_once(format!("{replaced}; to keep that, give {source} last"));
            } else if is_first_time(&replaced) {
                tracing::info!("{replaced}");
            }
        }
        self.cell_source = if is_changed || is_replaced { Some(name_or_path.to_owned()) } else { source };
        Ok(())
    }

    /// Puts a built-in cell in the place of whichever there is, on purpose.
    pub fn switch_cell(&mut self, name: &str) -> Result<(), ConfigError> {
        self.cell_source = None;
        self.add_profile(name)
    }

    /// Returns whether it has a whole cell.
    fn add_profile_from(&mut self, folder: &Path, name: &str, depth: usize) -> Result<bool, ConfigError> {
        if depth > MAX_EXTENDS_DEPTH {
            return Err(ConfigError(format!(
                "{name}: `extends` goes round in a circle, or over {MAX_EXTENDS_DEPTH} deep"
            )));
        }
        let path = folder.join(name);
        // A file is never hidden by a profile's name in other letters.
        let is_named = |profile: &str| {
            profile == name || profile.eq_ignore_ascii_case(typed::plain(name).trim()) && !path.exists()
        };
        let built_in = PROFILES.iter().find(|profile| is_named(profile.name));
        let text = built_in.map_or_else(|| read_file(&path), |profile| Ok(profile.text.to_owned()))?;
        let layer =
            typed::document(&text).map_err(|error| ConfigError(format!("{name} is not valid TOML: {error}")))?;
        let mut layer = typed::tidy(layer).map_err(|cause| ConfigError(format!("{name}: {cause}")))?;
        if layer.values().all(|section| section.as_table().is_some_and(Table::is_empty)) {
            return Err(ConfigError(format!(
                "{name} sets no key; `rangerx config reference` writes a file to start from"
            )));
        }
        let extends_a_cell = match layer.remove("extends") {
            Some(Value::String(base)) => self.add_profile_from(path.parent().unwrap_or(folder), &base, depth + 1)?,
            Some(_) => {
                return Err(ConfigError(format!("{name}: `extends` must be a profile name or a path, in quotes")));
            }
            None => false,
        };
        // A built-in cell is whole, and so is a [prach] section that names its standard: keys that they leave out
        // must not survive from an earlier cell.
        let is_built_in_cell = built_in.is_some() && CELL_SECTIONS.iter().any(|section| layer.contains_key(*section));
        let is_whole = is_built_in_cell || layer.get("prach").is_some_and(|section| section.get("standard").is_some());
        if is_whole {
            CELL_SECTIONS.iter().for_each(|section| self.remove_section(section));
            self.built_in_cell = built_in.map(|profile| profile.name);
        }
        let section = self.cell_section();
        self.merge(layer);
        Ok(extends_a_cell || is_whole || self.cell_section() != section)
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
        let value =
            value.parse().or_else(|_| typed::plain(value).trim().parse()).unwrap_or_else(|_| Value::from(value));
        self.merge(typed::tidy(one_key(section, key, value)).map_err(ConfigError)?);
        Ok(())
    }

    pub fn set(&mut self, section: &str, key: &str, value: impl Into<Value>) {
        self.merge(one_key(section, key, value.into()));
    }

    /// The name of the section that describes the cell.
    pub fn cell_section(&self) -> &'static str {
        if self.merged.contains_key("prach") { "prach" } else { "waveform" }
    }

    fn cell(&self) -> Option<&Value> {
        self.merged.get(self.cell_section())
    }

    fn remove_section(&mut self, name: &str) {
        self.written.remove(name);
        if self.merged.remove(name).is_some() {
            self.built_in_cell = None;
        }
    }

    fn merge(&mut self, mut layer: Table) {
        layer.retain(|name, section| {
            !(CELL_SECTIONS.contains(&name) && section.as_table().is_some_and(Table::is_empty))
        });
        // A cell of one family takes the place of the other's. A single ranging key does not, and is refused later.
        if layer.contains_key("prach") {
            self.remove_section("waveform");
        } else if layer
            .get("waveform")
            .is_some_and(|section| section.get("fft_size").and(section.get("blocks")).is_some())
        {
            self.remove_section("prach");
        }
        for table in [&mut self.merged, &mut self.written] {
            for (name, section) in layer.clone() {
                match (table.get_mut(&name), section) {
                    (Some(Value::Table(earlier)), Value::Table(later)) => earlier.extend(later),
                    (_, other) => drop(table.insert(name, other)),
                }
            }
        }
    }

    /// A file that has the effect of these layers, wherever among others it is put.
    pub fn to_toml(&self) -> anyhow::Result<String> {
        Ok(printing::to_toml(&self.build()?, &self.written, self.built_in_cell)?)
    }

    pub fn build(&self) -> Result<Config, ConfigError> {
        let mut merged = self.merged.clone();
        for section in merged.iter_mut().filter_map(|(_, section)| section.as_table_mut()) {
            section.retain(|key, value| !typed::is_unset(key, value));
        }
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
            let message = error
                .inner()
                .message()
                .replace("unknown field", "unknown key")
                .replace("missing field", "needs the key");
            let hint = if message.starts_with("invalid type: string") {
                "; write a number, with or without the unit that ends the key's name, a list, or true or false"
            } else if message.starts_with("invalid type: floating point") {
                "; write a whole number"
            } else {
                ""
            };
            ConfigError(format!("{}: {message}{hint}", error.path()))
        })?;
        Config::check(sections).inspect(|config| config.oddities().into_iter().for_each(warn_once))
    }
}

fn one_key(section: &str, key: &str, value: Value) -> Table {
    Table::from_iter([(section.to_owned(), Table::from_iter([(key.to_owned(), value)]).into())])
}

fn warn_once(message: String) {
    if is_first_time(&message) {
        tracing::warn!("{message}");
    }
}

/// A command may build its configuration many times.
fn is_first_time(message: &str) -> bool {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    tracing::enabled!(tracing::Level::WARN)
        && SAID.lock().unwrap_or_else(PoisonError::into_inner).insert(message.into())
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
