//! What these tests share.

use std::path::Path;

use serde_json::Value;
use tempfile::TempDir;

use crate::common::{Comparison, Outcome, run_in};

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
        run_in(self.path(), words)
    }

    pub fn responses(&self, flags: &str) -> Vec<Value> {
        self.run(&format!("replay {flags} --format jsonl")).succeeded().records("response")
    }

    /// A replay of `cell` held against its truth.
    pub fn compare(&self, flags: &str) -> Comparison {
        Comparison::with_file(&self.path().join("cell.truth.jsonl"), &self.responses(&format!("cell {flags}")))
    }
}
