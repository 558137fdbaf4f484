//! From bursts to the keys of a `[prach]` section, each marked by how well it is known.

use std::collections::BTreeSet;
use std::fmt;

use super::ScannedBurst;
use super::findings::centres_hz;
use crate::prach::format::TICKS_PER_SECOND;
use crate::prach::rules::{guard_subcarriers, occasion_blocks};
use crate::prach::schedule::{Configuration, FRAME_TICKS};
use crate::prach::sequence::PREAMBLES;
use crate::prach::spec::{Duplex, Standard};

/// The usual carriers, in resource blocks, at 15 and at 30 kHz.
const WIDTHS: [&[u32]; 2] =
    [&[6, 15, 25, 50, 52, 75, 79, 100, 106, 133, 160, 216, 270], &[11, 24, 38, 51, 65, 78, 106, 133, 162, 217, 273]];
/// How early a burst may seem to be in a recording that starts with a frame: NR's uplink leads by 13 µs.
const EARLY_S: f64 = 15e-6;

/// Lines of TOML: key, value and remark.
pub(super) struct Suggestion(Vec<(&'static str, String, String)>);

impl fmt::Display for Suggestion {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "[prach]")?;
        self.0.iter().try_for_each(|(key, value, remark)| match remark.as_str() {
            "" => write!(out, "\n{key} = {value}"),
            _ => write!(out, "\n{:31} # {remark}", format!("{key} = {value}")),
        })
    }
}

/// The carrier that a burst lies in.
#[derive(Clone, Copy, Debug)]
pub(super) struct Carrier {
    standard: Standard,
    spacing_hz: f64,
    /// 2·frequency_start − resource_blocks.
    half_blocks: i64,
}

