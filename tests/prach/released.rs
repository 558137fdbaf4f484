//! What the first release stored still replays as it did.

use serde_json::Value;

use crate::common::{json_lines, test_data};
use crate::support::{Folder, number};

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn a_released_recording_gives_the_released_responses() {
    let stored = test_data("released/cfabbbc");
    let then = json_lines(&std::fs::read_to_string(stored.join("responses.jsonl")).unwrap());
    let now = Folder::new().responses(&stored.join("synthetic").display().to_string());
    assert_eq!(now.len(), then.len());
    for (now, then) in now.iter().zip(&then) {
        for (key, value) in then.as_object().unwrap() {
            match value {
                Value::Number(old) if old.is_f64() => {
                    let old = old.as_f64().unwrap();
                    assert!((number(now, key) - old).abs() <= 1e-4 * old.abs().max(1.0), "{key}: {now}, {then}");
                }
                _ => assert_eq!(&now[key], value, "{key}"),
            }
        }
    }
    assert!(!Folder::new().responses(&stored.join("slots-only").display().to_string()).is_empty());
    Folder::new().run(&format!("config {}", stored.join("usrp-b2xx.toml").display())).succeeded();
}
