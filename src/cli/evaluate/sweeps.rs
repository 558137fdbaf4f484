//! One quantity raised step by step: the front end's impairments, and the SNR for each number of antennas.

use super::Args;
use super::report::Report;

/// A name, the settings with `{}` for the value, and the values.
type Sweep = (&'static str, &'static str, &'static [f64]);

const IMPAIRMENTS: &[Sweep] = &[
    ("DC, dB", "sim.dc_db={}", &[40.0, 60.0, 80.0, 100.0, 120.0]),
    ("spur, dB", "sim.spurs=[{frequency_hz=412_345,level_db={}}]", &[40.0, 60.0, 70.0, 80.0, 90.0, 100.0]),
    ("IQ gain error, dB", "sim.iq_gain_error_db={}", &[0.5, 1.0, 2.0, 4.0, 6.0, 10.0, 15.0]),
    ("IQ phase error, degrees", "sim.iq_phase_error_deg={}", &[3.0, 10.0, 20.0, 40.0, 60.0, 80.0]),
    ("phase noise linewidth, Hz", "sim.phase_noise_linewidth_hz={}", &[1.0, 3.0, 10.0, 30.0, 100.0, 300.0]),
    ("sample-clock offset, ppm", "sim.clock_offset_ppm={}", &[10.0, 20.0, 50.0, 100.0, 200.0]),
    ("ADC bits", "sim.noise_dbfs=-25 sim.adc_bits={}", &[8.0, 6.0, 4.0, 3.0, 2.0, 1.0]),
    ("clipping level over the noise, dB", "sim.noise_dbfs=0 sim.clip_dbfs={}", &[20.0, 15.0, 10.0, 5.0, 0.0, -20.0]),
    ("Doppler, Hz", "sim.doppler_hz={}", &[10.0, 30.0, 100.0, 200.0, 300.0, 500.0]),
];

/// Stations among data users of the same strength, so that the data users' images and distortion count.
const IMPAIRED_CELL: &str = "sim.snr_db=10 sim.data_snr_db=10 sim.fractional_delays=true";
const CHANNELS: [&str; 4] = ["rayleigh", "pedestrian-a", "pedestrian-b", "vehicular-a"];

const SNRS_DB: &[f64] = &[-8.0, -7.0, -6.0, -5.0, -4.0, -3.0, -2.0, -1.0, 0.0];
const ANTENNAS: &[Sweep] = &[
    ("1 antenna, dB", "sim.snr_db={}", SNRS_DB),
    ("2 antennas, dB", "sim.snr_db={} sim.antennas=2", SNRS_DB),
    ("4 antennas, dB", "sim.snr_db={} sim.antennas=4", SNRS_DB),
    ("2 antennas 20 dB apart, dB", "sim.snr_db={} sim.antennas=2 sim.antenna_gains_db=[0,20]", SNRS_DB),
    ("2 antennas and one dead, dB", "sim.snr_db={} sim.antennas=2 sim.antenna_gains_db=[0,-inf]", SNRS_DB),
];

pub(super) fn impairments(args: &Args) -> anyhow::Result<()> {
    let channels = CHANNELS.map(|channel| (format!("channel: {channel}"), format!("sim.channel={channel}")));
    let steps = channels.into_iter().chain(steps(IMPAIRMENTS));
    run(args, "impairments", steps.map(|(name, settings)| (name, format!("{IMPAIRED_CELL} {settings}"))).collect())
}

pub(super) fn antennas(args: &Args) -> anyhow::Result<()> {
    run(args, "antennas", steps(ANTENNAS).collect())
}

/// Each step's name and settings.
fn steps(sweeps: &'static [Sweep]) -> impl Iterator<Item = (String, String)> {
    sweeps.iter().flat_map(|(name, settings, values)| {
        values.iter().map(move |value| (format!("{name}: {value}"), settings.replace("{}", &value.to_string())))
    })
}

fn run(args: &Args, name: &'static str, steps: Vec<(String, String)>) -> anyhow::Result<()> {
    let mut report = Report::new(args, name, steps.len());
    for (case, settings) in &steps {
        report.simulate(case, &args.config_with(None, settings)?);
    }
    report.finish()
}
