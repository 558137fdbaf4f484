//! TCP's own probes, which find a dead peer that does not take ZeroMQ's pings.

use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

const PROBES: libc::c_int = 5;

/// An idle connection then fails after about twice `patience`; outside Linux, after the system's own time.
#[allow(unsafe_code)]
pub(super) fn enable(socket: &impl AsFd, patience: Duration) -> io::Result<()> {
    let seconds = patience.as_secs() as libc::c_int;
    let options = [
        (libc::SOL_SOCKET, libc::SO_KEEPALIVE, 1),
        #[cfg(target_os = "linux")]
        (libc::IPPROTO_TCP, libc::TCP_KEEPIDLE, seconds),
        (libc::IPPROTO_TCP, libc::TCP_KEEPINTVL, (seconds / PROBES).max(1)),
        (libc::IPPROTO_TCP, libc::TCP_KEEPCNT, PROBES),
    ];
    options.into_iter().try_for_each(|(level, name, value)| {
        let (descriptor, length) = (socket.as_fd().as_raw_fd(), size_of_val(&value) as libc::socklen_t);
        // SAFETY: the descriptor is open, and `value` is an int of that length.
        let status = unsafe { libc::setsockopt(descriptor, level, name, (&raw const value).cast(), length) };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    })
}
