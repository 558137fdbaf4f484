//! Writes a SigMF recording.

use std::fs::File;
use std::io::{self, Write};

use num_complex::Complex32;

use super::SampleFormat;
use super::sigmf::{Capture, Global, Metadata};

/// A recording being written. The metadata goes first, so that what is there always replays.
pub(crate) struct SigmfWriter {
    data: File,
    format: SampleFormat,
    bytes: Vec<u8>,
    pub clipped_samples: u64,
}

impl SigmfWriter {
    pub fn new(
        (metadata, data): (File, File),
        format: SampleFormat,
        channels: usize,
        sample_rate_hz: f64,
        config: serde_json::Value,
    ) -> io::Result<Self> {
        let global = Global {
            datatype: format.name().to_owned(),
            version: "1.2.5".to_owned(),
            sample_rate_hz: Some(sample_rate_hz),
            channels: Some(channels),
            extensions: serde_json::json!([{ "name": "rangerx", "version": "1.0.0", "optional": true }]),
            config: Some(config),
        };
        serde_json::to_writer_pretty(
            metadata,
            &Metadata { global, captures: vec![Capture::default()], annotations: Vec::new() },
        )?;
        Ok(Self { data, format, bytes: Vec::new(), clipped_samples: 0 })
    }

    /// Appends the same number of samples to each channel.
    pub fn write(&mut self, channels: &[Vec<Complex32>]) -> io::Result<()> {
        self.bytes.clear();
        for sample in 0..channels[0].len() {
            for channel in channels {
                self.clipped_samples += u64::from(self.format.encode(channel[sample], &mut self.bytes));
            }
        }
        self.data.write_all(&self.bytes)
    }
}
