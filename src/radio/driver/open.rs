//! From an order to a radio that is set up, with its streams ready to start.

use soapysdr::Direction::{Rx, Tx};
use soapysdr::{Args, Device, Format};

use super::family::Family;
use super::stream::Stream;
use super::{clocks, rates, tuning};
use crate::radio::catalogue::{explain_absence, millions};
use crate::radio::link::{Order, RadioError};
use crate::radio::{FrameReference, RadioSettings};

pub(super) struct Session {
    pub receive: Stream,
    pub transmit: Option<Stream>,
    pub device: Device,
    pub family: Family,
    /// Whether SoapyRemote stands between.
    pub is_remote: bool,
    pub sample_rate_hz: f64,
    /// The rate that timestamps follow, which can be a few parts in 10⁸ off the nominal one.
    pub stamp_rate_hz: f64,
    pub frequency_hz: f64,
    /// That of 16-bit samples; none for floats.
    pub full_scale: Option<f32>,
    /// The radio's time at a PPS edge, if frames follow those.
    pub pps_edge_ns: Option<i64>,
}

impl Session {
    pub fn open(order: &Order) -> Result<Self, RadioError> {
        let settings = &order.settings;
        let (device, found) = claim(settings.device.as_deref().unwrap_or_default())?;
        // `like` is how a driver says that it imitates another.
        let driver = ["like", "remote:driver", "driver"].into_iter().find_map(|key| found.get(key));
        let family = match driver {
            Some("uhd") => Family::Uhd,
            Some("lime") => Family::Lime,
            _ => Family::Other,
        };
        tuning::check_channels(&device, Rx, &settings.channels)?;
        clocks::select(&device, settings)?;
        let sample_rate_hz = rates::choose(&device, order)?;
        let mut frequency_hz = 0.0;
        for &channel in &settings.channels {
            frequency_hz = tuning::set_up_receiver(&device, channel, family, settings)?;
        }
        if order.transmits {
            check_timed_transmission(&device, settings)?;
            rates::set(&device, Tx, &[settings.tx_channel], sample_rate_hz)?;
            // Some radios have one clock for both directions.
            rates::check(&device, Rx, &settings.channels, sample_rate_hz)?;
            tuning::set_up_transmitter(&device, frequency_hz, settings)?;
        }
        let first_channel = settings.channels[0];
        let full_scale = match device.native_stream_format(Rx, first_channel)? {
            (Format::CS16, full_scale) if full_scale >= 1.0 => Some(full_scale as f32),
            _ => None,
        };
        let format = if full_scale.is_some() { c"CS16" } else { c"CF32" };
        let pps_edge_ns = (settings.frame_reference == FrameReference::Pps).then(|| clocks::await_pps(&device));
        let transmit = order.transmits.then(|| Stream::open(&found, Tx, c"CF32", &[settings.tx_channel], ""));
        let session = Self {
            pps_edge_ns: pps_edge_ns.transpose()?,
            receive: Stream::open(&found, Rx, format, &settings.channels, &settings.stream_args)?,
            transmit: transmit.transpose()?,
            family,
            is_remote: ["like", "driver"].iter().any(|key| found.get(key) == Some("remote")),
            sample_rate_hz,
            stamp_rate_hz: if family == Family::Lime {
                sample_rate_hz
            } else {
                device.sample_rate(Rx, first_channel)?
            },
            frequency_hz,
            full_scale,
            device,
        };
        session.log_settings(order);
        Ok(session)
    }

    fn log_settings(&self, order: &Order) {
        let (device, settings) = (&self.device, &order.settings);
        let front_end = |direction, channel| {
            let antenna = device.antenna(direction, channel).unwrap_or_default();
            format!("antenna {antenna:?}, gain {} dB", device.gain(direction, channel).unwrap_or(f64::NAN))
        };
        for &channel in &settings.channels {
            tracing::info!(
                "{}: channel {channel} at {} MHz, {} Msps, {}, bandwidth {} MHz, {}",
                device.hardware_key().unwrap_or_default(),
                millions(self.frequency_hz),
                millions(self.sample_rate_hz),
                front_end(Rx, channel),
                millions(device.bandwidth(Rx, channel).unwrap_or(f64::NAN)),
                self.full_scale.map_or("CF32".to_owned(), |full_scale| format!("CS16 with full scale {full_scale}")),
            );
        }
        if order.transmits {
            tracing::warn!(
                "transmitting at {} MHz, {}: use a cable with an attenuator, or hold a licence",
                millions(self.frequency_hz),
                front_end(Tx, settings.tx_channel)
            );
        }
    }
}

/// The radio, and the arguments under which libSoapySDR knows it.
fn claim(arguments: &str) -> Result<(Device, Args), RadioError> {
    let Some(found) = soapysdr::enumerate(arguments)?.into_iter().next() else {
        return Err(RadioError::Fault(explain_absence(arguments)));
    };
    let device = Device::new(arguments).map_err(|error| {
        let cause = error.message.trim();
        let says = |words: &[&str]| words.iter().any(|word| cause.to_lowercase().contains(word));
        let advice = if says(&["busy", "claim", "in use"]) {
            "; close the other program that is using it"
        } else if says(&["permission", "access"]) {
            "; install the driver's udev rules, then plug the radio in again"
        } else {
            ""
        };
        RadioError::Fault(format!("cannot open the radio: {cause}{advice}"))
    })?;
    Ok((device, found))
}

fn check_timed_transmission(device: &Device, settings: &RadioSettings) -> Result<(), RadioError> {
    tuning::check_channels(device, Tx, &[settings.tx_channel])?;
    let is_able =
        settings.use_timestamps && device.has_hardware_time(None)? && device.full_duplex(Tx, settings.tx_channel)?;
    let refusal = "sending timed bursts needs a full-duplex radio with timestamps, such as a USRP or a LimeSDR";
    if is_able { Ok(()) } else { Err(RadioError::Refused(refusal.to_owned())) }
}
