//! What these tests share.

use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::common::{Comparison, Outcome, rangerx};

/// The smallest LTE cell, with an occasion in every subframe.
pub const SMALL_LTE: &str = "--config lte-10mhz --set prach.sample_rate_hz=1920000 --set prach.resource_blocks=6 \
    --set prach.frequency_start=0 --set prach.configuration_index=14";

/// `--set` flags for these keys of one section, split at spaces.
pub fn set(section: &str, keys: &str) -> String {
    keys.split_whitespace().map(|key| format!(" --set {section}.{key}")).collect()
}

pub fn number(record: &Value, key: &str) -> f64 {
    record[key].as_f64().unwrap_or_else(|| panic!("no {key} in {record}"))
}

/// A folder to run in.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With the recording `cell` in it.
    pub fn with_recording(flags: &str) -> Self {
        let folder = Self::new();
        folder.run(&format!("synth cell {flags}")).succeeded();
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn run(&self, words: &str) -> Outcome {
        self.command(words).output().unwrap().into()
    }

    /// The program with none of the system's radio drivers, which would search the network.
    pub fn command(&self, words: &str) -> Command {
        let mut command = rangerx();
        command.current_dir(self.path()).env("SOAPY_SDR_ROOT", self.path()).args(words.split_whitespace());
        command
    }

    /// With the virtual radio as the only driver.
    #[cfg(feature = "soapy")]
    pub fn run_with_radio(&self, words: &str) -> Outcome {
        static PLUGINS: std::sync::LazyLock<String> = std::sync::LazyLock::new(|| {
            let script = concat!(env!("CARGO_MANIFEST_DIR"), "/hw/virtual-radio/build");
            let built = Command::new(script).arg(Path::new(env!("CARGO_TARGET_TMPDIR")).join("virtual-radio")).output();
            Outcome::from(built.unwrap()).succeeded().stdout.trim().to_owned()
        });
        self.command(words).env("SOAPY_SDR_PLUGIN_PATH", &*PLUGINS).output().unwrap().into()
    }

    pub fn responses(&self, flags: &str) -> Vec<Value> {
        self.run(&format!("replay {flags} --format jsonl")).succeeded().records("response")
    }

    /// A replay of `cell` held against its truth.
    pub fn compare(&self, flags: &str) -> Comparison {
        Comparison::with_file(&self.path().join("cell.truth.jsonl"), &self.responses(&format!("cell {flags}")))
    }
}
