//! CSV: a row for each response, and one for each gap.

use std::io::{self, Write};

use serde::Serialize;

use crate::response::{Event, Response, Sink};

const HEADER: [&str; 24] = [
    "type",
    "slot",
    "sample",
    "subchannel",
    "code",
    "delay_samples",
    "delay_us",
    "distance_m",
    "cfo",
    "cfo_hz",
    "snr_db",
    "power_dbfs",
    "timing_adjust_samples",
    "frequency_adjust_hz",
    "power_adjust_db",
    "status",
    "collision",
    "lost_samples",
    "frame",
    "subframe",
    "ra_rnti",
    "timing_advance",
    "out_of_range",
    "disturbed",
];

/// A response's values, in the header's order.
fn row(response: &Response) -> impl Serialize {
    let &Response { slot, sample, subchannel, code, delay_samples, delay_us, distance_m, cfo, cfo_hz, .. } = response;
    let &Response { snr_db, power_dbfs, timing_adjust_samples, frequency_adjust_hz, power_adjust_db, .. } = response;
    let &Response { status, collision, frame, subframe, ra_rnti, timing_advance, .. } = response;
    (
        ("response", slot, sample, subchannel, code),
        (delay_samples, delay_us, distance_m, cfo, cfo_hz, snr_db, power_dbfs),
        (timing_adjust_samples, frequency_adjust_hz, power_adjust_db, status, collision, ""),
        (frame, subframe, ra_rnti, timing_advance, response.out_of_range, response.disturbed),
    )
}

pub(crate) struct CsvSink<W: Write>(csv::Writer<W>);

impl<W: Write> CsvSink<W> {
    pub fn new(out: W) -> io::Result<Self> {
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(out);
        writer.write_record(HEADER)?;
        Ok(Self(writer))
    }
}

impl<W: Write + Send> Sink for CsvSink<W> {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        let written = match event {
            Event::Slot { responses, .. } => responses.iter().try_for_each(|response| self.0.serialize(row(response))),
            Event::Gap(gap) => self.0.serialize(("gap", "", gap.sample, [""; 14], gap.lost_samples, [""; 6])),
            Event::Skipped(_) | Event::Notice(_) => Ok(()),
        };
        // The conversion that `?` makes would hide a closed pipe.
        written.map_err(|error| match error.kind() {
            csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
            _ => error.into(),
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
