//! From a detection to the corrections and status for its station.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Notice, ResponseSettings};
use crate::air::{Detection, Disturbance, Family};

/// What a station should do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// Timing, frequency and power are all within tolerance.
    Success,
    /// Apply the corrections and range again.
    Continue,
    /// The station cannot reach the target power.
    Abort,
}

impl Status {
    /// The name in every output.
    pub fn name(self) -> &'static str {
        match self {
            Self::Success => "success",
            Self::Continue => "continue",
            Self::Abort => "abort",
        }
    }
}

/// The measurements of one station in one slot, and what it must change.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Response {
    /// The number of the slot, or PRACH occasion, from 0, lost slots counted.
    pub slot: u64,
    /// The stream index of the slot's first sample.
    pub sample: u64,
    /// r, from 0; for PRACH, the occasion in frequency.
    pub subchannel: usize,
    /// k, from 1; for PRACH, the preamble, from 0.
    pub code: usize,
    /// The round-trip delay; positive when the station is late.
    pub delay_samples: f32,
    /// The same in microseconds.
    pub delay_us: f32,
    /// The one-way distance for that delay.
    pub distance_m: f32,
    /// The carrier offset in subcarrier spacings; positive when the station is high.
    pub cfo: f32,
    /// The same in hertz.
    pub cfo_hz: f32,
    /// The station's mean power on its subcarriers over the noise on one.
    pub snr_db: f32,
    /// The station's received power.
    pub power_dbfs: f32,
    /// To add to the station's transmit time: minus the delay.
    pub timing_adjust_samples: f32,
    /// To add to the station's frequency: minus the offset.
    pub frequency_adjust_hz: f32,
    /// To add to the station's power: the target minus the received power.
    pub power_adjust_db: f32,
    /// Whether the station is done.
    pub status: Status,
    /// Whether several stations seem to share the code. The status is then `Continue`.
    pub collision: bool,
    /// PRACH only: the radio frame, counted from 0 at the start of the stream.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frame: Option<u64>,
    /// PRACH only: the subframe in which the occasion begins.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subframe: Option<u8>,
    /// PRACH only: the RA-RNTI that the device listens on for its answer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ra_rnti: Option<u16>,
    /// PRACH only: the delay in the steps of the random access response's timing advance command.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timing_advance: Option<u16>,
    /// Whether the station lies outside the cell's delay or CFO range. The status is then `Continue`.
    #[serde(default)]
    pub out_of_range: bool,
    /// Whether interference or a fault of the front end makes the values untrustworthy. The status is then
    /// `Continue`.
    #[serde(default)]
    pub disturbed: bool,
}

impl Response {
    /// The measurements alone.
    pub(crate) fn detection(&self) -> Detection {
        let Self {
            subchannel, code, delay_samples, cfo, snr_db, power_dbfs, collision, out_of_range, disturbed, ..
        } = *self;
        let flags = Detection { collision, out_of_range, disturbed, ..Detection::default() };
        Detection { subchannel, code, delay_samples, cfo, snr_db, power_dbfs, ..flags }
    }

    /// The words for the flags that are set.
    pub(crate) fn flags(&self) -> impl Iterator<Item = &'static str> {
        [(self.collision, "collision"), (self.out_of_range, "out of range"), (self.disturbed, "disturbed")]
            .into_iter()
            .filter_map(|(is_set, word)| is_set.then_some(word))
    }
}

/// Makes responses for one cell.
#[derive(Clone, Debug)]
pub(crate) struct Responder {
    settings: ResponseSettings,
    family: Arc<dyn Family>,
    microseconds_per_sample: f32,
    metres_per_sample: f32,
    subcarrier_spacing_hz: f32,
}

impl Responder {
    pub fn new(family: Arc<dyn Family>, settings: &ResponseSettings) -> Self {
        let air = family.air();
        Self {
            settings: settings.clone(),
            microseconds_per_sample: (1e6 / air.sample_rate_hz) as f32,
            metres_per_sample: air.distance_m(1.0) as f32,
            subcarrier_spacing_hz: air.subcarrier_spacing_hz() as f32,
            family,
        }
    }

    pub fn respond(&self, slot: u64, detection: &Detection) -> Response {
        let delay_samples = detection.delay_samples - self.settings.delay_bias_samples as f32;
        let detection = &Detection { delay_samples, ..*detection };
        let power_adjust_db = self.settings.target_power_dbfs as f32 - detection.power_dbfs;
        let cfo_hz = detection.cfo * self.subcarrier_spacing_hz;
        let access = self.family.random_access(slot, detection);
        Response {
            slot,
            sample: self.family.air().grid.slot_start(slot),
            subchannel: detection.subchannel,
            code: detection.code,
            delay_samples: detection.delay_samples,
            delay_us: detection.delay_samples * self.microseconds_per_sample,
            distance_m: detection.delay_samples * self.metres_per_sample,
            cfo: detection.cfo,
            cfo_hz,
            snr_db: detection.snr_db,
            power_dbfs: detection.power_dbfs,
            // Subtracting from zero never gives −0.
            timing_adjust_samples: 0.0 - detection.delay_samples,
            frequency_adjust_hz: 0.0 - cfo_hz,
            power_adjust_db,
            status: self.status(detection, power_adjust_db),
            collision: detection.collision,
            frame: access.map(|access| access.frame),
            subframe: access.map(|access| access.subframe),
            ra_rnti: access.map(|access| access.ra_rnti),
            timing_advance: access.map(|access| access.timing_advance),
            out_of_range: detection.out_of_range,
            disturbed: detection.disturbed,
        }
    }

