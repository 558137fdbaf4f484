//! The spectrogram with its bursts, as SVG.

use base64::Engine;
use plotters::prelude::*;

use super::spectrogram::{BINS, Spectrogram};
use crate::ScannedBurst;

const PAGE_PIXELS: (u32, u32) = (1120, 620);
const FONT: &str = "sans-serif";
const BOX_COLOUR: RGBColor = RGBColor(213, 94, 0);
/// From the noise to the strongest: white, through blue, to nearly black.
const SHADES: [[f32; 3]; 3] = [[255.0, 255.0, 255.0], [86.0, 160.0, 215.0], [8.0, 24.0, 64.0]];
/// A label's room, in pixels.
const LABEL: (i32, i32) = (74, 15);

pub(super) fn to_svg(
    name: &str,
    spectrogram: &Spectrogram,
    rate_hz: f64,
    bursts: &[ScannedBurst],
) -> anyhow::Result<String> {
    let (png, [low_db, high_db]) = shade(spectrogram)?;
    let start_ms = spectrogram.first_index as f64 / rate_hz * 1e3;
    let length_ms = (spectrogram.columns.len().max(1) as u64 * spectrogram.column_samples) as f64 / rate_hz * 1e3;
    let (mut svg, edge_mhz) = (String::new(), rate_hz / 2e6);
    let (across, up) = {
        let page = SVGBackend::with_string(&mut svg, PAGE_PIXELS).into_drawing_area();
        let name: String = name.chars().filter(|letter| !letter.is_control()).collect();
        let mut chart = ChartBuilder::on(&page)
            .caption(
                format!("{name}: bursts with their format and root (white {low_db:.0} dBFS, black {high_db:.0} dBFS)"),
                (FONT, 20),
            )
            .margin(16)
            .x_label_area_size(42)
            .y_label_area_size(56)
            .build_cartesian_2d(start_ms..start_ms + length_ms, -edge_mhz..edge_mhz)?;
        let short = |value: &f64| format!("{}", (value * 1e3).round() / 1e3 + 0.0);
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh().label_style((FONT, 14)).x_desc("time, ms").y_desc("from the centre, MHz");
        mesh.x_label_formatter(&short).y_label_formatter(&short).draw()?;
        let (across, up) = chart.plotting_area().get_pixel_range();
        let mut labels: Vec<(i32, i32)> = Vec::new();
        for burst in bursts {
            let corner = |time_s: f64, side: f64| {
                chart.backend_coord(&(time_s * 1e3, (burst.centre_hz + side * burst.bandwidth_hz()) / 1e6))
            };
            let ((left, top), (right, bottom)) =
                (corner(burst.time_s, 0.5), corner(burst.time_s + burst.duration_us * 1e-6, -0.5));
            page.draw(&Rectangle::new([(left - 2, top - 2), (right + 2, bottom + 2)], BOX_COLOUR.stroke_width(1)))?;
            // Labels pile up away from the nearer edge, and those that find no room are left out.
            let row = |n: i32| {
                if top > up.start + 5 * LABEL.1 { top - 4 - (n + 1) * LABEL.1 } else { bottom + 6 + n * LABEL.1 }
            };
            let is_free = |&(x, y): &(i32, i32)| {
                labels.iter().all(|other| (other.0 - x).abs() >= LABEL.0 || (other.1 - y).abs() >= LABEL.1)
            };
            if let Some(place) =
                (0..4).map(|n| (left.clamp(across.start + 2, across.end - LABEL.0), row(n))).find(is_free)
            {
                page.draw(&Text::new(
                    format!("{}, u={}", burst.format, burst.root),
                    place,
                    (FONT, 15).into_font().color(&BLACK),
                ))?;
                labels.push(place);
            }
        }
        page.present()?;
        (across, up)
    };
    // The picture goes under all that was drawn.
    let image = format!(
        "\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n<image x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\" \
         preserveAspectRatio=\"none\" href=\"data:image/png;base64,{}\"/>",
        across.start,
        up.start,
        across.len(),
        up.len(),
        base64::engine::general_purpose::STANDARD.encode(png)
    );
    svg.insert_str(svg.find('>').map_or(0, |end| end + 1), &image);
    Ok(svg)
}

/// A PNG, and the levels of its lightest and darkest shades.
fn shade(spectrogram: &Spectrogram) -> anyhow::Result<(Vec<u8>, [f32; 2])> {
    const STEPS: usize = 16;
    let decibels = |power: f32| 10.0 * power.clamp(1e-30, 1e30).log10();
    let mut levels: Vec<_> =
        spectrogram.columns.as_flattened().iter().filter(|&&power| power > 0.0).map(|&power| decibels(power)).collect();
    levels.sort_by(f32::total_cmp);
    let low_db = levels.get(levels.len() / 3).copied().unwrap_or(-100.0);
    let high_db = levels.last().copied().unwrap_or(0.0).clamp(low_db + 20.0, low_db + 80.0);
    let step =
        |power: f32| ((decibels(power) - low_db) / (high_db - low_db) * STEPS as f32).min(STEPS as f32 - 1.0) as u8;
    let (width, mut pixels) = (spectrogram.columns.len().max(1), Vec::new());
    for bin in (0..BINS).rev() {
        pixels.extend((0..width).map(|column| spectrogram.columns.get(column).map_or(0, |column| step(column[bin]))));
    }
    let colour = |step: usize| {
        let place = 2.0 * step as f32 / STEPS as f32;
        let (from, to) = (SHADES[place as usize], SHADES[place as usize + 1]);
        [0, 1, 2].map(|part| (from[part] + (to[part] - from[part]) * place.fract()) as u8)
    };
    let mut png = Vec::new();
    let mut encoder = png::Encoder::new(&mut png, width as u32, BINS as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette((0..STEPS).flat_map(colour).collect::<Vec<_>>());
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok((png, [low_db, high_db]))
}
