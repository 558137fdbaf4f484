//! `inspect`, and the hints of a replay.

use std::fs;

use rangerx::Complex32;

use crate::signal::*;

#[test]
fn the_slot_offset_is_found_wherever_the_file_starts() {
    for (cell, dropped, true_offset) in
        [("reference", 1000, 4120.0), ("reference", 1280, 3840.0), ("cell-5mhz", 20_000, 24_800.0)]
    {
        let (folder, samples) = (Folder::new(), simulate(&[cell], &["sim.data_snr_db=15"], 30));
        folder.save("a.cf32", encode(&samples[dropped..], "cf32_le"));
        let report = folder.run(&format!("inspect a.cf32 --config {cell}")).succeeded();
        assert!((number_in(&line_of(&report, "likely")) - true_offset).abs() <= 12.0, "{}", report.stdout);
        assert!(report.stdout.contains("delays are then only relative"));
        folder.replay(&format!("a.cf32 --config {cell}")).assert_says(0, "with --set waveform.slot_offset_samples=");
    }
}

#[test]
fn a_file_that_is_read_rightly_gets_no_hint() {
    let folder = Folder::new();
    for (cell, load) in [("reference", 1.0), ("reference", 0.02), ("cell-5mhz", 0.3)] {
        folder.save("a.cf32", encode(&simulate(&[cell], &[&format!("sim.load={load}")], 24), "cf32_le"));
        let outcome = folder.replay(&format!("a.cf32 --config {cell}")).succeeded();
        assert!(!outcome.stderr.contains("hint"), "{}", outcome.stderr);
        assert!(folder.run(&format!("inspect a.cf32 --config {cell}")).stdout.contains("that offset fits"));
    }
}

#[test]
fn a_replay_that_finds_nothing_suggests_why() {
    let folder = Folder::new();
    folder.save("cell.cf32", encode(&simulate(&["cell-5mhz"], &[], 8), "cf32_le"));
    folder.replay("cell.cf32 --sample-rate 5.6M --config cell-wide").assert_says(0, "with --config cell-5mhz\n");
    folder.save("noise.cf32", encode(&simulate(&[], &["sim.load=0"], 4), "cf32_le"));
    folder.replay("noise.cf32").assert_says(0, "no station found");
    folder.replay("noise.cf32 --sample-format ci16_be").assert_says(0, "the --sample-format is wrong");
    folder
        .replay("noise.cf32 --config cell-10mhz")
        .assert_says(0, "the first slot needs 39744 samples, and there were 20480");
    folder.save("zeros.cu8", [0; 4 * SLOT]).replay("zeros.cu8").assert_says(0, "the samples are all the same");
}

#[test]
fn level_dc_and_clipping_are_measured_in_a_file_or_a_pipe() {
    let folder = Folder::new();
    let square = |index: usize| Complex32::new(if index.is_multiple_of(100) { 0.9999 } else { 0.0 }, 0.1);
    folder.save("a.cs16", encode(&(0..30_720).map(square).collect::<Vec<_>>(), "ci16_le"));
    for report in [folder.run("inspect a.cs16"), folder.shell("cat a.cs16 | $RANGERX inspect - --sample-format ci16")] {
        assert_eq!(line_of(&report, "length"), "30720 samples, 0.010000 s");
        assert_eq!(line_of(&report, "level"), "-17.0 dBFS, peak -0.0 dBFS");
        assert_eq!(line_of(&report, "DC"), "-20.0 dBFS");
        assert_eq!(line_of(&report, "clipping"), "1.0026% of the samples");
    }
}

