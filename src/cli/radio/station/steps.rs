//! Writes each step that a station takes, for people or for programs.

use std::io::{self, Write};

use serde_json::{Value, json};

use crate::cli::outputs::Destination;
use crate::cli::radio::args::StepFormat;
use crate::{BeaconLock, Burst, Correction, Response};

pub(super) struct Steps {
    format: StepFormat,
    out: Destination,
}

impl Steps {
    pub fn new(format: StepFormat) -> io::Result<Self> {
        Ok(Self { format, out: Destination::standard_output()? })
    }

    pub fn beacon(&mut self, lock: &BeaconLock) -> io::Result<()> {
        let (frame, hz, ppm, snr_db) = (lock.frame, lock.frequency_offset_hz, lock.clock_offset_ppm, lock.snr_db);
        let text = format!("beacon    frame {frame}, carrier {hz:+.0} Hz, clock {ppm:+.1} ppm, SNR {snr_db:.1} dB");
        let record = json!({
            "type": "beacon", "frame": frame, "frequency_offset_hz": hz, "clock_offset_ppm": ppm, "snr_db": snr_db,
        });
        self.write(&text, &record)
    }

    pub fn searching(&mut self) -> io::Result<()> {
        self.write("searching the beacon is lost", &json!({ "type": "searching" }))
    }

    pub fn burst(&mut self, burst: &Burst<'_>) -> io::Result<()> {
        let (slot, subchannel, code) = (burst.slot, burst.subchannel, burst.code);
        let (text, mut record) = describe("burst", burst.correction);
        (record["slot"], record["subchannel"], record["code"]) = (slot.into(), subchannel.into(), code.into());
        self.write(&format!("{text}; slot {slot}, subchannel {subchannel}, code {code}"), &record)
    }

    pub fn response(&mut self, response: &Response) -> io::Result<()> {
        let (delay, offset) = (rounded(response.delay_samples, 2), rounded(response.cfo_hz, 1));
        let text = format!(
            "response  delay  {delay:+8.2} samples, offset    {offset:+7.1} Hz, power {:5.1} dBFS; {}{}",
            response.power_dbfs,
            response.status.name(),
            if response.collision { " (collision)" } else { "" }
        );
        let mut record = json!(response);
        record["type"] = "response".into();
        self.write(&text, &record)
    }

    pub fn joined(&mut self, correction: Correction) -> io::Result<()> {
        let (text, record) = describe("joined", correction);
        self.write(&text, &record)
    }

    fn write(&mut self, text: &str, record: &Value) -> io::Result<()> {
        match self.format {
            StepFormat::Table => self.out.write_all(format!("{text}\n").as_bytes()),
            StepFormat::Jsonl => self.out.write_all(format!("{record}\n").as_bytes()),
            StepFormat::None => Ok(()),
        }
    }
}

/// A step that shows how the station sends.
fn describe(step: &str, correction: Correction) -> (String, Value) {
    let Correction { timing_samples, frequency_hz, power_dbfs } = correction;
    let (timing, frequency) = (rounded(timing_samples, 2), rounded(frequency_hz, 1));
    let record = json!({
        "type": step, "timing_samples": timing_samples, "frequency_hz": frequency_hz, "power_dbfs": power_dbfs,
    });
    (
        format!("{step:10}timing {timing:+8.2} samples, frequency {frequency:+7.1} Hz, power {power_dbfs:5.1} dBFS"),
        record,
    )
}

/// Adding zero turns −0 into 0.
fn rounded(value: impl Into<f64>, decimals: i32) -> f64 {
    (value.into() * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0
}
