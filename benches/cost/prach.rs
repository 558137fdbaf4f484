//! The whole program on recordings of LTE and NR uplinks.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use rangerx::{Complex32, Config, Receiver, Simulator};

use crate::process::{PROGRAM, timed};
use crate::slots::Floor;

const RUNS: usize = 3;
const SUBFRAME_SAMPLES: usize = 30_720;
/// What is simulated once, and then repeated.
const PIECE_S: f64 = 0.1;
const LTE: &str = "--config=lte-10mhz --set=prach.sample_rate_hz=30720000 --set=prach.resource_blocks=100 \
    --set=prach.configuration_index=14";
const NR: &str = "--config=nr-n78 --set=prach.sample_rate_hz=30720000 --set=prach.duplex=fdd \
    --set=prach.carrier_spacing_khz=15 --set=prach.resource_blocks=106 --set=prach.configuration_index=217";

/// A cell at 30.72 Msps with an occasion in every subframe, and the FFTs that any receiver needs for one.
struct Case {
    format: &'static str,
    roots: usize,
    flags: String,
    /// The size and the number of each kind.
    transforms: [(usize, usize); 2],
}

fn cases() -> Vec<Case> {
    let long = [(1, 1), (10, 12), (64, 0)].map(|(roots, zone)| ("0", LTE, roots, zone, (24_576, 1), 1024));
    let short = [(1, 1), (10, 10), (64, 0)].map(|(roots, zone)| ("B4", NR, roots, zone, (2048, 12), 256));
    let case = |(format, cell, roots, zone, symbols, correlation)| Case {
        format,
        roots,
        flags: format!("{cell} --set=prach.zero_correlation_zone={zone}"),
        transforms: [symbols, (correlation, roots)],
    };
    long.into_iter().chain(short).map(case).collect()
}

/// CPU for each occasion, in floors of one antenna.
pub fn occasions() {
    let folder = tempfile::tempdir().unwrap();
    println!("| Format | Roots | Floor, µs | Idle | One device | Eight | One, 2 antennas | One, 4 antennas |");
    println!("|---|---|---|---|---|---|---|---|");
    for case in cases() {
        print!("| {} | {} | {:.0} |", case.format, case.roots, case.floor_s() * 1e6);
        print!(" {:.1} |", median(|| case.idle_s() / case.floor_s()));
        for (devices, antennas) in [(1, 1), (8, 1), (1, 2), (1, 4)] {
            let scene = format!("--set=sim.stations_per_subchannel={devices} --set=sim.antennas={antennas}");
            // Long enough that the program's start hardly counts.
            let seconds = if devices * antennas == 1 { 1.0 } else { 0.3 };
            let path = record(folder.path(), &format!("{} {scene}", case.flags), seconds);
            let words = format!("replay --sample-rate=30.72M --channels={antennas} {}", case.flags);
            let words = Vec::from_iter(words.split_whitespace());
            print!(" {:.1} |", median(|| timed(&words, &path)[0] / (seconds * 1e3 * case.floor_s())));
        }
        println!();
    }
}

pub fn scan() {
    let folder = tempfile::tempdir().unwrap();
    println!("| Recording at 23.04 Msps | Speed, times real time | Peak memory, MB |\n|---|---|---|");
    let cell = "--config=lte-10mhz --set=prach.sample_rate_hz=23040000 --set=prach.resource_blocks=100";
    for (name, devices, seconds) in [("Noise", 0, 1.0), ("100 bursts a second", 1, 1.0), ("The same", 1, 10.0)] {
        let path = record(folder.path(), &format!("{cell} --set=sim.stations_per_subchannel={devices}"), seconds);
        let mut memory_mb = 0.0;
        let elapsed_s = median(|| {
            let [_, elapsed_s, peak_mb] = timed(&["scan", "--sample-rate=23.04M"], &path);
            memory_mb = peak_mb;
            elapsed_s
        });
        println!("| {name}, {seconds} s | {:.2} | {memory_mb:.1} |", seconds / elapsed_s);
    }
}

impl Case {
    /// From samples to detections. A replay would go on to look for the reason why it found nothing.
    fn idle_s(&self) -> f64 {
        let mut words = self.flags.split_whitespace().filter_map(|flag| Some(flag.split_once('=')?.1));
        let profile = words.next().unwrap();
        let config = Config::load(&[profile], &Vec::from_iter(words.chain(["sim.stations_per_subchannel=0"]))).unwrap();
        let (mut receiver, mut simulator) = (Receiver::new(&config), Simulator::new(&config));
        let occasion = |_| {
            let mut samples = simulator.next_frame().samples(0).to_vec();
            samples.resize(SUBFRAME_SAMPLES, Complex32::ZERO);
            let started = Instant::now();
            receiver.push(&samples, |_| ());
            started.elapsed().as_secs_f64()
        };
        let mut times = Vec::from_iter((0..100).map(occasion));
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    }

    fn floor_s(&self) -> f64 {
        let input = Vec::from_iter((0..4096).map(|n| Complex32::cis((n * n) as f32)));
        let part = |(size, count)| {
            let mut floor = Floor::new(size, count);
            let mut times = Vec::from_iter((0..301).map(|_| floor.nanoseconds(&input)));
            times.sort_by(f64::total_cmp);
            times[times.len() / 2] * 1e-9
        };
        self.transforms.into_iter().map(part).sum()
    }
}

/// Raw ci16, with devices at 10 dB on a cable.
fn record(folder: &Path, flags: &str, seconds: f64) -> PathBuf {
    let words = format!("synth piece --force --duration={PIECE_S} --set=sim.snr_db=10 --set=sim.channel=cable {flags}");
    let made = Command::new(PROGRAM).current_dir(folder).args(words.split_whitespace()).output().unwrap();
    assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
    let (piece, path) = (fs::read(folder.join("piece.sigmf-data")).unwrap(), folder.join("long.cs16"));
    let mut file = File::create(&path).unwrap();
    (0..(seconds / PIECE_S).round() as usize).for_each(|_| file.write_all(&piece).unwrap());
    path
}

fn median(mut measure: impl FnMut() -> f64) -> f64 {
    let mut values = Vec::from_iter((0..RUNS).map(|_| measure()));
    values.sort_by(f64::total_cmp);
    values[RUNS / 2]
}
