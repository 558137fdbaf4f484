//! The transmit thread: sends each burst at its place in the receive stream, and counts those that miss it.

use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering;
use std::time::Duration;

use crossbeam_channel::{Receiver, select_biased};
use num_complex::Complex32;

use super::scheduling::ask_for_transmit_priority;
use super::stream::{Stream, StreamError};
use super::timeline::fixed_delay_samples;
use crate::radio::blocks::Tally;
use crate::radio::link::{Header, Moment, Order};

/// Added to the lead, since a radio with little buffer blocks a write until the burst before it has gone.
const WRITE_TIMEOUT: Duration = Duration::from_millis(100);
const MAX_STATUSES_AT_ONCE: usize = 256;

pub(super) struct Burst {
    start: u64,
    samples: Vec<Complex32>,
}

impl Burst {
    /// `samples` is room to reuse.
    pub fn receive(mut socket: &UnixStream, mut samples: Vec<Complex32>) -> io::Result<Self> {
        loop {
            await_input(socket);
            if let Some(header) = Header::receive(socket)? {
                samples.resize(header.samples as usize, Complex32::ZERO);
                socket.read_exact(bytemuck::cast_slice_mut(&mut samples))?;
                return Ok(Self { start: header.start, samples });
            }
        }
    }
}

/// A thread that waits in `read` is also woken each time the other end takes a message; one in `poll` is not.
#[allow(unsafe_code)]
fn await_input(socket: &UnixStream) {
    let mut request = libc::pollfd { fd: socket.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: `request` is one valid `pollfd`. A failure only makes the read that follows do the waiting.
    unsafe { libc::poll(&raw mut request, 1, -1) };
}

/// Bursts to send, and the way back for their buffers.
pub(super) struct Queue {
    pub bursts: Receiver<Burst>,
    pub spent: crossbeam_channel::Sender<Vec<Complex32>>,
}

/// A recent read: the stream index and the radio's time of its first sample, and where it ended.
#[derive(Clone, Copy, Debug)]
pub(super) struct Anchor {
    pub index: i64,
    pub time_ns: i64,
    pub end: Moment,
}

/// Runs until the read thread ends.
pub(super) fn run(
    stream: &Stream,
    order: &Order,
    rate_hz: f64,
    queue: Queue,
    anchors: Receiver<Anchor>,
    tally: &Tally,
) {
    if order.settings.realtime_priority {
        ask_for_transmit_priority();
    }
    let mut sender = Sender { stream, order, rate_hz, tally, burst_ns: 0, last_late_ns: None, has_warned: false };
    let Ok(mut anchor) = anchors.recv() else { return };
    loop {
        select_biased! {
            recv(anchors) -> next => match next {
                Ok(next) => anchor = next,
                Err(_) => return,
            },
            recv(queue.bursts) -> burst => match burst {
                Ok(mut burst) => {
                    if order.settings.swap_iq {
                        burst.samples.iter_mut().for_each(|sample| std::mem::swap(&mut sample.re, &mut sample.im));
                    }
                    sender.send(&burst, anchor);
                    queue.spent.try_send(burst.samples).ok();
                }
                Err(_) => return,
            },
        }
        sender.count_reported_late();
    }
}

struct Sender<'a> {
    stream: &'a Stream,
    order: &'a Order,
    rate_hz: f64,
    tally: &'a Tally,
    /// The length of the latest burst.
    burst_ns: u64,
    last_late_ns: Option<i64>,
    has_warned: bool,
}

impl Sender<'_> {
    fn send(&mut self, burst: &Burst, anchor: Anchor) {
        let nanoseconds = |samples: i64| (samples as f64 / self.rate_hz * 1e9).round() as i64;
        // The fixed delay moved the receive grid later, and must not move the bursts with it.
        let start = burst.start as i64 - fixed_delay_samples(self.order, self.rate_hz);
        self.burst_ns = nanoseconds(burst.samples.len() as i64) as u64;
        self.tally.sent_bursts.fetch_add(1, Ordering::Relaxed);
        // Some radios send a late burst at once, where it would be taken for a distant station.
        let outcome = if start <= anchor.end.sample_now(self.rate_hz) as i64 {
            Err(StreamError::Late)
        } else {
            let timeout = WRITE_TIMEOUT + Duration::from_secs_f64(self.order.settings.tx_lead_s);
            let time_ns = anchor.time_ns + nanoseconds(start - anchor.index);
            // This may be a second try at the same time, and a report on it is then no repeat.
            self.last_late_ns.take_if(|last_ns| time_ns.abs_diff(*last_ns) < self.burst_ns);
            self.stream.write_burst(&burst.samples, time_ns, timeout)
        };
        outcome.unwrap_or_else(|error| self.count_late(&error));
    }

    fn count_reported_late(&mut self) {
        for _ in 0..MAX_STATUSES_AT_ONCE {
            match self.stream.status() {
                (Err(StreamError::Late), time_ns) => {
                    // UHD reports each packet of a late burst.
                    let since_ns = time_ns.zip(self.last_late_ns).map(|(now_ns, last_ns)| now_ns.abs_diff(last_ns));
                    if since_ns.is_none_or(|since_ns| since_ns >= self.burst_ns) {
                        self.last_late_ns = time_ns;
                        self.count_late(&StreamError::Late);
                    }
                }
                (Err(StreamError::Timeout | StreamError::Other(_)), _) => return,
                // Lime reports the pauses between bursts as underflows.
                _ => {}
            }
        }
    }

    fn count_late(&mut self, error: &StreamError) {
        self.tally.late_bursts.fetch_add(1, Ordering::Relaxed);
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!("a burst missed its time ({error}); if more do, raise radio.tx_lead_s");
        }
    }
}
