//! What a slot costs, as ratios to its FFTs measured in the same run: `cargo bench`, or `cargo bench -- PART`
//! for one of `stages`, `scaling`, `process`, `prach` and `scan`.

mod prach;
mod process;
mod slots;

use slots::{Cost, Workload};

const LOADS: [(&str, &str); 3] = [("idle", "sim.load=0"), ("typical", "sim.load=0.333"), ("full", "sim.load=1")];

fn main() {
    let asked: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    for (name, part) in [
        ("stages", stages as fn()),
        ("scaling", scaling),
        ("process", process::run),
        ("prach", prach::occasions),
        ("scan", prach::scan),
    ] {
        if asked.is_empty() || asked.iter().any(|word| word == name) {
            part();
            println!();
        }
    }
}

fn stages() {
    println!("| Detector | Slot | Floor, µs | Demodulate | Detect | Total p50 | p90 | p99 | Mean |");
    println!("|---|---|---|---|---|---|---|---|---|");
    for detector in ["robust", "music", "energy"] {
        for (name, load) in LOADS {
            let Cost { floor_ns, demodulate, detect, total: [p50, p90, p99], mean, .. } =
                Workload::new(&[&format!("detector.kind={detector}"), load], 1).measure();
            print!("| `{detector}` | {name} | {:.2} | {demodulate:.2} | {detect:.2} |", floor_ns / 1e3);
            println!(" {p50:.2} | {p90:.2} | {p99:.2} | {mean:.2} |");
        }
    }
}

/// Full slots of the reference cell stretched to other sizes: N/64 subbands, so the ranging subcarriers grow with N.
/// Each cost is in floors of the reference cell, and then in its own.
fn scaling() {
    println!("| N | M | 1 antenna | 2 antennas | 3 antennas | 4 antennas |\n|---|---|---|---|---|---|");
    for (fft_size, blocks) in [512, 1024, 2048, 4096].into_iter().flat_map(|fft_size| [(fft_size, 4), (fft_size, 8)]) {
        let waveform = [
            ("fft_size", fft_size),
            ("blocks", blocks),
            ("subbands", fft_size / 64),
            ("prefix_samples", fft_size / 4),
            ("max_delay_samples", fft_size / 5),
            ("channel_taps", fft_size * 3 / 256),
        ];
        let settings = waveform.map(|(key, value)| format!("waveform.{key}={value}"));
        let settings: Vec<_> = settings.iter().map(String::as_str).chain(["sim.load=1"]).collect();
        print!("| {fft_size} | {blocks} |");
        for antennas in 1..=4 {
            let Cost { floor_ns, reference_floor_ns, total: [p50, ..], .. } =
                Workload::new(&settings, antennas).measure();
            print!(" {:.1} ({p50:.1}×) |", p50 * floor_ns / reference_floor_ns);
        }
        println!();
    }
}
