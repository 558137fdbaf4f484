//! Flags that go against the cell that a recording stores.

use serde_json::Value;

use crate::Config;
use crate::cli::config_args::ConfigArgs;
use crate::config::Layers;

/// These say how to receive, and may be changed freely. Every other stored section describes the signal.
const RECEIVER_SECTIONS: [&str; 2] = ["detector", "response"];
const LISTED_KEYS: usize = 3;

/// `stored` is the recording's own configuration, and `used` is that under the `flags`.
pub(super) fn warn_of_contradictions(name: &str, stored: &Layers, used: &Config, flags: &ConfigArgs, swaps_iq: bool) {
    if swaps_iq {
        tracing::warn!(
            "--swap-iq mirrors {name}, which was stored the right way round for its cell; leave the flag out unless \
             the radio had I and Q swapped"
        );
    }
    let Ok(stored) = stored.build() else { return };
    let mut changes = changes(&stored.to_stored(), &used.to_stored());
    // A key that is set by name was meant.
    changes.retain(|(key, _)| !flags.settings.iter().any(|set| set.split('=').next().map(str::trim) == Some(key)));
    if !changes.is_empty() && !flags.profiles.is_empty() {
        let listed: Vec<_> = changes.iter().take(LISTED_KEYS).map(|(key, change)| format!("{key} {change}")).collect();
        tracing::warn!(
            "--config {} contradicts the cell stored in {name} ({}{}); leave it out to read the recording as it was \
             made",
            flags.profiles.join(" --config "),
            listed.join("; "),
            if changes.len() > LISTED_KEYS { "; and more" } else { "" }
        );
    }
}

/// Each stored key of the signal that has another value now, or none.
fn changes(stored: &Value, used: &Value) -> Vec<(String, String)> {
    let sections = stored.as_object().into_iter().flatten();
    let mut changes = Vec::new();
    for (section, keys) in sections.filter(|(section, _)| !RECEIVER_SECTIONS.contains(&section.as_str())) {
        for (key, value) in keys.as_object().into_iter().flatten() {
            let change = match &used[section][key] {
                same if same == value => continue,
                Value::Null => format!("is not set, and was {value}"),
                other => format!("is {other}, not {value}"),
            };
            changes.push((format!("{section}.{key}"), change));
        }
    }
    changes
}
