//! `rangerx evaluate` for PRACH: 3GPP's detection tests, and the cases that a plain correlator gets wrong.

use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::Context;
use serde::Serialize;

use crate::Config;
use crate::air::DetectorSettings;
use crate::cli::evaluate::{figure, write_csv};
use crate::cli::progress;
use crate::prach::trials::{Experiment, Senders};
use crate::sim::share;

/// The cells of TS 38.104 annex A.6, at rates that just hold them.
const FORMAT_0: &str = "standard=nr carrier_spacing_khz=15 sample_rate_hz=1920000 resource_blocks=6 frequency_start=0 \
    configuration_index=27 root_sequence_index=22 zero_correlation_zone=1";
const B4_15_KHZ: &str = "standard=nr carrier_spacing_khz=15 sample_rate_hz=3840000 resource_blocks=12 \
    frequency_start=0 configuration_index=217 root_sequence_index=0 zero_correlation_zone=11";
const B4_30_KHZ: &str = "standard=nr carrier_spacing_khz=30 sample_rate_hz=7680000 resource_blocks=12 \
    frequency_start=0 configuration_index=217 root_sequence_index=0 zero_correlation_zone=14";

struct Requirement {
    name: &'static str,
    cell: &'static str,
    /// For AWGN, and then for TDLC300.
    tolerances_us: [f64; 2],
    /// For one antenna and for two, each as above. Two antennas are in TS 38.104 8.4.2.2. It has no test for one,
    /// so those are from TS 38.108 8.4.2.2, whose fading channel is NTN-TDLA100.
    snrs_db: [[f64; 2]; 2],
}

const REQUIREMENTS: [Requirement; 3] = [
    Requirement { name: "0", cell: FORMAT_0, tolerances_us: [1.04, 2.55], snrs_db: [[-12.0, 0.7], [-14.5, -6.6]] },
    Requirement {
        name: "B4, 15 kHz",
        cell: B4_15_KHZ,
        tolerances_us: [0.52, 2.03],
        snrs_db: [[-14.6, -2.7], [-16.8, -8.8]],
    },
    Requirement {
        name: "B4, 30 kHz",
        cell: B4_30_KHZ,
        tolerances_us: [0.26, 1.77],
        snrs_db: [[-14.4, -4.3], [-16.5, -9.9]],
    },
];
const FADING: &str = "channel=tdlc300 doppler_hz=100";
const CABLE: &str = "channel=cable";
const MOST_MISSED: f64 = 0.01;
/// The margins that are tried.
const MARGIN_STEP_DB: f64 = 0.25;
const MARGIN_STEPS: RangeInclusive<i32> = -8..=24;
const NOISE_OCCASIONS_PER_TRIAL: u64 = 10;

/// How to run a study.
pub(in crate::cli) struct Study<'a> {
    pub detectors: Vec<DetectorSettings>,
    pub trials: u64,
    pub seed: u64,
    pub out: &'a Path,
}

#[derive(Serialize)]
struct ConformanceRow {
    format: &'static str,
    antennas: usize,
    channel: &'static str,
    detector: &'static str,
    required_snr_db: f64,
    trials: u64,
    p_missed_2_db_lower: Option<f64>,
    /// None if 99% are not found even 2 dB above the required SNR.
    margin_db: Option<f64>,
    noise_occasions: u64,
    p_false_alarm: Option<f64>,
}

#[derive(Serialize)]
struct CaseRow {
    case: &'static str,
    detector: &'static str,
    occasions: u64,
    sent: u64,
    p_missed: Option<f64>,
    ghosts_per_occasion: Option<f64>,
    median_cfo_error_hz: Option<f64>,
    p_flagged: Option<f64>,
}

