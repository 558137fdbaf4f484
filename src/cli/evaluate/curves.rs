//! The paper's three figures: wrong detection, CFO error and timing errors against SNR.

use std::io::{self, Write};

use serde::Serialize;

use super::chart::{Curve, Panel, draw};
use super::{Args, figure, write_csv};
use crate::Config;
use crate::air::{DetectorKind, DetectorSettings, TimingKind};
use crate::cli::progress;
use crate::sim::{Scenario, Span, Trials};

const SNRS_DB: [f64; 7] = [0.0, 3.0, 6.0, 9.0, 12.0, 15.0, 18.0];
/// Of the cell's CFO range: 0.05 and 0.075 in the paper's cell.
const CFO_SHARES: [f64; 2] = [0.5, 0.75];

/// One point for one detector. All but `p_wrong_set` count only the trials with the right set.
#[derive(Serialize)]
struct Row {
    detector: &'static str,
    stations: usize,
    max_cfo: f64,
    snr_db: f64,
    trials: u64,
    p_wrong_set: Option<f64>,
    cfo_rmse: Option<f64>,
    p_timing_ls: Option<f64>,
    p_timing_rc: Option<f64>,
    timing_rmse_rc: Option<f64>,
    cfo_crb: Option<f64>,
}

pub(super) fn run(config: &Config, args: &Args) -> anyhow::Result<()> {
    let cell = config.cell();
    let kinds: Vec<_> = args.detectors(config).iter().map(|detector| detector.kind).collect();
    let with_timings =
        |&kind| [TimingKind::Rc, TimingKind::Ls].map(|timing| DetectorSettings { kind, timing, ..config.detector });
    let detectors: Vec<_> = kinds.iter().flat_map(with_timings).collect();
    let mut station_counts = vec![2.min(cell.codes()), 3.min(cell.codes())];
    station_counts.dedup();
    let panels: Vec<_> =
        station_counts.iter().flat_map(|&stations| CFO_SHARES.map(|share| (stations, share))).collect();
    let bar = progress::bar((panels.len() * SNRS_DB.len()) as u64 * args.trials).with_message("curves");
    let mut rows = Vec::new();
    for (stations, cfo_share) in panels {
        let max_cfo = figure(cfo_share * cell.max_cfo()).unwrap_or_default();
        for snr_db in SNRS_DB {
            let scenario = Scenario {
                seed: config.sim.seed.wrapping_mul(1000).wrapping_add((rows.len() / kinds.len()) as u64),
                stations: Vec::new(),
                stations_per_subchannel: Some(stations),
                active_subchannels: config.sim.active_subchannels.or(Some(1)),
                max_cfo: Some(max_cfo),
                snr_db: Span::Exactly(snr_db),
                ..config.sim.clone()
            };
            let scores =
                Trials { family: cell, detectors: &detectors, count: args.trials, progress: &|trials| bar.inc(trials) }
                    .run(&scenario);
            rows.extend(kinds.iter().zip(scores.as_chunks().0).map(|(kind, [rc, ls])| Row {
                detector: kind.name(),
                stations,
                max_cfo,
                snr_db,
                trials: rc.trials,
                p_wrong_set: figure(rc.wrong_set_rate()),
                cfo_rmse: figure(rc.in_right_sets.cfo_rms()),
                p_timing_ls: figure(ls.in_right_sets.timing_error_rate()),
                p_timing_rc: figure(rc.in_right_sets.timing_error_rate()),
                timing_rmse_rc: figure(rc.in_right_sets.delay_rms_samples()),
                cfo_crb: figure(rc.cfo_bound()).filter(|_| scenario.antennas == 1),
            }));
        }
    }
    drop(bar);
    write_csv(&args.out.join("curves.csv"), &rows)?;
    draw_figures(&rows, &kinds, args)?;
    Ok(print(&rows)?)
}

fn draw_figures(rows: &[Row], kinds: &[DetectorKind], args: &Args) -> anyhow::Result<()> {
    type Column = fn(&Row) -> Option<f64>;
    let each_detector = |suffix: &'static str, column: Column| {
        kinds.iter().map(move |&kind| (kind, format!("{}{suffix}", kind.name()), false, column))
    };
    let dashed = |kind, label: &str, column: Column| (kind, label.to_owned(), true, column);
    let least_squares =
        kinds.iter().map(|&kind| dashed(kind, &format!("{}, LS-TE", kind.name()), |row| row.p_timing_ls));
    let bound = dashed(kinds[0], "Cramér-Rao bound", |row| row.cfo_crb);
    let figures: [(_, _, Vec<_>); 3] = [
        ("wrong-set.svg", "probability of a wrong set of codes", each_detector("", |row| row.p_wrong_set).collect()),
        (
            "cfo-rmse.svg",
            "CFO rmse, subcarrier spacings",
            each_detector("", |row| row.cfo_rmse).chain([bound]).collect(),
        ),
        (
            "timing-errors.svg",
            "probability of a timing error",
            each_detector(", RC-TE", |row| row.p_timing_rc).chain(least_squares).collect(),
        ),
    ];
    for (file, quantity, curves) in figures {
        let panel = |rows: &[Row]| Panel {
            title: format!("{} stations, CFO within ±{}", rows[0].stations, rows[0].max_cfo),
            curves: curves
                .iter()
                .map(|(kind, label, is_dashed, column)| Curve {
                    label: label.clone(),
                    colour: *kind as usize,
                    is_dashed: *is_dashed,
                    points: rows
                        .iter()
                        .filter(|row| row.detector == kind.name())
                        .filter_map(|row| Some((row.snr_db, column(row)?)))
                        .collect(),
                })
                .collect(),
        };
        draw(&args.out.join(file), quantity, &rows.chunks(SNRS_DB.len() * kinds.len()).map(panel).collect::<Vec<_>>())?;
    }
    Ok(())
}

fn print(rows: &[Row]) -> io::Result<()> {
    let mut out = io::stdout().lock();
    writeln!(out, "detector stations max CFO  SNR dB  wrong set   CFO rmse  timing LS  timing RC")?;
    for row in rows {
        write!(out, "{:8} {:8} {:7} {:7}", row.detector, row.stations, row.max_cfo, row.snr_db)?;
        for value in [row.p_wrong_set, row.cfo_rmse, row.p_timing_ls, row.p_timing_rc] {
            write!(out, " {:>10}", value.map_or("-".to_owned(), |value| format!("{value:.5}")))?;
        }
        writeln!(out)?;
    }
    Ok(())
}
