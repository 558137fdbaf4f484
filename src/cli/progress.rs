//! Progress bars.

use std::ops::Range;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::pipeline::{Chunk, Tap};

/// A bar on standard error that goes away when it is dropped. It shows only on a terminal.
pub(super) fn bar(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left  {msg}");
    ProgressBar::new(length)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear)
}

/// Follows a stretch of the stream with a [`bar`], which appears only once the wait is noticeable.
pub(super) struct StreamProgress {
    first_index: u64,
    started: Instant,
    bar: ProgressBar,
    is_shown: bool,
}

impl StreamProgress {
    const DELAY: Duration = Duration::from_millis(500);

    pub fn new(indices: Range<u64>) -> Self {
        let bar = bar(indices.end.saturating_sub(indices.start));
        bar.set_draw_target(ProgressDrawTarget::hidden());
        Self { first_index: indices.start, started: Instant::now(), bar, is_shown: false }
    }

    /// For those who print on the same terminal.
    pub fn handle(&self) -> ProgressBar {
        self.bar.clone()
    }
}

impl Tap for StreamProgress {
    fn see(&mut self, chunk: &Chunk) -> anyhow::Result<()> {
        if self.started.elapsed() > Self::DELAY {
            if !std::mem::replace(&mut self.is_shown, true) {
                self.bar.set_draw_target(ProgressDrawTarget::stderr());
            }
            self.bar.set_position(chunk.end().saturating_sub(self.first_index));
        }
        Ok(())
    }
}
