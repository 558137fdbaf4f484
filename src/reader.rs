//! Recordings, for callers of the library.

use std::io;
use std::path::Path;

use num_complex::Complex32;

use crate::config::Layers;
use crate::iq::{IqError, Recording, SampleBuffer};
use crate::{Config, ConfigError, ReadOptions};

const PIECE_SAMPLES: usize = 1 << 16;

/// Why samples cannot be read or received. The message is the program's, and names its flags.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct InputError {
    message: String,
    io_kind: Option<io::ErrorKind>,
}

impl InputError {
    pub(crate) fn new(message: String) -> Self {
        Self { message, io_kind: None }
    }

    /// What the operating system said, if it refused a file.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.io_kind
    }

    fn of_file(error: IqError) -> Self {
        Self { message: error.to_string(), io_kind: error.system_error_kind() }
    }
}

impl ReadOptions {
    /// Takes the samples as stored in this way, whatever the file says. The names are those of `--sample-format`.
    ///
    /// # Errors
    /// If the name is not that of a complex format.
    pub fn set_sample_format(&mut self, name: &str) -> Result<(), InputError> {
        self.format = Some(name.parse().map_err(InputError::new)?);
        Ok(())
    }
}

/// Reads any recording that the program reads, a piece at a time. Warnings go to [`tracing`].
///
/// ```no_run
/// use rangerx::{Config, ReadOptions, Reader, Receiver};
///
/// let mut reader = Reader::open("cell.sigmf-meta", &ReadOptions::default())?;
/// let config = Config::load_over(reader.stored_config().as_deref(), &[], &[])?;
/// let rate_hz = reader.sample_rate_hz().unwrap_or(config.sample_rate_hz());
/// let mut receiver = Receiver::for_stream(&config, 1, rate_hz)?;
/// let mut samples = vec![Vec::new(); reader.antennas()];
/// while let Some(lost_samples) = reader.read(&mut samples)? {
///     receiver.skip(lost_samples);
///     receiver.push(&samples[0], |response| println!("{response:?}"));
///     samples.iter_mut().for_each(Vec::clear);
/// }
/// receiver.finish(|response| println!("{response:?}"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Reader {
    recording: Recording,
    buffer: SampleBuffer,
    /// The stream index after the last sample given.
    position: u64,
}

impl Reader {
    /// Opens the recording at `path`, or standard input for `-`.
    ///
    /// # Errors
    /// If it is missing, damaged or of a form that is not read, or if `options` must say more.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, InputError> {
        if options.full_scale.is_some_and(|value| !(value.is_normal() && value > 0.0)) {
            return Err(InputError::new("the full scale must be a positive number".to_owned()));
        }
        let recording = Recording::open(path.as_ref(), options).map_err(InputError::of_file)?;
        Ok(Self { buffer: recording.buffer(PIECE_SAMPLES), recording, position: 0 })
    }

    /// None if nothing states it.
    pub fn sample_rate_hz(&self) -> Option<f64> {
        self.recording.description.sample_rate_hz
    }

    /// The carrier, if the recording states it.
    pub fn frequency_hz(&self) -> Option<f64> {
        self.recording.description.frequency_hz
    }

    /// How many channels are read.
    pub fn antennas(&self) -> usize {
        self.buffer.channels()
    }

    /// The configuration that the recording was made with, as JSON for [`Config::load_over`].
    pub fn stored_config(&self) -> Option<String> {
        self.recording.description.config.as_ref().map(ToString::to_string)
    }

    /// Appends the next piece to each antenna's samples, with full scale as 1. Returns how many samples were lost just
    /// ahead of it, or none at the end. Those that were recorded while the frame timing was unknown count as lost.
    ///
    /// # Errors
    /// If the recording turns out to be damaged.
    pub fn read(&mut self, antennas: &mut [Vec<Complex32>]) -> Result<Option<u64>, InputError> {
        loop {
            let start = self.recording.read(&mut self.buffer).map_err(InputError::of_file)?;
            if self.recording.has_ended() {
                return Ok(None);
            } else if self.recording.is_timed() {
                let channels = 0..self.buffer.channels();
                channels.zip(antennas).for_each(|(channel, samples)| self.buffer.append_to(channel, samples));
                let end = start + self.buffer.len() as u64;
                return Ok(Some(start - std::mem::replace(&mut self.position, end)));
            }
        }
    }
}

impl Config {
    /// As [`Self::load`], but on top of what a recording has `stored`, as `rangerx replay` does.
    ///
    /// # Errors
    /// As for [`Self::load`], or if `stored` is not the JSON of a configuration.
    pub fn load_over(stored: Option<&str>, profiles: &[&str], settings: &[&str]) -> Result<Self, ConfigError> {
        let mut layers = Layers::new();
        // Text that is not JSON is refused as any other value that is not an object.
        let stored = stored.map(|text| text.parse().unwrap_or(serde_json::Value::Null));
        stored.iter().try_for_each(|stored| layers.add_stored(stored))?;
        profiles.iter().try_for_each(|profile| layers.add_profile(profile))?;
        settings.iter().try_for_each(|setting| layers.add_setting(setting))?;
        layers.build()
    }
}

impl crate::Frame {
    /// How many antennas received it.
    pub fn antennas(&self) -> usize {
        self.antennas.len()
    }
}
