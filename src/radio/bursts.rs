//! The receiver's way to hand timed bursts to the driver. Stream indices are at the radio's rate.

use std::io;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use bytemuck::Zeroable;
use crossbeam_channel::{Receiver, Sender, TryRecvError, unbounded};
use num_complex::Complex32;

use super::blocks::Mapping;
pub(crate) use super::blocks::Progress;
use super::link::Header;
use super::process::DriverProcess;

#[derive(Debug)]
struct Connection {
    socket: UnixStream,
    memory: Option<Arc<Mapping>>,
}

/// Leads to whichever driver's process is running.
#[derive(Debug)]
pub(crate) struct BurstLink {
    connection: Option<Connection>,
    /// One for each process that opens the radio.
    new_connections: Receiver<Connection>,
}

/// Tells a [`BurstLink`] of each new process.
#[derive(Debug)]
pub(crate) struct Connector(Sender<Connection>);

impl Connector {
    pub fn connect(&self, process: &DriverProcess) -> io::Result<()> {
        self.0.send(Connection { socket: process.socket.try_clone()?, memory: process.mapping() }).ok();
        Ok(())
    }
}

impl BurstLink {
    pub fn new() -> (Self, Connector) {
        let (connections, new_connections) = unbounded();
        (Self { connection: None, new_connections }, Connector(connections))
    }

    /// Moves on to the latest process. Returns false once the radio is closed for good.
    pub fn follow_radio(&mut self) -> bool {
        loop {
            match self.new_connections.try_recv() {
                Ok(connection) => self.connection = Some(connection),
                Err(cause) => return cause == TryRecvError::Empty,
            }
        }
    }

    pub fn progress(&self) -> Option<Progress> {
        self.connection.as_ref()?.memory.as_ref()?.tally().progress()
    }

    /// While the radio is away the samples are dropped.
    pub fn send(&mut self, start: u64, samples: &[Complex32]) {
        let header = Header { start, samples: samples.len() as u64, ..Header::zeroed() };
        let has_failed = |link: &mut Connection| header.send(&link.socket, bytemuck::cast_slice(samples)).is_err();
        if let Some(broken) = self.connection.take_if(has_failed) {
            // Half a message may have gone, so the link is of no more use; the radio will be opened again.
            broken.socket.shutdown(Shutdown::Both).ok();
        }
    }
}
