//! Says why a station is not sending, each time that the reason changes.

use std::mem::discriminant;

use crate::station::ForeignBeacon;
use crate::{Station, StationState};

pub(super) const NO_BEACON: &str =
    "check that the base station runs with --beacon, on the same frequency and cell, and the gains";
const NO_BEACON_AFTER_S: f64 = 5.0;
/// Connecting takes a moment.
const NO_FEED_AFTER_S: f64 = 0.5;
/// Fewer unanswered bursts are usual while the power ramps.
const EMPTY_FEED_AFTER_SILENCES: u64 = 4;

#[derive(Default)]
pub(super) struct Adviser<'a> {
    feed_url: &'a str,
    /// In seconds of signal.
    feed_down_since_s: Option<f64>,
    foreign_beacon: Option<ForeignBeacon>,
    /// Set by the first response, whoever it is for.
    pub has_had_response: bool,
    has_named_empty_feed: bool,
    has_named_feed: bool,
    has_named_beacon: bool,
    has_named_signature: bool,
}

impl<'a> Adviser<'a> {
    pub fn new(feed_url: &'a str) -> Self {
        Self { feed_url, ..Self::default() }
    }

    pub fn follow(&mut self, station: &Station, is_feed_up: bool, signal_s: f64) {
        self.follow_feed(is_feed_up, signal_s);
        let is_empty = !self.has_had_response && station.counts().silences >= EMPTY_FEED_AFTER_SILENCES;
        if is_empty && !self.feed_url.is_empty() && !std::mem::replace(&mut self.has_named_empty_feed, true) {
            let url = self.feed_url;
            tracing::warn!("no response has come on {url}; either the bursts are too weak, or that is the wrong feed");
        }
        let (before, lock) = (std::mem::replace(&mut self.foreign_beacon, station.foreign_beacon()), station.beacon());
        if let Some(cause) =
            self.foreign_beacon.filter(|now| before.as_ref().map(discriminant) != Some(discriminant(now)))
        {
            tracing::warn!("sending nothing: {cause}");
        }
        let is_lost = station.state() == StationState::Searching && self.foreign_beacon.is_none();
        if is_lost && signal_s > NO_BEACON_AFTER_S && !std::mem::replace(&mut self.has_named_beacon, true) {
            tracing::warn!("no beacon is heard; {NO_BEACON}");
        }
        if lock.is_some_and(|lock| lock.is_unsigned()) && !std::mem::replace(&mut self.has_named_signature, true) {
            tracing::warn!("the beacon has no signature, so its cell cannot be checked; upgrade the base station");
        }
    }

    fn follow_feed(&mut self, is_up: bool, signal_s: f64) {
        self.feed_down_since_s = (!is_up).then(|| self.feed_down_since_s.unwrap_or(signal_s));
        if is_up && std::mem::take(&mut self.has_named_feed) {
            tracing::info!("the feed {} is connected", self.feed_url);
        }
        let is_overdue = self.feed_down_since_s.is_some_and(|since_s| signal_s - since_s > NO_FEED_AFTER_S);
        if is_overdue && !std::mem::replace(&mut self.has_named_feed, true) {
            tracing::warn!("sending nothing: {}", self.no_feed());
        }
    }

    /// What keeps the station from sending now, besides hearing no beacon.
    pub fn obstacle(&self) -> Option<String> {
        self.foreign_beacon.map(|cause| cause.to_string()).or(self.feed_down_since_s.map(|_| self.no_feed()))
    }

    fn no_feed(&self) -> String {
        format!("the feed {} is not connected; check it against the base station's --publish", self.feed_url)
    }
}
