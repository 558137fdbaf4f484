//! What is on the air: numerology, subcarrier layout and codes, and the way from
//! samples to one slot's ranging subcarriers.

mod beacon;
mod burst;
mod cell;
mod demodulator;
mod modulator;
mod pruned_fft;
mod rules;
mod slot;
mod spec;

pub(crate) use beacon::BeaconTracker;
#[cfg(test)]
pub(crate) use beacon::tests::{Link, noise};
pub use beacon::{Beacon, BeaconLock};
pub(crate) use burst::{BurstModulator, BurstShape};
pub use cell::Cell;
pub use demodulator::Demodulator;
pub(crate) use modulator::Modulator;
pub(crate) use rules::MAX_BLOCKS;
pub use slot::Slot;
pub(crate) use spec::{PhaseSequence, WaveformSpec};
