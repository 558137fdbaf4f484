//! One subchannel of one slot, as the published receiver sees it, in four panels of SVG.

use num_complex::Complex32;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::series::DashedLineSeries;
use rustfft::FftPlanner;

use crate::textbook::Analysis;
use crate::{Cell, Detection};

/// Told apart with any colour vision. Each code keeps its colour in all panels.
const CODE_COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
const GREY: RGBColor = RGBColor(160, 160, 160);
const PAGE_PIXELS: (u32, u32) = (1120, 800);
const FONT: &str = "sans-serif";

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

#[derive(Clone, Copy)]
enum Mark {
    Line,
    Bold,
    /// And left out of the legend.
    Faint,
    Dots(u32),
}

struct Series {
    label: String,
    mark: Mark,
    colour: RGBColor,
    /// The second of each is a power, and is drawn in decibels.
    points: Vec<(f64, f64)>,
}

struct Panel {
    title: &'static str,
    across: &'static str,
    up: &'static str,
    /// Nothing is shown further than this below the highest point.
    range_db: f64,
    series: Vec<Series>,
    /// Where the detector puts each station.
    markers: Vec<(f64, RGBColor)>,
}

fn colour_of(code: usize) -> RGBColor {
    CODE_COLOURS[(code - 1) % CODE_COLOURS.len()]
}

impl Picture<'_> {
    pub fn to_svg(&self) -> anyhow::Result<String> {
        let mut svg = String::new();
        {
            let page = SVGBackend::with_string(&mut svg, PAGE_PIXELS).into_drawing_area();
            page.fill(&WHITE)?;
            let title: String = self.title.chars().filter(|letter| !letter.is_control()).collect();
            let panels = [self.spectrum(), self.eigenvalues(), self.music_spectra(), self.delay_profiles()];
            let areas = page
                .margin(10, 0, 0, 0)
                .titled(&format!("{title} (dashed lines: as reported)"), (FONT, 22))?
                .split_evenly((2, 2));
            panels.iter().zip(&areas).try_for_each(|(panel, area)| panel.draw(area))?;
            page.present()?;
        }
        Ok(svg)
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
        Panel {
            title: "Spectrum",
            across: "offset, MHz",
            up: "dBFS on a subcarrier",
            range_db: 80.0,
            series,
            markers: Vec::new(),
        }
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

    /// The comb repeats each path along the axis. The delay is where a window of the channel's length holds the most.
    fn delay_profiles(&self) -> Panel {
        let mut series = Vec::new();
        for station in &self.analysis.stations {
            let (colour, over_noise) = (colour_of(station.code), |power: f64| power / self.analysis.noise_power);
            let paths: Vec<_> =
                station.delay_profile.iter().map(|&(delay, power)| (delay, over_noise(power))).collect();
            let windows =
                paths.windows(station.channel[0].len()).map(|taps| (taps[0].0, taps.iter().map(|tap| tap.1).sum()));
            let label = format!("code {}", station.code);
            series.push(Series { label, mark: Mark::Bold, colour, points: windows.collect() });
            series.push(Series { label: String::new(), mark: Mark::Faint, colour, points: paths });
        }
        let markers = self.markers(|station| station.delay_samples.into());
        let title = if series.is_empty() {
            "Delay profile: no station"
        } else {
            "Delay profile (bold: over the channel's length)"
        };
        Panel { title, across: "delay, samples", up: "dB over the noise", range_db: 25.0, series, markers }
    }

    fn markers(&self, place: impl Fn(&Detection) -> f64) -> Vec<(f64, RGBColor)> {
        self.stations.iter().map(|station| (place(station), colour_of(station.code))).collect()
    }
}

impl Panel {
    fn draw(&self, area: &DrawingArea<SVGBackend<'_>, Shift>) -> anyhow::Result<()> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let decibels = |power: f64| 10.0 * power.clamp(1e-30, 1e30).log10();
        let places = || points().map(|point| point.0).chain(self.markers.iter().map(|marker| marker.0));
        let (left, right) = (places().reduce(f64::min).unwrap_or(0.0), places().reduce(f64::max).unwrap_or(1.0));
        let highest = points().map(|point| decibels(point.1)).reduce(f64::max).unwrap_or(0.0);
        let lowest =
            points().map(|point| decibels(point.1)).fold(highest - 10.0, f64::min).max(highest - self.range_db);
        // The room above the highest point is the legend's.
        let (bottom, top) = (lowest - 2.0, highest + 0.35 * (highest - lowest));
        let mut chart = ChartBuilder::on(area)
            .caption(self.title, (FONT, 18))
            .margin(14)
            .x_label_area_size(42)
            .y_label_area_size(56)
            .build_cartesian_2d(left..right.max(left + 1e-6), bottom..top)?;
        let short = |value: &f64| format!("{}", (value * 1e3).round() / 1e3 + 0.0);
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .bold_line_style(GREY.mix(0.25))
            .label_style((FONT, 14))
            .x_desc(self.across)
            .y_desc(self.up);
        mesh.x_labels(points().count().clamp(2, 8)).x_label_formatter(&short).y_label_formatter(&short).draw()?;
        for &Series { ref label, mark, colour, ref points } in
            self.series.iter().filter(|series| !series.points.is_empty())
        {
            let points = points.iter().map(|&(place, power)| (place, decibels(power).max(bottom)));
            let drawn = match mark {
                Mark::Line => chart.draw_series(LineSeries::new(points, colour))?,
                Mark::Bold => chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?,
                Mark::Faint => chart.draw_series(LineSeries::new(points, colour.mix(0.35)))?,
                Mark::Dots(size) => chart.draw_series(points.map(|point| Circle::new(point, size, colour.filled())))?,
            };
            match mark {
                Mark::Faint => drawn,
                Mark::Dots(_) => drawn.label(label).legend(move |(x, y)| Circle::new((x + 9, y), 4, colour.filled())),
                _ => drawn
                    .label(label)
                    .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2))),
            };
        }
        for &(place, colour) in &self.markers {
            chart.draw_series(DashedLineSeries::new([(place, bottom), (place, top)], 5, 4, colour.into()))?;
        }
        if !self.series.is_empty() {
            let mut legend = chart.configure_series_labels();
            legend
                .position(SeriesLabelPosition::UpperRight)
                .background_style(WHITE.mix(0.85))
                .label_font((FONT, 13))
                .draw()?;
        }
        Ok(())
    }
}
