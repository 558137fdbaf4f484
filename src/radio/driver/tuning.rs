//! Antenna, frequency, gain and filters. Drivers accept what they cannot do, so each is checked and read back.

use soapysdr::Device;
use soapysdr::Direction::{self, Rx, Tx};

use super::family::Family;
use crate::radio::RadioSettings;
use crate::radio::catalogue::{in_millions, millions, or_none, side};
use crate::radio::link::RadioError::{self, Refused};

/// Synthesisers step by a few hertz. A larger miss would show in every carrier offset.
const FREQUENCY_WARNING_HZ: f64 = 20.0;
const FREQUENCY_REFUSAL_HZ: f64 = 1e3;
const GAIN_WARNING_DB: f64 = 1.0;
const BANDWIDTH_WARNING_SHARE: f64 = 0.05;

pub(super) fn check_channels(device: &Device, direction: Direction, channels: &[usize]) -> Result<(), RadioError> {
    let (count, side) = (device.num_channels(direction)?, side(direction));
    channels.iter().find(|&&channel| channel >= count).map_or(Ok(()), |channel| {
        Err(Refused(format!("the radio has no {side} channel {channel}; it has {count}, numbered from 0")))
    })
}

/// Returns the carrier frequency.
pub(super) fn set_up_receiver(
    device: &Device,
    channel: usize,
    family: Family,
    settings: &RadioSettings,
) -> Result<f64, RadioError> {
    let port = Port { device, direction: Rx, channel, family };
    settings.antenna.iter().try_for_each(|name| port.set_antenna(name, settings.frequency_hz))?;
    settings.bandwidth_hz.iter().try_for_each(|&hz| port.set_bandwidth(hz))?;
    let frequency_hz = match settings.frequency_hz {
        Some(hz) => port.tune(hz, settings.lo_offset_hz)?,
        None => device.frequency(Rx, channel)?,
    };
    // Power corrections mean nothing while the gain moves.
    if device.has_gain_mode(Rx, channel)? {
        device.set_gain_mode(Rx, channel, false)?;
    }
    settings.gain_db.iter().try_for_each(|&db| port.set_gain(db))?;
    settings.dc_correction.iter().try_for_each(|&is_on| port.set_dc_correction(is_on))?;
    Ok(frequency_hz)
}

/// For a transmit channel, before its stream is opened, which switches it on.
pub(super) fn set_lowest_gain(device: &Device, channel: usize) -> Result<(), RadioError> {
    Ok(device.set_gain(Tx, channel, device.gain_range(Tx, channel)?.minimum)?)
}

pub(super) fn set_up_transmitter(
    device: &Device,
    frequency_hz: f64,
    family: Family,
    settings: &RadioSettings,
) -> Result<(), RadioError> {
    let port = Port { device, direction: Tx, channel: settings.tx_channel, family };
    settings.tx_antenna.iter().try_for_each(|name| port.set_antenna(name, Some(frequency_hz)))?;
    settings.bandwidth_hz.iter().try_for_each(|&hz| port.set_bandwidth(hz))?;
    port.tune(frequency_hz, 0.0)?;
    // Last, so that the oscillator's leak is never raised on another frequency.
    port.set_gain(settings.tx_gain_db.unwrap_or(device.gain_range(Tx, port.channel)?.minimum))
}

struct Port<'a> {
    device: &'a Device,
    direction: Direction,
    channel: usize,
    family: Family,
}

