//! 3GPP's family: the random access preambles of LTE and NR. `docs/prach-method.md` explains the receiver.

mod answer;
mod cell;
mod detect;
mod downconvert;
mod family;
mod format;
mod geometry;
mod narrowband;
mod oscillator;
mod rules;
pub(crate) mod scan;
mod schedule;
mod sequence;
mod sim;
mod spec;
#[cfg(test)]
mod tests;
mod tones;
mod transforms;
pub(crate) mod trials;
mod vector;

pub(crate) use answer::RandomAccessResponse;
pub(crate) use cell::PrachCell;
pub(crate) use family::Working;
pub(crate) use spec::PrachSpec;
