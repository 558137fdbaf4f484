//! The receiver's handle on the driver's process, and the watchdog over it.

use std::fs::File;
use std::io;
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

pub(crate) use super::blocks::Tally;
use super::blocks::{Blocks, Mapping, memory_file};
use super::link::{HEARTBEAT, Header, Layout, Moment, NoticeKind, Opened, Order, RadioError, Report, send_json};
use crate::iq::SampleBuffer;

/// How long a driver gets to close the radio before it is killed.
const CLOSE_GRACE: Duration = Duration::from_millis(600);

/// What came from a radio that is streaming.
pub(crate) enum Delivery {
    Nothing,
    /// The buffer holds the samples before `end`.
    Samples {
        end: Moment,
        is_timed: bool,
        /// How much later than their indices say the samples were taken.
        late_samples: f64,
        /// Where the read thread was running.
        core: usize,
    },
    Notice(NoticeKind, String),
}

/// A driver's process. Dropping it ends the process, whatever state the driver is in.
pub(crate) struct DriverProcess {
    child: Child,
    pub(super) socket: UnixStream,
    memory: File,
    blocks: Option<(Blocks, Layout)>,
    open_timeout_s: f64,
    stall_timeout_s: f64,
    /// Counted in waits rather than by the clock, so that a host that was suspended does not blame the driver.
    silent_waits: u32,
}

impl DriverProcess {
    /// Starts to open the radio. The process gets the socket as its input and the memory as its output.
    pub fn start(order: &Order) -> Result<Self, RadioError> {
        let (socket, far_end) = UnixStream::pair()?;
        socket.set_read_timeout(Some(HEARTBEAT))?;
        socket.set_write_timeout(Some(Duration::from_secs_f64(2.0 * order.settings.stall_timeout_s)))?;
        let memory = memory_file()?;
        // After an upgrade the path leads nowhere, but Linux can still run the program that is running.
        let program = std::env::current_exe().ok().filter(|path| path.exists()).unwrap_or("/proc/self/exe".into());
        let child = Command::new(program)
            .arg0("rangerx")
            .arg("driver")
            .args(tracing::enabled!(tracing::Level::DEBUG).then_some("--verbose"))
            .stdin(OwnedFd::from(far_end))
            .stdout(memory.try_clone()?)
            .spawn()?;
        let (settings, stall_timeout_s) = (&order.settings, order.settings.stall_timeout_s);
        let waits_for_lock = settings.has_external_clock() || settings.has_external_time();
        let open_timeout_s = settings.open_timeout_s + if waits_for_lock { settings.lock_timeout_s } else { 0.0 };
        let process = Self { child, socket, memory, blocks: None, open_timeout_s, stall_timeout_s, silent_waits: 0 };
        send_json(&process.socket, order)?;
        Ok(process)
    }

    /// Waits a moment for the radio to start streaming.
    pub fn poll_opened(&mut self) -> Result<Option<Opened>, RadioError> {
        let complaint = "the driver did not finish opening the radio (radio.open_timeout_s)";
        let Some(header) = self.listen(self.open_timeout_s, complaint)? else { return Ok(None) };
        let Report::Opened(opened) = self.report(&header)? else { return Ok(None) };
        self.blocks = Some((Blocks::map(&self.memory, opened.layout)?, opened.layout));
        Ok(Some(opened))
    }

    /// Waits a moment for the next block, and copies it into `buffer`, which must have the radio's layout.
    pub fn receive(&mut self, buffer: &mut SampleBuffer) -> Result<Delivery, RadioError> {
        let Some(header) = self.listen(2.0 * self.stall_timeout_s, "a call to the driver did not return")? else {
            return Ok(Delivery::Nothing);
        };
        if let Some((blocks, layout)) = self.blocks.as_mut().filter(|_| header.json_bytes == 0) {
            let offset = |samples: u64| samples as usize * layout.channels * layout.sample_bytes();
            blocks.take(offset(header.copied_from)..offset(header.copied_to), buffer.bytes_mut());
            buffer.set_len(header.samples as usize);
            let end = Moment { sample: header.start + header.samples, host_ns: header.host_ns };
            let (is_timed, late_samples, core) = (header.is_timed != 0, header.late_samples, header.core as usize);
            return Ok(Delivery::Samples { end, is_timed, late_samples, core });
        }
        Ok(match self.report(&header)? {
            Report::Notice(kind, message) => Delivery::Notice(kind, message),
            _ => Delivery::Nothing,
        })
    }

    pub fn tally(&self) -> Option<&Tally> {
        self.blocks.as_ref().map(|(blocks, _)| blocks.mapping.tally())
    }

    /// None until the radio is open.
    pub(super) fn mapping(&self) -> Option<Arc<Mapping>> {
        self.blocks.as_ref().map(|(blocks, _)| Arc::clone(&blocks.mapping))
    }

    fn listen(&mut self, patience_s: f64, complaint: &str) -> Result<Option<Header>, RadioError> {
        let header = Header::receive(&self.socket).map_err(|error| self.explain_end(error))?;
        self.silent_waits = if header.is_some() { 0 } else { self.silent_waits + 1 };
        if (HEARTBEAT * self.silent_waits).as_secs_f64() < patience_s {
            return Ok(header);
        }
        self.child.kill().ok();
        Err(RadioError::Fault(format!("{complaint} within {patience_s} s")))
    }

    fn report(&self, header: &Header) -> Result<Report, RadioError> {
        match header.receive_json(&self.socket)? {
            Report::Failed(error) => Err(error),
            report => Ok(report),
        }
    }

    fn explain_end(&mut self, error: io::Error) -> RadioError {
        self.wait_for_end().map_or(error.into(), |status| RadioError::Fault(format!("the driver crashed ({status})")))
    }

    fn wait_for_end(&mut self) -> Option<ExitStatus> {
        let started = Instant::now();
        loop {
            match self.child.try_wait() {
                Ok(None) if started.elapsed() < CLOSE_GRACE => thread::sleep(Duration::from_millis(5)),
                outcome => return outcome.ok().flatten(),
            }
        }
    }
}

impl Drop for DriverProcess {
    fn drop(&mut self) {
        self.socket.shutdown(Shutdown::Both).ok();
        if self.wait_for_end().is_none() {
            self.child.kill().ok();
            self.wait_for_end();
        }
    }
}
