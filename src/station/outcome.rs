//! What a station has to report.

use std::fmt;

/// How a station sends, against the time and carrier that the beacon gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Correction {
    /// Added to the transmit time. It settles at minus the round-trip delay.
    pub timing_samples: f64,
    /// Added to the beacon's frequency.
    pub frequency_hz: f64,
    /// The mean power of the burst's samples.
    pub power_dbfs: f64,
}

/// How far a station has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StationState {
    /// It has no lock on the beacon, and sends nothing.
    Searching,
    /// It is sending bursts.
    Ranging,
    /// The base station found it within every tolerance.
    Joined,
    /// It has given up.
    Failed(Failure),
}

/// Why a station gave up. The message says what to try.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The status was `abort`.
    #[error("the base station answered abort: the level is too far from response.target_power_dbfs; change the gains")]
    Aborted,
    /// No burst was answered.
    #[error(
        "no burst was answered; check the feed's address, the transmit gain and cabling, that both ends use the same \
         cell, and station.timing_offset_samples"
    )]
    Unanswered,
    /// Most bursts missed their transmit time.
    #[error("most bursts were late; hand them to the radio further ahead")]
    Late,
    /// Most responses came after the timeout.
    #[error("the responses came too late; raise station.response_timeout_s")]
    SlowFeed,
    /// The base station kept asking for more power than the station has.
    #[error("too weak at full power; raise the transmit gain, or lower response.target_power_dbfs at the base station")]
    TooWeak,
    /// The base station kept asking for less power than the station can send.
    #[error("too strong at the lowest power; lower the transmit gain, or add attenuation")]
    TooStrong,
    /// Responses came, but too few of them said `success`.
    #[error("not aligned after station.max_attempts bursts; the cell is crowded, or its tolerances are too tight")]
    NotAligned,
    /// Most responses were flagged as disturbed.
    #[error("the base station's slots are disturbed; see its notices, and lower the transmit gain if it is clipping")]
    Disturbed,
}

/// What a station made of a response. Only the first four change how it sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The corrections were applied, and the station ranges again.
    Corrected,
    /// The burst was within every tolerance.
    Success,
    /// The burst shared its code with another station's. The station backs off.
    Collision,
    /// The station was told to give up.
    Abort,
    /// The station sent nothing with that slot, subchannel and code.
    ForOthers,
    /// It is for a burst that the station has stopped waiting on.
    Stale,
    /// That burst has been answered already.
    Duplicate,
    /// Its corrections cannot be used: they are not numbers, or larger than any that the cell can measure, or it is
    /// flagged as disturbed. After a disturbed response the station sends the same burst again.
    Malformed,
}

/// A station's totals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StationCounts {
    /// Bursts made, late ones included.
    pub bursts: u64,
    /// Bursts that missed their transmit time.
    pub late_bursts: u64,
    /// Bursts answered in time, collisions included.
    pub answered: u64,
    /// Bursts answered as collisions.
    pub collisions: u64,
    /// Bursts with no answer in time.
    pub silences: u64,
    /// Responses ignored as [`Verdict::Stale`].
    pub stale: u64,
    /// Responses ignored as [`Verdict::Duplicate`].
    pub duplicates: u64,
    /// Responses ignored for their impossible corrections.
    pub malformed: u64,
    /// Responses ignored because they were flagged as disturbed.
    pub disturbed: u64,
}

/// Two lines, in the style of the receiver's closing summary.
impl fmt::Display for StationCounts {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { bursts, late_bursts, answered, collisions, silences, stale, duplicates, malformed, disturbed } =
            self;
        writeln!(
            out,
            "bursts     {bursts} ({answered} answered, {collisions} collisions, {silences} unanswered, \
             {late_bursts} late)"
        )?;
        write!(out, "ignored    {stale} stale, {duplicates} duplicate and {malformed} malformed responses")?;
        if *disturbed > 0 { write!(out, ", and {disturbed} from disturbed slots") } else { Ok(()) }
    }
}
