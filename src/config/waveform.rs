//! The place that chooses between the families.

use std::sync::Arc;

use super::ConfigError;
use crate::air::{DetectorKind, DetectorSettings, require};
use crate::prach::{PrachCell, PrachSpec, RandomAccessResponse};
use crate::ranging::RngRsp;
use crate::ranging::waveform::{Cell, WaveformSpec};
use crate::response::Message;
use crate::sim::Simulated;

/// A checked cell of either family.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Waveform {
    Ranging(Cell),
    Prach(PrachCell),
}

impl Waveform {
    /// For the log and the status page.
    pub fn in_words(&self) -> String {
        match self {
            Self::Ranging(cell) => {
                format!("ranging on {} subcarriers at {} Msps", cell.fft_size(), cell.sample_rate_hz() / 1e6)
            }
            Self::Prach(cell) => {
                let standard = format!("{:?}", cell.spec.standard).to_uppercase();
                format!("{standard} PRACH format {} at {} Msps", cell.format.name, cell.air.sample_rate_hz / 1e6)
            }
        }
    }

    pub(super) fn check(
        ranging: Option<WaveformSpec>,
        prach: Option<PrachSpec>,
        detector: &DetectorSettings,
    ) -> Result<Self, ConfigError> {
        match (ranging, prach) {
            (Some(spec), None) => Ok(Self::Ranging(Cell::new(spec)?)),
            (None, Some(spec)) => {
                require(detector.kind != DetectorKind::Music, "detector.kind", || {
                    "\"music\" is for the ranging waveform; a PRACH cell takes \"robust\" or \"energy\"".to_owned()
                })?;
                Ok(Self::Prach(PrachCell::new(spec)?))
            }
            _ => Err(ConfigError("a cell needs either a [waveform] or a [prach] section".to_owned())),
        }
    }

    pub(super) fn family(&self) -> &dyn Simulated {
        match self {
            Self::Ranging(cell) => cell,
            Self::Prach(cell) => cell,
        }
    }

    pub(super) fn shared(&self) -> Arc<dyn Simulated> {
        match self {
            Self::Ranging(cell) => Arc::new(cell.clone()),
            Self::Prach(cell) => Arc::new(cell.clone()),
        }
    }

    pub(super) fn message(&self) -> Arc<dyn Message> {
        match self {
            Self::Ranging(cell) => Arc::new(RngRsp::new(cell)),
            Self::Prach(cell) => Arc::new(RandomAccessResponse::new(cell)),
        }
    }

    /// The `[waveform]` and `[prach]` sections, of which one is there.
    pub(super) fn sections(&self) -> (Option<WaveformSpec>, Option<PrachSpec>) {
        match self {
            Self::Ranging(cell) => (Some(cell.spec().clone()), None),
            Self::Prach(cell) => (None, Some(cell.spec.clone())),
        }
    }

    /// The detectors that the family has.
    pub fn detectors(&self) -> &'static [DetectorKind] {
        match self {
            Self::Ranging(_) => &DetectorKind::ALL,
            Self::Prach(_) => &[DetectorKind::Robust, DetectorKind::Energy],
        }
    }
}
