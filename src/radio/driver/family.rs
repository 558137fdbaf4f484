//! Which driver, and which radio, is behind a device.

use soapysdr::{Args, Device};

/// The drivers whose habits are known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Family {
    Uhd,
    Lime,
    /// LimeSuite's successor.
    LimeNg,
    RtlSdr,
    Other,
}

impl Family {
    /// `found` is a result of enumeration.
    pub fn of(found: &Args) -> Self {
        // `like` is how a driver says that it imitates another.
        match ["like", "remote:driver", "driver"].into_iter().find_map(|key| found.get(key)) {
            Some("uhd") => Self::Uhd,
            Some("lime") => Self::Lime,
            Some("limesuiteng") => Self::LimeNg,
            Some("rtlsdr") => Self::RtlSdr,
            _ => Self::Other,
        }
    }

    pub fn is_lime(self) -> bool {
        matches!(self, Self::Lime | Self::LimeNg)
    }
}

pub(super) fn is_b2xx(device: &Device) -> bool {
    device.driver_key().is_ok_and(|key| key == "b200")
}

/// A B200mini or B205mini has one input, for either 10 MHz or PPS, and locks its crystal to whichever comes.
pub(super) fn has_one_reference_input(device: &Device) -> bool {
    is_b2xx(device) && device.hardware_key().is_ok_and(|name| name.ends_with("mini"))
}
