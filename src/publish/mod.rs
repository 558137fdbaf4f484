//! The outputs, a file each.

mod csv;
mod delivery;
mod gsmtap;
mod json;
mod keepalive;
mod packet;
mod pcap;
mod table;
mod udp;
mod zeromq;
mod zmtp;

pub(crate) use self::csv::CsvSink;
pub(crate) use self::zeromq::ZeroMqSink;
pub(crate) use delivery::Delivery;
pub(crate) use gsmtap::GsmtapSink;
pub(crate) use json::JsonLinesSink;
pub(crate) use pcap::{CaptureFile, PcapSink, is_capture};
pub(crate) use table::TableSink;
pub(crate) use udp::{Datagrams, JsonUdpSink};
