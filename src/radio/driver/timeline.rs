//! Ties the radio's samples to the frame grid, and says when that tie is lost. Indices are at the radio's rate.

use super::continuity::Place;
use crate::air::FrameGrid;
use crate::radio::OnLostTiming;
use crate::radio::link::{Moment, NoticeKind, Order, RadioError};

/// How long stations get to follow the beacon to a new grid, before their delays are published.
const SETTLING_S: f64 = 0.5;

/// The frame grid at the radio's rate. With resampling, neither frames nor slots need fall on a whole sample.
#[derive(Clone, Debug)]
pub(super) struct Frames {
    pub frame_samples: f64,
    grid: FrameGrid,
    /// The radio's rate over the cell's.
    ratio: f64,
    /// How many samples from either side of a slot a resampler needs.
    filter_samples: f64,
    wants_only_slots: bool,
}

impl Frames {
    pub fn new(order: &Order, rate_hz: f64) -> Self {
        let ratio = rate_hz / order.cell_rate_hz;
        Self {
            frame_samples: order.grid.frame_samples() as f64 * ratio,
            grid: order.grid.clone(),
            ratio,
            filter_samples: if ratio == 1.0 { 0.0 } else { 256.0 * ratio },
            wants_only_slots: order.wants_only_slots,
        }
    }

    /// The mean distance from one slot to the next.
    pub fn slot_interval_samples(&self) -> f64 {
        self.frame_samples / self.grid.slots_per_frame() as f64
    }

    fn next_start(&self, index: i64) -> f64 {
        (index as f64 / self.frame_samples).ceil() * self.frame_samples
    }

    /// Whether the receiver will look at any of these samples.
    pub fn is_wanted(&self, start: u64, end: u64) -> bool {
        let from = ((start as f64 - self.filter_samples) / self.ratio) as u64;
        let to = ((end as f64 + self.filter_samples) / self.ratio) as u64;
        !self.wants_only_slots || self.grid.slots_begun(to) > self.grid.slots_ended(from)
    }

    /// The first index past `index` at which a slot is complete.
    pub fn next_slot_end(&self, index: u64) -> u64 {
        let slot = self.grid.slots_ended(((index as f64 - self.filter_samples) / self.ratio) as u64);
        ((self.grid.slot(slot).end as f64 * self.ratio + self.filter_samples).ceil() as u64).max(index + 1)
    }
}

/// The whole samples of the fixed delay, by which the grid is moved.
pub(super) fn fixed_delay_samples(order: &Order, rate_hz: f64) -> i64 {
    (order.settings.fixed_delay_samples * rate_hz / order.cell_rate_hz).round() as i64
}

pub(super) struct Timeline {
    frames: Frames,
    rate_hz: f64,
    fixed_delay_samples: i64,
    pps_edge_ns: Option<i64>,
    resume: Option<Moment>,
    on_lost_timing: OnLostTiming,
    settling_samples: i64,
    /// The stream index less the position; none before the first read.
    offset: Option<i64>,
    /// What rounding `offset` to a whole sample left over.
    fraction: f64,
    timed_from: i64,
    /// To be published ahead of the read that was last placed.
    pub notice: Option<(NoticeKind, String)>,
}

impl Timeline {
    pub fn new(order: &Order, rate_hz: f64, pps_edge_ns: Option<i64>) -> Self {
        let otherwise = if order.transmits { OnLostTiming::NewGrid } else { OnLostTiming::Withhold };
        Self {
            frames: Frames::new(order, rate_hz),
            rate_hz,
            fixed_delay_samples: fixed_delay_samples(order, rate_hz),
            pps_edge_ns,
            resume: order.resume,
            on_lost_timing: order.settings.on_lost_timing.unwrap_or(otherwise),
            settling_samples: if order.settings.beacon {
                ((SETTLING_S + order.settings.tx_lead_s) * rate_hz) as i64
            } else {
                0
            },
            offset: None,
            fraction: 0.0,
            timed_from: i64::MIN,
            notice: None,
        }
    }

