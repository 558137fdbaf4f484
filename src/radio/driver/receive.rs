//! The read thread.

use std::fs::File;
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;

use super::continuity::{Continuity, Place, Read, WrongRate};
use super::family::Family;
use super::level::Level;
use super::open::Session;
use super::outlet::Outlet;
use super::read_size::samples_to_ask;
use super::scheduling;
use super::stream::StreamError;
use super::timeline::{Frames, Timeline, fixed_delay_samples};
use super::transmit::Anchor;
use crate::radio::blocks::Mapping;
use crate::radio::catalogue::millions;
use crate::radio::core_sharing::current_thread;
use crate::radio::link::{HEARTBEAT, Moment, NoticeKind, Opened, Order, RadioError, Report};

/// Why the threads are to stop: the receiver has hung up, or one of them has failed.
pub(super) type Ending = OnceLock<Result<(), RadioError>>;

/// How far ahead a timed start is set; the second try allows a busy host longer.
const START_LEADS_S: [f64; 2] = [0.2, 0.8];
/// Keeps a driver that fails without waiting from taking a whole core.
const ERROR_PAUSE: Duration = Duration::from_millis(1);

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
    started: Instant,
    /// How long it is since samples were placed, less any time that this thread was kept from running.
    silence: Duration,
    /// Whether the stream has been restarted and has given nothing since.
    is_restarted: bool,
    has_placed: bool,
    /// The stream index after the last read that was passed on.
    placed_end: u64,
}

impl<'a> Reader<'a> {
    pub fn new(
        session: &'a Session,
        order: &'a Order,
        socket: &'a UnixStream,
        memory: &File,
        anchors: Sender<Anchor>,
    ) -> Result<Self, RadioError> {
        let (settings, rate_hz, mtu_samples) = (&order.settings, session.sample_rate_hz, session.receive.mtu_samples);
        let frames = Frames::new(order, rate_hz);
        let layout = Outlet::layout(&frames, rate_hz, mtu_samples, settings.channels.len(), session.full_scale);
        Ok(Self {
            session,
            order,
            continuity: Continuity::new(session.stamp_rate_hz, reads_single_packets(session), settings.max_time_leap_s),
            timeline: Timeline::new(order, rate_hz, session.pps_edge_ns),
            outlet: Outlet::new(socket, memory, layout, frames, mtu_samples)?,
            levels: settings.channels.iter().map(|&channel| Level::new(channel, session.full_scale, rate_hz)).collect(),
            anchors,
            started: Instant::now(),
            silence: Duration::ZERO,
            is_restarted: false,
            has_placed: false,
            placed_end: 0,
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
                    let time_ns = time_ns.filter(|_| self.order.settings.use_timestamps);
                    current.read = Read { count, time_ns, host_s: (now - self.started).as_secs_f64() };
                    current.moment = Moment::now(0);
                    let settled = self.continuity.settle(current.read).map_err(|rate| self.explain(&rate))?;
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
        let stamps_short_reads = session.family == Family::Lime && !session.is_remote;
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
                let ends_reads_at_a_loss = self.session.family != Family::Lime && !self.session.is_remote;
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
        let index = self.timeline.index(place, time_ns)?;
        if let Some((kind, message)) = self.timeline.notice.take() {
            self.outlet.report(&Report::Notice(kind, message))?;
        }
        let Ok(sample @ 1..) = u64::try_from(index + count as i64) else { return Ok(()) };
        self.placed_end = sample;
        let (range, end) = ((-index).max(0) as usize..count, Moment { sample, ..taken.moment });
        if self.outlet.frames.is_wanted(sample - range.len() as u64, sample) {
            let planes = taken.samples.chunks_exact(taken.samples.len() / self.levels.len());
            let levels = self.levels.iter_mut().zip(planes);
            for (kind, message) in levels.filter_map(|(level, plane)| level.see(plane, count, sample)) {
                self.outlet.report(&Report::Notice(kind, message))?;
            }
        }
        let has_sent_block = self.outlet.push(&taken.samples, range, end, self.timeline.is_timed(index))?;
        if let Some(time_ns) = time_ns.filter(|_| has_sent_block && self.order.transmits) {
            self.anchors.try_send(Anchor { index, time_ns, end }).ok();
        }
        Ok(())
    }

    fn explain(&self, &WrongRate(stamped_hz): &WrongRate) -> RadioError {
        RadioError::Fatal(if stamped_hz.is_finite() && stamped_hz > 0.0 {
            format!(
                "the radio says it runs at {} Msps, but its timestamps show {:.3}; \
                 set its master clock in the device arguments, or give the true rate with --sample-rate",
                millions(self.session.sample_rate_hz),
                millions(stamped_hz),
            )
        } else {
            "the radio's timestamps do not advance; to go without them, set radio.use_timestamps=false".to_owned()
        })
    }
}

/// Then no loss can hide inside a read.
fn reads_single_packets(session: &Session) -> bool {
    session.family == Family::Uhd && !session.is_remote
}
