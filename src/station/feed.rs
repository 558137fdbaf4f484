//! Reads a base station's JSON feed.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};
use serde::Deserialize;
use tokio::net::UdpSocket;
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};
use zeromq::{Socket, SocketEvent, SocketRecv, SubSocket};

use crate::response::{FeedUrl, Response, Transport};

const QUEUED_RESPONSES: usize = 8192;
/// Many times the size of any record.
const MAX_MESSAGE_BYTES: usize = 8192;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const RETRY_PAUSE: Duration = Duration::from_millis(100);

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
    malformed: Arc<AtomicU64>,
    _open: oneshot::Sender<()>,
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
        let address = url.resolve()?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let socket =
            (url.transport == Transport::Udp).then(|| runtime.block_on(UdpSocket::bind(address))).transpose()?;
        let ((queue, responses), (open, closed)) = (bounded(QUEUED_RESPONSES), oneshot::channel());
        let malformed = Arc::default();
        let inbox = Inbox { queue, malformed: Arc::clone(&malformed) };
        let read = async move {
            match socket {
                Some(socket) => inbox.read_udp(&socket).await,
                None => inbox.read_zeromq(address).await,
            }
        };
        std::thread::Builder::new().name("feed".to_owned()).spawn(move || {
            runtime.spawn(read);
            runtime.block_on(closed).ok();
        })?;
        Ok(Self { responses, malformed, _open: open })
    }

    /// The next response, if one has come. It never waits. Past 8192 unread ones, new ones are dropped.
    pub fn try_next(&self) -> Option<Response> {
        self.responses.try_recv().ok()
    }

    /// The messages so far that were not a record of the feed, or were a response with a field missing or wrong.
    pub fn malformed(&self) -> u64 {
        self.malformed.load(Ordering::Relaxed)
    }
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Record {
    Response(Response),
    #[serde(other)]
    Other,
}

struct Inbox {
    queue: Sender<Response>,
    malformed: Arc<AtomicU64>,
}

impl Inbox {
    fn take(&self, message: &[u8]) {
        let is_object = message.len() < MAX_MESSAGE_BYTES && message.trim_ascii_start().starts_with(b"{");
        match is_object.then(|| serde_json::from_slice(message)) {
            Some(Ok(Record::Response(response))) => drop(self.queue.try_send(response)),
            Some(Ok(Record::Other)) => {}
            _ => drop(self.malformed.fetch_add(1, Ordering::Relaxed)),
        }
    }

    async fn read_udp(&self, socket: &UdpSocket) {
        let mut message = vec![0; MAX_MESSAGE_BYTES];
        loop {
            match socket.recv(&mut message).await {
                Ok(length) => self.take(&message[..length]),
                Err(_) => sleep(RETRY_PAUSE).await,
            }
        }
    }

    /// A new socket for each connection, since the library's own retries slow to one in 30 seconds.
    async fn read_zeromq(&self, address: SocketAddr) {
        let endpoint = format!("tcp://{address}");
        loop {
            let mut socket = SubSocket::new();
            let mut events = socket.monitor();
            let is_subscribed = socket.subscribe("").await.is_ok();
            if is_subscribed && matches!(timeout(CONNECT_TIMEOUT, socket.connect(&endpoint)).await, Ok(Ok(()))) {
                tracing::debug!("subscribed to {endpoint}");
                loop {
                    tokio::select! {
                        message = socket.recv() => match message {
                            Ok(message) => message.iter().for_each(|frame| self.take(frame)),
                            Err(_) => break,
                        },
                        Ok(SocketEvent::Disconnected(_)) = events.recv() => break,
                    }
                }
            }
            sleep(RETRY_PAUSE).await;
        }
    }
}
