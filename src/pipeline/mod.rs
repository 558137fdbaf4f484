//! The stages between a source and the outputs. `docs/architecture.md` has the picture.

mod batch;
mod capture;
mod counters;
mod demodulate;
mod detect;
mod extent;
mod one_thread;
mod publish;
mod recorder;
mod ring;
mod source;
pub(crate) mod sources;
mod stages;
mod stop;
mod summary;
pub(crate) mod survey;
#[cfg(test)]
mod tests;
mod threads;

pub(crate) use counters::Counters;
pub(crate) use extent::Extent;
pub(crate) use recorder::Recorder;
pub(crate) use source::{Chunk, Flow, Pace, Source, StreamInfo, Tap};
pub(crate) use stages::{Pipeline, Threading};
pub(crate) use stop::Stop;
pub(crate) use summary::Summary;
