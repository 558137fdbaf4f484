//! The reference clock and the pulse per second.

use std::thread;
use std::time::{Duration, Instant};

use soapysdr::Device;

use super::family::has_one_reference_input;
use crate::radio::catalogue::or_none;
use crate::radio::link::RadioError::{self, Fault, Refused};
use crate::radio::{FrameReference, RadioSettings};

const LOCK_SENSOR: &str = "ref_locked";
/// Long enough for two pulses.
const PULSE_PATIENCE: Duration = Duration::from_millis(2500);
/// A wait for lock that takes longer is announced.
const USUAL_LOCK_TIME: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(20);
/// A radio reads each edge to a tick of its clock, which may be a whole sample.
const PULSE_ERROR_SAMPLES: f64 = 1.5;
/// A GPS receiver's pulse jitters by some tens of nanoseconds.
const PULSE_JITTER_NS: f64 = 100.0;
const SECOND_NS: i64 = 1_000_000_000;

/// Selects the sources, and waits for lock. Returns whether the radio's clock follows a reference.
/// A driver that lacks these setters reports success.
pub(super) fn select(device: &Device, settings: &RadioSettings) -> Result<bool, RadioError> {
    let (follows_pps, has_one_input) =
        (settings.frame_reference == FrameReference::Pps, has_one_reference_input(device));
    let locks_to_pulse = has_one_input && settings.has_external_time();
    if locks_to_pulse && settings.has_external_clock() && !follows_pps {
        let advice = "this radio has one input, for 10 MHz or for PPS; give --clock-source or --time-source, not both";
        return Err(Refused(advice.to_owned()));
    }
    if follows_pps && !locks_to_pulse && !settings.has_external_clock() {
        let advice = "with the frame reference \"pps\" this radio needs radio.clock_source too, so as not to drift \
                      from the pulse; set it to \"external\" or \"gpsdo\"";
        return Err(Refused(advice.to_owned()));
    }
    if let Some(name) = settings.clock_source.as_ref().filter(|_| !locks_to_pulse) {
        check_offered("clock", name, &device.list_clock_sources()?)?;
        device.set_clock_source(name.as_str())?;
        check_taken("clock", name, &device.get_clock_source()?)?;
    }
    if let Some(name) = &settings.time_source {
        check_offered("time", name, &device.list_time_sources()?)?;
        device.set_time_source(name.as_str())?;
        check_taken("time", name, &device.get_time_source()?)?;
    }
    if locks_to_pulse {
        tracing::info!("this radio has one reference input, and locks its clock to the PPS on it");
    }
    let is_disciplined = locks_to_pulse || settings.has_external_clock();
    if is_disciplined {
        await_lock(device, Duration::from_secs_f64(settings.lock_timeout_s))?;
    }
    Ok(is_disciplined)
}

fn await_lock(device: &Device, patience: Duration) -> Result<(), RadioError> {
    if !has_lock_sensor(device)? {
        tracing::warn!("the radio has no {LOCK_SENSOR} sensor, so its lock to the reference cannot be checked");
    }
    match retry(patience.min(USUAL_LOCK_TIME), || check_lock(device)) {
        Err(_) if patience > USUAL_LOCK_TIME => {
            tracing::info!("waiting up to {patience:?} (radio.lock_timeout_s) for the radio to lock to its reference");
            retry(patience - USUAL_LOCK_TIME, || check_lock(device))
        }
        outcome => outcome,
    }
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
    Err(Fault("the radio is not locked to its reference clock; check the cable and its level".to_owned()))
}

/// The radio's time at a fresh PPS edge. Frames divide the second, so any edge will do, and the time need not be set.
pub(super) fn await_pps(device: &Device) -> Result<i64, RadioError> {
    if !device.has_hardware_time(Some("PPS"))? {
        return Err(Refused("the radio has no PPS input; use the frame reference \"first-sample\"".to_owned()));
    }
    let stale_ns = device.get_hardware_time(Some("PPS"))?;
    retry(PULSE_PATIENCE, || match device.get_hardware_time(Some("PPS"))? {
        edge_ns if edge_ns != stale_ns => Ok(edge_ns),
        _ => Err(Fault("no pulse came on the radio's PPS input; check the cable and the time source".to_owned())),
    })
}

/// The radio's time at the last PPS edge, if that was not a whole number of seconds from the one at `known_ns`.
pub(super) fn moved_pulse(device: &Device, known_ns: i64, rate_hz: f64) -> Result<Option<i64>, RadioError> {
    let edge_ns = device.get_hardware_time(Some("PPS"))?;
    let late_ns = edge_ns.saturating_sub(known_ns).rem_euclid(SECOND_NS);
    let allowed_ns = (PULSE_ERROR_SAMPLES / rate_hz * 1e9).max(PULSE_JITTER_NS);
    let has_moved = late_ns.min(SECOND_NS - late_ns) as f64 > allowed_ns;
    // The time comes in two halves, and an edge may have come between them.
    Ok((has_moved && device.get_hardware_time(Some("PPS"))? == edge_ns).then_some(edge_ns))
}

fn retry<T>(patience: Duration, attempt: impl Fn() -> Result<T, RadioError>) -> Result<T, RadioError> {
    let started = Instant::now();
    loop {
        match attempt() {
            Err(_) if started.elapsed() < patience => thread::sleep(POLL),
            outcome => return outcome,
        }
    }
}
