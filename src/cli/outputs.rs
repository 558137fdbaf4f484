//! The flags that choose the outputs.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;

use super::UsageError;
use crate::Config;
use crate::publish::{
    CsvSink, Datagrams, Delivery, GsmtapSink, JsonLinesSink, JsonUdpSink, PcapSink, TableSink, ZeroMqSink, is_capture,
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
    pcap: Option<PathBuf>,
    /// Serve a status page, /metrics and /healthz; a bare port listens on 127.0.0.1
    #[arg(long, value_name = "ADDRESS:PORT", value_parser = listening_address)]
    pub http: Option<SocketAddr>,
}

/// The outputs, open.
#[derive(Default)]
pub(super) struct Outputs {
    pub sinks: Vec<Box<dyn Sink>>,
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
            outputs.sinks.push(sink);
            outputs.deliveries.push(delivery);
        }
        Ok(outputs)
    }

    /// The capture file and standard output.
    pub fn open_files(&self, config: &Config) -> anyhow::Result<Vec<Box<dyn Sink>>> {
        let mut sinks: Vec<Box<dyn Sink>> = Vec::new();
        if let Some(path) = &self.pcap {
            let opened = create_capture(path)?
                .and_then(|file| PcapSink::new(BufWriter::new(file), config.message(), config.air().sample_rate_hz));
            sinks.push(Box::new(opened.with_context(|| format!("cannot write {}", path.display()))?));
        }
        let out = BufWriter::with_capacity(1 << 16, io::stdout());
        match self.format {
            Format::Table => sinks.push(Box::new(TableSink::new(out))),
            Format::Jsonl => sinks.push(Box::new(JsonLinesSink(out))),
            Format::Csv => sinks.push(Box::new(CsvSink::new(out)?)),
            Format::None => {}
        }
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

/// An earlier capture is replaced. Any other file is more likely a slip, such as the recording's own name.
fn create_capture(path: &Path) -> Result<io::Result<Box<dyn Write + Send>>, UsageError> {
    if path == Path::new("-") {
        return Ok(Ok(Box::new(io::stdout())));
    }
    let mut beginning = Vec::new();
    let is_read = path.is_file() && File::open(path).and_then(|file| file.take(4).read_to_end(&mut beginning)).is_ok();
    if is_read && !beginning.is_empty() && !is_capture(&beginning) {
        return Err(UsageError(format!("{} exists and is not a pcap file; give --pcap another name", path.display())));
    }
    Ok(File::create(path).map(|file| Box::new(file) as Box<dyn Write + Send>))
}

fn listening_address(text: &str) -> Result<SocketAddr, String> {
    let bare_port = text.trim_start_matches(':').parse().ok().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    bare_port
        .or_else(|| text.to_socket_addrs().ok()?.min_by_key(SocketAddr::is_ipv6))
        .ok_or_else(|| "write a port, as in 8080, or an address and a port, as in 0.0.0.0:8080".to_owned())
}
