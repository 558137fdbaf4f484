//! What the pipeline's threads leave for the page.

use std::collections::VecDeque;

use serde::Serialize;

use crate::air::Air;
use crate::response::{Response, Status};

pub(super) const MAX_POINTS: usize = 1024;
const LATEST_RESPONSES: usize = 200;

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct CodeUse {
    pub responses: u64,
    /// Of the latest.
    pub slot: u64,
    pub status: Status,
    pub collision: bool,
    pub out_of_range: bool,
    pub disturbed: bool,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Activity {
    /// By subchannel, then code.
    pub codes: Vec<Option<CodeUse>>,
    /// The oldest first.
    pub latest: VecDeque<Response>,
    pub notice: Option<String>,
}

impl Activity {
    pub fn new(air: &Air) -> Self {
        Self {
            codes: vec![None; air.stations_per_slot()],
            latest: VecDeque::with_capacity(LATEST_RESPONSES),
            notice: None,
        }
    }

    pub fn remember(&mut self, response: Response) {
        if self.latest.len() == LATEST_RESPONSES {
            self.latest.pop_front();
        }
        self.latest.push_back(response);
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(super) struct Level {
    pub mean_dbfs: f32,
    /// Of I or Q.
    pub peak_dbfs: f32,
    /// Since the start.
    pub clipped_samples: u64,
}

/// The latest reading.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Signal {
    /// For each antenna.
    pub levels: Vec<Level>,
    /// On a subcarrier, from −fs/2 up, over all antennas.
    pub mean_dbfs: Vec<f32>,
    pub peak_dbfs: Vec<f32>,
}

/// The length of the spectrum's FFT: one symbol.
pub(super) fn fft_size(air: &Air) -> usize {
    air.symbol_samples as usize
}

/// The place in the spectrum of an FFT bin. In a large FFT, neighbours share one.
pub(super) fn point(size: usize, bin: usize) -> usize {
    (bin + size / 2) % size * size.min(MAX_POINTS) / size
}

/// The places in the spectrum that hold a subcarrier which stations send on.
pub(super) fn ranging_points(air: &Air) -> Vec<usize> {
    let size = fft_size(air);
    let bins = air.subcarriers.iter().map(|subcarrier| subcarrier.rem_euclid(size as i64) as usize);
    let mut points: Vec<_> = bins.map(|bin| point(size, bin)).collect();
    points.sort_unstable();
    points.dedup();
    points
}
