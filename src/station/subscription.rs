//! Keeps a ZeroMQ subscription up, and knows whether it is.

use std::net::SocketAddr;
use std::thread;
use std::time::{Duration, Instant};

use zmq::SocketEvent::{DISCONNECTED, HANDSHAKE_SUCCEEDED, MONITOR_STOPPED};
use zmq::{Context, DONTWAIT, POLLIN, Socket};

use super::feed::{Inbox, POLL};

/// A publisher that has lost its power or its network closes nothing, so it is asked for a sign of life this often.
const HEARTBEAT_MS: i32 = 100;
/// How long it has to give one, to accept a connection, and to greet.
const PATIENCE_MS: i32 = 500;
const RETRY_MS: i32 = 100;
/// A connection that is still up was working this long ago.
pub(super) const MAX_UNNOTICED_OUTAGE: Duration = Duration::from_millis((HEARTBEAT_MS + PATIENCE_MS) as u64);
/// The subscription follows the handshake, and nothing acknowledges it.
const SUBSCRIBING: Duration = Duration::from_millis(40);
/// Keeps a peer from making the library allocate without limit.
const MAX_FRAME_BYTES: i64 = 1 << 20;

/// Runs until the feed is dropped. Each connection gets a new socket, since libzmq gives up for good on a peer that
/// once broke the protocol.
pub(super) fn follow(address: SocketAddr, inbox: &Inbox) {
    let context = Context::new();
    for attempt in (0u64..).take_while(|_| inbox.is_wanted()) {
        if let Err(error) = subscribe(&context, address, &format!("inproc://events-{attempt}"), inbox) {
            tracing::debug!("the subscription to {address} failed: {error}");
        }
        inbox.set_connected(false);
        thread::sleep(Duration::from_millis(RETRY_MS as u64));
    }
}

fn subscribe(context: &Context, address: SocketAddr, events_name: &str, inbox: &Inbox) -> zmq::Result<()> {
    let (socket, events) = (new_subscriber(context, address)?, context.socket(zmq::PAIR)?);
    socket.monitor(events_name, HANDSHAKE_SUCCEEDED as i32 | DISCONNECTED as i32 | MONITOR_STOPPED as i32)?;
    events.connect(events_name)?;
    let outcome = socket.connect(&format!("tcp://{address}")).and_then(|()| receive(&socket, &events, inbox));
    drop(socket);
    // The library's thread would block for good on an event that nobody is left to take.
    while next_event(&events, 0)? != Some(MONITOR_STOPPED as u16) {}
    outcome
}

fn new_subscriber(context: &Context, address: SocketAddr) -> zmq::Result<Socket> {
    let socket = context.socket(zmq::SUB)?;
    socket.set_ipv6(address.is_ipv6())?;
    socket.set_linger(0)?;
    socket.set_maxmsgsize(MAX_FRAME_BYTES)?;
    // This thread never falls behind, and a full queue would hold up the heartbeats.
    socket.set_rcvhwm(0)?;
    socket.set_reconnect_ivl(RETRY_MS)?;
    socket.set_connect_timeout(PATIENCE_MS)?;
    socket.set_handshake_ivl(PATIENCE_MS)?;
    socket.set_heartbeat_ivl(HEARTBEAT_MS)?;
    socket.set_heartbeat_timeout(PATIENCE_MS)?;
    socket.set_subscribe(b"")?;
    Ok(socket)
}

/// Until the first connection ends.
fn receive(socket: &Socket, events: &Socket, inbox: &Inbox) -> zmq::Result<()> {
    let (mut message, mut greeted_at) = (zmq::Message::new(), None);
    while inbox.is_wanted() {
        let mut sockets = [socket.as_poll_item(POLLIN), events.as_poll_item(POLLIN)];
        unless_idle(zmq::poll(&mut sockets, POLL.as_millis() as i64))?;
        let event = next_event(events, DONTWAIT)?;
        while unless_idle(socket.recv(&mut message, DONTWAIT))?.is_some() {
            inbox.take(&message);
        }
        match event {
            Some(event) if event == HANDSHAKE_SUCCEEDED as u16 => greeted_at = Some(Instant::now()),
            Some(_) => break,
            None => {}
        }
        if greeted_at.take_if(|time| time.elapsed() >= SUBSCRIBING).is_some() {
            inbox.set_connected(true);
        }
    }
    inbox.set_connected(false);
    Ok(())
}

fn next_event(events: &Socket, flags: i32) -> zmq::Result<Option<u16>> {
    let frames = unless_idle(events.recv_multipart(flags))?;
    Ok(frames.and_then(|frames| frames.first()?.first_chunk().copied().map(u16::from_ne_bytes)))
}

/// None if there was nothing to take, or a signal came first.
fn unless_idle<T>(outcome: zmq::Result<T>) -> zmq::Result<Option<T>> {
    match outcome {
        Err(zmq::Error::EAGAIN | zmq::Error::EINTR) => Ok(None),
        outcome => outcome.map(Some),
    }
}
