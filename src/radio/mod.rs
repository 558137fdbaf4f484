//! Radios, through SoapySDR.

mod receive;

pub(crate) use receive::RadioReceiver;
