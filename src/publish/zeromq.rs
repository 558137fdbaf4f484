//! JSON on a ZeroMQ PUB socket.
//!
//! This is not libzmq, which could not count the drops. Its PUB drops a slow subscriber's messages without a word.
//! With `ZMQ_XPUB_NODROP` it reports a full queue, but then withholds the message from every subscriber, and neither
//! way says what a subscriber left behind. So this socket keeps the queues itself.

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use tokio::io::{AsyncWriteExt, BufWriter};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::delivery::{Delivery, Loss};
use super::json::Record;
use super::keepalive;
use super::zmtp::{self, Request};
use crate::response::{Event, FeedUrl, Sink};

const MAX_SUBSCRIBERS: usize = 64;
/// A subscriber with more gets every message, and its own socket picks out those that it asked for.
const MAX_PREFIXES: usize = 32;
/// For each subscriber; about 3 MB.
const QUEUED_MESSAGES: usize = 8192;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
const ACCEPT_RETRY_PAUSE: Duration = Duration::from_millis(100);
/// How long subscribers get, at the end, to take what is queued.
const LINGER: Duration = Duration::from_millis(300);
const PING_INTERVAL: Duration = Duration::from_secs(1);
/// Pings in a row with no sign of life, after which a subscriber is taken for dead.
const MAX_UNANSWERED_PINGS: u32 = 10;

type Frame = Arc<[u8]>;

struct Subscriber {
    connection: u64,
    prefixes: Vec<Vec<u8>>,
    takes_all: bool,
    queue: mpsc::Sender<Frame>,
}

impl Subscriber {
    fn wants(&self, message: &[u8]) -> bool {
        self.takes_all || self.prefixes.iter().any(|start| message.starts_with(start))
    }
}

struct Hub {
    subscribers: Mutex<Vec<Subscriber>>,
    delivery: Arc<Delivery>,
    /// A subscriber that is turned away comes back many times a second.
    last_complaint: Mutex<String>,
}

/// Sends each JSON object as a message of one frame.
pub(crate) struct ZeroMqSink {
    hub: Arc<Hub>,
    message: Vec<u8>,
    server: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl ZeroMqSink {
    pub fn bind(url: &FeedUrl) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = runtime.block_on(TcpListener::bind(url.resolve()?))?;
        let delivery = Arc::new(Delivery::new(FeedUrl { port: listener.local_addr()?.port(), ..url.clone() }));
        let hub = Arc::new(Hub { subscribers: Mutex::default(), delivery, last_complaint: Mutex::default() });
        let (open, closed) = oneshot::channel();
        let serving = Arc::clone(&hub).serve(listener, closed);
        let thread = Builder::new().name("zeromq".to_owned()).spawn(move || runtime.block_on(serving))?;
        Ok(Self { hub, message: Vec::new(), server: Some((open, thread)) })
    }

    pub fn delivery(&self) -> Arc<Delivery> {
        Arc::clone(&self.hub.delivery)
    }
}

impl Sink for ZeroMqSink {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        Record::all_of(event).try_for_each(|record| {
            self.message.clear();
            serde_json::to_writer(&mut self.message, &record)?;
            self.hub.distribute(&self.message);
            Ok(())
        })
    }
}

impl Drop for ZeroMqSink {
    fn drop(&mut self) {
        if let Some((open, thread)) = self.server.take() {
            drop(open);
            thread.join().ok();
        }
    }
}

impl Hub {
    /// Nobody holds this across a wait.
    fn subscribers(&self) -> MutexGuard<'_, Vec<Subscriber>> {
        self.subscribers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn distribute(&self, message: &[u8]) {
        self.delivery.count_message();
        let (subscribers, mut frame) = (self.subscribers(), None);
        if subscribers.iter().all(|subscriber| subscriber.prefixes.is_empty() && !subscriber.takes_all) {
            self.delivery.count_dropped(1, Loss::NoSubscriber);
        }
        for subscriber in subscribers.iter().filter(|each| each.wants(message)) {
            match subscriber.queue.try_reserve() {
                Ok(place) => place.send(Arc::clone(frame.get_or_insert_with(|| zmtp::message_frame(message).into()))),
                Err(_) => self.delivery.count_dropped(1, Loss::SlowSubscriber),
            }
        }
    }

