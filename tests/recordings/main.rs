//! Recordings, end to end: reading, resampling, recording and inspecting.

mod arrays;
mod captures;
#[path = "../common/mod.rs"]
mod common;
mod containers;
mod forms;
mod gnuradio;
mod inputs;
mod inspecting;
mod memory;
mod metadata;
mod misreads;
mod package;
mod rates;
mod recording;
mod signal;
mod synthesis;
mod tables;
mod zeromq;
