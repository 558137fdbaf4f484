//! From an order to a radio that is set up, with its streams ready to start.

use soapysdr::Direction::{Rx, Tx};
use soapysdr::{Args, Device, Format};

use super::family::{Family, is_b2xx};
use super::stream::Stream;
use super::{clocks, rates, tuning};
use crate::radio::catalogue::{explain_absence, millions};
use crate::radio::link::{Order, RadioError};
use crate::radio::{FrameReference, RadioSettings};

/// A filter this close to the cell's width does no harm.
const NARROW_SHARE: f64 = 0.99;

pub(super) struct Session {
    pub receive: Stream,
    pub transmit: Option<Stream>,
    pub device: Device,
    pub family: Family,
    /// Whether SoapyRemote stands between.
    pub is_remote: bool,
    /// Whether the radio's clock follows a reference.
    pub is_disciplined: bool,
    /// The rate that was set.
    pub nominal_rate_hz: f64,
    /// The rate at which the stream is counted.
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
        let (settings, first_channel) = (&order.settings, order.settings.channels[0]);
        let (device, found) = claim(settings.device.as_deref().unwrap_or_default())?;
        let family = Family::of(&found);
        tuning::check_channels(&device, Rx, &settings.channels)?;
        let tx_channels = if order.transmits { transmit_channels(&device, settings)? } else { Vec::new() };
        let is_disciplined = clocks::select(&device, settings)?;
        let nominal_rate_hz = rates::choose(&device, order)?;
        rates::set(&device, Tx, &tx_channels, nominal_rate_hz)?;
        tx_channels.iter().try_for_each(|&channel| tuning::set_lowest_gain(&device, channel))?;

        // Opening a stream can change a B210's master clock, and with it the exact rate, the filters and the time.
        // So the streams come before all that rests on those.
        let full_scale = match device.native_stream_format(Rx, first_channel)? {
            // LimeSuiteNG keeps one format for both directions.
            _ if order.transmits && family == Family::LimeNg => None,
            (Format::CS16, full_scale) if full_scale >= 1.0 => Some(full_scale as f32),
            _ => None,
        };
        let format = if full_scale.is_some() { c"CS16" } else { c"CF32" };
        let transmit = order.transmits.then(|| Stream::open(&found, Tx, c"CF32", &tx_channels, "")).transpose()?;
        let receive = Stream::open(&found, Rx, format, &settings.channels, &settings.stream_args)?;
        rates::check(&device, Rx, &settings.channels, nominal_rate_hz)?;
        let reported_hz = device.sample_rate(Rx, first_channel)?;

        let mut frequency_hz = 0.0;
        for &channel in &settings.channels {
            frequency_hz = tuning::set_up_receiver(&device, channel, family, settings)?;
        }
        if order.transmits {
            // A Lime shares one oscillator only if both directions are asked for the same frequency.
            tuning::set_up_transmitter(&device, settings.frequency_hz.unwrap_or(frequency_hz), family, settings)?;
        }
        let pps_edge_ns = (settings.frame_reference == FrameReference::Pps).then(|| clocks::await_pps(&device));
        let session = Self {
            pps_edge_ns: pps_edge_ns.transpose()?,
            receive,
            transmit,
            family,
            is_remote: ["like", "driver"].iter().any(|key| found.get(key) == Some("remote")),
            is_disciplined,
            nominal_rate_hz,
            sample_rate_hz: rates::of_stream(nominal_rate_hz, reported_hz, order.cell_rate_hz, is_disciplined),
            stamp_rate_hz: if family.is_lime() { nominal_rate_hz } else { reported_hz },
            frequency_hz,
            full_scale,
            device,
        };
        session.log_settings(order);
        session.check_passband(order);
        Ok(session)
    }

    /// A B2xx's master clock is the rate of its converter's last filter.
    fn master_clock_hz(&self) -> Option<f64> {
        self.device.get_master_clock_rate().ok().filter(|_| is_b2xx(&self.device))
    }

    fn check_passband(&self, order: &Order) {
        let needed_hz = 2.0 * (order.band_edge_hz + order.settings.lo_offset_hz.abs());
        let bandwidth_hz = self.device.bandwidth(Rx, order.settings.channels[0]).ok();
        let band =
            if order.settings.lo_offset_hz == 0.0 { "the cell needs" } else { "the cell and the LO offset need" };
        for (name, hz, remedy) in [
            ("bandwidth", bandwidth_hz, "raise --bandwidth"),
            ("master clock", self.master_clock_hz(), "raise master_clock_rate in the device arguments"),
        ] {
            // A driver that does not know says 0.
            if let Some(hz) = hz.filter(|&hz| hz > 0.0 && hz < NARROW_SHARE * needed_hz) {
                let (actual, needed) = (millions(hz), (needed_hz / 1e3).ceil() / 1e3);
                tracing::warn!("the {name} is {actual} MHz, and {band} {needed}: outer subcarriers are lost; {remedy}");
            }
        }
    }

    fn log_settings(&self, order: &Order) {
        let (device, settings) = (&self.device, &order.settings);
        let front_end = |direction, channel| {
            let antenna = device.antenna(direction, channel).unwrap_or_default();
            format!("antenna {antenna:?}, gain {} dB", device.gain(direction, channel).unwrap_or(f64::NAN))
        };
        let master_clock = self.master_clock_hz().map(|hz| format!(", master clock {} MHz", millions(hz)));
        for &channel in &settings.channels {
            tracing::info!(
                "{}: channel {channel} at {} MHz, {} Msps, {}, bandwidth {} MHz, {}{}",
                device.hardware_key().unwrap_or_default(),
                millions(self.frequency_hz),
                millions(self.nominal_rate_hz),
                front_end(Rx, channel),
                millions(device.bandwidth(Rx, channel).unwrap_or(f64::NAN)),
                self.full_scale.map_or("CF32".to_owned(), |full_scale| format!("CS16 with full scale {full_scale}")),
                master_clock.as_deref().unwrap_or_default(),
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
    let first_radio =
        |arguments: &Args| soapysdr::enumerate(arguments.iter().collect::<Args>()).map(|all| all.into_iter().next());
    let mut wanted = Args::from(arguments);
    let mut found = first_radio(&wanted)?;
    // The same radios answer to another name under LimeSuiteNG.
    if let Some(key) =
        ["driver", "remote:driver"].into_iter().find(|&key| found.is_none() && wanted.get(key) == Some("lime"))
    {
        wanted.set(key, "limesuiteng");
        found = first_radio(&wanted)?;
    }
    let found = found.ok_or_else(|| RadioError::Fault(explain_absence(arguments)))?;
    let device = Device::new(wanted).map_err(|error| {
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

/// The channel that sends, and after it any that must be open beside it.
fn transmit_channels(device: &Device, settings: &RadioSettings) -> Result<Vec<usize>, RadioError> {
    let channel = settings.tx_channel;
    tuning::check_channels(device, Tx, &[channel])?;
    if !(settings.use_timestamps && device.has_hardware_time(None)? && device.full_duplex(Tx, channel)?) {
        let refusal = "sending timed bursts needs a full-duplex radio with timestamps, such as a USRP or a LimeSDR";
        return Err(RadioError::Refused(refusal.to_owned()));
    }
    // A B210 runs two receivers only with two transmitters, or with none.
    let needs_both = is_b2xx(device) && settings.channels.len() == 2 && device.num_channels(Tx)? == 2;
    Ok(if needs_both { vec![channel, 1 - channel] } else { vec![channel] })
}
