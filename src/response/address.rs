//! The URLs that responses are published on and read from.

use std::fmt;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::str::FromStr;

/// The port on which Wireshark expects GSMTAP.
pub(crate) const GSMTAP_PORT: u16 = 4729;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transport {
    /// A JSON object in each datagram.
    Udp,
    /// A JSON object in each message of a PUB socket.
    ZeroMq,
    /// An RNG-RSP in each datagram.
    Gsmtap,
}

impl Transport {
    fn scheme(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::ZeroMq => "zmq+tcp",
            Self::Gsmtap => "gsmtap",
        }
    }
}

/// `SCHEME://HOST:PORT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FeedUrl {
    pub transport: Transport,
    /// A name or an address, IPv6 in brackets.
    pub host: String,
    pub port: u16,
}

impl FeedUrl {
    /// The host's address; IPv4 if it has both kinds, so that both ends take `localhost` alike.
    pub fn resolve(&self) -> io::Result<SocketAddr> {
        let addresses = (self.host.trim_matches(['[', ']']), self.port).to_socket_addrs()?;
        addresses.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| io::Error::other("the host has no address"))
    }
}

impl FromStr for FeedUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORMS: &str = "write udp://HOST:PORT, zmq+tcp://HOST:PORT or gsmtap://HOST[:PORT]";
        let (scheme, place) = text.trim().trim_end_matches('/').split_once("://").ok_or(FORMS)?;
        let transport = [Transport::Udp, Transport::ZeroMq, Transport::Gsmtap]
            .into_iter()
            .find(|transport| transport.scheme().eq_ignore_ascii_case(scheme))
            .ok_or_else(|| format!("{scheme}:// is not known; {FORMS}"))?;
        let (host, port) = match place.rsplit_once(':').filter(|_| !place.ends_with(']')) {
            Some((host, port)) => (host, port.parse().map_err(|_| format!("{port:?} is not a port, 1 to 65535"))?),
            None if transport == Transport::Gsmtap => (place, GSMTAP_PORT),
            None => return Err(format!("the port is missing; {FORMS}")),
        };
        if port == 0 && transport != Transport::ZeroMq {
            return Err("0 is not a port, 1 to 65535".to_owned());
        }
        let host = if host == "*" && transport == Transport::ZeroMq { "0.0.0.0" } else { host };
        let is_name = !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        if !is_name && format!("{host}:{port}").parse::<SocketAddr>().is_err() {
            return Err(format!("{host:?} is not a host; write a name, 127.0.0.1 or [::1]"));
        }
        Ok(Self { transport, host: host.to_owned(), port })
    }
}

impl fmt::Display for FeedUrl {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}://{}:{}", self.transport.scheme(), self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn urls_are_read_as_typed_or_refused_with_the_cause() {
        for (typed, meant) in [
            ("udp://127.0.0.1:5000", "udp://127.0.0.1:5000"),
            ("UDP://localhost:5000/", "udp://localhost:5000"),
            ("gsmtap://[::1]", "gsmtap://[::1]:4729"),
            ("zmq+tcp://*:5556", "zmq+tcp://0.0.0.0:5556"),
        ] {
            assert_eq!(typed.parse::<FeedUrl>().unwrap().to_string(), meant);
        }
        for (typed, cause) in [
            ("127.0.0.1:5000", "write udp://"),
            ("tcp://127.0.0.1:5000", "tcp:// is not known"),
            ("udp://127.0.0.1", "port is missing"),
            ("udp://127.0.0.1:70000", "not a port"),
            ("udp://127.0.0.1:0", "not a port"),
            ("udp://:5000", "not a host"),
            ("udp://::1:5000", "not a host"),
        ] {
            assert!(typed.parse::<FeedUrl>().unwrap_err().contains(cause), "{typed}");
        }
    }

    proptest! {
        #[test]
        fn whatever_is_taken_reads_back_the_same(
            text in r"(udp|zmq\+tcp|gsmtap|.{0,3})://[a-c1:.*\[\]é/]{0,9}(:[0-9]{1,6})?",
        ) {
            if let Ok(url) = text.parse::<FeedUrl>() {
                prop_assert_eq!(url.to_string().parse(), Ok(url));
            }
        }
    }
}
