//! Finds preambles in a stream of which only the sample rate is known.
//!
//! Cheap triggers watch the whole band at each subcarrier spacing. Where one fires, that stretch of time and
//! frequency is cut out and examined: its root is found, and then its exact subcarriers, start and format.

mod block;
mod burst;
mod copies;
mod edges;
mod examine;
mod extent;
mod findings;
mod mismatch;
mod products;
mod repeats;
mod roots;
mod scanner;
mod suggestion;
#[cfg(test)]
mod tests;
mod trigger;

pub(crate) use block::LOWEST_RATE_HZ;
pub use burst::ScannedBurst;
pub(crate) use findings::Findings;
pub(crate) use mismatch::explain_mismatch;
pub use scanner::{ScanError, Scanner};
