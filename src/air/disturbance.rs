//! What can spoil a slot, and how often that is worth saying.

use super::Air;

/// A lasting fault is reported this often, in seconds of signal.
const REPEAT_S: f64 = 10.0;

/// The likely cause of a spoiled slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Disturbance {
    Clipping,
    GainStep,
    Interference,
    /// I and Q are swapped, or Q has the wrong sign.
    Mirrored,
    /// I or Q is missing, or they are the same.
    OneSided,
}

impl Disturbance {
    const COUNT: usize = Self::OneSided as usize + 1;

    /// The `kind` of its notice.
    pub fn name(self) -> &'static str {
        match self {
            Self::Clipping => "clipping",
            Self::GainStep => "gain_step",
            Self::Interference => "interference",
            Self::Mirrored => "mirrored_input",
            Self::OneSided => "one_sided_input",
        }
    }

    /// What it is, and what to try.
    pub fn advice(self) -> &'static str {
        match self {
            Self::Clipping => "a slot is disturbed, probably by clipping; lower the receive gain",
            Self::GainStep => {
                "a slot is disturbed, probably by a gain step or a phase jump inside it; turn automatic gain \
                 control off"
            }
            Self::Interference => {
                "a slot is disturbed, probably by interference; look for bursts and for transmitters that are out \
                 of time"
            }
            Self::Mirrored => "the input seems mirrored in frequency; swap I and Q",
            Self::OneSided => "the input is one-sided: I or Q is missing, or they are alike; check the sample format",
        }
    }
}

/// Lets each cause through at once, and then once in [`REPEAT_S`].
#[derive(Clone, Debug)]
pub(crate) struct NoticeLimiter {
    repeat_slots: u64,
    slots: u64,
    due_slots: [u64; Disturbance::COUNT],
}

impl NoticeLimiter {
    pub fn new(air: &Air) -> Self {
        let repeat_slots = (REPEAT_S / air.slot_interval_s()).round() as u64;
        Self { repeat_slots, slots: 0, due_slots: [0; Disturbance::COUNT] }
    }

    /// Takes what was found in the next slot, and returns it if a notice is due.
    pub fn pass(&mut self, found: Option<Disturbance>) -> Option<Disturbance> {
        self.slots += 1;
        let cause = found.filter(|&cause| self.slots >= self.due_slots[cause as usize])?;
        self.due_slots[cause as usize] = self.slots + self.repeat_slots;
        Some(cause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;

    #[test]
    fn a_lasting_fault_is_repeated_every_ten_seconds_and_hides_no_other() {
        let mut limiter = NoticeLimiter::new(Config::for_test(&[]).air());
        let found = |slot| Some(if slot == 7 { Disturbance::GainStep } else { Disturbance::Clipping });
        let passed: Vec<_> = (0..13_000).filter(|&slot| limiter.pass(found(slot)).is_some()).collect();
        assert_eq!(passed, [0, 7, 6000, 12_000]);
    }
}
