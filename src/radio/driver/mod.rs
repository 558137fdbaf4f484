//! The driver's process: opens the radio, and streams it to the receiver until either goes away.

mod clocks;
mod continuity;
mod family;
mod level;
mod open;
mod outlet;
mod rates;
mod read_size;
mod receive;
mod scheduling;
mod stream;
mod timeline;
mod transmit;
mod tuning;

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::thread::{self, Builder};
use std::time::Duration;

use crossbeam_channel::bounded;

use self::open::Session;
use self::receive::{Ending, Reader};
pub(crate) use self::scheduling::{
    ask_for_priority_under_reader, ask_for_realtime_priority, ask_for_transmit_priority,
};
use self::transmit::{Burst, Queue};
use super::link::{HEARTBEAT, Header, Order, RadioError, Report, send_json};

/// How long the driver gets to close the radio once the receiver has gone.
const ORPHAN_GRACE: Duration = Duration::from_secs(1);
const QUEUED_BURSTS: usize = 1024;

/// Runs the process that [`DriverProcess`](super::process::DriverProcess) starts.
pub(crate) fn serve() -> io::Result<()> {
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    socket.local_addr()?;
    let memory = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    leave_terminal_to_receiver();
    super::forward_driver_logs();
    let order: Order = Header::receive(&socket)?.ok_or(io::ErrorKind::Interrupted)?.receive_json(&socket)?;
    let ending = Arc::new(Ending::new());
    let bursts = follow_receiver(socket.try_clone()?, &order, Arc::clone(&ending))?;
    // The radio is closed only after the report, since closing a broken one can hang or abort.
    let session = Session::open(&order);
    let outcome = session.as_ref().map_err(Clone::clone);
    if let Err(error) = outcome.and_then(|session| stream(session, &order, &socket, &memory, bursts, &ending)) {
        send_json(&socket, &Report::Failed(error)).ok();
    }
    Ok(())
}

fn stream(
    session: &Session,
    order: &Order,
    socket: &UnixStream,
    memory: &File,
    bursts: Queue,
    ending: &Ending,
) -> Result<(), RadioError> {
    let (anchors_in, anchors) = bounded(4);
    let pps_edge_ns = AtomicI64::new(session.pps_edge_ns.unwrap_or(0));
    let reader = Reader::new(session, order, socket, memory, anchors_in, &pps_edge_ns)?;
    let mapping = reader.mapping();
    let is_reading = AtomicBool::new(true);
    thread::scope(|scope| {
        let named = |name: &str| Builder::new().name(name.to_owned());
        if let Some(stream) = &session.transmit {
            let send = || transmit::run(stream, order, session.stamp_rate_hz, bursts, anchors, mapping.tally());
            named("radio-transmit").spawn_scoped(scope, send)?;
        }
        if session.is_disciplined {
            named("radio-lock").spawn_scoped(scope, || {
                while is_reading.load(Ordering::Relaxed) {
                    if let Err(error) = watch_reference(session, &pps_edge_ns) {
                        ending.set(Err(error)).ok();
                    }
                    thread::sleep(HEARTBEAT);
                }
            })?;
        }
        let reading = named("radio-read").spawn_scoped(scope, || reader.run(ending));
        let outcome = reading.map(|thread| thread.join());
        is_reading.store(false, Ordering::Relaxed);
        outcome?.unwrap_or_else(|_| Err(RadioError::Fault("the read thread panicked".to_owned())))
    })
}

/// Checks the lock, and replaces `pps_edge_ns` if the pulse no longer comes whole seconds after it.
fn watch_reference(session: &Session, pps_edge_ns: &AtomicI64) -> Result<(), RadioError> {
    if session.pps_edge_ns.is_some() {
        let moved = clocks::moved_pulse(&session.device, pps_edge_ns.load(Ordering::Relaxed), session.sample_rate_hz)?;
        moved.into_iter().for_each(|edge_ns| pps_edge_ns.store(edge_ns, Ordering::Relaxed));
    }
    clocks::check_lock(&session.device)
}

/// Ctrl-C is for the receiver, which then hangs up; and what a driver prints belongs with the logs.
#[allow(unsafe_code)]
fn leave_terminal_to_receiver() {
    // SAFETY: these calls take only constants, and no other thread is running yet.
    unsafe {
        libc::signal(libc::SIGINT, libc::SIG_IGN);
        libc::signal(libc::SIGTERM, libc::SIG_IGN);
        libc::dup2(libc::STDERR_FILENO, libc::STDOUT_FILENO);
    }
}

/// Takes bursts off the socket. When that closes, it ends the process, even if the driver is stuck: a radio
/// must not stay claimed, or go on transmitting, after a receiver that was killed.
#[allow(unsafe_code)]
fn follow_receiver(socket: UnixStream, order: &Order, ending: Arc<Ending>) -> io::Result<Queue> {
    let ((bursts_in, bursts), (spent, buffers)) = (bounded(QUEUED_BURSTS), bounded(QUEUED_BURSTS));
    let wants_priority = order.settings.realtime_priority;
    Builder::new().name("radio-link".to_owned()).spawn(move || {
        if wants_priority {
            ask_for_transmit_priority();
        }
        while let Ok(burst) = Burst::receive(&socket, buffers.try_recv().unwrap_or_default()) {
            bursts_in.try_send(burst).ok();
        }
        ending.set(Ok(())).ok();
        thread::sleep(ORPHAN_GRACE);
        // SAFETY: `_exit` is always safe; unlike `exit`, it runs none of the stuck driver's destructors.
        unsafe { libc::_exit(0) }
    })?;
    Ok(Queue { bursts, spent })
}
