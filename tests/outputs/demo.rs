//! `rangerx demo`.

use std::path::Path;
use std::time::{Duration, Instant};

use crate::common::{Outcome, run_in};
use crate::support::summary_line;

fn demo(flags: &str) -> Outcome {
    run_in(Path::new("."), &format!("demo {flags}")).succeeded()
}

#[test]
fn stations_collide_retry_and_join_in_real_time_and_alike_on_every_run() {
    let started = Instant::now();
    let outcome = demo("");
    assert!(started.elapsed() >= Duration::from_secs(3));
    let [joined, switched_on, gave_up, misled] = summary_line(&outcome, "joined")[..] else {
        panic!("{}", outcome.stderr)
    };
    assert!(joined >= 16 && (joined, gave_up) == (switched_on, 0), "{}", outcome.stderr);
    let rows: Vec<Vec<&str>> = outcome.stdout.lines().skip(2).map(|row| row.split_whitespace().collect()).collect();
    for word in ["continue", "collision"] {
        assert!(rows.iter().any(|row| row[10] == word), "no {word} in {}", outcome.stdout);
    }
    let last_rows = (1..=joined).map(|station| rows.iter().rfind(|row| row[1] == station.to_string()).unwrap());
    let is_aligned = |row: &&Vec<&str>| row[10] == "success" && row[4].parse::<f64>().unwrap().abs() <= 8.0;
    assert!(
        last_rows.filter(is_aligned).count() as u64 + misled >= joined && misled <= joined / 10,
        "{}",
        outcome.stdout
    );
    assert_eq!(demo("").stdout, outcome.stdout);
}

#[test]
fn the_shared_flags_hold() {
    let station = "sim.stations=[{subchannel=0,code=1,delay_samples=120,cfo=0.02,snr_db=25}]";
    let outcome = demo(&format!(
        "--config cell-5mhz --sample-rate 2.8M --duration 0.9 --set station.follow_up_frames=8 --format jsonl \
         --set {station}"
    ));
    assert_eq!(summary_line(&outcome, "slots"), [90, 90, 0, 0]);
    assert_eq!(summary_line(&outcome, "joined"), [1, 1, 0, 0]);
    let responses = outcome.records("response");
    assert!((responses[0]["delay_samples"].as_f64().unwrap() - 120.0).abs() < 4.0, "{}", responses[0]);
    assert!(
        demo("--duration 0.1 --format csv --sample-format ci16_le --detector energy --timing ls")
            .stdout
            .starts_with("type,slot,")
    );
}

#[test]
fn stations_that_nobody_hears_give_up_and_the_demo_still_ends() {
    let outcome = demo("--set sim.snr_db=-100 --set station.max_attempts=3 --duration 0.9");
    assert_eq!(summary_line(&outcome, "joined"), [0, 16, 16, 0]);
    assert!(!outcome.stderr.contains("NaN"), "{}", outcome.stderr);
}
