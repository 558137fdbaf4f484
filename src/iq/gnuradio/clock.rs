//! Lost samples, from the `rx_time` with which a radio's source block marks the first sample after a loss.

use jiff::{SignedDuration, Timestamp};

/// A radio's clock starts at zero unless it was set, so only a time after the year 2000 is a date.
const FIRST_DATE_S: u64 = 946_684_800;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Stamp {
    pub seconds: u64,
    pub fraction_s: f64,
}

impl Stamp {
    pub fn seconds_since(self, earlier: Self) -> f64 {
        (i128::from(self.seconds) - i128::from(earlier.seconds)) as f64 + (self.fraction_s - earlier.fraction_s)
    }

    pub fn date(self) -> Option<Timestamp> {
        let whole = Timestamp::from_second(self.seconds.try_into().ok().filter(|_| self.is_date())?).ok()?;
        whole.checked_add(SignedDuration::try_from_secs_f64(self.fraction_s).ok()?).ok()
    }

    fn is_date(self) -> bool {
        self.seconds >= FIRST_DATE_S
    }
}

#[derive(Default)]
pub(super) struct Clock {
    /// The last stamp, and the count of items before it.
    anchor: Option<(Stamp, u64)>,
    has_warned: bool,
}

impl Clock {
    /// The items lost just ahead of one that has this stamp and `count` others before it.
    pub fn lost_before(&mut self, stamp: Stamp, count: u64, items_per_s: Option<f64>) -> u64 {
        let earlier = self.anchor.replace((stamp, count));
        let (Some((earlier, earlier_count)), Some(items_per_s)) = (earlier, items_per_s) else { return 0 };
        let lost = (stamp.seconds_since(earlier) * items_per_s - count.saturating_sub(earlier_count) as f64).round();
        let was_set = stamp.is_date() && !earlier.is_date();
        if (lost < 0.0 || was_set) && !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "rx_time {} after {count} items, so it cannot show a loss there; the samples are read as unbroken",
                if was_set { "is set to the date" } else { "falls behind the samples" }
            );
        }
        if was_set { 0 } else { lost as u64 }
    }
}
