//! Recording from a radio, and resampling one that cannot do the cell's rate.

use serde_json::Value;

use crate::bench::{Bench, SLOW_10MHZ, SLOW_CELL, each, last_response, notices, slots_in};

const N210: &str = "rates=1e6/1111111.1/1.25e6/1428571.4";

#[test]
fn a_radio_without_the_cells_rate_is_resampled_with_its_gaps_exact() {
    each(&["", "--sample-rate 1.25M", "--fixed-delay 0.6"], |&flags| {
        let bench = Bench::of(SLOW_10MHZ, "");
        let outcome =
            bench.run(&format!("{N210},faults=overflow@0.3:70001/drop@0.6:1"), &format!("--duration 1.5 {flags}"));
        outcome.assert_says(0, if flags.contains("rate") { "1.25 Msps" } else { "resampling from 1.25 Msps" });
        bench.assert_true(&outcome, 30, if flags.contains("fixed") { -0.6 } else { 0.0 });
        assert!(last_response(&outcome) > 0.7 * 1.12e6);
    });
}

#[test]
fn a_rate_too_low_for_the_cell_is_refused() {
    let outcome = Bench::of(SLOW_10MHZ, "").run("", "--duration 1 --sample-rate 0.8M");
    assert_eq!(outcome.status, Some(2), "{}", outcome.stderr);
}

#[test]
fn replay_gives_the_live_responses() {
    let cases = [
        (SLOW_CELL, "like=uhd,faults=overflow@0.3:7001", "--fixed-delay 3.3"),
        (SLOW_CELL, "like=lime,faults=drop@0.3:1020/jump@0.6:-999", ""),
        (SLOW_CELL, "like=plain,faults=overflow@0.4:77", "--on-lost-timing new-grid"),
        (SLOW_10MHZ, &format!("{N210},faults=drop@0.3:5"), ""),
        (SLOW_10MHZ, "like=uhd", "--slots-only --channel 0,1"),
    ];
    each(&cases, |(cell, device, flags)| {
        let bench = Bench::of(cell, "--set sim.antennas=2");
        let live = bench.run(device, &format!("--duration 1 --record live {flags}")).succeeded();
        let replayed = bench.output("replay live --format jsonl").succeeded();
        assert!(!live.records("response").is_empty());
        if !live.stderr.contains("the disk was too slow") {
            assert!(replayed.records("response") == live.records("response"), "{:?}", notices(&live));
        }
    });
}

#[test]
fn record_keeps_the_frequency_and_overwrites_nothing() {
    let bench = Bench::new();
    let words =
        "record live --config cell.toml --device driver=virtual,file=cell,buffer=60 --frequency 915M --duration 0.5";
    assert_eq!(bench.output(words).succeeded().stdout, "");
    let metadata: Value =
        serde_json::from_slice(&std::fs::read(bench.folder().join("live.sigmf-meta")).unwrap()).unwrap();
    assert_eq!(metadata["captures"][0]["core:frequency"], 915e6);
    assert!(metadata["captures"][0]["core:datetime"].is_string());
    bench.assert_true(&bench.output("replay live --format jsonl --duration 0.1"), slots_in(0.1), 0.0);
    bench.output(words).assert_says(2, "--force");
}
