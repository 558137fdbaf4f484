//! Whether a beacon is one that the station may answer.

use crate::{BeaconLock, Config};

/// Where no carrier is configured: the top of what the usual radios reach.
const HIGHEST_CARRIER_HZ: f64 = 6e9;

/// Why a station sends nothing although it hears a beacon. The message says what to try.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ForeignBeacon {
    /// Its signature is not that of the station's `[waveform]`.
    #[error("the beacon is that of another cell; give both ends the same --config")]
    OtherCell,
    /// It is further from the station's carrier than two crystals explain.
    #[error(
        "the beacon is {:+.1} kHz from this station's carrier, and station.max_carrier_offset_ppm allows {:.1}; \
         give both ends the same --frequency and --config",
        offset_hz / 1e3,
        allowed_hz / 1e3
    )]
    #[non_exhaustive]
    OtherCarrier {
        /// The beacon's carrier less the station's.
        offset_hz: f64,
        /// Either way.
        allowed_hz: f64,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct BeaconCheck {
    allowed_hz: f64,
}

impl BeaconCheck {
    pub fn new(config: &Config) -> Self {
        let carrier_hz = config.radio.frequency_hz.unwrap_or(HIGHEST_CARRIER_HZ);
        Self { allowed_hz: config.station.max_carrier_offset_ppm * 1e-6 * carrier_hz }
    }

    pub fn objection(self, lock: &BeaconLock) -> Option<ForeignBeacon> {
        let (offset_hz, allowed_hz) = (lock.frequency_offset_hz, self.allowed_hz);
        let other_carrier =
            (offset_hz.abs() > allowed_hz).then_some(ForeignBeacon::OtherCarrier { offset_hz, allowed_hz });
        lock.is_of_other_cell().then_some(ForeignBeacon::OtherCell).or(other_carrier)
    }
}
