//! Responses as SigMF annotations.

use serde::Serialize;

use crate::air::FrameGrid;
use crate::iq::SigmfWriter;
use crate::response::{Response, Status};

#[derive(Serialize)]
struct Annotation {
    #[serde(rename = "core:sample_start")]
    sample_start: u64,
    #[serde(rename = "core:sample_count")]
    sample_count: u64,
    #[serde(rename = "core:label")]
    label: String,
    #[serde(rename = "rangerx:response")]
    response: Measured,
}

/// The rest of a response follows from these and the stored configuration.
#[derive(Serialize)]
struct Measured {
    slot: u64,
    subchannel: usize,
    code: usize,
    delay_samples: f32,
    cfo_hz: f32,
    snr_db: f32,
    power_dbfs: f32,
    status: Status,
    collision: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    out_of_range: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    disturbed: bool,
}

/// One for each response whose whole slot is in the recording.
pub(super) fn of(
    responses: impl Iterator<Item = Response>,
    grid: &FrameGrid,
    writer: &SigmfWriter,
) -> impl Iterator<Item = impl Serialize> {
    responses.filter_map(move |response| {
        let Response { slot, subchannel, code, delay_samples, cfo_hz, snr_db, power_dbfs, status, collision, .. } =
            response;
        let sample_count = grid.slot(slot).end - response.sample;
        Some(Annotation {
            sample_start: writer.locate(response.sample..response.sample + sample_count)?,
            sample_count,
            label: format!("subchannel {subchannel} code {code}"),
            response: Measured {
                slot,
                subchannel,
                code,
                delay_samples,
                cfo_hz,
                snr_db,
                power_dbfs,
                status,
                collision,
                out_of_range: response.out_of_range,
                disturbed: response.disturbed,
            },
        })
    })
}
