//! The read thread.

use std::fs::File;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;

use super::continuity::{Continuity, Place, Read, Settled, WrongRate};
use super::family::Family;
use super::level::Level;
use super::open::Session;
use super::outlet::Outlet;
use super::read_size::samples_to_ask;
use super::scheduling;
use super::stream::StreamError;
use super::timeline::{Frames, Timeline, fixed_delay_samples};
use super::transmit::Anchor;
use crate::radio::blocks::{Mapping, Progress};
use crate::radio::catalogue::millions;
use crate::radio::core_sharing::current_thread;
use crate::radio::link::{HEARTBEAT, Moment, NoticeKind, Opened, Order, RadioError, Report};

/// Why the threads are to stop: the receiver has hung up, or one of them has failed.
pub(super) type Ending = OnceLock<Result<(), RadioError>>;

/// How far ahead a timed start is set; the second try allows a busy host longer.
const START_LEADS_S: [f64; 2] = [0.2, 0.8];
/// Keeps a driver that fails without waiting from taking a whole core.
const ERROR_PAUSE: Duration = Duration::from_millis(1);

/// How often the transmitter is told the radio's time.
const ANCHOR_INTERVAL_S: f64 = 0.01;

/// A read with its samples.
struct Taken {
    samples: Vec<u32>,
    read: Read,
    moment: Moment,
}

pub(super) struct Reader<'a> {
    session: &'a Session,
    order: &'a Order,
    continuity: Continuity,
    timeline: Timeline,
    outlet: Outlet<'a>,
    levels: Vec<Level>,
    anchors: Sender<Anchor>,
    /// The stream index from which the next is due.
    anchor_due: u64,
    /// The radio's time at a PPS edge. Another thread replaces it if the pulse moves.
    pps_edge_ns: &'a AtomicI64,
    /// The driver's nanoseconds in a true one.
    stamp_scale: i64,
    started: Instant,
    /// How long it is since samples were placed, less any time that this thread was kept from running.
    silence: Duration,
    /// Whether the stream has been restarted and has given nothing since.
    is_restarted: bool,
    has_placed: bool,
    /// The stream index after the last read that was passed on.
    placed_end: u64,
    unbroken_from: u64,
}

impl<'a> Reader<'a> {
    pub fn new(
        session: &'a Session,
        order: &'a Order,
        socket: &'a UnixStream,
        memory: &File,
        anchors: Sender<Anchor>,
        pps_edge_ns: &'a AtomicI64,
    ) -> Result<Self, RadioError> {
        let (settings, rate_hz, mtu_samples) = (&order.settings, session.sample_rate_hz, session.receive.mtu_samples);
        let frames = Frames::new(order, rate_hz);
        let layout = Outlet::layout(&frames, rate_hz, mtu_samples, settings.channels.len(), session.full_scale);
        let mut outlet = Outlet::new(socket, memory, layout, frames, mtu_samples)?;
        outlet.swaps_iq = settings.swap_iq;
        Ok(Self {
            session,
            order,
            continuity: new_continuity(session, order),
            timeline: Timeline::new(order, rate_hz, session.pps_edge_ns),
            outlet,
            levels: settings.channels.iter().map(|&channel| Level::new(channel, session.full_scale, rate_hz)).collect(),
            anchors,
            anchor_due: 0,
            pps_edge_ns,
            stamp_scale: 1,
            started: Instant::now(),
            silence: Duration::ZERO,
            is_restarted: false,
            has_placed: false,
            placed_end: 0,
            unbroken_from: 0,
        })
    }

    pub fn mapping(&self) -> Arc<Mapping> {
        Arc::clone(&self.outlet.blocks.mapping)
    }

    pub fn run(mut self, ending: &Ending) -> Result<(), RadioError> {
        // The threads that a driver starts with its stream inherit the priority, but should not share the core.
        scheduling::raise_priority(self.order);
        self.session.transmit.iter().try_for_each(|stream| stream.activate(None))?;
        self.started = Instant::now();
        self.start_stream(START_LEADS_S[0])?;
        scheduling::pin(self.order);
        self.outlet.report(&Report::Opened(self.describe()?))?;
        let outcome = self.read_until(ending);
        self.outlet.flush().ok();
        outcome
    }

    fn describe(&self) -> Result<Opened, RadioError> {
        let (order, sample_rate_hz) = (self.order, self.session.sample_rate_hz);
        let moved_samples = fixed_delay_samples(order, sample_rate_hz) as f64 * (order.cell_rate_hz / sample_rate_hz);
        Ok(Opened {
            layout: self.outlet.layout,
            nominal_rate_hz: self.session.nominal_rate_hz,
            sample_rate_hz,
            frequency_hz: self.session.frequency_hz,
            hardware: self.session.device.hardware_key()?,
            remaining_delay_samples: order.settings.fixed_delay_samples - moved_samples,
            read_thread: current_thread(),
        })
    }

