//! The flags for samples that come over ZeroMQ.

use std::net::ToSocketAddrs;
use std::path::Path;

use clap::builder::PossibleValue;

use crate::cli::UsageError;
use crate::iq::{Link, ReadOptions};
use crate::pipeline::sources::zeromq::{Peer, Settings, SocketKind};

const EXAMPLE: &str = "zmq+tcp://127.0.0.1:2001";

#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Samples from zmq+tcp://HOST:PORT")]
pub(in crate::cli) struct ZeromqArgs {
    /// The kind of socket to connect with
    #[arg(long, value_name = "KIND", ignore_case = true)]
    zmq_socket: Option<SocketKind>,
    /// Offer the stream again here, unchanged, as in tcp://127.0.0.1:2101
    #[arg(long, value_name = "ADDRESS", value_parser = listening_endpoint)]
    zmq_relay: Option<String>,
    /// Which of a PUB sink's streams
    #[arg(long, value_name = "KEY")]
    zmq_key: Option<String>,
    /// The size of the items that tag headers count [default: one sample]
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u64).range(1..=1 << 25))]
    pub(super) zmq_item_bytes: Option<u64>,
    /// After a reconnect, take the first sample as the start of a frame, and go on responding
    #[arg(long)]
    pub(super) zmq_new_grid: bool,
}

impl ZeromqArgs {
    /// Whether it is meant as one, even if it is not well formed.
    pub(super) fn is_address(path: &Path) -> bool {
        let scheme = path.to_str().and_then(|text| text.split_once("://")).map(|parts| parts.0.to_lowercase());
        scheme.is_some_and(|scheme| scheme.starts_with("zmq") || scheme == "tcp" || scheme == "ipc")
    }

    /// Starts to connect, unless `path` names a file.
    pub(super) fn connect(&self, path: &Path, options: &ReadOptions) -> anyhow::Result<Option<Box<dyn Link>>> {
        if !Self::is_address(path) {
            let misplaced = || UsageError(format!("the --zmq flags need an address such as {EXAMPLE}, not a file"));
            return if *self == Self::default() { Ok(None) } else { Err(misplaced().into()) };
        }
        let settings = self.settings(&path.to_string_lossy(), options).map_err(UsageError)?;
        let (endpoint, kind) = (settings.endpoint.clone(), settings.kind);
        let peer = Peer::new(settings)?;
        if options.format.is_some() {
            let order =
                if self.zmq_relay.is_some() && kind != SocketKind::Sub { ", and for the relay's client" } else { "" };
            tracing::info!("waiting for samples from {endpoint}{order}");
        }
        Ok(Some(Box::new(peer)))
    }

    fn settings(&self, address: &str, options: &ReadOptions) -> Result<Settings, String> {
        let endpoint = endpoint(address, false)?;
        let kind = self
            .zmq_socket
            .ok_or("give --zmq-socket: sub for a PUB sink, pull for a PUSH sink, or req for a REP sink or srsRAN")?;
        let has_file_flags = options.header_bytes.is_some() || options.recording.is_some() || options.is_planar;
        if has_file_flags || !options.variables.is_empty() {
            return Err("--header-bytes, --planar, --recording and --variable are for files".to_owned());
        } else if self.zmq_key.is_some() && kind != SocketKind::Sub {
            return Err("--zmq-key needs --zmq-socket sub".to_owned());
        } else if self.zmq_relay.as_ref().is_some_and(|relay| is_own_address(relay, &endpoint)) {
            return Err("--zmq-relay is the address that the samples come from; give it another port".to_owned());
        }
        Ok(Settings { endpoint, kind, key: self.zmq_key.clone(), relay_endpoint: self.zmq_relay.clone() })
    }
}

fn is_own_address(relay: &str, upstream: &str) -> bool {
    relay == upstream || relay.replace("0.0.0.0", "127.0.0.1") == upstream
}

fn listening_endpoint(address: &str) -> Result<String, String> {
    endpoint(address, true)
}

/// An address as ZeroMQ takes it. The host is looked up here, since ZeroMQ would only try a wrong one for ever.
fn endpoint(address: &str, is_listening: bool) -> Result<String, String> {
    let (scheme, place) = address.trim().split_once("://").unwrap_or(("tcp", address.trim()));
    let place = match (scheme.to_lowercase().trim_start_matches("zmq+"), place.strip_prefix("*:")) {
        ("ipc", _) if !place.is_empty() => return Ok(format!("ipc://{place}")),
        ("tcp", Some(port)) if is_listening => format!("0.0.0.0:{port}"),
        ("tcp", Some(_)) => {
            return Err(format!("{address}: * is where the peer listens; name its host, as in {EXAMPLE}"));
        }
        ("tcp", None) => place.trim_end_matches('/').to_owned(),
        _ => return Err(format!("{address}: write zmq+tcp://HOST:PORT or zmq+ipc://PATH")),
    };
    let found = place.to_socket_addrs().map_err(|cause| format!("{address}: {cause}; write it as in {EXAMPLE}"))?;
    // Peers listen on IPv4 unless they are told otherwise.
    let chosen = found.filter(|found| found.port() != 0).min_by_key(|found| found.is_ipv6());
    chosen.map(|found| format!("tcp://{found}")).ok_or_else(|| format!("{address}: give a host, and a port above 0"))
}

impl clap::ValueEnum for SocketKind {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Sub, Self::Pull, Self::Req]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::Sub => PossibleValue::new("sub").help("For a PUB sink. It drops what is not taken in time"),
            Self::Pull => PossibleValue::new("pull").help("For a PUSH sink"),
            Self::Req => PossibleValue::new("req").help("For a REP sink, and for srsRAN"),
        })
    }
}