impl Study<'_> {
    /// `cell` has keys of `[prach]`, and `sim` keys of `[sim]`, split at spaces.
    fn config(&self, cell: &str, sim: &str) -> anyhow::Result<Config> {
        let in_section =
            |section: &str, keys: &str| Vec::from_iter(keys.split_whitespace().map(|key| format!("{section}.{key}")));
        let settings =
            [in_section("prach", cell), in_section("sim", sim), vec![format!("sim.seed={}", self.seed)]].concat();
        Ok(Config::load(&[], &settings.iter().map(String::as_str).collect::<Vec<_>>())?)
    }

    fn experiment(&self, cell: &str, tolerance_us: f64, senders: &[Sending<'_>]) -> anyhow::Result<Experiment> {
        let senders = senders.iter().cloned().map(|(count, sim, snr_db, delay_us, cfo_hz)| {
            Ok(Senders { count, scenario: self.config(cell, sim)?.sim, snr_db, delay_us, cfo_hz })
        });
        let senders = senders.collect::<anyhow::Result<_>>()?;
        Ok(Experiment {
            cell: self.config(cell, "")?.prach_cell().context("not a PRACH cell")?.clone(),
            senders,
            tolerance_us,
        })
    }

    pub fn conformance(&self) -> anyhow::Result<()> {
        let (bar, mut rows) = (progress::bar((4 * REQUIREMENTS.len() * self.detectors.len()) as u64), Vec::new());
        for (requirement, antennas) in REQUIREMENTS.iter().flat_map(|requirement| [(requirement, 1), (requirement, 2)])
        {
            let config = self.config(requirement.cell, "")?;
            let latest_us = config.air().max_delay_samples / config.sample_rate_hz() * 1e6;
            for detector in &self.detectors {
                let experiment = |count, fades: bool, snr_db| {
                    let (channel, cfo_hz) = if fades { (FADING, 400.0) } else { (CABLE, 0.0) };
                    let sim = format!("{channel} antennas={antennas}");
                    let sending = (count, sim.as_str(), snr_db, 0.0..=latest_us, cfo_hz..=cfo_hz);
                    self.experiment(requirement.cell, requirement.tolerances_us[usize::from(fades)], &[sending])
                };
                let noise = experiment(0, false, 0.0)?.run(detector, 0..NOISE_OCCASIONS_PER_TRIAL * self.trials);
                for fades in [false, true] {
                    let required_snr_db = requirement.snrs_db[antennas - 1][usize::from(fades)];
                    let lower = experiment(1, fades, required_snr_db - 2.0)?;
                    let missed = lower.run(detector, 0..self.trials).missed;
                    rows.push(ConformanceRow {
                        format: requirement.name,
                        antennas,
                        channel: if fades { "TDLC300" } else { "AWGN" },
                        detector: detector.kind.name(),
                        required_snr_db,
                        trials: self.trials,
                        p_missed_2_db_lower: figure(share(missed, self.trials)),
                        margin_db: self.margin_db(lower, required_snr_db, detector),
                        noise_occasions: noise.occasions,
                        p_false_alarm: figure(share(noise.occasions_with_ghosts, noise.occasions)),
                    });
                    bar.inc(1);
                }
            }
        }
        drop(bar);
        write_csv(&self.out.join("conformance.csv"), &rows)?;
        let mut out = io::stdout().lock();
        writeln!(
            out,
            "format      antennas  channel  detector  required, dB  margin, dB  missed 2 dB lower  false alarms"
        )?;
        for row in &rows {
            let ConformanceRow { format, antennas, channel, detector, required_snr_db, .. } = row;
            let margin = row.margin_db.map_or("fails".to_owned(), |db| format!("{db:.2}"));
            let (missed, false_alarms) = (percent(row.p_missed_2_db_lower, 2), percent(row.p_false_alarm, 3));
            write!(out, "{format:11} {antennas:8}  {channel:8} {detector:9} {required_snr_db:12.1} ")?;
            writeln!(out, "{margin:>11} {missed:>18} {false_alarms:>13}")?;
        }
        Ok(())
    }

    /// How far under the required SNR 99% are still found and timed, by bisection.
    fn margin_db(&self, mut experiment: Experiment, required_snr_db: f64, detector: &DetectorSettings) -> Option<f64> {
        const BATCH: u64 = 400;
        let (mut passes, mut fails) = (MARGIN_STEPS.start() - 1, MARGIN_STEPS.end() + 1);
        while fails - passes > 1 {
            let step = (passes + fails).div_euclid(2);
            experiment.senders[0].snr_db = required_snr_db - f64::from(step) * MARGIN_STEP_DB;
            let mut missed = 0;
            let has_too_many = (0..self.trials).step_by(BATCH as usize).any(|first| {
                missed += experiment.run(detector, first..self.trials.min(first + BATCH)).missed;
                share(missed, self.trials) > MOST_MISSED
            });
            *if has_too_many { &mut fails } else { &mut passes } = step;
        }
        MARGIN_STEPS.contains(&passes).then(|| f64::from(passes) * MARGIN_STEP_DB)
    }

    pub fn cases(&self) -> anyhow::Result<()> {
        let (bar, mut rows) = (progress::bar((CASES.len() * self.detectors.len()) as u64), Vec::new());
        for ((case, cell, tolerance_us, senders), detector) in
            CASES.iter().flat_map(|case| self.detectors.iter().map(move |detector| (case, detector)))
        {
            let tally = self.experiment(&cell.join(" "), *tolerance_us, senders)?.run(detector, 0..self.trials);
            rows.push(CaseRow {
                case,
                detector: detector.kind.name(),
                occasions: tally.occasions,
                sent: tally.sent,
                p_missed: figure(share(tally.missed, tally.sent)),
                ghosts_per_occasion: figure(share(tally.ghosts, tally.occasions)),
                median_cfo_error_hz: tally.median_cfo_error_hz().and_then(figure),
                p_flagged: figure(share(tally.flagged, tally.sent - tally.missed)),
            });
            bar.inc(1);
        }
        drop(bar);
        write_csv(&self.out.join("cases.csv"), &rows)?;
        let mut out = io::stdout().lock();
        writeln!(out, "detector   missed  ghosts/occasion  CFO error, Hz  flagged  case")?;
        for CaseRow { case, detector, p_missed, ghosts_per_occasion, median_cfo_error_hz, p_flagged, .. } in rows {
            let (missed, ghosts, flagged) =
                (percent(p_missed, 2), ghosts_per_occasion.unwrap_or_default(), percent(p_flagged, 2));
            let error = median_cfo_error_hz.map_or("-".to_owned(), |hz| format!("{hz:.1}"));
            writeln!(out, "{detector:8} {missed:>8} {ghosts:16.4} {error:>14} {flagged:>8}  {case}")?;
        }
        Ok(())
    }
}

