//! The sources, a file each.

pub(crate) mod paced;
#[cfg(feature = "soapy")]
pub(crate) mod radio;
pub(crate) mod recording;
pub(crate) mod resampled;
pub(crate) mod shifted;
pub(crate) mod synthetic;
mod wrapping;
pub(crate) mod zeromq;
