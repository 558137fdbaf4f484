//! The outputs, read by the tools that users have: Wireshark, pyzmq, promtool, jsonschema and Chromium.

#[path = "../common/mod.rs"]
mod common;
mod demo;
mod endings;
mod feeds;
mod http;
mod relay;
mod schema;
mod station;
mod support;
mod wireshark;
