//! The seam between a family's signal processing and the rest of the receiver.

use std::any::Any;
use std::fmt::Debug;

use num_complex::Complex32;

use super::{Air, Detection, DetectorSettings, Disturbance, RandomAccess, UnusableSlot};

/// A checked cell of one family of waveform.
pub(crate) trait Family: Debug + Send + Sync {
    fn air(&self) -> &Air;

    /// The two stages that receive a stream of `antennas` channels. They may run on different threads, and allocate
    /// only here.
    fn stages(&self, settings: &DetectorSettings, antennas: usize) -> (Box<dyn Demodulate>, Box<dyn Detect>);

    /// The fields that only a 3GPP cell's responses have.
    fn random_access(&self, _slot: u64, _detection: &Detection) -> Option<RandomAccess> {
        None
    }
}

/// The first stage: it keeps what the detector needs of a slot's samples.
pub(crate) trait Demodulate: Send {
    /// Room for one slot.
    fn new_slot(&self) -> Box<dyn Demodulated>;

    /// `samples` is as the [`SlotCutter`](super::SlotCutter) gives it, and is overwritten.
    fn demodulate(
        &mut self,
        number: u64,
        samples: &mut [Complex32],
        slot: &mut dyn Demodulated,
    ) -> Result<(), UnusableSlot>;
}

/// The second stage.
pub(crate) trait Detect: Send {
    /// The stations in a slot, by subchannel and then code. The slot is spent afterwards.
    fn detect(&mut self, slot: &mut dyn Demodulated) -> &[Detection];

    /// What spoiled the last slot, if a notice of it is due. A [`NoticeLimiter`](super::NoticeLimiter) decides that.
    fn notice(&self) -> Option<Disturbance> {
        None
    }
}

/// What passes from the first stage to the second. Only its own family looks inside.
pub(crate) trait Demodulated: Any + Debug + Send + Sync {
    fn size_bytes(&self) -> usize;
}

/// A slot as the family that made it knows it.
pub(crate) fn own_slot<S: Demodulated>(slot: &mut dyn Demodulated) -> &mut S {
    (slot as &mut dyn Any).downcast_mut().expect("a slot goes only to the stages of the family that made it")
}
