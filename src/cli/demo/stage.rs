//! The demo's stations: when they are switched on, and when the show ends.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use crate::pipeline::Flow;
use crate::pipeline::sources::synthetic::Director;
use crate::station::{Crowd, SentBurst};
use crate::{Cell, Response, Simulator};

/// Without `--duration` the demo runs for this long, and then until the last group is done or the limit comes.
const DEFAULT_DURATION_S: f64 = 3.0;
const DEFAULT_LIMIT_S: f64 = 15.0;
/// The least time from one group to the next, and the least left for any group but the first.
const GROUP_PERIOD_S: f64 = 1.0;
const POLL: Duration = Duration::from_millis(100);

pub(super) struct Stage {
    crowd: Arc<Mutex<Crowd>>,
    group_size: usize,
    frame_s: f64,
    duration_s: Option<f64>,
    next_group_s: Option<f64>,
    bursts: Sender<Vec<SentBurst>>,
    responses: Receiver<Vec<Response>>,
}

impl Stage {
    /// `bursts` and `responses` each carry one message for every slot.
    pub fn new(
        cell: &Cell,
        crowd: Arc<Mutex<Crowd>>,
        group_size: usize,
        duration_s: Option<f64>,
        bursts: Sender<Vec<SentBurst>>,
        responses: Receiver<Vec<Response>>,
    ) -> Self {
        let frame_s = cell.frame_samples() as f64 / cell.sample_rate_hz();
        Self { crowd, group_size, frame_s, duration_s, next_group_s: None, bursts, responses }
    }
}

impl Director for Stage {
    fn direct(&mut self, simulator: &mut Simulator) -> Option<Flow> {
        let mut crowd = self.crowd.lock().unwrap_or_else(PoisonError::into_inner);
        // Waiting for the responses that are due makes every run the same, however the threads are scheduled.
        if crowd.slot_due().is_some() {
            match self.responses.recv_timeout(POLL) {
                Ok(responses) => crowd.hear(&responses),
                Err(RecvTimeoutError::Timeout) => return None,
                Err(RecvTimeoutError::Disconnected) => return Some(Flow::End),
            }
        }
        let now_s = crowd.next_slot() as f64 * self.frame_s;
        let end_s = if crowd.is_settled() { DEFAULT_DURATION_S } else { DEFAULT_LIMIT_S };
        if self.duration_s.is_none() && now_s >= end_s {
            return Some(Flow::End);
        }
        let has_time = now_s + GROUP_PERIOD_S <= self.duration_s.unwrap_or(DEFAULT_DURATION_S) + self.frame_s;
        if crowd.is_settled() && self.next_group_s.is_none_or(|next_s| has_time && now_s >= next_s) {
            crowd.switch_on(self.group_size);
            self.next_group_s = Some(now_s + GROUP_PERIOD_S - self.frame_s / 2.0);
        }
        Some(self.bursts.send(crowd.send(simulator)).map_or(Flow::End, |()| Flow::More))
    }
}
