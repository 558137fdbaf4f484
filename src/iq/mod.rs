//! Sample formats and recording containers, read and written.

mod buffer;
mod format;
mod reader;
mod sigmf;
mod text;
mod writer;

pub(crate) use buffer::{SampleBuffer, Storage};
pub(crate) use format::SampleFormat;
pub(crate) use reader::{IqError, Recording};
pub(crate) use sigmf::sibling;
pub(crate) use text::decode_text;
pub(crate) use writer::SigmfWriter;
