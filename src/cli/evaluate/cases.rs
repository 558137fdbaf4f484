//! Named scenarios, each a list of settings over the configuration.

use super::report::Report;
use super::{Args, UsageError};
use crate::config::PROFILES;

/// What the published receiver finds hard, and what the other layouts gain.
const HARD_CASES: &[(&str, &str)] = &[
    ("2 stations, 0 dB", "sim.stations_per_subchannel=2 sim.snr_db=0"),
    ("3 stations, 0 dB", "sim.stations_per_subchannel=3 sim.snr_db=0"),
    ("2 stations, 6 dB", "sim.stations_per_subchannel=2 sim.snr_db=6"),
    ("2 stations, 12 dB", "sim.stations_per_subchannel=2 sim.snr_db=12"),
    ("2 stations, 18 dB", "sim.stations_per_subchannel=2 sim.snr_db=18"),
    ("2 stations, 30 dB", "sim.stations_per_subchannel=2 sim.snr_db=30"),
    ("10 dB", "sim.snr_db=10"),
    ("one path, 20 dB", "sim.channel=cable sim.snr_db=20"),
    ("one path, 20 dB, fractional", "sim.channel=cable sim.snr_db=20 sim.fractional_delays=true"),
    ("one path, 20 dB, early", "sim.channel=cable sim.snr_db=20 sim.fractional_delays=true sim.delay_samples=[-16,0]"),
    ("collisions, 10 dB", "sim.snr_db=10 sim.stations_per_subchannel=1 sim.collision_rate=0.5"),
    ("collisions among others, 10 dB", "sim.snr_db=10 sim.collision_rate=0.2"),
    ("spread pairs, 2 stations, 0 dB", "sim.stations_per_subchannel=2 sim.snr_db=0 waveform.subband_offsets=[0,4]"),
];

/// What makes the published receiver invent stations. Every shipped cell is tried on these.
const GHOST_CASES: &[(&str, &str)] = &[
    ("noise alone", "sim.load=0"),
    ("40 dB, data users", "sim.snr_db=40 sim.data_snr_db=40"),
    ("10 to 40 dB, data users", "sim.snr_db=[10,40] sim.data_snr_db=25"),
    ("DC and a spur, data users", "sim.data_snr_db=15 sim.dc_db=40 sim.spurs=[{frequency_hz=412_345,level_db=40}]"),
];

/// Stations that break the cell's rules, and faults of front ends and neighbours, each over [`FAULTY_CELL`].
const FAULT_CASES: &[(&str, &str)] = &[
    ("clean", ""),
    ("clean, cables", "sim.channel=cable"),
    ("late", "sim.load=0.1 sim.delay_samples=[{max_delay},{two_prefixes}]"),
    ("late, data users", "sim.load=0.1 sim.delay_samples=[{max_delay},{two_prefixes}] sim.data_snr_db=20"),
    ("off frequency", "sim.load=0.1 sim.max_cfo={three_ranges} sim.delay_samples=[0,6]"),
    ("off frequency, data users", "sim.load=0.1 sim.max_cfo={three_ranges} sim.data_snr_db=20"),
    ("late data users", "sim.data_snr_db=20 sim.data_delay_samples={late_data}"),
    ("early data users", "sim.data_snr_db=20 sim.data_delay_samples={early_data}"),
    ("gain steps", "sim.gain_step={gain_db=[-3,3]}"),
    ("clipping", "sim.snr_db=[10,45] sim.overdrive_db=5"),
    ("compression", "sim.snr_db=[10,45] sim.overdrive_db=3 sim.soft_clipping=true"),
    ("impulses", "sim.bursts=[{rate=0.2,samples=[4,40],level_db=[25,40]}]"),
    ("own clocks", "sim.snr_db=[20,35] sim.clock_spread_ppm=20"),
    ("a transmitter's tail", "sim.bursts=[{start_samples=0,samples={tail},level_db=40}]"),
    ("aligned on equal cables", "sim.load=1 sim.snr_db=25 sim.channel=cable sim.delay_samples=0 sim.max_cfo=0.002"),
];
const FAULTY_CELL: &str = "sim.channel=vehicular-a sim.snr_db=[10,25] sim.fractional_delays=true";

const ON_THE_AIR: (&str, &str) = (
    "Vehicular A, 6 dB, DC, band filter",
    "sim.channel=vehicular-a sim.snr_db=6 sim.fractional_delays=true sim.data_snr_db=6 sim.dc_db=40 \
     sim.filter_width=0.9",
);

pub(super) fn hard_cases(args: &Args) -> anyhow::Result<()> {
    let mut report = Report::new(args, "cases", HARD_CASES.len() + GHOST_CASES.len());
    for (name, settings) in HARD_CASES.iter().chain(GHOST_CASES) {
        match args.config_with(None, settings) {
            Ok(config) => report.simulate(name, &config),
            Err(error) => tracing::warn!("the case \"{name}\" does not fit this cell: {error}"),
        }
    }
    report.finish()
}

pub(super) fn faults(args: &Args) -> anyhow::Result<()> {
    let config = args.config.load()?;
    let (air, prefix) = (config.air(), config.air().prefix_samples as f64);
    let sizes = [
        ("{max_delay}", air.max_delay_samples),
        ("{two_prefixes}", 2.0 * prefix),
        ("{three_ranges}", 3.0 * air.max_cfo),
        ("{late_data}", (prefix * 1.33).floor()),
        ("{early_data}", (prefix * -0.254).round()),
        ("{tail}", (prefix * 0.88).floor()),
    ];
    let mut report = Report::new(args, "faults", FAULT_CASES.len());
    for (name, settings) in FAULT_CASES {
        let sized = |settings: String, (word, size): &(&str, f64)| settings.replace(word, &size.to_string());
        match args.config_with(None, &sizes.iter().fold(format!("{FAULTY_CELL} {settings}"), sized)) {
            Ok(config) => report.simulate(name, &config),
            Err(error) => tracing::warn!("the case \"{name}\" does not fit this cell: {error}"),
        }
    }
    report.finish()
}

pub(super) fn shipped_cells(args: &Args) -> anyhow::Result<()> {
    let cells: Vec<_> = PROFILES.iter().map(|profile| profile.name).filter(|name| name.starts_with("cell-")).collect();
    let mut report = Report::new(args, "cells", cells.len() * (GHOST_CASES.len() + 1));
    for cell in cells {
        for (name, settings) in [ON_THE_AIR].iter().chain(GHOST_CASES) {
            report.simulate(&format!("{cell}: {name}"), &args.config_with(Some(cell), settings)?);
        }
    }
    report.finish()
}

/// The `[sim]` section as it stands, over noise or over a capture.
pub(super) fn scenario(args: &Args) -> anyhow::Result<()> {
    let config = args.config.load()?;
    let mut report = Report::new(args, "scenario", 1);
    let Some(capture) = args.read_capture()? else {
        report.simulate("scenario", &config);
        return report.finish();
    };
    let slots = (capture.len() / config.air().grid.slot_samples()) as u64;
    let empty = args.config_with(None, "sim.load=0 sim.stations=[]")?;
    let empty = crate::sim::Scenario { stations_per_subchannel: None, active_subchannels: None, ..empty.sim };
    for (name, scenario, trials) in [
        ("the capture alone", &empty, slots * config.air().subchannels as u64),
        ("stations over the capture", &config.sim, args.trials),
    ] {
        report.simulate_over(name, &config, scenario, &capture, trials).ok_or_else(|| {
            UsageError(
                "the capture has no whole slot that is finite and not silent; is its sample format right?".to_owned(),
            )
        })?;
    }
    report.finish()
}