    /// UHD aligns several channels only on a timed start. With PPS, one on a frame puts the samples in step too.
    fn start_stream(&mut self, lead_s: f64) -> Result<(), RadioError> {
        let (session, order) = (self.session, self.order);
        let is_timed = session.pps_edge_ns.is_some() || (session.family == Family::Uhd && self.levels.len() > 1);
        let soon_ns = is_timed.then(|| session.device.get_hardware_time(None)).transpose()?;
        let frame_ns = order.grid.frame_samples() as f64 / order.cell_rate_hz * 1e9;
        let start_ns = soon_ns.map(|now_ns| now_ns + (lead_s * 1e9) as i64).map(|soon_ns| {
            let on_a_frame =
                |edge_ns| edge_ns + (((soon_ns - edge_ns) as f64 / frame_ns).ceil() * frame_ns).round() as i64;
            session.pps_edge_ns.map_or(soon_ns, on_a_frame)
        });
        Ok(session.receive.activate(start_ns)?)
    }

    fn read_until(&mut self, ending: &Ending) -> Result<(), RadioError> {
        let (stream, one_packet) = (&self.session.receive, reads_single_packets(self.session));
        let read = Read { count: 0, time_ns: None, host_s: 0.0 };
        let [mut current, mut held] =
            [(); 2].map(|()| Taken { samples: stream.buffer(), read, moment: Moment::now(0) });
        let (mut looked_at, mut beat_at, mut has_failed) = (Instant::now(), Instant::now(), false);
        while ending.get().is_none() {
            let outcome = stream.read(&mut current.samples, self.next_read_samples(), one_packet, HEARTBEAT);
            let now = Instant::now();
            self.silence += (now - std::mem::replace(&mut looked_at, now)).min(2 * HEARTBEAT);
            if std::mem::replace(&mut has_failed, outcome.is_err()) && has_failed {
                thread::sleep(ERROR_PAUSE);
            }
            match outcome {
                Ok((count, time_ns)) => {
                    let time_ns =
                        time_ns.filter(|_| self.order.settings.use_timestamps).map(|ns| ns / self.stamp_scale);
                    current.read = Read { count, time_ns, host_s: (now - self.started).as_secs_f64() };
                    current.moment = Moment::now(0);
                    let settled = self.continuity.settle(current.read).or_else(|rate| self.adapt_to(&rate))?;
                    settled.held.map_or(Ok(()), |place| self.pass_on(&held, place))?;
                    settled.current.map_or(Ok(()), |place| self.pass_on(&current, place))?;
                    std::mem::swap(&mut current, &mut held);
                }
                Err(error) => self.recover(error, &held)?,
            }
            if self.silence > self.patience() {
                self.restart(&format!("the radio sent no usable samples for {:.1} s", self.silence.as_secs_f64()))?;
            }
            if now - beat_at >= HEARTBEAT / 2 {
                beat_at = now;
                self.outlet.beat()?;
            }
        }
        ending.get().cloned().unwrap_or(Ok(()))
    }

    /// A whole MTU, except from a local Lime: SoapyRemote stamps the fragments of a shorter read with a stale time,
    /// and other drivers may too.
    fn next_read_samples(&self) -> usize {
        let (session, frames, mtu_samples) = (self.session, &self.outlet.frames, self.session.receive.mtu_samples);
        let stamps_short_reads = session.family.is_lime() && !session.is_remote;
        if !stamps_short_reads || self.placed_end == 0 || frames.slot_interval_samples() < mtu_samples as f64 {
            return mtu_samples;
        }
        let slot_end = frames.next_slot_end(self.placed_end);
        samples_to_ask(self.placed_end, self.continuity.held_samples(), slot_end, mtu_samples)
    }

    /// How long a few reads take.
    fn read_time(&self) -> Duration {
        Duration::from_secs_f64(3.0 * self.session.receive.mtu_samples as f64 / self.session.sample_rate_hz)
    }

    fn patience(&self) -> Duration {
        let start_s = if self.has_placed && !self.is_restarted { 0.0 } else { START_LEADS_S[1] };
        Duration::from_secs_f64(self.order.settings.stall_timeout_s + start_s) + self.read_time()
    }

    fn recover(&mut self, error: StreamError, held: &Taken) -> Result<(), RadioError> {
        match error {
            StreamError::Timeout if self.silence > HEARTBEAT * 3 / 2 + self.read_time() => {
                self.continuity.doubt("the stream paused, and the radio has no timestamps");
            }
            StreamError::Timeout | StreamError::Underflow => {}
            StreamError::Overflow => {
                self.outlet.blocks.mapping.tally().overflows.fetch_add(1, Ordering::Relaxed);
                let ends_reads_at_a_loss = !self.session.family.is_lime() && !self.session.is_remote;
                if let Some(place) = ends_reads_at_a_loss.then(|| self.continuity.vouch_for_held()).flatten() {
                    self.pass_on(held, place)?;
                }
                self.continuity.doubt("an overflow lost samples, and the radio has no timestamps to count them");
            }
            StreamError::Corruption => self.continuity.doubt("a packet was malformed, and the radio has no timestamps"),
            StreamError::Late | StreamError::Other(_) => self.restart(&format!("reading failed: {error}"))?,
        }
        Ok(())
    }