fn percent(share: Option<f64>, decimals: usize) -> String {
    share.map_or("-".to_owned(), |share| format!("{:.decimals$}%", 100.0 * share))
}

/// How many devices, their keys of `[sim]`, SNR in decibels, delays in µs and offsets in hertz.
type Sending<'a> = (usize, &'a str, f64, RangeInclusive<f64>, RangeInclusive<f64>);

/// LTE format 0, centred on the carrier, with ten roots.
const LTE: &str = "standard=lte sample_rate_hz=1920000 resource_blocks=6 frequency_start=0 configuration_index=14 \
    root_sequence_index=300 zero_correlation_zone=12";
const ONE_ROOT: &str = "zero_correlation_zone=1";
const WIDE: &str = "max_cfo_hz=3000";
const AMONG_DATA: &str = "sample_rate_hz=3840000 resource_blocks=15 frequency_start=4";
const B4_AMONG_DATA: &str = "sample_rate_hz=15360000 resource_blocks=24 frequency_start=6";

/// A name, the cell's keys, the tolerance in µs, and who sends. Only the first senders are scored.
#[rustfmt::skip]
const CASES: &[(&str, &[&str], f64, &[Sending<'_>])] = &[
    ("-8 dB beside a fading 20 dB", &[LTE], 1.04,
        &[(1, CABLE, -8.0, 0.0..=95.0, 0.0..=300.0), (1, FADING, 20.0, 0.0..=95.0, 0.0..=300.0)]),
    ("the same on one root", &[LTE, ONE_ROOT], 1.04,
        &[(1, CABLE, -8.0, 0.0..=8.0, 0.0..=300.0), (1, FADING, 20.0, 0.0..=8.0, 0.0..=300.0)]),
    ("up to 4 µs early, 10 dB", &[LTE], 1.04, &[(1, CABLE, 10.0, -4.0..=0.0, 0.0..=300.0)]),
    ("the same early on one root", &[LTE, ONE_ROOT], 1.04, &[(1, CABLE, 10.0, -4.0..=0.0, 0.0..=300.0)]),
    ("±550 Hz, 0 dB", &[LTE], 1.04, &[(1, CABLE, 0.0, 0.0..=95.0, 550.0..=550.0)]),
    ("±550 Hz on root 1", &[FORMAT_0], 1.04, &[(1, CABLE, 0.0, 0.0..=8.0, 550.0..=550.0)]),
    ("fading at 20 dB on root 1", &[FORMAT_0], 2.55, &[(1, FADING, 20.0, 0.0..=9.0, 400.0..=400.0)]),
    ("±2.9 kHz, 15 dB", &[LTE, WIDE], 1.04, &[(1, CABLE, 15.0, 0.0..=95.0, 2900.0..=2900.0)]),
    ("up to 3 kHz on one root", &[LTE, WIDE, ONE_ROOT], 1.04, &[(1, CABLE, 15.0, 0.0..=8.0, 0.0..=3000.0)]),
    ("up to 5 kHz, outside the range", &[LTE], 1.04, &[(1, CABLE, 15.0, 0.0..=95.0, 700.0..=5000.0)]),
    ("200 µs, outside the cell", &[LTE], 1.04, &[(1, CABLE, 10.0, 120.0..=200.0, 0.0..=300.0)]),
    ("eight fading devices, 10 dB", &[LTE], 2.55, &[(8, FADING, 10.0, 0.0..=95.0, 0.0..=300.0)]),
    ("40 dB, IQ imbalance, DC", &[LTE], 2.55,
        &[(1, "channel=tdlc300 iq_gain_error_db=0.5 iq_phase_error_deg=3 dc_db=60", 40.0, 0.0..=95.0, 0.0..=600.0)]),
    ("30 dB, phase noise", &[LTE], 1.04,
        &[(1, "channel=cable phase_noise_linewidth_hz=10", 30.0, 0.0..=95.0, 0.0..=600.0)]),
    ("data at 20 dB, no device", &[LTE, AMONG_DATA], 1.04, &[(0, "data_snr_db=20", 0.0, 0.0..=0.0, 0.0..=0.0)]),
    ("data at 20 dB, -10 dB", &[LTE, AMONG_DATA], 1.04,
        &[(1, "channel=cable data_snr_db=20", -10.0, 0.0..=95.0, 0.0..=300.0)]),
    ("B4, data at 20 dB, no device", &[B4_30_KHZ, B4_AMONG_DATA], 0.26,
        &[(0, "data_snr_db=20", 0.0, 0.0..=0.0, 0.0..=0.0)]),
    ("B4, -8 dB beside a fading 20 dB", &[B4_30_KHZ], 0.26,
        &[(1, CABLE, -8.0, 0.0..=8.0, 0.0..=2000.0), (1, FADING, 20.0, 0.0..=8.0, 0.0..=2000.0)]),
    ("B4, four fading devices, 5 dB", &[B4_30_KHZ], 1.77, &[(4, FADING, 5.0, 0.0..=8.0, 0.0..=2000.0)]),
    ("B4, eight fading devices, 5 dB", &[B4_30_KHZ], 1.77, &[(8, FADING, 5.0, 0.0..=8.0, 0.0..=2000.0)]),
];
