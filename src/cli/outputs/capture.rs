//! The files of `--pcap`.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;
use std::sync::Arc;

use super::destination::{Destination, naming};
use crate::cli::UsageError;
use crate::pipeline::{Rotation, Series};
use crate::publish::{CaptureFile, is_capture};

impl CaptureFile for BufWriter<Destination> {}

/// Standard output, a pipe and a device keep their names, whatever `rotation` says.
pub(super) fn open(path: &Path, rotation: Option<Rotation>) -> anyhow::Result<Box<dyn CaptureFile>> {
    // A write past `ulimit -f` then fails as on a full disk, where it would end the process.
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    if path == Path::new("-") {
        return Ok(Box::new(BufWriter::new(Destination::standard_output()?)));
    }
    let is_special = path.metadata().is_ok_and(|metadata| !metadata.is_file());
    if let Some(rotation) = rotation.filter(|_| !is_special) {
        return Ok(Box::new(CaptureSeries::start(path, rotation)?));
    }
    // An earlier capture is replaced. Any other file is more likely a slip, such as the recording's own name.
    let mut beginning = Vec::new();
    let is_read = path.is_file() && File::open(path).and_then(|file| file.take(4).read_to_end(&mut beginning)).is_ok();
    if is_read && !beginning.is_empty() && !is_capture(&beginning) {
        let advice = format!("{} exists and is not a pcap file; give --pcap another name", path.display());
        return Err(UsageError(advice).into());
    }
    Ok(Box::new(BufWriter::new(Destination::create(path)?)))
}

struct CaptureSeries {
    series: Series,
    out: BufWriter<Destination>,
    bytes: u64,
    /// Of the file's first packet.
    first_s: Option<f64>,
}

impl CaptureSeries {
    fn start(path: &Path, rotation: Rotation) -> io::Result<Self> {
        let ending = path.extension().map_or(OsString::new(), |ending| OsString::from_iter([".".as_ref(), ending]));
        let mut series = Series::new(&path.with_extension(""), &[&ending], rotation);
        let first = series.next_path().map_err(|cause| naming(&path.display().to_string(), &cause))?;
        Ok(Self { series, out: BufWriter::new(Destination::create(&first)?), bytes: 0, first_s: None })
    }
}

impl CaptureFile for CaptureSeries {
    fn prepare(&mut self, bytes: usize, seconds: f64) -> io::Result<bool> {
        let rotation = self.series.rotation;
        let is_due = self.first_s.is_some_and(|first_s| rotation.is_due(self.bytes + bytes as u64, seconds - first_s));
        if is_due {
            self.out.flush()?;
            let path = self.series.next_path().map_err(|cause| naming("the next capture file", &cause))?;
            (self.out, self.bytes, self.first_s) = (BufWriter::new(Destination::create(&path)?), 0, None);
        }
        self.first_s.get_or_insert(seconds);
        Ok(is_due)
    }
}

impl Write for CaptureSeries {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes).inspect(|&written| self.bytes += written as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