impl Port<'_> {
    fn set_antenna(&self, asked: &str, frequency_hz: Option<f64>) -> Result<(), RadioError> {
        let Self { device, direction, channel, .. } = *self;
        let (names, side) = (device.antennas(direction, channel)?, side(direction));
        // LimeSuite's BAND1 is LimeSuiteNG's Band1.
        let offered = |name: &str| names.iter().map(String::as_str).find(|known| known.eq_ignore_ascii_case(name));
        let picked = || offered(self.port_of_mini(frequency_hz).filter(|_| asked.eq_ignore_ascii_case("Auto"))?);
        let Some(name) = offered(asked).or_else(picked) else {
            return Err(Refused(format!("the radio has no {side} antenna {asked:?}; it has {}", or_none(&names))));
        };
        device.set_antenna(direction, channel, name)?;
        match device.antenna(direction, channel)? {
            // With `Auto` a LimeSDR Mini picks the port.
            actual if actual == name || name == "Auto" => Ok(()),
            actual => Err(Refused(format!("the radio stayed on {side} antenna {actual:?} when set to {name:?}"))),
        }
    }

    /// What `Auto` would pick on a LimeSDR Mini, which LimeSuiteNG does not offer. Only a Mini has the port LNAL_NC.
    fn port_of_mini(&self, frequency_hz: Option<f64>) -> Option<&'static str> {
        let Self { device, direction, channel, .. } = *self;
        let is_mini = device.antennas(Rx, channel).ok()?.iter().any(|name| name == "LNAL_NC");
        let hz = frequency_hz.or_else(|| device.frequency(direction, channel).ok())?;
        is_mini.then_some(match direction {
            Rx if hz < 1.7e9 => "LNAW",
            Rx => "LNAH",
            Tx if hz < 2e9 => "BAND2",
            Tx => "BAND1",
        })
    }

    /// There is no check against the range, since SoapyUHD reports the wrong one.
    fn set_bandwidth(&self, hz: f64) -> Result<(), RadioError> {
        let Self { device, direction, channel, .. } = *self;
        let (side, asked) = (side(direction), millions(hz));
        device.set_bandwidth(direction, channel, hz).map_err(|error| {
            Refused(format!("the radio refused a {side} bandwidth of {asked} MHz: {}", error.message))
        })?;
        let actual_hz = device.bandwidth(direction, channel)?;
        if (actual_hz / hz - 1.0).abs() > BANDWIDTH_WARNING_SHARE {
            tracing::warn!("the {side} bandwidth is {} MHz, not the {asked} asked for", millions(actual_hz));
        }
        Ok(())
    }

    fn tune(&self, hz: f64, lo_offset_hz: f64) -> Result<f64, RadioError> {
        let Self { device, direction, channel, .. } = *self;
        let (ranges, side, asked) = (device.frequency_range(direction, channel)?, side(direction), millions(hz));
        if !ranges.is_empty() && !ranges.iter().any(|range| (range.minimum..=range.maximum).contains(&hz)) {
            let covered = in_millions(&ranges, "MHz");
            return Err(Refused(format!("the radio cannot {side} at {asked} MHz; it covers {covered}")));
        }
        let actual_hz = if lo_offset_hz == 0.0 {
            device.set_frequency(direction, channel, hz, ())?;
            device.frequency(direction, channel)?
        } else {
            self.tune_with_offset(hz, lo_offset_hz)?
        };
        let message = format!("the radio tuned to {} MHz, not the {asked} asked for", millions(actual_hz));
        match (actual_hz - hz).abs() {
            error_hz if error_hz > FREQUENCY_REFUSAL_HZ => return Err(Refused(message)),
            error_hz if error_hz > FREQUENCY_WARNING_HZ => tracing::warn!("{message}"),
            _ => {}
        }
        Ok(actual_hz)
    }

    fn tune_with_offset(&self, hz: f64, lo_offset_hz: f64) -> Result<f64, RadioError> {
        let Self { device, direction, channel, .. } = *self;
        let component = |name| device.component_frequency(direction, channel, name);
        if !device.list_frequencies(direction, channel)?.iter().any(|name| name == "BB") {
            return Err(Refused("the radio cannot tune digitally, so it has no LO offset; leave that at 0".to_owned()));
        }
        let actual_hz = if self.family.is_lime() {
            // Both drivers ignore tuning arguments, and leave BB out of the overall frequency. Tuning RF by name
            // would skip a Mini's choice of port, and fails under LimeSuiteNG, which also reads BB back negated.
            device.set_frequency(direction, channel, hz + lo_offset_hz, ())?;
            let oscillator_hz = device.frequency(direction, channel)?;
            device.set_component_frequency(direction, channel, "BB", hz - oscillator_hz, ())?;
            oscillator_hz + component("BB")?.copysign(-lo_offset_hz)
        } else {
            device.set_frequency(direction, channel, hz, format!("OFFSET={lo_offset_hz}").as_str())?;
            device.frequency(direction, channel)?
        };
        let actual_offset_hz = component("RF")? - hz;
        if (actual_offset_hz / lo_offset_hz - 1.0).abs() > 0.1 {
            let (actual, asked) = (millions(actual_offset_hz), millions(lo_offset_hz));
            tracing::warn!("the LO offset is {actual} MHz, not the {asked} asked for");
        }
        tracing::debug!("the oscillator is {} MHz from the carrier", (actual_offset_hz / 1e3).round() / 1e3);
        Ok(actual_hz)
    }

    fn set_gain(&self, db: f64) -> Result<(), RadioError> {
        let Self { device, direction, channel, .. } = *self;
        let (range, side) = (device.gain_range(direction, channel)?, side(direction));
        if !(range.minimum..=range.maximum).contains(&db) {
            let (lowest, highest) = (range.minimum, range.maximum);
            return Err(Refused(format!(
                "a {side} gain of {db} dB is out of range; the radio has {lowest} to {highest} dB"
            )));
        }
        device.set_gain(direction, channel, db)?;
        let actual_db = device.gain(direction, channel)?;
        if (actual_db - db).abs() > GAIN_WARNING_DB {
            tracing::warn!("the {side} gain is {actual_db} dB, not the {db} asked for");
        }
        Ok(())
    }

    fn set_dc_correction(&self, is_on: bool) -> Result<(), RadioError> {
        let Self { device, direction, channel, .. } = *self;
        let has_correction = device.has_dc_offset_mode(direction, channel)?;
        if has_correction {
            device.set_dc_offset_mode(direction, channel, is_on)?;
        }
        if (has_correction && device.dc_offset_mode(direction, channel)?) == is_on {
            return Ok(());
        }
        Err(Refused("the radio cannot switch its DC correction; leave radio.dc_correction out".to_owned()))
    }
}
