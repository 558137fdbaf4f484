//! A table for people.

use std::io::{self, Write};

use crate::response::{Event, Response, Sink};

const HEADER: &str = "   slot  sub code    delay  distance m   CFO Hz  SNR dB    dBFS   adjust dB  status";

pub(crate) struct TableSink<W> {
    out: W,
    has_header: bool,
}

impl<W: Write> TableSink<W> {
    pub fn new(out: W) -> Self {
        Self { out, has_header: false }
    }

    fn row(&mut self, response: &Response) -> io::Result<()> {
        if !std::mem::replace(&mut self.has_header, true) {
            writeln!(self.out, "{HEADER}")?;
        }
        let Response {
            slot,
            subchannel,
            code,
            delay_samples,
            distance_m,
            cfo_hz,
            snr_db,
            power_dbfs,
            power_adjust_db,
            ..
        } = response;
        write!(
            self.out,
            "{slot:7} {subchannel:4} {code:4} {delay_samples:8.1} {distance_m:11.0} {cfo_hz:+8.1} {snr_db:7.1} \
             {power_dbfs:7.1} {power_adjust_db:+11.1}  {}",
            response.status.name(),
        )?;
        response.flags().try_for_each(|flag| write!(self.out, " ({flag})"))?;
        if let (Some(ra_rnti), Some(timing_advance)) = (response.ra_rnti, response.timing_advance) {
            write!(self.out, "  RA-RNTI {ra_rnti}, timing advance {timing_advance}")?;
        }
        writeln!(self.out)
    }
}

impl<W: Write + Send> Sink for TableSink<W> {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        match event {
            Event::Slot { responses, .. } => responses.iter().try_for_each(|response| self.row(response)),
            Event::Gap(gap) => {
                writeln!(
                    self.out,
                    "gap: {} samples lost from sample {}, and {} slots",
                    gap.lost_samples, gap.sample, gap.lost_slots
                )
            }
            Event::Notice(notice) => writeln!(self.out, "from sample {}: {}", notice.sample, notice.message),
            Event::Skipped(_) => Ok(()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
