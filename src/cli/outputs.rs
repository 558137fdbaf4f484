//! The flags that choose the outputs.

mod capture;
mod destination;
mod fanout;

use std::io::{self, BufWriter};
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;

pub(super) use self::destination::Destination;
pub(super) use self::fanout::{Fanout, Role};
use super::UsageError;
use crate::Config;
use crate::pipeline::Rotation;
use crate::publish::{
    CsvSink, Datagrams, Delivery, GsmtapSink, JsonLinesSink, JsonUdpSink, PcapSink, TableSink, ZeroMqSink,
};
use crate::response::{Carriage, FeedUrl, Sink, Transport};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    Table,
    Jsonl,
    Csv,
    None,
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArgs {
    /// How responses are written to standard output
    #[arg(long, default_value = "table")]
    pub format: Format,
    /// Also send them: as JSON to udp://HOST:PORT, as JSON from a PUB socket at zmq+tcp://ADDRESS:PORT, or as
    /// 802.16e RNG-RSP to gsmtap://HOST; repeatable
    #[arg(long, value_name = "URL")]
    publish: Vec<FeedUrl>,
    /// Also write them to a capture file for Wireshark, as 802.16e RNG-RSP or as LTE or NR random access responses
    #[arg(long, value_name = "FILE")]
    pub pcap: Option<PathBuf>,
    /// Serve a status page, /metrics and /healthz; a bare port listens on 127.0.0.1
    #[arg(long, value_name = "ADDRESS:PORT", value_parser = listening_address)]
    pub http: Option<SocketAddr>,
    /// Set if the capture files have the time in their names.
    #[arg(skip)]
    pub rotation: Option<Box<Rotation>>,
}

/// The outputs, open.
#[derive(Default)]
pub(super) struct Outputs {
    pub sinks: Vec<(Role, Box<dyn Sink>)>,
    /// One for each `--publish`.
    pub deliveries: Vec<Arc<Delivery>>,
}

impl OutputArgs {
    /// The network outputs, which go first so that a slow file or terminal does not delay them.
    pub fn open_feeds(&self, config: &Config) -> anyhow::Result<Outputs> {
        let mut outputs = Outputs::default();
        for (index, url) in self.publish.iter().enumerate() {
            if url.port != 0 && self.publish[..index].contains(url) {
                return Err(UsageError(format!("--publish {url} is given twice")).into());
            }
            if url.transport == Transport::Gsmtap && config.message().carriage() != Carriage::Gsmtap {
                return Err(UsageError(format!("{url} carries 802.16e messages; for a PRACH cell use --pcap")).into());
            }
            let (delivery, sink) = open_feed(url, config).with_context(|| match url.transport {
                Transport::ZeroMq => {
                    format!("cannot listen on {url} (it needs an address of this host and a free port)")
                }
                Transport::Udp | Transport::Gsmtap => format!("cannot send to {url}"),
            })?;
            tracing::info!("publishing on {}", delivery.url);
            outputs.sinks.push((Role::Named, sink));
            outputs.deliveries.push(delivery);
        }
        Ok(outputs)
    }

    /// The capture file and standard output.
    pub fn open_files(&self, config: &Config) -> anyhow::Result<Vec<(Role, Box<dyn Sink>)>> {
        let mut sinks: Vec<(Role, Box<dyn Sink>)> = Vec::new();
        if let Some(path) = &self.pcap {
            let sink = PcapSink::new(
                capture::open(path, self.rotation.as_deref().copied())?,
                config.message(),
                config.air().sample_rate_hz,
            )?;
            sinks.push((if path == Path::new("-") { Role::StandardOutput } else { Role::Named }, Box::new(sink)));
        }
        let out = BufWriter::with_capacity(1 << 16, Destination::standard_output()?);
        let sink: Box<dyn Sink> = match self.format {
            Format::Table => Box::new(TableSink::new(out)),
            Format::Jsonl => Box::new(JsonLinesSink(out)),
            Format::Csv => Box::new(CsvSink::new(out)?),
            Format::None => return Ok(sinks),
        };
        sinks.push((Role::StandardOutput, sink));
        Ok(sinks)
    }

    /// Refuses flags that cannot go together, before anything is opened.
    pub fn check(&self) -> Result<(), UsageError> {
        if self.pcap.as_deref() == Some(Path::new("-")) && self.format != Format::None {
            return Err(UsageError("--pcap - needs standard output to itself; add --format none".to_owned()));
        }
        Ok(())
    }
}

fn open_feed(url: &FeedUrl, config: &Config) -> io::Result<(Arc<Delivery>, Box<dyn Sink>)> {
    if url.transport == Transport::ZeroMq {
        let sink = ZeroMqSink::bind(url)?;
        return Ok((sink.delivery(), Box::new(sink)));
    }
    let datagrams = Datagrams::open(url)?;
    let delivery = Arc::clone(&datagrams.delivery);
    Ok(match url.transport {
        Transport::Gsmtap => (delivery, Box::new(GsmtapSink::new(datagrams, config.message()))),
        _ => (delivery, Box::new(JsonUdpSink::new(datagrams))),
    })
}

fn listening_address(text: &str) -> Result<SocketAddr, String> {
    let bare_port = text.trim_start_matches(':').parse().ok().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    bare_port
        .or_else(|| text.to_socket_addrs().ok()?.min_by_key(SocketAddr::is_ipv6))
        .ok_or_else(|| "write a port, as in 8080, or an address and a port, as in 0.0.0.0:8080".to_owned())
}
