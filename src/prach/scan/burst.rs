//! What a scan reports.

use serde::Serialize;

use crate::prach::format::{Format, TICKS_PER_SECOND};
use crate::prach::sequence::Root;

/// One LTE or NR preamble, found with no knowledge of its cell.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ScannedBurst {
    /// The stream index at which the prefix starts. It is negative if the stream began inside the burst.
    pub sample: i64,
    /// The same in seconds.
    pub time_s: f64,
    /// Such as "0" or "B4".
    pub format: &'static str,
    /// The subcarrier spacing.
    pub spacing_hz: f64,
    /// u, the Zadoff-Chu root.
    pub root: usize,
    /// That root's place in the standards' order, which a cell's `root_sequence_index` counts in.
    pub logical_root: usize,
    /// In chips. It follows from where the burst begins, and is only as exact as that.
    pub cyclic_shift: usize,
    /// Of the middle subcarrier, from the middle of the stream's band.
    pub centre_hz: f64,
    /// On one subcarrier of one repetition.
    pub snr_db: f32,
    /// The received power.
    pub power_dbfs: f32,
    /// Whose name `format` is: "lte", "nr", or "both" for format 0. LTE's format 3 is NR's format 1.
    pub standard: &'static str,
    /// The prefix and the symbols.
    pub duration_us: f64,
    /// Another format that fits the samples about as well, if there is one.
    pub other_format: Option<&'static str>,
    /// Whether a gap or an end of the stream cuts into the burst, which leaves its start and format in doubt.
    pub truncated: bool,
    #[serde(skip)]
    pub(super) shape: Format,
}

impl ScannedBurst {
    /// The width of its subcarriers.
    pub fn bandwidth_hz(&self) -> f64 {
        self.shape.length as f64 * self.spacing_hz
    }

    pub(super) fn end_s(&self) -> f64 {
        self.time_s + self.duration_us * 1e-6
    }

    pub(super) fn symbol_s(&self) -> f64 {
        f64::from(self.shape.symbol_ticks) / TICKS_PER_SECOND
    }

    pub(super) fn sequence(&self) -> Root {
        Root::new(self.root, self.shape.length)
    }

    /// The burst that this one would be with I and Q swapped.
    pub(super) fn mirrored(&self) -> Self {
        let (root, length) = (self.sequence(), self.shape.length);
        Self {
            root: root.conjugate().number,
            logical_root: self.logical_root ^ 1,
            cyclic_shift: (self.cyclic_shift + length - root.inverse) % length,
            centre_hz: -self.centre_hz,
            ..*self
        }
    }
}
