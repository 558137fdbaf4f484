//! The JSON Schema against the real output.

use serde_json::Value;

use crate::common::{json_lines, run_in};
use crate::support::{Running, damaged_recording, in_checkout, python};

fn verdicts(records: &[Value]) -> Vec<String> {
    let mut validator = Running::start(python("tests/outputs/validate.py").arg(in_checkout("docs/output.schema.json")));
    records.iter().for_each(|record| validator.feed(format!("{record}\n").as_bytes()));
    validator.finish().succeeded().stdout.lines().map(str::to_owned).collect()
}

#[test]
fn every_record_fits_the_schema_and_a_damaged_one_does_not() {
    let folder = damaged_recording("--duration 0.02");
    run_in(folder.path(), "synth marked --beacon --duration 0.02").succeeded();
    let replay =
        |flags| json_lines(&run_in(folder.path(), &format!("replay {flags} --format jsonl")).succeeded().stdout);
    let records = ["cell", "marked --beacon"].map(replay).concat();
    run_in(folder.path(), "synth uplink --config lte-10mhz --duration 0.05").succeeded();
    let bursts = json_lines(&run_in(folder.path(), "scan uplink --format jsonl").succeeded().stdout);
    let prach = [replay("uplink"), bursts.clone()].concat();
    assert!(!bursts.is_empty() && verdicts(&prach) == vec!["valid"; prach.len()], "{prach:?}");
    assert_eq!(verdicts(&records), vec!["valid"; records.len()]);

    let (mut damaged, mut older) = (Vec::new(), Vec::new());
    for kind in ["response", "gap", "skipped", "notice"] {
        let record = records.iter().find(|record| record["type"] == kind).expect(kind).as_object().unwrap();
        for key in record.keys() {
            let (mut without, mut nulled) = (record.clone(), record.clone());
            without.remove(key);
            nulled[key] = Value::Null;
            damaged.push(Value::Object(nulled));
            let is_newer_field = ["out_of_range", "disturbed"].contains(&key.as_str());
            if is_newer_field { &mut older } else { &mut damaged }.push(Value::Object(without));
        }
    }
    assert_eq!(verdicts(&damaged), vec!["invalid"; damaged.len()]);
    assert_eq!(verdicts(&older), ["valid"; 2]);
}
