//! JSON on a ZeroMQ PUB socket.
//!
//! ZeroMQ libraries drop a slow subscriber's messages without a word, or else hold up all subscribers alike.
//! To count each one's drops, this socket keeps the queues itself.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use tokio::io::{AsyncWriteExt, BufWriter};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::Delivery;
use super::json::Record;
use super::zmtp::{self, Request};
use crate::response::{Event, FeedUrl, Sink};

const MAX_SUBSCRIBERS: usize = 64;
const MAX_PREFIXES: usize = 32;
/// For each subscriber; about 3 MB.
const QUEUED_MESSAGES: usize = 8192;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
const ACCEPT_RETRY_PAUSE: Duration = Duration::from_millis(100);
/// How long subscribers get, at the end, to take what is queued.
const LINGER: Duration = Duration::from_millis(300);

type Frame = Arc<[u8]>;

struct Subscriber {
    connection: u64,
    prefixes: Vec<Vec<u8>>,
    queue: mpsc::Sender<Frame>,
}

struct Hub {
    subscribers: Mutex<Vec<Subscriber>>,
    delivery: Arc<Delivery>,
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
        let hub = Arc::new(Hub { subscribers: Mutex::default(), delivery });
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
        if subscribers.iter().all(|subscriber| subscriber.prefixes.is_empty()) {
            self.delivery.count_dropped(1);
        }
        for subscriber in subscribers.iter().filter(|each| each.prefixes.iter().any(|start| message.starts_with(start)))
        {
            match subscriber.queue.try_reserve() {
                Ok(place) => place.send(Arc::clone(frame.get_or_insert_with(|| zmtp::message_frame(message).into()))),
                Err(_) => self.delivery.count_dropped(1),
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
                Ok((stream, _)) if connections.len() < MAX_SUBSCRIBERS => {
                    connections.spawn(Arc::clone(&self).attend(connection, stream));
                }
                Ok(_one_too_many) => {}
                Err(_) => sleep(ACCEPT_RETRY_PAUSE).await,
            }
        }
        // This closes the queues, so each connection ends once it has emptied its own.
        self.subscribers().clear();
        timeout(LINGER, async { while connections.join_next().await.is_some() {} }).await.ok();
        connections.shutdown().await;
    }

    async fn attend(self: Arc<Self>, connection: u64, mut stream: TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        timeout(HANDSHAKE_TIMEOUT, zmtp::shake_hands(&mut stream)).await??;
        let (queue, frames) = mpsc::channel(QUEUED_MESSAGES);
        self.subscribers().push(Subscriber { connection, prefixes: Vec::new(), queue });
        let mut outbox = Outbox { hub: &self, connection, frames, unflushed: 0 };
        let (reader, writer) = stream.split();
        tokio::select! {
            outcome = self.take_requests(connection, reader) => outcome,
            outcome = outbox.empty_into(writer) => outcome,
        }
    }

    async fn take_requests(&self, connection: u64, mut reader: ReadHalf<'_>) -> io::Result<()> {
        loop {
            let request = zmtp::read_request(&mut reader).await?;
            let mut subscribers = self.subscribers();
            let Some(subscriber) = subscribers.iter_mut().find(|each| each.connection == connection) else { continue };
            match request {
                Request::Subscribe(prefix) if !subscriber.prefixes.contains(&prefix) => {
                    if subscriber.prefixes.len() == MAX_PREFIXES {
                        return Err(io::Error::other("too many subscriptions"));
                    }
                    subscriber.prefixes.push(prefix);
                    drop(subscribers);
                    tracing::debug!("a subscription began on {}", self.delivery.url);
                }
                Request::Cancel(prefix) => subscriber.prefixes.retain(|other| *other != prefix),
                Request::Ping(pong) => drop(subscriber.queue.try_send(pong.into())),
                Request::Subscribe(_) | Request::Other => {}
            }
        }
    }
}

/// One subscriber's queue. Whatever is left in it when the connection ends counts as dropped.
struct Outbox<'a> {
    hub: &'a Hub,
    connection: u64,
    frames: mpsc::Receiver<Frame>,
    unflushed: usize,
}

impl Outbox<'_> {
    async fn empty_into(&mut self, writer: WriteHalf<'_>) -> io::Result<()> {
        const FRAMES_A_WRITE: usize = 16;
        let (mut writer, mut batch) = (BufWriter::new(writer), Vec::new());
        while self.frames.recv_many(&mut batch, FRAMES_A_WRITE).await > 0 {
            self.unflushed = batch.len();
            for frame in batch.drain(..) {
                writer.write_all(&frame).await?;
            }
            writer.flush().await?;
            self.unflushed = 0;
        }
        // The subscriber hangs up first. Were its heartbeat to meet a closed socket, unsent messages would be lost.
        writer.shutdown().await?;
        std::future::pending().await
    }
}

impl Drop for Outbox<'_> {
    fn drop(&mut self) {
        self.hub.subscribers().retain(|subscriber| subscriber.connection != self.connection);
        self.hub.delivery.count_dropped(self.unflushed + self.frames.len());
    }
}