/// The carrier whose resource blocks best explain a centre, and by how many spacings the centre is then off.
pub(super) fn grid_error(burst: &ScannedBurst, centre_hz: f64) -> (Carrier, f64) {
    let carriers =
        [(Standard::Lte, 15e3), (Standard::Nr, burst.spacing_hz.max(15e3)), (Standard::Nr, 15e3), (Standard::Nr, 30e3)];
    let is_possible = |carrier: &(Standard, f64)| match carrier.0 {
        Standard::Lte => burst.standard != "nr",
        Standard::Nr => burst.standard != "lte" || burst.format == "3",
    };
    let fitted = carriers.into_iter().filter(is_possible).map(|(standard, spacing_hz)| {
        let (half_block, guard) =
            (6.0 * spacing_hz / burst.spacing_hz, guard_subcarriers(standard, &burst.shape, spacing_hz));
        let lower_edge = centre_hz / burst.spacing_hz - (burst.shape.length as i64 / 2 + guard) as f64;
        let half_blocks = (lower_edge / half_block).round();
        (Carrier { standard, spacing_hz, half_blocks: half_blocks as i64 }, lower_edge - half_blocks * half_block)
    });
    // The first of equals, which is the commoner.
    fitted.reduce(|best, next| if next.1.abs() < best.1.abs() - 0.01 { next } else { best }).expect("NR or LTE fits")
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Zone {
    index: usize,
    chips: usize,
    /// Whether chance would hardly have put the shifts on its steps.
    pub is_certain: bool,
}

/// The widest unrestricted zone on whose steps nearly all the cyclic shifts fall.
pub(super) fn zone_of(bursts: &[ScannedBurst]) -> Option<Zone> {
    let (shape, whole) = (bursts[0].shape, bursts.iter().filter(|burst| !burst.truncated));
    let preambles: BTreeSet<_> = whole.map(|burst| (burst.root, burst.cyclic_shift)).collect();
    let fits = |&(_, chips): &(usize, usize)| {
        let is_on_step = |&&(_, shift): &&(usize, usize)| {
            (0..shape.length / chips).any(|step| (shift + shape.length + 2 - step * chips) % shape.length <= 4)
        };
        10 * preambles.iter().filter(is_on_step).count() >= 8 * preambles.len()
    };
    let zones = shape.zones(false).iter().map(|&chips| if chips == 0 { shape.length } else { chips });
    let (index, chips) = zones.enumerate().filter(fits).max_by_key(|zone| zone.1).filter(|_| !preambles.is_empty())?;
    let places: BTreeSet<_> =
        preambles.iter().map(|&(root, shift)| (root, (shift + 2) % shape.length / chips)).collect();
    Some(Zone { index, chips, is_certain: (5.0 / chips as f64).powi(places.len() as i32) < 1e-3 })
}

impl Suggestion {
    pub fn of(bursts: &[ScannedBurst], sample_rate_hz: f64) -> Self {
        let (first, centres) = (&bursts[0], centres_hz(bursts));
        let (carrier, error) = grid_error(first, centres[0]);
        let is_nr = carrier.standard == Standard::Nr;
        let mut lines = Self(Vec::new());
        let remark = if first.standard == "both" || first.format == "3" {
            "a guess, from where the subcarriers lie"
        } else {
            ""
        };
        lines.add("standard", if is_nr { "\"nr\"" } else { "\"lte\"" }, remark);
        lines.add("sample_rate_hz", (sample_rate_hz / 1e3).round() * 1e3, "");
        if is_nr {
            lines.add("carrier_spacing_khz", carrier.spacing_hz / 1e3, "a guess");
        }
        if first.shape.is_short() {
            lines.add("spacing_khz", first.spacing_hz / 1e3, "");
        }
        lines.add_position(first, carrier, &centres, error, sample_rate_hz);
        lines.add_schedule(bursts, carrier.standard, sample_rate_hz);
        lines.add_sequences(bursts);
        lines
    }

    fn add(&mut self, key: &'static str, value: impl ToString, remark: impl ToString) {
        self.0.push((key, value.to_string(), remark.to_string()));
    }

    fn add_position(&mut self, burst: &ScannedBurst, carrier: Carrier, centres: &[f64], error: f64, rate_hz: f64) {
        let blocks = occasion_blocks(&burst.shape, carrier.spacing_hz);
        let spanned = (centres[centres.len() - 1] - centres[0]) / (12.0 * carrier.spacing_hz * f64::from(blocks));
        let occasions =
            if carrier.standard == Standard::Nr { (spanned.round() as u32 + 1).next_power_of_two().min(8) } else { 1 };
        let least = (-carrier.half_blocks).max(carrier.half_blocks + 2 * i64::from(blocks * occasions)) as u32;
        let is_usable = |width: &&u32| {
            **width >= least
                && (*width - least).is_multiple_of(2)
                && (carrier.standard == Standard::Nr || [6, 15, 25, 50, 75, 100].contains(*width))
        };
        let usable = || WIDTHS[usize::from(carrier.spacing_hz > 15e3)].iter().filter(is_usable);
        let widest_held = usable().rfind(|&&width| f64::from(width) * 12.0 * carrier.spacing_hz < 0.85 * rate_hz);
        let width = widest_held.or(usable().next()).copied().unwrap_or(least);
        self.add("resource_blocks", width, "a guess; any width serves if frequency_start moves by half the change");
        let remark = match error * burst.spacing_hz {
            _ if error.abs() < 0.3 => "if the recording is centred on the carrier".to_owned(),
            hz => format!("the bursts are {hz:+.0} Hz off: replay with --shift {:.0}", -hz),
        };
        self.add("frequency_start", (carrier.half_blocks + i64::from(width)) / 2, remark);
        if occasions > 1 {
            self.add("frequency_occasions", occasions, "at least");
        }
    }

    /// The sparsest configuration that has an occasion for every burst.
    fn add_schedule(&mut self, bursts: &[ScannedBurst], standard: Standard, rate_hz: f64) {
        let (shape, mut fitting) = (bursts[0].shape, Vec::new());
        let duplexes = if shape.spacing_hz() > 15e3 { [Duplex::Tdd, Duplex::Fdd] } else { [Duplex::Fdd, Duplex::Tdd] };
        for duplex in duplexes.into_iter().filter(|&duplex| standard == Standard::Nr || duplex == Duplex::Fdd) {
            for index in 0..263 {
                let configuration = Configuration::find(standard, duplex, index, u32::from(shape.symbol_ticks == 1024));
                let Some(configuration) = configuration.filter(|known| sends_like(known, bursts)) else { continue };
                let density = configuration.occasions(standard).len() as f64 / f64::from(configuration.period_frames);
                let Some(frame_start_s) = frame_start_s(&configuration, standard, bursts) else { continue };
                fitting.push(((frame_start_s != 0.0, density), duplex, index, frame_start_s));
            }
        }
        let best = fitting.into_iter().reduce(|best, next| if next.0 < best.0 { next } else { best });
        let Some((_, duplex, index, frame_start_s)) = best else {
            return self.add(
                "# configuration_index",
                "?",
                "none has an occasion for every burst; does the clock drift?",
            );
        };
        if standard == Standard::Nr {
            self.add("duplex", if duplex == Duplex::Fdd { "\"fdd\"" } else { "\"tdd\"" }, "a guess");
        }
        let timing = match (frame_start_s * rate_hz).round() {
            0.0 => "if the recording starts with a frame".to_owned(),
            samples => format!("with --start {samples}, which makes the delays relative"),
        };
        self.add("configuration_index", index, format!("the sparsest that fits, {timing}"));
    }

    fn add_sequences(&mut self, bursts: &[ScannedBurst]) {
        let (count, zone) = (bursts[0].shape.length - 1, zone_of(bursts));
        let roots: Vec<_> =
            bursts.iter().map(|burst| burst.logical_root).collect::<BTreeSet<_>>().into_iter().collect();
        // The order is cyclic, so the cell's roots begin after the longest stretch that has none.
        let gap_before = |n: usize| (roots[n] + count - roots[(n + roots.len() - 1) % roots.len()] - 1) % count;
        let first = (0..roots.len()).max_by_key(|&n| gap_before(n)).unwrap_or(0);
        let needed = zone.map_or(PREAMBLES, |zone| PREAMBLES.div_ceil((count + 1) / zone.chips));
        let remark = match needed.saturating_sub(count - gap_before(first)) {
            0 if zone.is_some_and(|zone| zone.is_certain) => String::new(),
            0 => "the lowest seen".to_owned(),
            unseen => format!("the lowest seen; the cell's may be up to {unseen} lower"),
        };
        self.add("root_sequence_index", roots[first], remark);
        match zone {
            Some(zone) if zone.is_certain => self.add("zero_correlation_zone", zone.index, ""),
            Some(zone) => self.add("zero_correlation_zone", zone.index, "a guess: too few cyclic shifts were seen"),
            None => self.add("# zero_correlation_zone", "?", "the cyclic shifts fit none; is it a restricted set?"),
        }
    }
}

/// Whether most of the bursts have one of a configuration's formats.
pub(super) fn sends_like(configuration: &Configuration, bursts: &[ScannedBurst]) -> bool {
    let is_sent = |burst: &&ScannedBurst| {
        configuration.formats().iter().any(|format| {
            (format.symbol_ticks, format.repetitions) == (burst.shape.symbol_ticks, burst.shape.repetitions)
                && (format.prefix_ticks == burst.shape.prefix_ticks || burst.other_format == Some(format.name))
        })
    };
    10 * bursts.iter().filter(is_sent).count() >= 8 * bursts.len()
}

/// Where a period of the configuration must start for its occasions to hold nearly all the bursts: at 0 if that will
/// do, or else so that the earliest burst has no delay.
pub(super) fn frame_start_s(configuration: &Configuration, standard: Standard, bursts: &[ScannedBurst]) -> Option<f64> {
    let seconds = |ticks: u32| f64::from(ticks) / TICKS_PER_SECOND;
    let (period_s, prefix_s) =
        (seconds(configuration.period_frames * FRAME_TICKS), seconds(configuration.format.prefix_ticks));
    let occasions = configuration.occasions(standard);
    let starts: Vec<_> =
        occasions.iter().map(|occasion| seconds(configuration.frame * FRAME_TICKS + occasion.start_ticks)).collect();
    let bursts = &bursts[..bursts.len().min(100)];
    let earliest_delay_s = |frame_start_s: f64, early_s: f64| {
        let delay_s = |burst: &ScannedBurst| {
            let since =
                starts.iter().map(|start| (burst.time_s - frame_start_s - start + early_s).rem_euclid(period_s));
            Some(since.fold(f64::INFINITY, f64::min) - early_s).filter(|&delay_s| delay_s <= prefix_s)
        };
        let delays: Vec<_> = bursts.iter().filter_map(delay_s).collect();
        (20 * delays.len() >= 19 * bursts.len()).then(|| delays.into_iter().fold(f64::INFINITY, f64::min))
    };
    earliest_delay_s(0.0, EARLY_S).map(|_| 0.0).or_else(|| {
        let moved =
            |start: &f64| Some(bursts[0].time_s - start + earliest_delay_s(bursts[0].time_s - start, prefix_s)?);
        starts.iter().filter_map(moved).map(|start_s| start_s.rem_euclid(period_s)).reduce(f64::min)
    })
}
