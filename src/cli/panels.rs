//! A page of four plots of power in decibels, as SVG.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::series::DashedLineSeries;

/// Told apart with any colour vision. Each code keeps its colour in all panels.
pub(super) const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
pub(super) const GREY: RGBColor = RGBColor(160, 160, 160);
const PAGE_PIXELS: (u32, u32) = (1120, 800);
const FONT: &str = "sans-serif";

#[derive(Clone, Copy)]
pub(super) enum Mark {
    Line,
    Bold,
    /// And left out of the legend.
    Faint,
    Dots(u32),
}

pub(super) struct Series {
    pub label: String,
    pub mark: Mark,
    pub colour: RGBColor,
    /// The second of each is a power, and is drawn in decibels.
    pub points: Vec<(f64, f64)>,
}

pub(super) struct Panel {
    pub title: &'static str,
    pub across: &'static str,
    pub up: &'static str,
    /// Nothing is shown further than this below the highest point.
    pub range_db: f64,
    pub series: Vec<Series>,
    /// Where the detector puts each station.
    pub markers: Vec<(f64, RGBColor)>,
}

pub(super) fn to_svg(title: &str, panels: &[Panel; 4]) -> anyhow::Result<String> {
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, PAGE_PIXELS).into_drawing_area();
        page.fill(&WHITE)?;
        let title: String = title.chars().filter(|letter| !letter.is_control()).collect();
        let areas = page.margin(10, 0, 0, 0).titled(&title, (FONT, 22))?.split_evenly((2, 2));
        panels.iter().zip(&areas).try_for_each(|(panel, area)| panel.draw(area))?;
        page.present()?;
    }
    Ok(svg)
}

impl Panel {
    /// Each point is an offset in megahertz, and the power on that subcarrier.
    pub fn spectrum(series: Vec<Series>) -> Self {
        let (across, up) = ("offset, MHz", "dBFS on a subcarrier");
        Self { title: "Spectrum", across, up, range_db: 80.0, series, markers: Vec::new() }
    }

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
