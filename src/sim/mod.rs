//! A cell simulated in the time domain, with its truth, and Monte Carlo scoring of detectors against it.

mod background;
mod channel;
mod family;
mod faults;
mod front_end;
mod monte_carlo;
mod scenario;
mod score;
pub(crate) mod signals;
mod simulator;

pub(crate) use channel::Path;
pub(crate) use family::{Simulated, SlotPlace, Transmit};
pub(crate) use monte_carlo::Trials;
pub(crate) use scenario::{Scenario, SentStationSpec, Span};
pub use score::SentStation;
pub(crate) use score::{Score, share};
pub(crate) use signals::Random;
pub use simulator::{Frame, Simulator};
