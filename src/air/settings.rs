//! The `[detector]` section.

use serde::{Deserialize, Serialize};

use super::{RuleError, require_within};

/// Which detector runs, and how.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DetectorSettings {
    pub kind: DetectorKind,
    pub timing: TimingKind,
    /// The chance that noise alone yields a station, for each subchannel and slot.
    pub false_alarm_rate: f64,
    /// The Doppler shift, in subcarrier spacings, that a station can have without seeming to be two.
    pub max_doppler: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DetectorKind {
    /// MDL and MUSIC, confirmed against a tracked noise floor, with first-path delays and collision flags
    Robust,
    /// MDL and MUSIC exactly as published
    Music,
    /// Despread energy against a threshold: the paper's FLM baseline
    Energy,
}

impl DetectorKind {
    pub const ALL: [Self; 3] = [Self::Robust, Self::Music, Self::Energy];

    pub fn name(self) -> &'static str {
        match self {
            Self::Robust => "robust",
            Self::Music => "music",
            Self::Energy => "energy",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TimingKind {
    /// The reduced-complexity estimator, RC-TE
    Rc,
    /// The full least-squares search, LS-TE
    Ls,
}

impl TimingKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Rc => "rc",
            Self::Ls => "ls",
        }
    }
}

impl DetectorSettings {
    pub fn check(&self) -> Result<(), RuleError> {
        require_within("detector.false_alarm_rate", self.false_alarm_rate, 1e-9..=0.2)?;
        require_within("detector.max_doppler", self.max_doppler, 0.0..=0.5)
    }
}