    /// The stream index of a read. It is negative for samples that the fixed delay puts before the stream.
    /// `pps_edge_ns` is the radio's time at the edge that frames should follow now.
    pub fn index(&mut self, place: Place, time_ns: Option<i64>, pps_edge_ns: Option<i64>) -> Result<i64, RadioError> {
        let has_moved = std::mem::replace(&mut self.pps_edge_ns, pps_edge_ns) != pps_edge_ns;
        let offset = match (self.offset, place.break_cause) {
            (None, _) => self.begin(place, time_ns)?,
            (Some(offset), None) if has_moved => {
                let message = "the PPS has moved against the radio's clock, and frames are aligned to it again; \
                               if this recurs, the pulse and the 10 MHz are not from one source";
                self.notice = Some((NoticeKind::TimingRestored, message.to_owned()));
                self.align_to_pulse(place, time_ns, Some(offset))?
            }
            (Some(offset), None) => offset,
            (Some(offset), Some(cause)) => self.lose(place.position + offset, cause)? - place.position,
        };
        Ok(place.position + *self.offset.insert(offset))
    }

    pub fn is_timed(&self, index: i64) -> bool {
        index >= self.timed_from
    }

    /// How much later than its stream index says a read began.
    pub fn late_samples(&self, place: Place) -> f64 {
        self.fraction + place.fraction
    }

    /// The stream index of the radio's first sample.
    fn begin(&mut self, place: Place, time_ns: Option<i64>) -> Result<i64, RadioError> {
        let resumed = self.resume.map(|moment| moment.sample_now(self.rate_hz) as i64);
        if self.pps_edge_ns.is_none() {
            return resumed.map_or(Ok(-self.fixed_delay_samples), |index| self.lose(index, "the radio was reopened"));
        }
        if resumed.is_some() {
            self.notice = Some((NoticeKind::TimingRestored, "frames are aligned to PPS again".to_owned()));
        }
        self.align_to_pulse(place, time_ns, resumed)
    }

    /// The least offset that puts frames on the PPS edges, and is above `earlier_offset`.
    fn align_to_pulse(
        &mut self,
        place: Place,
        time_ns: Option<i64>,
        earlier_offset: Option<i64>,
    ) -> Result<i64, RadioError> {
        let unstamped = || RadioError::Fatal("the frame reference \"pps\" needs a radio with timestamps".to_owned());
        let (time_ns, edge_ns) = time_ns.zip(self.pps_edge_ns).ok_or_else(unstamped)?;
        let since_edge = time_ns.saturating_sub(edge_ns) as f64 * 1e-9 * self.rate_hz;
        let least = earlier_offset.map_or(0, |offset| offset + self.fixed_delay_samples + 1) as f64 - 0.5;
        let phase = since_edge - place.position as f64 - place.fraction;
        let exact = least + (phase - least).rem_euclid(self.frames.frame_samples);
        let whole = (exact + 0.5).floor();
        self.fraction = exact - whole;
        Ok(whole as i64 - self.fixed_delay_samples)
    }

    /// Ends the time base, and returns the stream index, `earliest` or later, at which the stream goes on.
    fn lose(&mut self, earliest: i64, cause: &str) -> Result<i64, RadioError> {
        if self.pps_edge_ns.is_some() {
            return Err(RadioError::Fault(cause.to_owned()));
        }
        let lost = format!("the frame timing is lost: {cause}");
        // At least one sample is left out, so that no slot spans the break.
        let frame_start = self.frames.next_start(earliest + self.fixed_delay_samples + 1);
        let index = frame_start.round() as i64 - self.fixed_delay_samples;
        match self.on_lost_timing {
            OnLostTiming::Exit => return Err(RadioError::Fatal(lost)),
            OnLostTiming::Withhold if self.timed_from == i64::MAX => {}
            OnLostTiming::Withhold => {
                self.timed_from = i64::MAX;
                let advice = "to go on after such a fault, use --frame-reference pps, --beacon or --on-lost-timing";
                self.notice =
                    Some((NoticeKind::TimingLost, format!("{lost}. Responses are withheld from here; {advice}")));
            }
            OnLostTiming::NewGrid => {
                self.timed_from = index + self.settling_samples;
                let message = format!("{lost}. Frames start afresh; later delays cannot be compared with earlier ones");
                self.notice = Some((NoticeKind::NewGrid, message));
            }
        }
        Ok(index)
    }
}
