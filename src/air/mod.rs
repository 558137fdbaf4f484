//! What every family of waveform has in common: a description of the air, the frame grid, and the traits through
//! which the rest of the receiver reaches a family's signal processing.

mod cutter;
mod description;
mod detection;
mod disturbance;
mod family;
mod grid;
mod rules;
mod settings;
pub(crate) mod thresholds;

pub(crate) use cutter::{Cut, Samples, SlotCutter};
pub(crate) use description::Air;
pub(crate) use detection::RandomAccess;
pub use detection::{Detection, UnusableSlot};
pub(crate) use disturbance::{Disturbance, NoticeLimiter};
pub(crate) use family::{Demodulate, Demodulated, Detect, Family, own_slot};
pub(crate) use grid::FrameGrid;
pub(crate) use rules::{MAX_ANTENNAS, RuleError, require, require_within};
pub(crate) use settings::{DetectorKind, DetectorSettings, TimingKind};
