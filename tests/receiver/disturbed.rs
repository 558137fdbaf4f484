//! Signals outside the detector's model, from an independent transmitter.

use serde_json::Value;

use crate::common::{Comparison, run_in, test_data};

const CELL: &str = "--config cell-10mhz --set waveform.frame_samples=6144 --set waveform.slot_offset_samples=0";

/// Sixteen slots, replayed.
struct Replay {
    found: Comparison,
    responses: Vec<Value>,
    notices: Vec<Value>,
}

impl Replay {
    fn of(name: &str) -> Self {
        let outcome = run_in(&test_data("disturbed"), &format!("replay {name} --format jsonl {CELL}")).succeeded();
        let responses = outcome.records("response");
        let found = Comparison::with_file(&test_data(&format!("disturbed/{name}.truth.jsonl")), &responses);
        Self { found, responses, notices: outcome.records("notice") }
    }

    fn with(&self, flag: &str) -> usize {
        self.responses.iter().filter(|response| response[flag] == true).count()
    }

    /// Responses with no flag that have no station, or a delay over 8 samples off.
    fn misleading(&self) -> usize {
        let is_trusted =
            |response: &Value| ["collision", "out_of_range", "disturbed"].iter().all(|flag| response[flag] == false);
        let stations = self.found.pairs.iter().zip(self.found.errors("delay_samples"));
        let right = stations.filter(|((_, response), error)| is_trusted(response) && error.abs() <= 8.0).count();
        self.responses.iter().filter(|response| is_trusted(response)).count() - right
    }
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn stations_out_of_range_are_flagged_and_measured() {
    for name in ["too-far", "off-frequency"] {
        let replay = Replay::of(name);
        assert_eq!((replay.found.missed, replay.misleading(), replay.with("collision")), (0, 0, 0), "{name}");
        assert!(replay.found.pairs.iter().all(|(_, response)| response["out_of_range"] == true), "{name}");
        assert!(replay.found.rms("delay_samples") < 2.0 && replay.found.rms("cfo") < 0.005, "{name}");
        assert!(replay.responses.iter().all(|response| response["status"] == "continue"), "{name}");
    }
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn what_can_be_removed_leaves_no_trace() {
    for name in ["own-clock", "aligned", "impulses", "transmitter-tail"] {
        let replay = Replay::of(name);
        assert_eq!((replay.found.missed, replay.found.ghosts, replay.misleading()), (0, 0, 0), "{name}");
        // At 1%, the 30 to 192 stations of a file have at most three flags 87 times in 100 or more.
        assert!(replay.with("collision") + replay.with("out_of_range") + replay.with("disturbed") <= 3, "{name}");
    }
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn spoiled_slots_are_flagged_with_one_notice_of_the_cause() {
    for (name, cause) in [("late-data", "interference"), ("gain-step", "gain_step"), ("clipped", "clipping")] {
        let replay = Replay::of(name);
        // At 0.05 a slot, 16 slots have at most two 95 times in 100.
        assert!(replay.misleading() <= 2 && replay.with("collision") <= 2, "{name}");
        assert_eq!(replay.notices.iter().filter(|notice| notice["kind"] == cause).count(), 1, "{name}");
    }
}
