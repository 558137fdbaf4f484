//! Progress bars.

use std::ops::Range;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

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
    indices: Range<u64>,
    started: Instant,
    bar: Option<ProgressBar>,
}

impl StreamProgress {
    const DELAY: Duration = Duration::from_millis(500);

    pub fn new(indices: Range<u64>) -> Self {
        Self { indices, started: Instant::now(), bar: None }
    }
}

impl Tap for StreamProgress {
    fn see(&mut self, chunk: &Chunk) -> anyhow::Result<()> {
        if self.started.elapsed() > Self::DELAY {
            let Range { start, end } = self.indices;
            let done = chunk.end().saturating_sub(start);
            let shown = || bar(end.saturating_sub(start)).with_position(done);
            self.bar.get_or_insert_with(shown).set_position(done);
        }
        Ok(())
    }
}
