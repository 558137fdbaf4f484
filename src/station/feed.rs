//! Reads a base station's JSON feed.

use std::io;
use std::net::UdpSocket;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::{self, Builder};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded};
use serde::Deserialize;

use super::subscription::{self, MAX_UNNOTICED_OUTAGE};
use crate::response::{FeedUrl, Response, Transport};

const QUEUED_RESPONSES: usize = 8192;
/// Many times the size of any record.
const MAX_MESSAGE_BYTES: usize = 8192;
/// The thread looks this often whether the feed has been dropped.
pub(super) const POLL: Duration = Duration::from_millis(50);

/// Why a feed could not be opened.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FeedError {
    /// The URL is not one that a station can read.
    #[error("{0}")]
    Url(String),
    /// The host is unknown, or the port cannot be had.
    #[error("cannot open {url}: {cause}")]
    Open {
        /// As given.
        url: String,
        /// From the operating system.
        cause: io::Error,
    },
}

impl FeedError {
    /// Whether the URL itself is at fault.
    pub fn is_usage(&self) -> bool {
        matches!(self, Self::Url(_))
    }
}

/// The responses that a base station sends with `--publish`, received on a thread that ends when this is dropped.
#[derive(Debug)]
pub struct Feed {
    responses: Receiver<Response>,
    status: Arc<Status>,
    has_connection: bool,
}

/// What the feed's thread has to tell.
#[derive(Debug)]
struct Status {
    opened: Instant,
    malformed: AtomicU64,
    is_connected: AtomicBool,
    /// Whether a response may have been lost since the last look.
    was_interrupted: AtomicBool,
    /// Since `opened`.
    last_message_us: AtomicU64,
}

impl Feed {
    /// `udp://ADDRESS:PORT` listens there. `zmq+tcp://HOST:PORT` subscribes, whenever the base station is up.
    ///
    /// # Errors
    /// If the URL is neither, its host is unknown, or its UDP port is taken.
    pub fn open(url: &str) -> Result<Self, FeedError> {
        let parsed: FeedUrl = url.parse().map_err(|cause| FeedError::Url(format!("{url}: {cause}")))?;
        if parsed.transport == Transport::Gsmtap {
            let advice = "RNG-RSP has no collision flag or full slot number; use udp:// or zmq+tcp://";
            return Err(FeedError::Url(format!("{url}: {advice}")));
        }
        Self::start(&parsed).map_err(|cause| FeedError::Open { url: url.to_owned(), cause })
    }

    fn start(url: &FeedUrl) -> io::Result<Self> {
        let (address, (queue, responses)) = (url.resolve()?, bounded(QUEUED_RESPONSES));
        let has_connection = url.transport == Transport::ZeroMq;
        let (malformed, was_interrupted, last_message_us) = Default::default();
        let is_connected = AtomicBool::new(!has_connection);
        let status =
            Arc::new(Status { opened: Instant::now(), malformed, is_connected, was_interrupted, last_message_us });
        let (inbox, thread) = (Inbox { queue, status: Arc::clone(&status) }, Builder::new().name("feed".to_owned()));
        if has_connection {
            thread.spawn(move || subscription::follow(address, &inbox))?;
        } else {
            let socket = UdpSocket::bind(address)?;
            socket.set_read_timeout(Some(POLL))?;
            thread.spawn(move || inbox.read_udp(&socket))?;
        }
        Ok(Self { responses, status, has_connection })
    }

    /// How long ago the feed was last known to deliver, for [`Station::report_feed`](crate::Station::report_feed).
    /// None while it is not connected, and once after any break or overflow. UDP has no connection, so it is taken
    /// to be up.
    pub fn last_known_up(&self) -> Option<Duration> {
        let status = &self.status;
        let is_connected = status.is_connected.load(Ordering::SeqCst);
        let was_interrupted = status.was_interrupted.swap(false, Ordering::SeqCst);
        let last_message = Duration::from_micros(status.last_message_us.load(Ordering::Relaxed));
        let doubt = status.opened.elapsed().saturating_sub(last_message).min(MAX_UNNOTICED_OUTAGE);
        (is_connected && !was_interrupted).then_some(if self.has_connection { doubt } else { Duration::ZERO })
    }

    /// The next response, if one has come. It never waits. Past 8192 unread ones, new ones are dropped.
    pub fn try_next(&self) -> Option<Response> {
        self.responses.try_recv().ok()
    }

    /// The messages so far that were not a record of the feed, or were a response with a field missing or wrong.
    pub fn malformed(&self) -> u64 {
        self.status.malformed.load(Ordering::Relaxed)
    }
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Record {
    Response(Response),
    #[serde(other)]
    Other,
}

/// The thread's end of a [`Feed`].
pub(super) struct Inbox {
    queue: Sender<Response>,
    status: Arc<Status>,
}

impl Inbox {
    /// Whether the feed has yet to be dropped.
    pub fn is_wanted(&self) -> bool {
        Arc::strong_count(&self.status) > 1
    }

    pub fn set_connected(&self, is_connected: bool) {
        if self.status.is_connected.swap(is_connected, Ordering::SeqCst) && !is_connected {
            self.status.was_interrupted.store(true, Ordering::SeqCst);
        }
    }

    pub fn take(&self, message: &[u8]) {
        let status = &self.status;
        let is_object = message.len() < MAX_MESSAGE_BYTES && message.trim_ascii_start().starts_with(b"{");
        match is_object.then(|| serde_json::from_slice(message)) {
            Some(Ok(Record::Response(response))) => {
                status.was_interrupted.fetch_or(self.queue.try_send(response).is_err(), Ordering::SeqCst);
            }
            Some(Ok(Record::Other)) => {}
            _ => drop(status.malformed.fetch_add(1, Ordering::Relaxed)),
        }
        status.last_message_us.store(status.opened.elapsed().as_micros() as u64, Ordering::Relaxed);
    }

    fn read_udp(&self, socket: &UdpSocket) {
        use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let mut message = vec![0; MAX_MESSAGE_BYTES];
        while self.is_wanted() {
            match socket.recv(&mut message) {
                Ok(length) => self.take(&message[..length]),
                Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => {}
                Err(_) => thread::sleep(POLL),
            }
        }
    }
}
