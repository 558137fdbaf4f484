//! Curves against SNR on a logarithmic scale, as SVG.

use std::path::Path;

use anyhow::Context;
use plotters::prelude::*;
use plotters::series::DashedLineSeries;

/// Told apart with any colour vision.
const COLOURS: [RGBColor; 3] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115)];
const PANEL_PIXELS: (u32, u32) = (460, 340);
const FONT: &str = "sans-serif";

pub(super) struct Curve {
    pub label: String,
    pub colour: usize,
    pub is_dashed: bool,
    /// (SNR in decibels, value). Zeros have no place on the scale and are left out.
    pub points: Vec<(f64, f64)>,
}

pub(super) struct Panel {
    pub title: String,
    pub curves: Vec<Curve>,
}

/// Draws the panels two abreast, on the same scales.
pub(super) fn draw(path: &Path, quantity: &str, panels: &[Panel]) -> anyhow::Result<()> {
    let points = || panels.iter().flat_map(|panel| &panel.curves).flat_map(|curve| &curve.points);
    let values = || points().map(|point| point.1).filter(|&value| value > 0.0);
    let top = 10f64.powf(values().reduce(f64::max).unwrap_or(1.0).log10().ceil());
    let bottom = 10f64.powf(values().fold(top / 10.0, f64::min).log10().floor());
    let last_snr_db = points().map(|point| point.0).fold(1.0, f64::max);
    let rows = panels.len().div_ceil(2);
    let page = SVGBackend::new(path, (2 * PANEL_PIXELS.0, rows as u32 * PANEL_PIXELS.1)).into_drawing_area();
    page.fill(&WHITE)?;
    for (area, panel) in page.split_evenly((rows, 2)).iter().zip(panels) {
        let mut chart = ChartBuilder::on(area)
            .caption(&panel.title, (FONT, 18))
            .margin(12)
            .x_label_area_size(38)
            .y_label_area_size(56)
            .build_cartesian_2d(0.0..last_snr_db, (bottom..top).log_scale())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_desc("SNR, dB")
            .y_desc(quantity)
            .x_label_formatter(&|snr_db| format!("{snr_db:.0}"))
            .y_label_formatter(&|value| format!("{value:.0e}"))
            .label_style((FONT, 14))
            .draw()?;
        for curve in &panel.curves {
            let style = COLOURS[curve.colour % COLOURS.len()].stroke_width(if curve.is_dashed { 1 } else { 2 });
            let points = || curve.points.iter().copied().filter(|point| point.1 > 0.0);
            let series = if curve.is_dashed {
                chart.draw_series(DashedLineSeries::new(points(), 5, 4, style))?
            } else {
                chart.draw_series(LineSeries::new(points(), style.filled()).point_size(3))?
            };
            series.label(&curve.label).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::UpperRight)
            .background_style(WHITE.mix(0.8))
            .label_font((FONT, 13))
            .draw()?;
    }
    page.present().with_context(|| format!("cannot write {}", path.display()))
}
