//! What a family makes of a slot.

/// One station found in one slot.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Detection {
    /// r, from 0.
    pub subchannel: usize,
    /// k, from 1.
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
