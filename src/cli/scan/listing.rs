//! Bursts on standard output.

use std::io::{self, Write};

use serde::Serialize;

use crate::ScannedBurst;
use crate::cli::outputs::Format;
use crate::words::rounded;

const HEADER: &str =
    "    time, s      sample  format  spacing, kHz  root  logical  shift  centre, kHz  SNR, dB  power, dBFS";
const CSV_HEADER: &str = "type,sample,time_s,format,spacing_hz,root,logical_root,cyclic_shift,centre_hz,snr_db,\
    power_dbfs,standard,duration_us,other_format,truncated";

#[derive(Serialize)]
#[serde(tag = "type", rename = "burst")]
struct Record<'a> {
    #[serde(flatten)]
    burst: &'a ScannedBurst,
}

pub(super) struct Listing {
    format: Format,
    has_header: bool,
}

impl Listing {
    pub fn new(format: Format) -> io::Result<Self> {
        if format == Format::Csv {
            writeln!(io::stdout(), "{CSV_HEADER}")?;
        }
        Ok(Self { format, has_header: false })
    }

    pub fn add(&mut self, burst: &ScannedBurst) -> io::Result<()> {
        let mut out = io::stdout().lock();
        match self.format {
            Format::Table => self.add_row(burst, &mut out),
            Format::Jsonl => writeln!(out, "{}", serde_json::to_string(&Record { burst })?),
            Format::Csv => {
                let mut row = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
                row.serialize(("burst", burst))?;
                out.write_all(&row.into_inner().map_err(io::Error::other)?)
            }
            Format::None => Ok(()),
        }
    }

    fn add_row(&mut self, burst: &ScannedBurst, out: &mut impl Write) -> io::Result<()> {
        if !std::mem::replace(&mut self.has_header, true) {
            writeln!(out, "{HEADER}")?;
        }
        let time_s = (burst.time_s * 1e6).round() / 1e6 + 0.0;
        let ScannedBurst { sample, format, root, logical_root, cyclic_shift, snr_db, power_dbfs, .. } = burst;
        let (spacing_khz, centre_khz) = (burst.spacing_hz / 1e3, rounded(burst.centre_hz / 1e3, 2));
        let (snr_db, power_dbfs) = (rounded(*snr_db, 1), rounded(*power_dbfs, 1));
        write!(
            out,
            "{time_s:11.6} {sample:11}  {format:6} {spacing_khz:13} {root:5} {logical_root:8} {cyclic_shift:6}"
        )?;
        write!(out, " {centre_khz:+12.2} {snr_db:8.1} {power_dbfs:12.1}")?;
        burst.other_format.iter().try_for_each(|other| write!(out, "  (or format {other})"))?;
        writeln!(out, "{}", if burst.truncated { "  (cut short)" } else { "" })
    }
}
