//! Sample formats and recording containers, read and written. `docs/recordings.md` lists them.

mod arrays;
mod buffer;
mod bytes;
mod compression;
mod containers;
mod contents;
mod error;
mod feed;
mod format;
mod gnuradio;
mod input;
mod levels;
mod likeness;
mod names;
mod odd_start;
mod open;
mod planes;
mod reader;
mod settle;
mod sidecar;
mod sigmf;
#[cfg(test)]
mod tests;
mod text;

pub(crate) use buffer::{SampleBuffer, Storage};
pub(crate) use contents::Description;
pub use contents::ReadOptions;
pub(crate) use error::IqError;
pub(crate) use feed::Break;
pub(crate) use format::SampleFormat;
pub(crate) use gnuradio::{Arrival, Link};
pub(crate) use levels::Levels;
pub(crate) use reader::Recording;
pub(crate) use sigmf::{Encoding, Place, SigmfWriter, sibling};
pub(crate) use text::decode_text;

/// For property tests: so many cases, and the same ones on every run.
#[cfg(test)]
pub(crate) fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), ..Config::default() }
}
