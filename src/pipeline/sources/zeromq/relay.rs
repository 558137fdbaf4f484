//! Offers the stream again, with the kind of socket that the peer has, to one who would otherwise take it from us.

use std::io;

use super::connection::{MAX_MESSAGE_BYTES, QUEUED_MESSAGES};
use super::{SocketKind, WAIT_MS, send, take};

/// How long the last messages may take to leave.
const LINGER_MS: i32 = 1000;
/// A subscriber that is further behind than this loses messages, as it would at the publisher.
const PUBLISHED_MESSAGES: i32 = 1000;

pub(super) struct Relay(zmq::Socket);

impl Relay {
    pub fn bind(context: &zmq::Context, endpoint: &str, upstream: SocketKind) -> io::Result<Self> {
        let socket = context.socket(upstream.types().1)?;
        socket.set_linger(LINGER_MS)?;
        socket.set_sndtimeo(WAIT_MS as i32)?;
        socket.set_sndhwm(if upstream == SocketKind::Sub { PUBLISHED_MESSAGES } else { QUEUED_MESSAGES })?;
        socket.set_rcvhwm(QUEUED_MESSAGES)?;
        socket.set_maxmsgsize(MAX_MESSAGE_BYTES)?;
        socket.set_ipv6(endpoint.contains('['))?;
        socket.bind(endpoint).map_err(|cause| {
            io::Error::other(format!(
                "cannot listen on {endpoint} ({cause}); --zmq-relay needs an address of this host and a free port"
            ))
        })?;
        Ok(Self(socket))
    }

    /// Waits for the client's next request, and leaves `frames` empty if none comes.
    pub fn take_request(&self, frames: &mut Vec<zmq::Message>) -> io::Result<()> {
        take(&self.0, frames)
    }

    /// Returns whether the message has gone. A pusher waits for a client with room; the others never wait.
    pub fn pass_on(&self, frames: &[zmq::Message]) -> io::Result<bool> {
        match send(&self.0, frames) {
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }
}
