//! One occasion's narrow bands in, devices out. `docs/prach-method.md` explains each step.

mod acquire;
mod blocks;
mod canceller;
pub(super) mod channel;
mod correlator;
mod fit;
mod plan;
mod reading;
mod remains;
mod search;
mod threshold;
mod verdict;

pub(super) use canceller::Canceller;
pub(super) use correlator::Correlator;