    async fn serve(self: Arc<Self>, listener: TcpListener, mut closed: oneshot::Receiver<()>) {
        let mut connections = JoinSet::new();
        for connection in 0.. {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                _ = &mut closed => break,
            };
            while connections.try_join_next().is_some() {}
            match accepted {
                Ok((stream, peer)) if connections.len() < MAX_SUBSCRIBERS => {
                    connections.spawn(Arc::clone(&self).attend(connection, stream, peer));
                }
                Ok((_, peer)) => self.complain(peer, &format!("is turned away: there are {MAX_SUBSCRIBERS} already")),
                Err(_) => sleep(ACCEPT_RETRY_PAUSE).await,
            }
        }
        // This closes the queues, so each connection ends once it has emptied its own.
        self.subscribers().clear();
        timeout(LINGER, async { while connections.join_next().await.is_some() {} }).await.ok();
        connections.shutdown().await;
    }

    fn complain(&self, peer: SocketAddr, what: &str) {
        let complaint = format!("a subscriber at {} to {} {what}", peer.ip(), self.delivery.url);
        let mut last = self.last_complaint.lock().unwrap_or_else(PoisonError::into_inner);
        if *last != complaint {
            tracing::warn!("{complaint}");
            *last = complaint;
        }
    }

    async fn attend(self: Arc<Self>, connection: u64, stream: TcpStream, peer: SocketAddr) {
        use io::ErrorKind::{BrokenPipe, ConnectionReset, NotConnected, UnexpectedEof};
        match self.converse(connection, stream, peer).await {
            Err(error) if !matches!(error.kind(), UnexpectedEof | ConnectionReset | BrokenPipe | NotConnected) => {
                self.complain(peer, &format!("is disconnected: {error}"));
            }
            _ => tracing::debug!("a subscriber left {}", self.delivery.url),
        }
    }

    async fn converse(&self, connection: u64, mut stream: TcpStream, peer: SocketAddr) -> io::Result<()> {
        stream.set_nodelay(true)?;
        keepalive::enable(&stream, PING_INTERVAL * MAX_UNANSWERED_PINGS)?;
        let greeting = timeout(HANDSHAKE_TIMEOUT, zmtp::shake_hands(&mut stream)).await;
        let answers_pings = greeting.map_err(|_| io::Error::other("it sent no greeting"))??;
        let ((queue, frames), is_alive) = (mpsc::channel(QUEUED_MESSAGES), AtomicBool::new(false));
        let pings = queue.downgrade();
        self.subscribers().push(Subscriber { connection, prefixes: Vec::new(), takes_all: false, queue });
        let mut outbox = Outbox { hub: self, connection, frames, unflushed: 0 };
        let (reader, writer) = stream.split();
        tokio::select! {
            outcome = self.take_requests(connection, reader, peer, &is_alive) => outcome,
            outcome = outbox.empty_into(writer, &is_alive) => outcome,
            outcome = ping(pings, &is_alive), if answers_pings => outcome,
        }
    }

    async fn take_requests(
        &self,
        connection: u64,
        mut reader: ReadHalf<'_>,
        peer: SocketAddr,
        is_alive: &AtomicBool,
    ) -> io::Result<()> {
        loop {
            let request = zmtp::read_request(&mut reader).await?;
            is_alive.store(true, Ordering::Relaxed);
            let mut subscribers = self.subscribers();
            let Some(subscriber) = subscribers.iter_mut().find(|each| each.connection == connection) else { continue };
            match request {
                Request::Subscribe(prefix) if subscriber.takes_all || subscriber.prefixes.contains(&prefix) => {}
                Request::Subscribe(_) if subscriber.prefixes.len() == MAX_PREFIXES => {
                    subscriber.takes_all = true;
                    drop(subscribers);
                    self.complain(peer, &format!("has over {MAX_PREFIXES} prefixes, so it is sent every message"));
                }
                Request::Subscribe(prefix) => {
                    subscriber.prefixes.push(prefix);
                    drop(subscribers);
                    tracing::debug!("a subscription began on {}", self.delivery.url);
                }
                Request::Cancel(prefix) => subscriber.prefixes.retain(|other| *other != prefix),
                Request::Ping(pong) => drop(subscriber.queue.try_send(pong.into())),
                Request::Other => {}
            }
        }
    }
}

/// Fails once the subscriber seems dead. One that has lost its power or its network closes nothing.
async fn ping(queue: mpsc::WeakSender<Frame>, is_alive: &AtomicBool) -> io::Result<()> {
    let mut unanswered = 0;
    while unanswered < MAX_UNANSWERED_PINGS {
        sleep(PING_INTERVAL).await;
        unanswered = if is_alive.swap(false, Ordering::Relaxed) { 0 } else { unanswered + 1 };
        queue.upgrade().map(|queue| queue.try_send(zmtp::PING_FRAME.into()));
    }
    Err(io::Error::other(format!("it gave no sign of life for {:?}", PING_INTERVAL * MAX_UNANSWERED_PINGS)))
}

/// One subscriber's queue. Whatever is left in it when the connection ends counts as dropped.
struct Outbox<'a> {
    hub: &'a Hub,
    connection: u64,
    frames: mpsc::Receiver<Frame>,
    unflushed: usize,
}

impl Outbox<'_> {
    async fn empty_into(&mut self, writer: WriteHalf<'_>, is_alive: &AtomicBool) -> io::Result<()> {
        const FRAMES_A_WRITE: usize = 16;
        let (mut writer, mut batch) = (BufWriter::new(writer), Vec::new());
        while self.frames.recv_many(&mut batch, FRAMES_A_WRITE).await > 0 {
            self.unflushed = batch.iter().filter(|frame| zmtp::is_message(frame)).count();
            for frame in batch.drain(..) {
                writer.write_all(&frame).await?;
            }
            writer.flush().await?;
            self.unflushed = 0;
            // A subscriber that works through a backlog comes to the pings late.
            is_alive.fetch_or(self.frames.len() > FRAMES_A_WRITE, Ordering::Relaxed);
        }
        // The subscriber hangs up first. Were its heartbeat to meet a closed socket, unsent messages would be lost.
        writer.shutdown().await?;
        std::future::pending().await
    }
}

impl Drop for Outbox<'_> {
    fn drop(&mut self) {
        self.hub.subscribers().retain(|subscriber| subscriber.connection != self.connection);
        let queued = std::iter::from_fn(|| self.frames.try_recv().ok()).filter(|frame| zmtp::is_message(frame)).count();
        self.hub.delivery.count_dropped(self.unflushed + queued, Loss::SubscriberLeft);
    }
}
