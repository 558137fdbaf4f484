//! The program as a user runs it: replay, bad input, signals and the figures.

mod accuracy;
#[path = "../common/mod.rs"]
mod common;
mod disturbed;
mod figures;
mod independent;
mod input;
mod one_core;
mod shutdown;
