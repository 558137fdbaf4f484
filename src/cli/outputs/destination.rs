//! A file, pipe or terminal that results are written to.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::path::Path;
use std::time::Duration;

use crate::pipeline::Stop;

/// How long after SIGTERM a reader that takes nothing is waited for. The other outputs need the rest of the time.
const TERMINATION_PATIENCE: Duration = Duration::from_millis(800);
const POLL_MS: i32 = 50;

/// Its errors name it, and SIGTERM ends a write that is blocked.
#[derive(Debug)]
pub(in crate::cli) struct Destination {
    file: File,
    name: String,
    has_reader: bool,
}

impl Destination {
    pub fn standard_output() -> io::Result<Self> {
        Ok(Self::of(io::stdout().as_fd().try_clone_to_owned()?.into(), "standard output".to_owned()))
    }

    /// In place of any file that is there. A named pipe is opened once it has a reader.
    pub fn create(path: &Path) -> io::Result<Self> {
        let name = path.display().to_string();
        File::create(path).map_err(|cause| naming(&name, &cause)).map(|file| Self::of(file, name))
    }

    fn of(file: File, name: String) -> Self {
        Self { has_reader: !file.metadata().is_ok_and(|metadata| metadata.is_file()), file, name }
    }

    #[allow(unsafe_code)]
    fn await_room(&self) -> io::Result<()> {
        let mut request = libc::pollfd { fd: self.file.as_raw_fd(), events: libc::POLLOUT, revents: 0 };
        loop {
            let is_overdue = Stop::time_since_termination().is_some_and(|time| time > TERMINATION_PATIENCE);
            // SAFETY: `request` is one valid `pollfd`.
            match unsafe { libc::poll(&raw mut request, 1, if is_overdue { 0 } else { POLL_MS }) } {
                0 if is_overdue => {
                    return Err(io::Error::other("it was still blocked after SIGTERM, and is cut short"));
                }
                0 => {}
                1.. => return Ok(()),
                _ => return Err(io::Error::last_os_error()),
            }
        }
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let outcome = if self.has_reader {
            // A pipe that has any room takes this much without waiting.
            self.await_room().and_then(|()| self.file.write(&bytes[..bytes.len().min(libc::PIPE_BUF)]))
        } else {
            self.file.write(bytes)
        };
        outcome.map_err(|cause| naming(&self.name, &cause))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn naming(name: &str, cause: &io::Error) -> io::Error {
    let is_closed = cause.kind() == io::ErrorKind::BrokenPipe;
    let reason = if is_closed { "its reader has gone".to_owned() } else { cause.to_string() };
    io::Error::new(cause.kind(), format!("cannot write {name}: {reason}"))
}
