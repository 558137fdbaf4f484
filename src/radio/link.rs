//! What the receiver and the driver's process say to each other, over a socket.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use bytemuck::{Pod, Zeroable};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::RadioSettings;
use crate::air::FrameGrid;
use crate::iq::SampleBuffer;

/// The driver's process speaks at least this often, unless it is stuck.
pub(super) const HEARTBEAT: Duration = Duration::from_millis(100);

/// Why a radio cannot go on.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize, thiserror::Error)]
pub(crate) enum RadioError {
    /// The settings ask for what the radio does not have.
    #[error("{0}")]
    Refused(String),
    /// Opening the radio again may cure it.
    #[error("{0}")]
    Fault(String),
    #[error("{0}")]
    Fatal(String),
}

impl From<io::Error> for RadioError {
    fn from(error: io::Error) -> Self {
        Self::Fault(format!("the link with the driver's process failed: {error}"))
    }
}

impl From<soapysdr::Error> for RadioError {
    fn from(error: soapysdr::Error) -> Self {
        Self::Fault(format!("the driver failed: {}", error.message))
    }
}

/// The receiver's first message.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Order {
    pub settings: RadioSettings,
    pub cell_rate_hz: f64,
    /// From the carrier to the edge of the cell's band.
    pub band_edge_hz: f64,
    /// At the cell's rate.
    pub grid: FrameGrid,
    /// Whether only the samples in slots will be looked at. The others are then counted but not copied,
    /// which saves most of the work.
    pub wants_only_slots: bool,
    pub transmits: bool,
    /// Where the stream stood when the radio was lost; none at the first opening.
    pub resume: Option<Moment>,
}

/// A stream index, at the radio's rate, and when the host saw it.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(crate) struct Moment {
    pub sample: u64,
    pub host_ns: u64,
}

impl Moment {
    pub fn now(sample: u64) -> Self {
        Self { sample, host_ns: host_ns() }
    }

    pub fn age(self) -> Duration {
        Duration::from_nanos(host_ns().saturating_sub(self.host_ns))
    }

    /// Where the stream has got to since, by the host's clock.
    pub fn sample_now(self, rate_hz: f64) -> u64 {
        self.sample + (self.age().as_secs_f64() * rate_hz) as u64
    }
}

/// A monotonic time that, unlike an `Instant`, can be passed to another process.
#[allow(unsafe_code)]
fn host_ns() -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is a valid place for the result.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &raw mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

/// The shape of a block of samples.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub(crate) struct Layout {
    pub channels: usize,
    pub block_samples: usize,
    pub blocks: usize,
    /// Whether the blocks can do without a second ring: they last as long, and when all are in use the read thread
    /// drops samples rather than wait.
    pub holds_backlog: bool,
    /// That of 16-bit samples; none for floats.
    pub full_scale: Option<f32>,
}

impl Layout {
    /// For one channel.
    pub fn sample_bytes(self) -> usize {
        if self.full_scale.is_some() { 4 } else { 8 }
    }

    pub fn buffer(self) -> SampleBuffer {
        match self.full_scale {
            Some(full_scale) => SampleBuffer::of_i16(self.channels, self.block_samples, full_scale),
            None => SampleBuffer::of_f32(self.channels, self.block_samples),
        }
    }
}

/// A radio that is streaming, as read back from it.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Opened {
    pub layout: Layout,
    /// The rate that was set.
    pub nominal_rate_hz: f64,
    /// The rate at which its stream is counted: the cell's exactly, unless it has to be resampled.
    pub sample_rate_hz: f64,
    pub frequency_hz: f64,
    pub hardware: String,
    /// The part of the fixed delay, at the cell's rate, that moving the grid by whole samples leaves.
    pub remaining_delay_samples: f64,
    /// The system's number for it.
    pub read_thread: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub(crate) enum NoticeKind {
    NoTimestamps,
    TimingLost,
    NewGrid,
    TimingRestored,
    RadioLost,
    RadioBack,
    Clipping,
    DeadInput,
}

impl NoticeKind {
    /// The word in the outputs.
    pub fn name(self) -> &'static str {
        match self {
            Self::NoTimestamps => "no_timestamps",
            Self::TimingLost => "timing_lost",
            Self::NewGrid => "new_grid",
            Self::TimingRestored => "timing_restored",
            Self::RadioLost => "radio_lost",
            Self::RadioBack => "radio_back",
            Self::Clipping => "clipping",
            Self::DeadInput => "dead_input",
        }
    }
}

/// What the driver's process has to say, besides blocks.
#[derive(Debug, Deserialize, Serialize)]
pub(super) enum Report {
    Opened(Opened),
    Alive,
    Notice(NoticeKind, String),
    Failed(RadioError),
}

/// Starts every message. JSON follows it; or else it announces a block in shared memory, or a burst that follows.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    pub json_bytes: u64,
    /// The stream index of the first sample.
    pub start: u64,
    pub samples: u64,
    /// How much later than their indices say the samples were taken.
    pub late_samples: f64,
    /// The part of the block that was filled in.
    pub copied_from: u64,
    pub copied_to: u64,
    pub is_timed: u64,
    /// When the driver returned the last sample.
    pub host_ns: u64,
    /// Where the read thread was running.
    pub core: u64,
}

impl Header {
    pub fn send(&self, mut socket: &UnixStream, body: &[u8]) -> io::Result<()> {
        socket.write_all(bytemuck::bytes_of(self))?;
        socket.write_all(body)
    }

    /// None if the socket's timeout passes, or a signal comes, before the message begins.
    pub fn receive(mut socket: &UnixStream) -> io::Result<Option<Self>> {
        use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let mut header = Self::zeroed();
        let bytes = bytemuck::bytes_of_mut(&mut header);
        match socket.read(bytes) {
            Ok(count) => socket.read_exact(&mut bytes[count..]).map(|()| Some(header)),
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub fn receive_json<T: DeserializeOwned>(&self, socket: &UnixStream) -> io::Result<T> {
        let mut json = Vec::new();
        socket.take(self.json_bytes).read_to_end(&mut json)?;
        Ok(serde_json::from_slice(&json)?)
    }
}

/// In one write, so that a reader with a timeout never finds half of it.
pub(super) fn send_json(mut socket: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    let json = serde_json::to_vec(message)?;
    let header = Header { json_bytes: json.len() as u64, ..Header::zeroed() };
    socket.write_all(&[bytemuck::bytes_of(&header), &json].concat())
}
