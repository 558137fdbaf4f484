//! CSV: a row for each response, and one for each gap.

use std::io::{self, Write};

use crate::response::{Event, Sink};

const HEADER: [&str; 18] = [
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
];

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
            Event::Slot { responses, .. } => {
                responses.iter().try_for_each(|response| self.0.serialize(("response", response, "")))
            }
            Event::Gap(gap) => self.0.serialize(("gap", "", gap.sample, [""; HEADER.len() - 4], gap.lost_samples)),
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