    /// The gentler cure, which keeps the radio's time; if it brings no samples, the radio is reopened.
    fn restart(&mut self, cause: &str) -> Result<(), RadioError> {
        let fault = || RadioError::Fault(cause.to_owned());
        if std::mem::replace(&mut self.is_restarted, true) {
            return Err(fault());
        }
        tracing::warn!("{cause}; restarting the stream");
        self.outlet.report(&Report::Alive)?;
        self.silence = Duration::ZERO;
        self.continuity.restart(self.started.elapsed().as_secs_f64());
        self.session.receive.deactivate();
        self.start_stream(START_LEADS_S[1]).map_err(|_| fault())
    }

    fn pass_on(&mut self, taken: &Taken, place: Place) -> Result<(), RadioError> {
        let Read { count, time_ns, .. } = taken.read;
        (self.silence, self.is_restarted) = (Duration::ZERO, false);
        if !std::mem::replace(&mut self.has_placed, true) && time_ns.is_none() && self.order.resume.is_none() {
            let message = "the radio gives no timestamps: an overflow will lose the frame timing, \
                           and a loss that the driver does not report cannot be seen";
            self.outlet.report(&Report::Notice(NoticeKind::NoTimestamps, message.to_owned()))?;
        }
        let pps_edge_ns = self.session.pps_edge_ns.map(|_| self.pps_edge_ns.load(Ordering::Relaxed));
        let index = self.timeline.index(place, time_ns, pps_edge_ns)?;
        if let Some((kind, message)) = self.timeline.notice.take() {
            self.outlet.report(&Report::Notice(kind, message))?;
        }
        let Ok(sample @ 1..) = u64::try_from(index + count as i64) else { return Ok(()) };
        let (range, end) = ((-index).max(0) as usize..count, Moment { sample, ..taken.moment });
        let start = sample - range.len() as u64;
        if std::mem::replace(&mut self.placed_end, sample) != start {
            (self.unbroken_from, self.anchor_due) = (start, 0);
        }
        if self.outlet.frames.is_wanted(start, sample) {
            let planes = taken.samples.chunks_exact(taken.samples.len() / self.levels.len());
            let levels = self.levels.iter_mut().zip(planes);
            for (kind, message) in levels.filter_map(|(level, plane)| level.see(plane, count, sample)) {
                self.outlet.report(&Report::Notice(kind, message))?;
            }
        }
        if let Some(time_ns) = time_ns.filter(|_| self.order.transmits && sample >= self.anchor_due) {
            let is_sent = self.anchors.try_send(Anchor { index, time_ns, end }).is_ok();
            self.anchor_due =
                if is_sent { sample + (ANCHOR_INTERVAL_S * self.session.sample_rate_hz) as u64 } else { 0 };
        }
        let progress =
            Progress { end, unbroken_from: self.unbroken_from, late_samples: self.timeline.late_samples(place) };
        Ok(self.outlet.push(&taken.samples, range, progress, self.timeline.is_timed(index))?)
    }

    /// Starts again if the stamps are wrong in a way that is known, and else explains what is wrong with them.
    fn adapt_to(&mut self, &WrongRate(stamped_hz): &WrongRate) -> Result<Settled, RadioError> {
        const GO_WITHOUT: &str = "to go without timestamps, use --set radio.use_timestamps=false";
        let rate_hz = self.session.nominal_rate_hz;
        // SoapyRTLSDR 0.3.3 counts bytes as ticks, and a sample has two.
        let counts_bytes = self.session.family == Family::RtlSdr && (2.0 * stamped_hz / rate_hz - 1.0).abs() < 1e-3;
        if counts_bytes && self.stamp_scale == 1 {
            tracing::info!("this version of the RTL-SDR driver has timestamps that run twice too fast; halving them");
            (self.stamp_scale, self.continuity) = (2, new_continuity(self.session, self.order));
            return Ok(Settled::default());
        }
        Err(RadioError::Fatal(if stamped_hz.is_finite() && stamped_hz > 0.0 {
            format!(
                "the radio says it runs at {} Msps, but its timestamps show {:.3}; \
                 set its master clock in the device arguments, or give the true rate with --sample-rate. \
                 Or, {GO_WITHOUT}",
                millions(rate_hz),
                millions(stamped_hz),
            )
        } else {
            format!("the radio's timestamps do not advance; {GO_WITHOUT}")
        }))
    }
}

fn new_continuity(session: &Session, order: &Order) -> Continuity {
    Continuity::new(session.stamp_rate_hz, reads_single_packets(session), order.settings.max_time_leap_s)
}

/// Then no loss can hide inside a read.
fn reads_single_packets(session: &Session) -> bool {
    session.family == Family::Uhd && !session.is_remote
}
