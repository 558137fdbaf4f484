//! Sets the sample rate, and never takes a coerced one for the one asked.

use soapysdr::Direction::{self, Rx};
use soapysdr::{Device, Range};

use crate::radio::catalogue::{in_millions, millions, side};
use crate::radio::link::{Order, RadioError};

/// Synthesisers miss by a few parts in 10⁸, far less than their crystals do.
const TOLERANCE: f64 = 1e-7;
/// Some drivers round down to whole hertz: a Pluto reads 2,400,000 back as 2,399,999.
const ROUNDING_HZ: f64 = 1.0;
/// A smaller share is the rounding of the driver's own arithmetic.
const EXACT: f64 = 1e-14;
const NEAREST_OFFERS: usize = 8;

/// Sets the rate that was asked for; or else the cell's, or failing that one above it to resample from.
pub(super) fn choose(device: &Device, order: &Order) -> Result<f64, RadioError> {
    let channels = &order.settings.channels;
    let wanted_hz = order.settings.sample_rate_hz.unwrap_or(order.cell_rate_hz);
    let Err(refusal) = set(device, Rx, channels, wanted_hz) else { return Ok(wanted_hz) };
    if order.settings.sample_rate_hz.is_some() {
        return Err(refusal);
    }
    let offers = device.get_sample_rate_range(Rx, channels[0]).unwrap_or_default();
    let mut higher_hz: Vec<f64> = offers.iter().map(|range| range.minimum).filter(|&hz| hz > wanted_hz).collect();
    // A round rate comes from an even decimation, as a rule, which has the flatter passband.
    let rank = |hz: f64| (hz % 1e3 != 0.0 || hz > 2.0 * wanted_hz, hz as u64);
    higher_hz.sort_by_key(|&hz| rank(hz));
    higher_hz.into_iter().take(NEAREST_OFFERS).find(|&hz| set(device, Rx, channels, hz).is_ok()).ok_or(refusal)
}

/// The rate at which the stream is counted. A radio that follows a reference keeps to the rate that it reports, and
/// so drifts steadily from the nominal one. On its own crystal it is much further from both.
pub(super) fn of_stream(nominal_hz: f64, reported_hz: f64, cell_hz: f64, is_disciplined: bool) -> f64 {
    let (hz, tolerance) = if is_disciplined { (reported_hz, EXACT) } else { (nominal_hz, TOLERANCE) };
    if (hz / cell_hz - 1.0).abs() <= tolerance { cell_hz } else { hz }
}

pub(super) fn set(device: &Device, direction: Direction, channels: &[usize], hz: f64) -> Result<(), RadioError> {
    for &channel in channels {
        let refused = |error: soapysdr::Error| refusal(device, direction, channel, hz, &error.message);
        device.set_sample_rate(direction, channel, hz).map_err(refused)?;
    }
    check(device, direction, channels, hz)
}

pub(super) fn check(device: &Device, direction: Direction, channels: &[usize], hz: f64) -> Result<(), RadioError> {
    channels.iter().try_for_each(|&channel| match device.sample_rate(direction, channel)? {
        actual_hz if (actual_hz - hz).abs() < ROUNDING_HZ + TOLERANCE * hz => Ok(()),
        actual_hz => Err(refusal(device, direction, channel, hz, &format!("it chose {} Msps", millions(actual_hz)))),
    })
}

fn refusal(device: &Device, direction: Direction, channel: usize, hz: f64, cause: &str) -> RadioError {
    let mut offers = device.get_sample_rate_range(direction, channel).unwrap_or_default();
    let distance = |range: &Range| (range.minimum / hz).max(hz / range.maximum);
    offers.sort_by(|one, other| distance(one).total_cmp(&distance(other)));
    offers.truncate(NEAREST_OFFERS);
    offers.sort_by(|one, other| one.minimum.total_cmp(&other.minimum));
    RadioError::Refused(format!(
        "the radio cannot {} at {} Msps ({cause}); the nearest rates on offer are {}. \
         Choose one with --sample-rate, or a narrower cell with --config",
        side(direction),
        millions(hz),
        in_millions(&offers, "Msps"),
    ))
}
