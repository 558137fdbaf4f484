//! The radio commands, through the real libSoapySDR, on the virtual radio.

#![cfg(feature = "soapy")]

mod bench;
#[path = "../common/mod.rs"]
mod common;
mod drivers;
mod faults;
mod recording;
#[path = "../outputs/relay.rs"]
mod relay;
mod restarts;
mod safety;
mod setup;
mod threads;
mod timing;
mod two_radios;
