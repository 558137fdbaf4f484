//! Recordings at a rate that is not the cell's.

use rangerx::Complex32;
use rustfft::FftPlanner;
use serde_json::json;

use crate::common::Comparison;
use crate::signal::*;

const CELL_KHZ: usize = 11_200;
const FRAME: usize = 56_000;
const FRAMES: usize = 12;

/// Whole frames of `cell-10mhz`, with fractional delays, multipath and data users.
fn native() -> Vec<Complex32> {
    let settings = ["sim.fractional_delays=true", "sim.snr_db=20", "sim.data_snr_db=15", "sim.noise_dbfs=-40"];
    simulate(&["cell-10mhz"], &settings, FRAMES + 1)[..FRAMES * FRAME].to_vec()
}

/// Resamples by one long FFT, which has nothing in common with the program's filter, and moves up by `shift_khz`.
fn at_rate(samples: &[Complex32], rate_khz: usize, shift_khz: usize) -> Vec<Complex32> {
    let (from, to, mut planner) = (samples.len(), samples.len() * rate_khz / CELL_KHZ, FftPlanner::new());
    let (mut spectrum, mut moved) = (samples.to_vec(), vec![Complex32::ZERO; to]);
    planner.plan_fft_forward(from).process(&mut spectrum);
    let (half, shift) = (from.min(to) as i64 / 2, (from * shift_khz / CELL_KHZ) as i64);
    for bin in 1 - half..half {
        moved[(bin + shift).rem_euclid(to as i64) as usize] =
            spectrum[bin.rem_euclid(from as i64) as usize] / from as f32;
    }
    planner.plan_fft_inverse(to).process(&mut moved);
    moved
}

#[test]
fn other_rates_give_the_native_delays() {
    let (folder, native) = (Folder::new(), native());
    let expected =
        folder.save("a.cf32", encode(&native, "cf32_le")).replay("a.cf32 --config cell-10mhz").records("response");
    assert!(expected.len() > 30);
    for (rate_khz, shift_khz) in [(10_000, 0), (12_500, 0), (15_360, 0), (20_000, 0), (20_000, 3000)] {
        folder.save("b.cs16", encode(&at_rate(&native, rate_khz, shift_khz), "ci16_le"));
        let flags = format!("b.cs16 --config cell-10mhz --sample-rate {rate_khz}k --shift -{shift_khz}k");
        let found = Comparison::of(&expected, &folder.replay(&flags).succeeded().records("response"));
        assert_eq!((found.missed, found.ghosts), (0, 0), "{flags}");
        for (field, slack) in [("delay_samples", 0.5), ("power_dbfs", 0.05), ("cfo", 0.001)] {
            assert!(found.errors(field).iter().all(|error| error.abs() < slack), "{flags}: {:?}", found.errors(field));
        }
    }
    folder.replay("b.cs16 --config cell-10mhz --sample-rate 8M").assert_says(2, "8 Msps is too low for this cell");
}

#[test]
fn a_gap_at_another_rate_stays_where_it_was() {
    let (folder, native) = (Folder::new(), native());
    let mut expected =
        folder.save("a.cf32", encode(&native, "cf32_le")).replay("a.cf32 --config cell-10mhz").records("response");
    expected.retain(|response| response["slot"] != 2);
    let (mut fast, mut metadata) = (at_rate(&native, 20_000, 0), metadata("cf32_le"));
    fast.drain(262_500..270_001);
    metadata["global"]["core:sample_rate"] = 20e6.into();
    metadata["captures"] =
        json!([{ "core:sample_start": 0 }, { "core:sample_start": 262_500, "core:global_index": 270_001 }]);
    let outcome =
        folder.save_pair("b", &metadata, &encode(&fast, "cf32_le")).replay("b --config cell-10mhz").succeeded();
    let gaps = outcome.records("gap");
    assert!(gaps.len() == 1 && gaps[0]["sample"] == 147_000 && gaps[0]["lost_samples"] == 4201, "{gaps:?}");
    let found = Comparison::of(&expected, &outcome.records("response"));
    assert!(found.missed + found.ghosts == 0 && found.errors("delay_samples").iter().all(|error| error.abs() < 0.5));
}

/// The most memory that a process has had, in KiB.
#[cfg(target_os = "linux")]
fn peak_memory_kib(process: u32) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    number_in(&status.lines().find(|line| line.starts_with("VmHWM")).unwrap().replace('\t', " "))
}

#[cfg(target_os = "linux")]
#[test]
fn memory_does_not_grow_with_the_stream() {
    use std::io::Write;
    use std::process::Stdio;

    let data = encode(&native(), "ci16_le");
    let mut command = crate::common::rangerx();
    command.args("replay - --sample-format ci16_le --config cell-10mhz --format csv".split(' '));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let [early_kib, late_kib] = [40, 360].map(|repeats| {
        (0..repeats).for_each(|_| input.write_all(&data).unwrap());
        peak_memory_kib(child.id())
    });
    drop(input);
    crate::common::Outcome::from(child.wait_with_output().unwrap()).assert_says(0, "4800 processed");
    // How much of its fixed buffers a run has touched depends on the scheduler.
    assert!(late_kib - early_kib < 4096.0, "{early_kib} KiB after 0.1 GB, {late_kib} KiB after 1 GB");
}
