//! What is on the air: numerology, subcarrier layout, codes and the frame grid, and the way from
//! samples to one slot's ranging subcarriers.

mod beacon;
mod burst;
mod cell;
mod cutter;
mod demodulator;
mod grid;
mod modulator;
mod rules;
mod slot;
mod spec;

pub(crate) use beacon::BeaconTracker;
#[cfg(test)]
pub(crate) use beacon::tests::{Link, noise};
pub use beacon::{Beacon, BeaconLock};
pub(crate) use burst::{BurstModulator, BurstShape};
pub use cell::Cell;
pub(crate) use cutter::{Cut, Samples, SlotCutter};
pub use demodulator::{Demodulator, UnusableSlot};
pub(crate) use grid::FrameGrid;
pub(crate) use modulator::Modulator;

pub(crate) use rules::{MAX_ANTENNAS, MAX_BLOCKS, RuleError, require, require_within};
pub use slot::Slot;
pub(crate) use spec::{PhaseSequence, WaveformSpec};
