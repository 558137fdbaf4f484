//! What a family makes of a slot.

/// One station found in one slot.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Detection {
    /// r, from 0; for PRACH, the occasion in frequency.
    pub subchannel: usize,
    /// k, from 1; for PRACH, the preamble, from 0.
    pub code: usize,
    /// The round-trip delay; positive when the station is late.
    pub delay_samples: f32,
    /// The carrier offset in subcarrier spacings; positive when the station is high.
    pub cfo: f32,
    /// The station's mean power on its subcarriers over the noise on one.
    pub snr_db: f32,
    /// The station's received power. A complex sinusoid of amplitude 1 is 0 dBFS.
    pub power_dbfs: f32,
    /// Whether several stations seem to share the code, which makes the measurements unreliable.
    pub collision: bool,
    /// Whether the station lies outside the cell's delay or CFO range. Its values may then be aliases.
    pub out_of_range: bool,
    /// Whether interference or a fault of the front end makes the values untrustworthy.
    pub disturbed: bool,
    /// The values that `power_dbfs` is a mean of, which give its standard error. Zero if the detector does not say.
    pub(crate) power_terms: u32,
}

impl Detection {
    /// Whether any flag is set.
    pub(crate) fn is_flagged(&self) -> bool {
        self.collision || self.out_of_range || self.disturbed
    }
}

/// What 3GPP's random access response says of a preamble, besides its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RandomAccess {
    pub frame: u64,
    pub subframe: u8,
    pub ra_rnti: u16,
    pub timing_advance: u16,
}

/// Why a slot was skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UnusableSlot {
    /// It holds NaN, infinity or values too large to be samples.
    #[error("the slot holds NaN, infinite or absurdly large samples")]
    NotFinite,
    /// Its ranging subcarriers are empty, without even noise.
    #[error("the slot is silent")]
    Silent,
}
