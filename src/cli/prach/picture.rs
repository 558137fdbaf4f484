//! One PRACH occasion in four panels.

use num_complex::Complex32;
use plotters::style::{BLACK, RGBColor};
use rustfft::FftPlanner;

use crate::Response;
use crate::cli::panels::{COLOURS, GREY, Mark, Panel, Series, to_svg};
use crate::prach::{PrachCell, Working};

const SPECTRUM_POINTS: usize = 512;

pub(super) struct Picture<'a> {
    pub cell: &'a PrachCell,
    pub subchannel: usize,
    /// The slot on the first antenna.
    pub samples: &'a [Complex32],
    pub working: Working,
    /// What the configured detector reports in this subchannel.
    pub responses: Vec<Response>,
}

impl Picture<'_> {
    pub fn to_svg(&self, title: &str) -> anyhow::Result<String> {
        let panels = [self.spectrum(), self.envelope(), self.preambles(), self.delay_profiles()];
        to_svg(&format!("{title} (dashed lines: as reported)"), &panels)
    }

    /// Each response with its colour.
    fn devices(&self) -> impl Iterator<Item = (&Response, RGBColor)> {
        self.responses.iter().zip(COLOURS.into_iter().cycle())
    }

    fn spectrum(&self) -> Panel {
        let size = SPECTRUM_POINTS.min(self.samples.len());
        let (fft, mut powers) = (FftPlanner::new().plan_fft_forward(size), vec![0.0; size]);
        let hann = |n: usize| (std::f32::consts::PI * n as f32 / size as f32).sin().powi(2);
        for block in self.samples.chunks_exact(size) {
            let mut bins: Vec<_> = block.iter().enumerate().map(|(n, sample)| sample * hann(n)).collect();
            fft.process(&mut bins);
            powers.iter_mut().zip(bins).for_each(|(power, bin)| *power += f64::from(bin.norm_sqr()));
        }
        // From a windowed bin to one subcarrier.
        let scale = (0.375 * (self.samples.len() / size * size) as f64 * self.cell.air.symbol_samples).recip();
        let point = |n: usize| {
            let offset_hz = (n as f64 - (size / 2) as f64) * self.cell.air.sample_rate_hz / size as f64;
            (offset_hz / 1e6, powers[(n + size - size / 2) % size] * scale)
        };
        let half_width_hz = self.cell.format.length as f64 * self.cell.format.spacing_hz() / 2.0;
        let is_own = |point: &(f64, f64)| (point.0 * 1e6 - self.cell.centre_hz(self.subchannel)).abs() <= half_width_hz;
        let series = vec![
            Series {
                label: "the carrier".to_owned(),
                mark: Mark::Line,
                colour: GREY,
                points: (0..size).map(point).collect(),
            },
            Series {
                label: "this occasion".to_owned(),
                mark: Mark::Bold,
                colour: BLACK,
                points: (0..size).map(point).filter(is_own).collect(),
            },
        ];
        Panel::spectrum(series)
    }

    fn envelope(&self) -> Panel {
        let points = self.working.envelope.clone();
        Panel {
            title: "Power in the occasion's band",
            across: "time in the occasion, µs",
            up: "dBFS",
            range_db: 50.0,
            series: vec![Series { label: "all devices and noise".to_owned(), mark: Mark::Line, colour: BLACK, points }],
            markers: self.devices().map(|(device, colour)| (device.delay_us.into(), colour)).collect(),
        }
    }

    fn preambles(&self) -> Panel {
        let peak = |code: usize| {
            (code as f64, self.working.delay_profiles[code].iter().map(|point| point.1).fold(0.0, f64::max))
        };
        let (found, others): (Vec<_>, Vec<_>) = (0..self.working.delay_profiles.len())
            .partition(|&code| self.responses.iter().any(|response| response.code == code));
        let dots = |label: &str, size, colour, codes: Vec<usize>| Series {
            label: label.to_owned(),
            mark: Mark::Dots(size),
            colour,
            points: codes.into_iter().map(peak).collect(),
        };
        Panel {
            title: "Each preamble's peak, before any is subtracted",
            across: "preamble",
            up: "dB over the mean",
            range_db: 40.0,
            series: vec![dots("reported", 5, BLACK, found), dots("others", 3, GREY, others)],
            markers: self.devices().map(|(device, colour)| (device.code as f64, colour)).collect(),
        }
    }

    fn delay_profiles(&self) -> Panel {
        let series = self.devices().take(COLOURS.len()).map(|(device, colour)| Series {
            label: format!("preamble {}", device.code),
            mark: Mark::Line,
            colour,
            points: self.working.delay_profiles[device.code].clone(),
        });
        Panel {
            title: if self.responses.is_empty() { "Delay profile: no device" } else { "Delay profile" },
            across: "delay, µs",
            up: "dB over the mean",
            range_db: 35.0,
            series: series.collect(),
            markers: self
                .devices()
                .take(COLOURS.len())
                .map(|(device, colour)| (device.delay_us.into(), colour))
                .collect(),
        }
    }
}
