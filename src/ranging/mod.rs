//! The paper's family: OFDMA ranging codes on a comb of subcarriers, found with MDL and MUSIC.

pub(crate) mod aligned;
pub(crate) mod detect;
mod family;
mod rng_rsp;
mod sim;
pub(crate) mod survey;
pub(crate) mod waveform;

pub(crate) use rng_rsp::RngRsp;
