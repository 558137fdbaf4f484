//! The radio commands, through the real libSoapySDR, on the virtual radio.

#![cfg(feature = "soapy")]

mod bench;
#[path = "../common/mod.rs"]
mod common;
mod faults;
mod recording;
mod setup;
mod threads;
mod timing;
mod two_radios;
