//! Places each read in the stream by its timestamp.
//!
//! Some drivers join packets across a loss, so a read's own stamp says nothing of its later samples. A read is
//! therefore held until the next stamp confirms it, and dropped if that does not. Stamps are compared with the
//! read before and rounded to the nearest sample, so no error builds up however long the radio runs.

/// Reads in a row, at the start, whose stamps agree on another rate before that is believed.
const WRONG_RATE_READS: u32 = 16;
/// How much faster than the radio's clock the host's may run.
const HOST_DRIFT: f64 = 1e-3;
/// Two stamps are each rounded to a nanosecond.
const STAMP_ERROR_S: f64 = 2e-9;

/// What one call to the driver returned.
#[derive(Clone, Copy, Debug)]
pub(super) struct Read {
    pub count: usize,
    pub time_ns: Option<i64>,
    /// When it returned, counted from a moment before the first sample.
    pub host_s: f64,
}

/// Where a read belongs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Place {
    /// Samples since the first, lost ones counted.
    pub position: i64,
    /// How much later than that the read began, in a stream that resumed between the old sample instants.
    pub fraction: f64,
    /// Why `position` is only the host's guess, so that the time base ends here.
    pub break_cause: Option<&'static str>,
}

/// What a read settles.
#[derive(Debug, Default)]
pub(super) struct Settled {
    /// The read before, if it was held and is now confirmed.
    pub held: Option<Place>,
    /// This read, unless it is now held.
    pub current: Option<Place>,
}

/// The timestamps say that the radio runs at this rate instead; infinite if they stand still.
#[derive(Debug, PartialEq)]
pub(super) struct WrongRate(pub f64);

#[derive(Clone, Copy, Debug)]
struct Anchor {
    position: i64,
    time_ns: i64,
    /// A stream can resume between the old sample instants. Carrying this keeps the error under half a sample.
    fraction: f64,
}

#[derive(Debug)]
pub(super) struct Continuity {
    rate_hz: f64,
    /// Whether the driver never has a gap inside a read, so that one which follows on need not be held.
    reads_are_whole: bool,
    max_leap_s: f64,
    anchor: Option<Anchor>,
    held: Option<Read>,
    /// The samples that came since `end` and were dropped. A gap that is shorter is time running backwards.
    unplaced_samples: i64,
    /// The position after the last read that was placed, and when that came.
    end: i64,
    end_host_s: f64,
    /// The least that the host's clock has been ahead of the stream.
    least_lag_s: f64,
    /// Something that may have lost samples since the last read.
    doubt: Option<&'static str>,
    /// After a restart, how much a clock that kept running must have advanced.
    least_gap_s: f64,
    /// The rate that the latest reads agree on, and how many do.
    suspect_rate: (f64, u32),
}

impl Continuity {
    pub fn new(rate_hz: f64, reads_are_whole: bool, max_leap_s: f64) -> Self {
        Self {
            rate_hz,
            reads_are_whole,
            max_leap_s,
            anchor: None,
            held: None,
            unplaced_samples: 0,
            end: 0,
            end_host_s: 0.0,
            least_lag_s: 0.0,
            doubt: None,
            least_gap_s: 0.0,
            suspect_rate: (0.0, 0),
        }
    }

    pub fn settle(&mut self, read: Read) -> Result<Settled, WrongRate> {
        let (held, doubt) = (self.held.take(), self.doubt.take());
        let Some(time_ns) = read.time_ns else {
            let held = held.filter(|_| doubt.is_none()).map(|held| self.place(held));
            return Ok(Settled { held, current: Some(self.advance(read, self.end, doubt)) });
        };
        self.anchor.get_or_insert(Anchor { position: self.end, time_ns, fraction: 0.0 });
        let mut settled = Settled::default();
        if let Some(held @ Read { time_ns: Some(held_ns), count, .. }) = held {
            let advance = self.samples_between(held_ns, time_ns);
            if advance.round() == count as f64 {
                settled.held = Some(self.place(held));
            } else {
                self.unplaced_samples += count as i64;
                self.check_rate(self.rate_hz * count as f64 / advance)?;
            }
        }
        if self.reads_are_whole && self.follows_on(read) {
            settled.current = Some(self.place(read));
        } else {
            self.held = Some(read);
        }
        Ok(settled)
    }

    pub fn held_samples(&self) -> usize {
        self.held.map_or(0, |held| held.count)
    }

