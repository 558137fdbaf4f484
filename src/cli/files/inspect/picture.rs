//! One subchannel of one slot, as the published receiver sees it, in four panels of SVG.

use num_complex::Complex32;
use plotters::style::{BLACK, RGBColor};
use rustfft::FftPlanner;

use crate::cli::panels::{COLOURS, GREY, Mark, Panel, Series, to_svg};
use crate::textbook::{Analysis, Station};
use crate::{Cell, Detection};

pub(super) struct Picture<'a> {
    pub title: String,
    pub cell: &'a Cell,
    pub subchannel: usize,
    /// The slot on the first antenna.
    pub samples: &'a [Complex32],
    pub analysis: Analysis,
    /// What the configured detector reports in this subchannel.
    pub stations: Vec<Detection>,
}

fn colour_of(code: usize) -> RGBColor {
    COLOURS[(code - 1) % COLOURS.len()]
}

impl Picture<'_> {
    pub fn to_svg(&self) -> anyhow::Result<String> {
        let panels = [self.spectrum(), self.eigenvalues(), self.music_spectra(), self.delay_profiles()];
        to_svg(&format!("{} (dashed lines: as reported)", self.title), &panels)
    }

    fn spectrum(&self) -> Panel {
        let (cell, size) = (self.cell, self.cell.fft_size());
        let (fft, mut powers) = (FftPlanner::new().plan_fft_forward(size), vec![0.0; size]);
        for block in self.samples.chunks_exact(cell.block_samples()) {
            let mut bins = block[block.len() - size..].to_vec();
            fft.process(&mut bins);
            powers.iter_mut().zip(bins).for_each(|(power, bin)| *power += f64::from(bin.norm_sqr()));
        }
        let point = |subcarrier: i64| {
            let power = powers[cell.bin(subcarrier)] / (cell.blocks() * size * size) as f64;
            (cell.signed_subcarrier(subcarrier) as f64 * cell.subcarrier_spacing_hz() / 1e6, power)
        };
        let all = (0..size as i64).map(|bin| point(bin - size as i64 / 2)).collect();
        let own = cell.pilots(self.subchannel).map(|(subcarrier, _)| point(subcarrier)).collect();
        let series = vec![
            Series { label: "all subcarriers".to_owned(), mark: Mark::Line, colour: GREY, points: all },
            Series {
                label: format!("subchannel {}", self.subchannel),
                mark: Mark::Dots(3),
                colour: BLACK,
                points: own,
            },
        ];
        Panel::spectrum(series)
    }

    fn eigenvalues(&self) -> Panel {
        let Analysis { eigenvalues, noise_power, stations, .. } = &self.analysis;
        let points: Vec<_> =
            (1..).zip(eigenvalues).map(|(rank, value)| (f64::from(rank), value / noise_power)).collect();
        let (signal, noise) = points.split_at(stations.len());
        let floor = vec![(0.5, 1.0), (points.len() as f64 + 0.5, 1.0)];
        let series = vec![
            Series {
                label: format!("{} signal, by MDL", signal.len()),
                mark: Mark::Dots(6),
                colour: BLACK,
                points: signal.to_vec(),
            },
            Series {
                label: format!("{} noise", noise.len()),
                mark: Mark::Dots(6),
                colour: GREY,
                points: noise.to_vec(),
            },
            Series { label: "noise level".to_owned(), mark: Mark::Line, colour: GREY, points: floor },
        ];
        Panel {
            title: "Eigenvalues",
            across: "rank",
            up: "dB over the noise",
            range_db: 100.0,
            series,
            markers: Vec::new(),
        }
    }

    fn music_spectra(&self) -> Panel {
        let spacing_hz = self.cell.subcarrier_spacing_hz();
        let series = (1..).zip(&self.analysis.music_spectra).map(|(code, spectrum)| Series {
            label: format!("code {code}"),
            mark: Mark::Line,
            colour: colour_of(code),
            points: spectrum.iter().map(|&(cfo, value)| (cfo * spacing_hz, value)).collect(),
        });
        let markers = self.markers(|station| f64::from(station.cfo) * spacing_hz);
        Panel {
            title: "MUSIC spectra",
            across: "carrier offset, Hz",
            up: "dB",
            range_db: 80.0,
            series: series.collect(),
            markers,
        }
    }

    /// A subchannel's comb repeats each path all along the axis, so only the period that holds the delay is drawn.
    fn delay_profiles(&self) -> Panel {
        let trace = |station: &Station| {
            let reported = self.stations.iter().find(|reported| reported.code == station.code);
            let delay = reported.map_or(station.delay_samples, |reported| reported.delay_samples.into());
            let (period, channel) = (self.cell.subbands(), station.channel[0].len());
            let first_path = station.delay_profile.partition_point(|tap| tap.0 < delay);
            let first = first_path.saturating_sub(period.saturating_sub(channel) / 2);
            let taps = station.delay_profile.iter().skip(first).take(period);
            let mut points: Vec<_> = taps.map(|&(delay, power)| (delay, power / self.analysis.noise_power)).collect();
            // Both ends come down to the axis.
            points.splice(0..0, points.first().map(|point| (point.0, 0.0)));
            points.extend(points.last().map(|point| (point.0, 0.0)));
            Series {
                label: format!("code {}", station.code),
                mark: Mark::Bold,
                colour: colour_of(station.code),
                points,
            }
        };
        let range = vec![(0.0, 1.0), (self.cell.spec().max_delay_samples as f64, 1.0)];
        let mut series = vec![Series { label: String::new(), mark: Mark::Faint, colour: GREY, points: range }];
        series.extend(self.analysis.stations.iter().map(trace));
        let markers = self.markers(|station| station.delay_samples.into());
        let title = if self.analysis.stations.is_empty() { "Delay profile: no station" } else { "Delay profile" };
        Panel { title, across: "delay, samples", up: "dB over the noise", range_db: 25.0, series, markers }
    }

    fn markers(&self, place: impl Fn(&Detection) -> f64) -> Vec<(f64, RGBColor)> {
        self.stations.iter().map(|station| (place(station), colour_of(station.code))).collect()
    }
}
