//! A checked PRACH cell, and what follows from it.

use std::sync::Arc;

use super::format::{Format, SUBFRAME_TICKS, TICKS_PER_SECOND};
use super::rules;
use super::schedule::{Configuration, FRAME_TICKS, Occasion};
use super::sequence::{PREAMBLES, RootPreambles};
use super::spec::{PrachSpec, Standard};
use crate::air::{Air, FrameGrid, RandomAccess, RuleError};
use crate::words::counted;

/// The longest channel that is taken as one device's: a little over 3GPP's TDLC300.
pub(super) const DELAY_SPREAD_US: f64 = 3.0;
/// The timing error that 3GPP allows for format 0 without fading.
const HARMLESS_ERROR_US: f64 = 1.04;

/// A valid `[prach]` section. Clones are cheap.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PrachCell(Arc<Parts>);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Parts {
    pub spec: PrachSpec,
    pub air: Air,
    pub format: Format,
    pub(super) configuration: Configuration,
    /// Those of one period.
    pub(super) occasions: Vec<Timing>,
    pub(super) roots: Vec<RootPreambles>,
    /// The chips of delay that each preamble has to itself.
    pub(super) zone_chips: usize,
    /// For each occasion in frequency, in spacings from the carrier.
    pub(super) first_subcarriers: Vec<i64>,
}

/// An occasion in the stream's samples, counted from the first of its slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Timing {
    /// Where a burst with no delay starts: within half a sample of 0.
    pub start_samples: f64,
    pub prefix_samples: f64,
    pub slot_samples: usize,
    occasion: Occasion,
}

impl std::ops::Deref for PrachCell {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.0
    }
}

impl PrachCell {
    pub fn new(spec: PrachSpec) -> Result<Self, RuleError> {
        let configuration = rules::configuration(&spec)?;
        let format = configuration.format;
        let (zone, roots) = rules::sequences(&spec, &format)?;
        let first_subcarriers = rules::first_subcarriers(&spec, &format)?;
        let max_cfo = rules::max_cfo(&spec, &format)?;
        let subcarriers: Vec<_> = first_subcarriers.iter().flat_map(|&k| k..k + format.length as i64).collect();
        let edge = subcarriers.iter().map(|subcarrier| subcarrier.abs()).max().unwrap_or(0) as f64;
        let band_edge_hz = (edge + 0.5 + max_cfo) * format.spacing_hz();
        rules::check_rate(&spec, &format, band_edge_hz)?;

        let (grid, occasions) = place_occasions(&spec, &configuration);
        let (samples_per_us, zone_chips) = (spec.sample_rate_hz * 1e-6, if zone == 0 { format.length } else { zone });
        let prefix_samples = occasions.iter().map(|timing| timing.prefix_samples).fold(f64::INFINITY, f64::min);
        let room_us = (zone_chips as f64 / format.chips_per_us()).min(prefix_samples / samples_per_us);
        let air = Air {
            sample_rate_hz: spec.sample_rate_hz,
            band_edge_hz,
            grid,
            subchannels: first_subcarriers.len(),
            codes: 0..PREAMBLES,
            symbol_samples: spec.sample_rate_hz / format.spacing_hz(),
            prefix_samples: prefix_samples as usize,
            subcarriers,
            max_delay_samples: (room_us - DELAY_SPREAD_US).max(room_us / 4.0) * samples_per_us,
            channel_taps: (DELAY_SPREAD_US * samples_per_us) as usize,
            max_cfo,
            harmless_error_samples: -HARMLESS_ERROR_US * samples_per_us..=HARMLESS_ERROR_US * samples_per_us,
        };
        Ok(Self(Arc::new(Parts { spec, air, format, configuration, occasions, roots, zone_chips, first_subcarriers })))
    }

    /// The same cell with its first occasion over and over.
    pub(super) fn back_to_back(&self) -> Self {
        let (timing, mut parts) = (self.occasions[0], Parts::clone(self));
        parts.air.grid = FrameGrid::new(std::iter::once(0..timing.slot_samples as i64), timing.slot_samples as u64);
        parts.occasions = vec![timing];
        Self(Arc::new(parts))
    }

    pub(super) fn timing(&self, slot: u64) -> &Timing {
        &self.occasions[(slot % self.occasions.len() as u64) as usize]
    }

    pub(super) fn samples_per_chip(&self) -> f64 {
        self.air.symbol_samples / self.format.length as f64
    }

    /// An occasion's middle subcarrier, from the carrier.
    pub fn centre_hz(&self, subchannel: usize) -> f64 {
        (self.first_subcarriers[subchannel] + self.format.length as i64 / 2) as f64 * self.format.spacing_hz()
    }

