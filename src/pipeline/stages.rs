//! The stages of a receiver, ready for either arrangement of threads.

use std::thread::ScopedJoinHandle;

use anyhow::anyhow;

use super::capture::Capture;
use super::demodulate::Demodulation;
use super::detect::Responding;
use super::publish::Publication;

pub(super) struct Stages<'a> {
    pub capture: Capture,
    pub demodulation: Demodulation<'a>,
    pub responding: Responding<'a>,
    pub publication: Publication<'a>,
}

pub(super) fn join<T>(stage: ScopedJoinHandle<'_, T>) -> anyhow::Result<T> {
    let name = stage.thread().name().unwrap_or_default().to_owned();
    stage.join().map_err(|_| anyhow!("the {name} thread panicked"))
}
