//! Recordings, end to end: reading, resampling, recording and inspecting.

mod captures;
#[path = "../common/mod.rs"]
mod common;
mod forms;
mod inspecting;
mod metadata;
mod misreads;
mod package;
mod rates;
mod recording;
mod signal;
mod synthesis;
