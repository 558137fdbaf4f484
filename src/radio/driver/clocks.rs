//! The reference clock and the pulse per second.

use std::thread;
use std::time::{Duration, Instant};

use soapysdr::Device;

use crate::radio::RadioSettings;
use crate::radio::catalogue::or_none;
use crate::radio::link::RadioError::{self, Fault, Refused};

const LOCK_SENSOR: &str = "ref_locked";
const PATIENCE: Duration = Duration::from_millis(2500);
const POLL: Duration = Duration::from_millis(20);

pub(super) fn is_external(settings: &RadioSettings) -> bool {
    settings.clock_source.as_deref().is_some_and(|name| name != "internal")
}

/// Selects the sources, and waits for lock. A driver that lacks these setters reports success.
pub(super) fn select(device: &Device, settings: &RadioSettings) -> Result<(), RadioError> {
    if let Some(name) = &settings.clock_source {
        check_offered("clock", name, &device.list_clock_sources()?)?;
        device.set_clock_source(name.as_str())?;
        check_taken("clock", name, &device.get_clock_source()?)?;
    }
    if let Some(name) = &settings.time_source {
        check_offered("time", name, &device.list_time_sources()?)?;
        device.set_time_source(name.as_str())?;
        check_taken("time", name, &device.get_time_source()?)?;
    }
    if !is_external(settings) {
        return Ok(());
    }
    if !has_lock_sensor(device)? {
        tracing::warn!("the radio has no {LOCK_SENSOR} sensor, so its lock to the reference cannot be checked");
    }
    retry(|| check_lock(device))
}

fn check_offered(kind: &str, name: &str, offers: &[String]) -> Result<(), RadioError> {
    if offers.iter().any(|offer| offer == name) {
        return Ok(());
    }
    Err(Refused(format!("the radio has no {kind} source {name:?}; it has {}", or_none(offers))))
}

fn check_taken(kind: &str, name: &str, actual: &str) -> Result<(), RadioError> {
    if actual == name { Ok(()) } else { Err(Refused(format!("the radio kept {kind} source {actual:?}, not {name:?}"))) }
}

fn has_lock_sensor(device: &Device) -> Result<bool, RadioError> {
    Ok(device.list_sensors()?.iter().any(|name| name == LOCK_SENSOR))
}

pub(super) fn check_lock(device: &Device) -> Result<(), RadioError> {
    if !has_lock_sensor(device)? || device.read_sensor(LOCK_SENSOR)? == "true" {
        return Ok(());
    }
    Err(Fault("the radio is not locked to its reference clock; check the 10 MHz cable and its level".to_owned()))
}

/// The radio's time at a fresh PPS edge. Frames divide the second, so any edge will do, and the time need not be set.
pub(super) fn await_pps(device: &Device) -> Result<i64, RadioError> {
    if !device.has_hardware_time(Some("PPS"))? {
        return Err(Refused("the radio has no PPS input; use the frame reference \"first-sample\"".to_owned()));
    }
    let stale_ns = device.get_hardware_time(Some("PPS"))?;
    retry(|| match device.get_hardware_time(Some("PPS"))? {
        edge_ns if edge_ns != stale_ns => Ok(edge_ns),
        _ => Err(Fault("no pulse came on the radio's PPS input; check the cable and the time source".to_owned())),
    })
}

fn retry<T>(attempt: impl Fn() -> Result<T, RadioError>) -> Result<T, RadioError> {
    let started = Instant::now();
    loop {
        match attempt() {
            Err(_) if started.elapsed() < PATIENCE => thread::sleep(POLL),
            outcome => return outcome,
        }
    }
}
