//! A table for people.

use std::io::{self, Write};

use crate::response::{Event, Response, Sink};
use crate::words::{counted, rounded};

const HEADER: &str =
    "   slot  sub code  delay, samples  distance, m  CFO, Hz  SNR, dB  power, dBFS  adjust, dB  status";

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
        let Response { slot, subchannel, code, status, .. } = response;
        let [delay, cfo, snr, power, adjust] =
            [response.delay_samples, response.cfo_hz, response.snr_db, response.power_dbfs, response.power_adjust_db]
                .map(|value| rounded(value, 1));
        write!(self.out, "{slot:7} {subchannel:4} {code:4} {delay:15.1} {:12.0}", rounded(response.distance_m, 0))?;
        write!(self.out, " {cfo:+8.1} {snr:8.1} {power:12.1} {adjust:+11.1}  {}", status.name())?;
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
                    "gap: {} lost from sample {}, and {}",
                    counted(gap.lost_samples, "sample"),
                    gap.sample,
                    counted(gap.lost_slots, "slot")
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