    /// Notes that samples may have been lost. The next stamp will say; without one the time base ends.
    pub fn doubt(&mut self, cause: &'static str) {
        self.doubt = Some(cause);
    }

    /// Confirms the held read, for a driver that has just reported a loss and so ended that read before it.
    pub fn vouch_for_held(&mut self) -> Option<Place> {
        let held = self.held.filter(|&held| self.follows_on(held))?;
        self.held = None;
        Some(self.place(held))
    }

    /// Notes that the stream is being started again, which stops or resets the clock of some radios.
    pub fn restart(&mut self, host_s: f64) {
        self.unplaced_samples += self.held.take().map_or(0, |held| held.count as i64);
        self.doubt("the stream was restarted");
        self.least_gap_s = (0.9 * (host_s - self.end_host_s)).max(f64::MIN_POSITIVE);
    }

    fn samples_between(&self, from_ns: i64, to_ns: i64) -> f64 {
        let samples = to_ns.saturating_sub(from_ns) as f64 * 1e-9 * self.rate_hz;
        if (samples - samples.round()).abs() < STAMP_ERROR_S * self.rate_hz { samples.round() } else { samples }
    }

    /// The anchor that a stamped read would make.
    fn locate(&self, read: Read) -> Option<Anchor> {
        let (anchor, time_ns) = (self.anchor?, read.time_ns?);
        let advance = self.samples_between(anchor.time_ns, time_ns);
        if advance.round() == (self.end - anchor.position) as f64 {
            return Some(Anchor { position: self.end, time_ns, ..anchor });
        }
        let exact = anchor.fraction + advance;
        let position = anchor.position.saturating_add(exact.round() as i64);
        Some(Anchor { position, time_ns, fraction: exact - exact.round() })
    }

    fn follows_on(&self, read: Read) -> bool {
        let is_unbroken = self.end > 0 && self.least_gap_s == 0.0 && self.unplaced_samples == 0;
        is_unbroken && self.locate(read).is_some_and(|found| found.position == self.end)
    }

    fn place(&mut self, read: Read) -> Place {
        let Some(found) = self.locate(read) else { return self.advance(read, self.end, None) };
        let gap_s = found.position.saturating_sub(self.end) as f64 / self.rate_hz;
        let lag_s = read.host_s - found.position as f64 / self.rate_hz;
        let break_cause = if found.position < self.end + self.unplaced_samples {
            Some("the radio's time ran backwards")
        } else if gap_s < self.least_gap_s {
            Some("the radio's clock did not run on while the stream was restarted")
        } else if gap_s > 0.0 && lag_s < self.least_lag_s - self.max_leap_s {
            Some("the radio's time leapt ahead of the host's")
        } else {
            None
        };
        let place = self.advance(read, found.position, break_cause);
        let fraction = if break_cause.is_some() { 0.0 } else { found.fraction };
        self.anchor = Some(Anchor { position: place.position, fraction, ..found });
        Place { fraction, ..place }
    }

    fn advance(&mut self, read: Read, position: i64, break_cause: Option<&'static str>) -> Place {
        let waited_s = read.host_s - self.end_host_s;
        let place = match break_cause {
            None => Place { position, fraction: 0.0, break_cause },
            // Nothing rests on a time base that no sample has used yet.
            Some(_) if self.end == 0 => Place { position: self.unplaced_samples, fraction: 0.0, break_cause: None },
            Some(_) => {
                let missed = ((waited_s * self.rate_hz) as i64 - read.count as i64).max(0);
                Place { position: self.end + missed, fraction: 0.0, break_cause }
            }
        };
        (self.end, self.end_host_s, self.least_gap_s) = (place.position + read.count as i64, read.host_s, 0.0);
        self.unplaced_samples = 0;
        let lag_s = read.host_s - self.end as f64 / self.rate_hz;
        self.least_lag_s = lag_s.min(self.least_lag_s + HOST_DRIFT * waited_s);
        place
    }

    fn check_rate(&mut self, stamped_hz: f64) -> Result<(), WrongRate> {
        let (earlier_hz, reads) = self.suspect_rate;
        let agrees = stamped_hz == earlier_hz || (stamped_hz / earlier_hz - 1.0).abs() < 0.01;
        self.suspect_rate = (stamped_hz, if agrees { reads + 1 } else { 1 });
        if self.end > 0 || self.suspect_rate.1 < WRONG_RATE_READS { Ok(()) } else { Err(WrongRate(stamped_hz)) }
    }
}

#[cfg(test)]
mod tests;
