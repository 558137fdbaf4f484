//! A table of scenarios against detectors, on standard output and as CSV.

use std::io::{self, Write};

use indicatif::ProgressBar;
use num_complex::Complex32;
use serde::Serialize;

use super::{Args, figure, write_csv};
use crate::Config;
use crate::cli::progress;
use crate::sim::{Scenario, Score, Trials, share};

/// One detector in one scenario. The errors are over the `measured` stations: found, and alone on their code.
#[derive(Serialize)]
struct Row {
    case: String,
    detector: &'static str,
    slots: u64,
    trials: u64,
    sent: u64,
    collisions: u64,
    measured: u64,
    p_wrong_set: Option<f64>,
    p_missed: Option<f64>,
    ghosts_per_slot: Option<f64>,
    p_timing: Option<f64>,
    p_within_1_sample: Option<f64>,
    p_within_1_us: Option<f64>,
    delay_rmse_samples: Option<f64>,
    cfo_rmse: Option<f64>,
    snr_rmse_db: Option<f64>,
    p_collision_flagged: Option<f64>,
    p_false_flag: Option<f64>,
    misleading_per_slot: Option<f64>,
    false_successes_per_slot: Option<f64>,
    p_out_of_range: Option<f64>,
    p_disturbed: Option<f64>,
    p_any_flag: Option<f64>,
}

pub(super) struct Report<'a> {
    args: &'a Args,
    name: &'static str,
    bar: ProgressBar,
    rows: Vec<Row>,
}

impl<'a> Report<'a> {
    pub fn new(args: &'a Args, name: &'static str, scenarios: usize) -> Self {
        Self { args, name, bar: progress::bar(scenarios as u64 * args.trials).with_message(name), rows: Vec::new() }
    }

    pub fn simulate(&mut self, case: &str, config: &Config) {
        self.add(case, config, self.args.trials, |trials| Some(trials.run(&config.sim)));
    }

    /// None if the capture is unusable.
    pub fn simulate_over(
        &mut self,
        case: &str,
        config: &Config,
        scenario: &Scenario,
        capture: &[Complex32],
        count: u64,
    ) -> Option<()> {
        self.add(case, config, count, |trials| trials.run_over(scenario, capture))
    }

    fn add(
        &mut self,
        case: &str,
        config: &Config,
        count: u64,
        run: impl FnOnce(Trials<'_>) -> Option<Vec<Score>>,
    ) -> Option<()> {
        let detectors = self.args.detectors(config);
        let scores = run(Trials {
            family: config.family(),
            detectors: &detectors,
            count,
            progress: &|trials| self.bar.inc(trials),
        })?;
        self.rows.extend(detectors.iter().zip(scores).map(|(detector, score)| {
            let of_measured = |count| figure(share(count, score.found.stations));
            Row {
                case: case.to_owned(),
                detector: detector.kind.name(),
                slots: score.slots,
                trials: score.trials,
                sent: score.sent,
                collisions: score.collisions,
                measured: score.found.stations,
                p_wrong_set: figure(score.wrong_set_rate()),
                p_missed: figure(share(score.missed, score.sent)),
                ghosts_per_slot: figure(score.ghosts_per_slot()),
                p_timing: of_measured(score.found.timing_errors),
                p_within_1_sample: of_measured(score.found.within_a_sample),
                p_within_1_us: of_measured(score.found.within_a_microsecond),
                delay_rmse_samples: figure(score.found.delay_rms_samples()),
                cfo_rmse: figure(score.found.cfo_rms()),
                snr_rmse_db: figure(score.found.snr_rms_db()),
                p_collision_flagged: figure(share(score.collisions_flagged, score.collisions)),
                p_false_flag: of_measured(score.found.flagged),
                misleading_per_slot: figure(share(score.misleading, score.slots)),
                false_successes_per_slot: figure(share(score.false_successes, score.slots)),
                p_out_of_range: of_measured(score.found.out_of_range),
                p_disturbed: of_measured(score.found.disturbed),
                p_any_flag: of_measured(score.found.any_flag),
            }
        }));
        Some(())
    }

    pub fn finish(self) -> anyhow::Result<()> {
        drop(self.bar);
        write_csv(&self.args.out.join(self.name).with_extension("csv"), &self.rows)?;
        let mut out = io::stdout().lock();
        writeln!(
            out,
            "detector  wrong set  missed  ghosts/slot  timing errors  ±1 sample  SNR rms  flagged  false flags  \
             misleading/slot  any flag  case"
        )?;
        let percent = |share: Option<f64>| share.map_or("-".to_owned(), |share| format!("{:.2}%", share * 100.0));
        for row in &self.rows {
            writeln!(
                out,
                "{:8} {:>10} {:>7} {:12.4} {:>14} {:>10} {:>8} {:>8} {:>12} {:16.4} {:>9}  {}",
                row.detector,
                percent(row.p_wrong_set),
                percent(row.p_missed),
                row.ghosts_per_slot.unwrap_or_default(),
                percent(row.p_timing),
                percent(row.p_within_1_sample),
                row.snr_rmse_db.map_or("-".to_owned(), |db| format!("{db:.2} dB")),
                percent(row.p_collision_flagged),
                percent(row.p_false_flag),
                row.misleading_per_slot.unwrap_or_default(),
                percent(row.p_any_flag),
                row.case,
            )?;
        }
        Ok(())
    }
}
