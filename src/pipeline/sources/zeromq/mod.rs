//! Live samples from a ZeroMQ peer, such as a GNU Radio flowgraph or srsRAN. `docs/zeromq.md` has the protocol.

mod connection;
mod relay;

use std::io;

use connection::{Connection, Health};
use relay::Relay;

use crate::iq::{Arrival, Link};

/// The longest wait before a read returns, so that a stop is noticed.
const WAIT_MS: i64 = 100;
/// GNU Radio takes this as the most items wanted. srsRAN takes any request that is not empty.
const REQUEST: [u8; 4] = (1u32 << 18).to_le_bytes();
/// A peer that is still starting may drop one connection. One that drops this many speaks something else.
const MAX_REFUSALS: u32 = 5;
const MAX_KEY_BYTES: usize = 255;

/// Our end of the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SocketKind {
    Sub,
    Pull,
    Req,
}

impl SocketKind {
    /// Our type and the peer's.
    fn types(self) -> (zmq::SocketType, zmq::SocketType) {
        match self {
            Self::Sub => (zmq::SUB, zmq::PUB),
            Self::Pull => (zmq::PULL, zmq::PUSH),
            Self::Req => (zmq::REQ, zmq::REP),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    /// As ZeroMQ writes it: `tcp://HOST:PORT` or `ipc://PATH`.
    pub endpoint: String,
    pub kind: SocketKind,
    /// Which of a publisher's streams.
    pub key: Option<String>,
    /// Where to offer the stream again, as the peer does.
    pub relay_endpoint: Option<String>,
}

pub(crate) struct Peer {
    settings: Settings,
    connection: Connection,
    relay: Option<Relay>,
    /// Of a message that has come and has not been passed on.
    frames: Vec<zmq::Message>,
    /// The request that has not been answered yet.
    request: Vec<zmq::Message>,
    is_asked: bool,
    /// The first that was seen.
    key: Option<Vec<u8>>,
    has_received: bool,
    has_reconnected: bool,
    refusals: u32,
    context: zmq::Context,
}

impl Peer {
    /// Starts to connect. The peer need not be there yet.
    pub fn new(settings: Settings) -> io::Result<Self> {
        let context = zmq::Context::new();
        let relay = settings.relay_endpoint.as_ref().map(|endpoint| Relay::bind(&context, endpoint, settings.kind));
        Ok(Self {
            relay: relay.transpose()?,
            connection: Connection::new(&context, &settings)?,
            settings,
            frames: Vec::new(),
            request: Vec::new(),
            is_asked: false,
            key: None,
            has_received: false,
            has_reconnected: false,
            refusals: 0,
            context,
        })
    }

    /// Asks for the next message, if it has to be asked for. With a relay that is only once its client has asked.
    fn ask(&mut self) -> io::Result<bool> {
        if self.settings.kind != SocketKind::Req || self.is_asked {
            return Ok(true);
        }
        if self.request.is_empty() {
            match &self.relay {
                Some(relay) => relay.take_request(&mut self.request)?,
                None => self.request.push(REQUEST[..].into()),
            }
        }
        self.is_asked = !self.request.is_empty();
        match send(&self.connection.socket, &self.request) {
            // The peer has gone. The request is repeated on the next connection.
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => Ok(true),
            outcome => outcome.map(|()| self.is_asked),
        }
    }

    /// Called when no message came. A new socket for each connection keeps the messages of two from mixing.
    fn check_connection(&mut self) -> io::Result<()> {
        let (Settings { endpoint, .. }, (own_type, peer_type)) = (&self.settings, self.settings.kind.types());
        match self.connection.health()? {
            Health::Fine => return Ok(()),
            Health::Absent => {}
            Health::Gone => {
                self.refusals = 0;
                if self.has_received && !std::mem::replace(&mut self.has_reconnected, true) {
                    tracing::warn!("{endpoint} has closed the connection; waiting for it to come back");
                }
            }
            Health::Refused if self.refusals == MAX_REFUSALS => {
                return Err(io::Error::other(format!(
                    "it does not answer as the {peer_type:?} socket that {own_type:?} needs; check the port, and \
                     --zmq-socket: sub is for a PUB sink, pull for a PUSH sink, and req for a REP sink or srsRAN"
                )));
            }
            Health::Refused => self.refusals += 1,
        }
        (self.connection, self.is_asked) = (Connection::new(&self.context, &self.settings)?, false);
        Ok(())
    }

    /// The frames that hold samples. A publisher's key, if it has one, comes in a frame of its own.
    fn data_frames(&mut self) -> io::Result<&[zmq::Message]> {
        let asked = self.settings.key.as_ref().map(String::as_bytes);
        let is_text = |frame: &[u8]| str::from_utf8(frame).is_ok_and(|text| !text.contains(char::is_control));
        let is_key = |frame: &[u8]| frame.len() <= MAX_KEY_BYTES && is_text(frame);
        match &self.frames[..] {
            // A subscription matches every key that merely starts with it.
            [key, data @ ..] if asked.is_some() => Ok(if asked == Some(key) { data } else { &[] }),
            [key, data @ ..] if self.settings.kind == SocketKind::Sub && !data.is_empty() && is_key(key) => {
                let first = self.key.get_or_insert_with(|| key.to_vec());
                if **first == **key {
                    return Ok(data);
                }
                let [first, second] = [first, &**key].map(String::from_utf8_lossy);
                Err(io::Error::other(format!("it publishes both {first:?} and {second:?}; choose with --zmq-key")))
            }
            all => Ok(all),
        }
    }
}

impl Link for Peer {
    fn receive(&mut self, message: &mut Vec<u8>) -> io::Result<Arrival> {
        if self.frames.is_empty() && self.ask()? {
            take(&self.connection.socket, &mut self.frames)?;
            if self.frames.is_empty() {
                self.check_connection()?;
            }
        }
        if self.frames.is_empty() || !self.relay.as_ref().map_or(Ok(true), |relay| relay.pass_on(&self.frames))? {
            return Ok(Arrival::Nothing);
        }
        self.request.clear();
        (self.is_asked, self.has_received) = (false, true);
        self.data_frames()?.iter().for_each(|frame| message.extend_from_slice(frame));
        self.frames.clear();
        Ok(if std::mem::take(&mut self.has_reconnected) { Arrival::AfterReconnecting } else { Arrival::Message })
    }
}

/// Repeats a call that a signal cut short. Ctrl-C is seen between reads.
fn uninterrupted<T>(mut call: impl FnMut() -> zmq::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(zmq::Error::EINTR) => {}
            outcome => return Ok(outcome?),
        }
    }
}

/// Waits for a message, and leaves `frames` empty if none comes.
fn take(socket: &zmq::Socket, frames: &mut Vec<zmq::Message>) -> io::Result<()> {
    frames.clear();
    if uninterrupted(|| socket.poll(zmq::POLLIN, WAIT_MS))? > 0 {
        while frames.last().is_none_or(zmq::Message::get_more) {
            frames.push(uninterrupted(|| socket.recv_msg(0))?);
        }
    }
    Ok(())
}

fn send(socket: &zmq::Socket, frames: &[zmq::Message]) -> io::Result<()> {
    frames.iter().enumerate().try_for_each(|(number, frame)| {
        uninterrupted(|| socket.send(&**frame, if number + 1 < frames.len() { zmq::SNDMORE } else { 0 }))
    })
}
