//! Who has been ranging.

use std::io;
use std::sync::Arc;

use super::readings::{Activity, CodeUse};
use super::view::View;
use crate::response::{Event, Response, Sink};

/// Gathers events, and hands them to the view whenever that is not being read.
pub(super) struct ActivitySink {
    view: Arc<View>,
    /// The whole of `codes`, and only what is new of the rest.
    gathered: Activity,
    has_slot: bool,
}

impl ActivitySink {
    pub fn new(view: Arc<View>) -> Self {
        Self { gathered: Activity::new(&view.air), view, has_slot: false }
    }
}

impl Sink for ActivitySink {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        self.has_slot |= matches!(event, Event::Slot { .. });
        if let Event::Notice(notice) = event {
            self.gathered.notice = Some(notice.message.clone());
        }
        for response in event.responses() {
            let Response { slot, status, collision, out_of_range, disturbed, .. } = *response;
            let codes = &self.view.air.codes;
            let code = &mut self.gathered.codes[response.subchannel * codes.len() + response.code - codes.start];
            let responses = code.map_or(0, |code| code.responses) + 1;
            *code = Some(CodeUse { responses, slot, status, collision, out_of_range, disturbed });
            self.gathered.remember(*response);
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.has_slot) {
            self.view.last_slot.mark();
        }
        let has_news = !self.gathered.latest.is_empty() || self.gathered.notice.is_some();
        if has_news && let Ok(mut shown) = self.view.activity.try_lock() {
            shown.codes.copy_from_slice(&self.gathered.codes);
            self.gathered.latest.drain(..).for_each(|response| shown.remember(response));
            shown.notice = self.gathered.notice.take().or(shown.notice.take());
        }
        Ok(())
    }
}
