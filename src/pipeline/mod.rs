//! The stages between a source and the outputs. `docs/architecture.md` has the picture.

mod batch;
mod capture;
mod counters;
mod demodulate;
mod detect;
mod excerpt;
mod extent;
mod one_thread;
mod publish;
mod recorder;
mod ring;
mod run;
mod series;
mod source;
pub(crate) mod sources;
mod stages;
mod stop;
mod summary;
#[cfg(test)]
mod tests;
mod threads;
#[cfg(feature = "soapy")]
mod transmitter;

pub(crate) use counters::Counters;
pub(crate) use excerpt::Excerpt;
pub(crate) use extent::Extent;
pub(crate) use recorder::{Naming, Recorder};
pub(crate) use run::{Pipeline, Threading};
pub(crate) use series::{Rotation, Series};
pub(crate) use source::{Chunk, Flow, Pace, Source, StreamInfo, Tap};
pub(crate) use stop::Stop;
pub(crate) use summary::Summary;
#[cfg(feature = "soapy")]
pub(crate) use transmitter::Transmitter;