    pub fn notice(&self, slot: u64, cause: Disturbance) -> Notice {
        let sample = self.family.air().grid.slot_start(slot);
        Notice { sample, kind: cause.name(), message: cause.advice().to_owned() }
    }

    fn status(&self, detection: &Detection, power_adjust_db: f32) -> Status {
        let within = |value: f32, limit: f64| value.abs() <= limit as f32;
        let settings = &self.settings;
        if detection.is_flagged() {
            Status::Continue
        } else if !within(power_adjust_db, settings.max_power_adjust_db) {
            Status::Abort
        } else if within(detection.delay_samples, settings.timing_tolerance_samples)
            && within(detection.cfo, settings.cfo_tolerance)
            && within(power_adjust_db, settings.power_tolerance_db - power_margin_db(detection, settings))
        {
            Status::Success
        } else {
            Status::Continue
        }
    }
}

/// Two standard errors of a measured power, so that a station just outside the tolerance is not told `success`. It
/// takes at most a quarter of the tolerance, or a weak station could never join.
fn power_margin_db(detection: &Detection, settings: &ResponseSettings) -> f64 {
    if detection.power_terms == 0 {
        return 0.0;
    }
    let energy = f64::from(detection.power_terms) * 10f64.powf(f64::from(detection.snr_db) / 10.0);
    (10.0 * (1.0 + 2.0 * (2.0 / energy).sqrt()).log10()).min(settings.power_tolerance_db / 4.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;

    const ALIGNED: Detection = Detection {
        subchannel: 1,
        code: 2,
        delay_samples: 1.0,
        cfo: 0.001,
        snr_db: 20.0,
        power_dbfs: -44.0,
        collision: false,
        out_of_range: false,
        disturbed: false,
        power_terms: 0,
    };

    #[test]
    fn corrections_undo_what_was_measured() {
        let detection = Detection { delay_samples: 204.0, cfo: 0.05, power_dbfs: -55.0, ..ALIGNED };
        let response = Config::for_test(&[]).responder().respond(3, &detection);
        assert_eq!((response.sample, response.timing_adjust_samples), (15_360, -204.0));
        assert_eq!((response.frequency_adjust_hz, response.power_adjust_db), (-150.0, 10.0));
        assert!((response.distance_m - 9954.0).abs() < 1.0 && (response.delay_us - 66.406).abs() < 1e-3);
    }

    #[test]
    fn the_base_stations_own_delay_is_taken_off_first() {
        let responder = Config::for_test(&["response.delay_bias_samples=20.5"]).responder();
        let response = responder.respond(0, &Detection { delay_samples: 21.0, ..ALIGNED });
        assert_eq!(
            (response.delay_samples, response.timing_adjust_samples, response.status),
            (0.5, -0.5, Status::Success)
        );
    }

    #[test]
    fn success_needs_every_tolerance_and_no_flag() {
        let responder = Config::for_test(&[]).responder();
        let status = |detection| responder.respond(0, &detection).status;
        assert_eq!(status(ALIGNED), Status::Success);
        assert_eq!(status(Detection { delay_samples: -9.0, ..ALIGNED }), Status::Continue);
        assert_eq!(status(Detection { cfo: -0.03, ..ALIGNED }), Status::Continue);
        assert_eq!(status(Detection { power_dbfs: -40.0, ..ALIGNED }), Status::Continue);
        assert_eq!(status(Detection { power_dbfs: -42.05, ..ALIGNED }), Status::Success);
        assert_eq!(status(Detection { power_dbfs: -42.05, power_terms: 128, ..ALIGNED }), Status::Continue);
        assert_eq!(status(Detection { power_dbfs: -42.2, power_terms: 128, ..ALIGNED }), Status::Success);
        assert_eq!(status(Detection { collision: true, ..ALIGNED }), Status::Continue);
        assert_eq!(status(Detection { out_of_range: true, ..ALIGNED }), Status::Continue);
        assert_eq!(status(Detection { disturbed: true, ..ALIGNED }), Status::Continue);
        assert_eq!(status(Detection { power_dbfs: -120.0, ..ALIGNED }), Status::Abort);
    }
}
