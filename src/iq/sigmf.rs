//! SigMF metadata.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

#[derive(Debug, Deserialize, Serialize)]
pub(super) struct Metadata {
    pub global: Global,
    #[serde(default)]
    pub captures: Vec<Capture>,
    #[serde(default)]
    pub annotations: Vec<serde_json::Value>,
}

#[derive(Debug, Deserialize, Serialize)]
pub(super) struct Global {
    #[serde(rename = "core:datatype")]
    pub datatype: String,
    #[serde(rename = "core:version", default)]
    pub version: String,
    #[serde(rename = "core:sample_rate")]
    pub sample_rate_hz: Option<f64>,
    #[serde(rename = "core:num_channels", skip_serializing_if = "Option::is_none")]
    pub channels: Option<usize>,
    #[serde(rename = "core:extensions", default)]
    pub extensions: serde_json::Value,
    #[serde(rename = "rangerx:config", skip_serializing_if = "Option::is_none")]
    pub config: Option<serde_json::Value>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(super) struct Capture {
    #[serde(rename = "core:sample_start")]
    pub sample_start: u64,
    #[serde(rename = "core:global_index", skip_serializing_if = "Option::is_none")]
    pub global_index: Option<u64>,
}

/// The file with this ending in the recording that `path` names by either of its files or by its bare name.
pub(crate) fn sibling(path: &Path, ending: &str) -> PathBuf {
    let has_ending = path.extension().is_some_and(|extension| extension == "sigmf-meta" || extension == "sigmf-data");
    let mut name = if has_ending { path.with_extension("") } else { path.to_owned() }.into_os_string();
    name.push(ending);
    name.into()
}
