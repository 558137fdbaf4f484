//! The detector stage: adds responses to each batch.

use super::batch::{Batch, Entry};
use crate::air::Detect;
use crate::response::Responder;

pub(super) struct Responding<'a> {
    pub detector: Box<dyn Detect>,
    pub responder: &'a Responder,
}

impl Responding<'_> {
    pub fn add_responses(&mut self, batch: &mut Batch) {
        let slot_entries = batch.entries.iter_mut().filter_map(|entry| match entry {
            Entry::Slot { number, responses, notice, .. } => Some((*number, responses, notice)),
            _ => None,
        });
        for ((number, responses, notice), slot) in slot_entries.zip(&mut batch.slots) {
            let first = batch.responses.len();
            let detections = self.detector.detect(slot.as_mut());
            batch.responses.extend(detections.iter().map(|detection| self.responder.respond(number, detection)));
            *responses = first..batch.responses.len();
            *notice = self.detector.notice().map(|cause| self.responder.notice(number, cause));
            notice.iter().for_each(|notice| tracing::warn!("{}", notice.message));
        }
    }
}
