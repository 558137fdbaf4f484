//! JSON over UDP, and the socket that GSMTAP shares with it.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, UdpSocket};
use std::sync::Arc;

use super::Delivery;
use super::delivery::Loss;
use super::json::Record;
use crate::response::{Event, FeedUrl, Sink};

/// A socket that drops and counts what it cannot send at once.
pub(crate) struct Datagrams {
    socket: UdpSocket,
    pub delivery: Arc<Delivery>,
}

impl Datagrams {
    pub fn open(url: &FeedUrl) -> io::Result<Self> {
        let peer = url.resolve()?;
        let any: IpAddr = if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let socket = UdpSocket::bind((any, 0))?;
        socket.connect(peer)?;
        socket.set_nonblocking(true)?;
        Ok(Self { socket, delivery: Arc::new(Delivery::new(url)) })
    }

    pub(super) fn send(&self, datagram: &[u8]) {
        self.delivery.count_message();
        // A refusal is news of an earlier datagram, and kept this one from being sent.
        if self.try_send(datagram).is_some_and(|kind| kind == io::ErrorKind::ConnectionRefused) {
            self.try_send(datagram);
        }
    }

    fn try_send(&self, datagram: &[u8]) -> Option<io::ErrorKind> {
        let error = self.socket.send(datagram).err()?;
        self.count_failure(&error);
        Some(error.kind())
    }

    fn count_failure(&self, error: &io::Error) {
        let is_refusal = error.kind() == io::ErrorKind::ConnectionRefused;
        self.delivery.count_dropped(1, if is_refusal { Loss::Refused } else { Loss::Unsendable });
    }
}

impl Drop for Datagrams {
    fn drop(&mut self) {
        if let Ok(Some(refusal_of_the_last)) = self.socket.take_error() {
            self.count_failure(&refusal_of_the_last);
        }
    }
}

/// Sends each JSON line as a datagram.
pub(crate) struct JsonUdpSink {
    datagrams: Datagrams,
    line: Vec<u8>,
}

impl JsonUdpSink {
    pub fn new(datagrams: Datagrams) -> Self {
        Self { datagrams, line: Vec::new() }
    }
}

impl Sink for JsonUdpSink {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        Record::all_of(event).try_for_each(|record| {
            self.line.clear();
            record.write_line(&mut self.line)?;
            self.datagrams.send(&self.line);
            Ok(())
        })
    }
}