    /// The root and the cyclic shift of a preamble.
    pub(super) fn preamble(&self, number: usize) -> (&RootPreambles, usize) {
        let root = &self.roots[self.roots.partition_point(|root| root.first <= number) - 1];
        (root, root.cyclic_shifts[number - root.first])
    }

    /// TS 36.321 and TS 38.321 5.1, and the timing advance of TS 36.213 4.2.3 and TS 38.213 4.2.
    pub(super) fn random_access(&self, slot: u64, subchannel: usize, delay_samples: f64) -> RandomAccess {
        let (Occasion { start_ticks, time_id, .. }, configuration) = (self.timing(slot).occasion, &self.configuration);
        let (ids_per_subchannel, largest_advance) = match self.spec.standard {
            Standard::Lte => (10, 1282.0),
            Standard::Nr => (14 * 80, 3846.0),
        };
        let step_ticks = 16.0 * 15e3 / self.spec.carrier_spacing_hz();
        let delay_ticks = delay_samples / self.air.sample_rate_hz * TICKS_PER_SECOND;
        let period = slot / self.occasions.len() as u64;
        RandomAccess {
            frame: period * u64::from(configuration.period_frames) + u64::from(configuration.frame),
            subframe: (start_ticks / SUBFRAME_TICKS) as u8,
            ra_rnti: (1 + time_id + ids_per_subchannel * subchannel as u32) as u16,
            timing_advance: (delay_ticks / step_ticks).round().clamp(0.0, largest_advance) as u16,
        }
    }

    /// What follows from the keys, as labelled lines.
    pub fn consequences(&self) -> Vec<(&'static str, String)> {
        let (air, format, configuration) = (&self.air, &self.format, &self.configuration);
        let microseconds = |samples: f64| samples / air.sample_rate_hz * 1e6;
        let list = |numbers: &mut dyn Iterator<Item = String>| numbers.collect::<Vec<_>>().join(", ");
        let frames = match configuration.period_frames {
            1 => "every frame".to_owned(),
            period => format!("frame {} of every {period}", configuration.frame),
        };
        let (prefix_us, symbols) =
            (microseconds(air.prefix_samples as f64), counted(format.repetitions as u64, "symbol"));
        let subframes = list(&mut configuration.subframes.iter().map(u32::to_string));
        let centres = list(&mut (0..air.subchannels).map(|n| format!("{:+.4}", self.centre_hz(n) / 1e6)));
        let zone_us = self.zone_chips as f64 / format.chips_per_us();
        vec![
            ("format", format!("{}: a prefix of {prefix_us:.1} µs and {symbols}", configuration.format_name())),
            ("cell radius", format!("{:.2} km", air.distance_m(air.max_delay_samples) / 1e3)),
            ("delay spread", format!("up to {DELAY_SPREAD_US:.2} µs")),
            ("subcarrier spacing", format!("{:.1} Hz, {} subcarriers", format.spacing_hz(), format.length)),
            ("CFO range", format!("±{:.1} Hz (±{:.4} spacings)", air.max_cfo * format.spacing_hz(), air.max_cfo)),
            ("preambles", format!("{PREAMBLES}, each with {} chips ({zone_us:.1} µs) of delay", self.zone_chips)),
            ("roots", list(&mut self.roots.iter().map(|root| root.root.number.to_string()))),
            (
                "occasions",
                format!("{} a second: subframe {subframes} of {frames}", (1.0 / air.slot_interval_s()) as f32),
            ),
            (
                "first occasion",
                format!("{} samples from sample {}", self.occasions[0].slot_samples, air.grid.slot_start(0)),
            ),
            ("centre", format!("{centres} MHz from the carrier")),
        ]
    }
}

fn place_occasions(spec: &PrachSpec, configuration: &Configuration) -> (FrameGrid, Vec<Timing>) {
    let samples = |ticks: u32| f64::from(ticks) * spec.sample_rate_hz / TICKS_PER_SECOND;
    let frame_start = samples(configuration.frame * FRAME_TICKS) - spec.uplink_lead_us * 1e-6 * spec.sample_rate_hz;
    // Halves round the same way on both sides of index 0.
    let nearest = |ticks: u32| (frame_start + samples(ticks) + 0.5).floor();
    let place = |occasion: Occasion| {
        let (start, end) = (nearest(occasion.start_ticks), nearest(occasion.end_ticks));
        let timing = Timing {
            start_samples: frame_start + samples(occasion.start_ticks) - start,
            prefix_samples: samples(occasion.prefix_ticks),
            slot_samples: (end - start) as usize,
            occasion,
        };
        (start as i64..end as i64, timing)
    };
    let (slots, timings): (Vec<_>, _) = configuration.occasions(spec.standard).into_iter().map(place).unzip();
    (FrameGrid::new(slots, samples(configuration.period_frames * FRAME_TICKS).round() as u64), timings)
}