#[test]
fn the_picture_shows_the_chosen_slot_and_keeps_the_files_name_as_text() {
    let folder = Folder::new();
    folder.save("<b>&.cs16", encode(&signal().repeat(20), "ci16_le"));
    let report = folder.run("inspect <b>&.cs16 --slot 70 --picture a.svg").succeeded();
    assert_eq!(line_of(&report, "slot"), "70, from sample 358400: 3 stations");
    let svg = fs::read_to_string(folder.path("a.svg")).unwrap();
    let texts =
        ["&lt;b&gt;&amp;.cs16: slot 70, subchannel 1", "Spectrum", "2 signal", "MUSIC spectra", "Delay profile"];
    assert!(texts.iter().all(|text| svg.contains(text)) && !svg.contains("NaN"));
    folder.run("inspect <b>&.cs16 --subchannel 3 --picture b.svg").succeeded();
    assert!(fs::read_to_string(folder.path("b.svg")).unwrap().contains("no station"));
    folder.run("inspect <b>&.cs16 --slot 80").assert_says(2, "slot 80 is not in the recording");
    folder.run("inspect <b>&.cs16 --picture c.png").assert_says(2, "SVG");
    folder.save("z.cs16", [0; 4 * SLOT]).run("inspect z.cs16 --picture z.svg").assert_says(1, "silent");
}

#[test]
fn a_mirrored_signal_gets_one_recommendation() {
    let folder = Folder::new();
    for (cell, dropped) in [("reference", 0), ("reference", 1000), ("cell-5mhz", 20_000)] {
        let mirrored: Vec<_> = simulate(&[cell], &[], 12)[dropped..].iter().map(Complex32::conj).collect();
        folder.save("a.cf32", encode(&mirrored, "cf32_le"));
        let piped = folder.shell(&format!("cat a.cf32 | $RANGERX inspect - --sample-format cf32 --config {cell}"));
        for report in [folder.run(&format!("inspect a.cf32 --config {cell}")), piped] {
            let hint = line_of(&report, "hint");
            assert!(hint.contains("with --swap-iq") && hint.contains("--set") == (dropped > 0), "{hint}");
            assert!(!report.stdout.contains("replay with") && !report.stdout.contains("fits"), "{}", report.stdout);
        }
    }
}

#[test]
fn flags_that_contradict_the_stored_cell_are_pointed_out() {
    let folder = Folder::new();
    folder.run("synth a --config cell-5mhz --duration 0.02").succeeded();
    folder.replay("a --config cell-wide").assert_says(0, "--config cell-wide contradicts the cell stored in a (wave");
    folder.replay("a --swap-iq").assert_says(0, "--swap-iq mirrors a");
    assert!(folder.inspect("a --swap-iq", "hint").ends_with("with no --swap-iq"));
    folder.save("quiet.toml", "[response]\ntarget_power_dbfs = -50");
    for flags in ["--config cell-5mhz", "--config quiet.toml --set waveform.max_delay_samples=150"] {
        let outcome = folder.replay(&format!("a {flags}")).succeeded();
        assert!(!outcome.stderr.contains("WARN"), "{}", outcome.stderr);
    }
}

#[test]
fn a_wrong_layout_of_the_channels_is_named() {
    let folder = Folder::new();
    folder.run("synth two --config cell-5mhz --set sim.antennas=2 --duration 0.02").succeeded();
    let data = fs::read(folder.path("two.sigmf-data")).unwrap();
    let plane = |channel: usize| data.chunks(4).skip(channel).step_by(2).flatten().copied().collect::<Vec<_>>();
    let planar = [plane(0), plane(1)].concat();
    folder.save("planar.cs16", &planar).save("planar.cs16.gz", gzip(&planar)).save("mixed.cs16", &data);
    folder.save("one.cs16", encode(&simulate(&["cell-5mhz"], &[], 4), "ci16_le"));
    let replay = |words: &str| folder.replay(&format!("{words} --config cell-5mhz"));
    let expected = folder.replay("two").records("response");
    assert!(expected.len() > 8);
    for name in ["planar.cs16", "planar.cs16.gz"] {
        assert_eq!(replay(&format!("{name} --channels 2 --planar")).records("response"), expected);
    }
    for (words, advice) in [
        ("planar.cs16 --channels 2", "--planar"),
        ("planar.cs16 --channels 4", "--channels 2 --planar"),
        ("mixed.cs16 --channels 2 --planar", "no --planar"),
        ("mixed.cs16", "--channels 2"),
        ("one.cs16 --channels 2", "no --channels"),
    ] {
        replay(words).assert_says(0, &format!(" with {advice}\n"));
    }
    replay("planar.cs16 --planar").assert_says(2, "--channels 2");
    folder.save("odd.cs16", &planar[4..]);
    replay("odd.cs16 --planar --channels 2").assert_says(2, "equally long");
}
