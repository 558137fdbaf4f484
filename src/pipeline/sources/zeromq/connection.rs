//! One attempt to connect, and the connection if it succeeds.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};

use zmq::SocketEvent;

use super::{Settings, SocketKind};

/// srsRAN's longest message is 24.6 MB. ZeroMQ drops a peer that sends more than this.
pub(super) const MAX_MESSAGE_BYTES: i64 = 32 << 20;
/// With the limit above, this bounds the memory that a queue can take.
pub(super) const QUEUED_MESSAGES: i32 = 8;
/// So long that ZeroMQ never reconnects by itself. Turning that off would discard the messages still queued.
const NEVER_MS: i32 = 1 << 29;
/// A peer whose host has vanished is probed after this long, and then as often.
const KEEPALIVE_S: i32 = 5;
const HANDSHAKE_MS: i32 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Health {
    /// Connected, or still connecting.
    Fine,
    /// Nothing listens there.
    Absent,
    /// Something does, and it would not talk to this kind of socket.
    Refused,
    Gone,
}

pub(super) struct Connection {
    pub socket: zmq::Socket,
    events: zmq::Socket,
    has_greeted: bool,
    health: Health,
}

impl Connection {
    pub fn new(context: &zmq::Context, settings: &Settings) -> io::Result<Self> {
        static MADE: AtomicU64 = AtomicU64::new(0);
        let (socket, events) = (context.socket(settings.kind.types().0)?, context.socket(zmq::PAIR)?);
        socket.set_linger(0)?;
        socket.set_sndtimeo(0)?;
        socket.set_rcvhwm(QUEUED_MESSAGES)?;
        socket.set_maxmsgsize(MAX_MESSAGE_BYTES)?;
        socket.set_reconnect_ivl(NEVER_MS)?;
        socket.set_handshake_ivl(HANDSHAKE_MS)?;
        socket.set_ipv6(settings.endpoint.contains('['))?;
        socket.set_tcp_keepalive(1)?;
        socket.set_tcp_keepalive_idle(KEEPALIVE_S)?;
        socket.set_tcp_keepalive_intvl(KEEPALIVE_S)?;
        if settings.kind == SocketKind::Sub {
            // A relay passes on every stream.
            let key = settings.key.as_deref().filter(|_| settings.relay_endpoint.is_none());
            socket.set_subscribe(key.unwrap_or_default().as_bytes())?;
        }
        let events_endpoint = format!("inproc://connection-{}", MADE.fetch_add(1, Ordering::Relaxed));
        socket.monitor(&events_endpoint, SocketEvent::ALL.to_raw().into())?;
        events.connect(&events_endpoint)?;
        socket.connect(&settings.endpoint)?;
        Ok(Self { socket, events, has_greeted: false, health: Health::Fine })
    }

    /// As it was at the last call, so that a wait for a peer's last messages lies between its going and this news.
    pub fn health(&mut self) -> io::Result<Health> {
        let earlier = self.health;
        loop {
            let frames = match self.events.recv_multipart(zmq::DONTWAIT) {
                Err(zmq::Error::EAGAIN | zmq::Error::EINTR) => break,
                frames => frames?,
            };
            let event = frames.first().and_then(|frame| frame.first_chunk()).map(|&code| u16::from_ne_bytes(code));
            let is = |known: SocketEvent| event == Some(known.to_raw());
            self.has_greeted |= is(SocketEvent::HANDSHAKE_SUCCEEDED);
            if is(SocketEvent::DISCONNECTED) {
                self.health = if self.has_greeted { Health::Gone } else { Health::Refused };
            } else if is(SocketEvent::CONNECT_RETRIED) && self.health == Health::Fine {
                self.health = Health::Absent;
            }
        }
        Ok(if self.health == Health::Absent { Health::Absent } else { earlier })
    }
}
