//! Radios, through SoapySDR.
//!
//! The driver runs in a process of its own. Drivers hang and abort, and libSoapySDR hands a stuck device back to
//! whoever opens it again, so ending that process is the one recovery that always works. `driver` is what runs
//! there, `process` is the receiver's handle on it, and `link` and `blocks` are what passes between them.

#[cfg(feature = "soapy")]
mod blocks;
#[cfg(feature = "soapy")]
pub(crate) mod bursts;
#[cfg(feature = "soapy")]
pub(crate) mod catalogue;
#[cfg(feature = "soapy")]
#[cfg_attr(not(target_os = "linux"), path = "no_core_sharing.rs")]
pub(crate) mod core_sharing;
#[cfg(feature = "soapy")]
pub(crate) mod driver;
#[cfg(feature = "soapy")]
pub(crate) mod link;
#[cfg(feature = "soapy")]
mod logs;
#[cfg(feature = "soapy")]
pub(crate) mod process;
mod settings;

#[cfg(feature = "soapy")]
pub(crate) use logs::forward_driver_logs;
pub(crate) use settings::{FrameReference, OnLostTiming, RadioSettings};
