//! Which driver is behind a device.

/// The drivers whose habits are known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Family {
    Uhd,
    Lime,
    Other,
}
