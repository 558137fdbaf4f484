//! The detector thread: adds responses to each batch.

use crossbeam_channel::{Receiver, Sender};

use super::batch::{Batch, Entry};
use crate::detect::Detector;
use crate::response::Responder;

pub(super) fn run(mut detector: Detector, responder: &Responder, input: Receiver<Batch>, output: Sender<Batch>) {
    for mut batch in input {
        let slot_entries = batch.entries.iter_mut().filter_map(|entry| match entry {
            Entry::Slot { number, responses, .. } => Some((*number, responses)),
            _ => None,
        });
        for ((number, responses), slot) in slot_entries.zip(&batch.slots) {
            let first = batch.responses.len();
            batch.responses.extend(detector.detect(slot).iter().map(|detection| responder.respond(number, detection)));
            *responses = first..batch.responses.len();
        }
        if output.send(batch).is_err() {
            break;
        }
    }
}
