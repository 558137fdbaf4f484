//! Opens the radio that a configuration names.

use crate::Config;
use crate::cli::UsageError;
use crate::pipeline::sources::radio::Radio;
use crate::pipeline::sources::resampled::{check_rate, is_cell_rate, resample_exactly};
use crate::pipeline::{Extent, Source, Stop};
use crate::radio::link::Order;

/// What a command needs of the radio besides the ranging slots.
pub(super) struct Needs {
    pub transmitter: bool,
    /// Without this, the samples between slots are left as they were in the buffer.
    pub whole_frames: bool,
}

/// None if a stop is requested meanwhile.
pub(super) fn open(
    config: &Config,
    Needs { transmitter: transmits, whole_frames }: Needs,
    duration_s: Option<f64>,
    stop: &Stop,
) -> anyhow::Result<Option<Radio>> {
    let (settings, air) = (&config.radio, config.air());
    if settings.device.is_none() {
        let advice = "name the radio, as in --device driver=uhd or --config usrp-b2xx; `rangerx devices` lists them";
        return Err(UsageError(advice.to_owned()).into());
    }
    if transmits && settings.frequency_hz.is_none() {
        return Err(UsageError("to transmit, give the carrier with --frequency".to_owned()).into());
    }
    settings.sample_rate_hz.map_or(Ok(()), |hz| check_rate(hz, air)).map_err(|error| UsageError(error.to_string()))?;
    let order = Order {
        settings: settings.clone(),
        cell_rate_hz: air.sample_rate_hz,
        band_edge_hz: air.band_edge_hz,
        grid: air.grid.clone(),
        wants_only_slots: !whole_frames,
        transmits,
        resume: None,
    };
    let Some(mut radio) = Radio::open(order, stop)? else { return Ok(None) };
    if settings.frequency_hz.is_none() {
        tracing::warn!("no --frequency was given; the radio stays at {} MHz", radio.opened.frequency_hz / 1e6);
    }
    let (rate_hz, nominal_hz) = (radio.opened.sample_rate_hz, radio.opened.nominal_rate_hz);
    radio.limit_samples = duration_s.map_or(u64::MAX, |seconds| (seconds * rate_hz).ceil() as u64);
    if is_cell_rate(nominal_hz, air) && rate_hz != air.sample_rate_hz {
        let error = rate_hz / air.sample_rate_hz - 1.0;
        tracing::info!("the radio's rate is off by {error:+.2e}; resampling, so that delays do not drift");
    } else if settings.sample_rate_hz.is_none() && !is_cell_rate(nominal_hz, air) {
        let (cell_msps, radio_msps) = (air.sample_rate_hz / 1e6, rate_hz.round() / 1e6);
        tracing::warn!("the radio cannot run at the cell's {cell_msps} Msps; resampling from {radio_msps} Msps");
    }
    Ok(Some(radio))
}

/// The radio's samples at the cell's rate; with `is_slots_only`, those between the slots have any value.
pub(super) fn at_cell_rate(radio: Radio, config: &Config, is_slots_only: bool) -> anyhow::Result<Box<dyn Source>> {
    let rate_hz = radio.opened.sample_rate_hz;
    let extent = Extent::of(config.air(), is_slots_only);
    Ok(resample_exactly(extent, Box::new(radio), rate_hz, config.air())
        .map_err(|error| UsageError(error.to_string()))?)
}
