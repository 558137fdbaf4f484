//! Finds the beacon in a stream, and follows it.

use num_complex::Complex32;

use super::layout::Layout;
use super::reader::{Place, Reader, Reading};
use super::search::Search;
use crate::air::Samples;
use crate::ranging::waveform::Cell;

/// Beacons missed in a row before the search starts again.
const MAX_MISSES: u32 = 8;
/// The timing is a straight line through about this many beacons, and the frequency their mean.
const MEMORY_BEACONS: u64 = 16;
/// A beacon further than this from where the last one puts it belongs to another time base.
const MAX_CLOCK_OFFSET: f64 = 200e-6;
/// A search costs far more than tracking, so after this many beacon periods it looks at one in so many.
const SEARCH_PERIODS: i64 = 4;

/// Whose beacon it is, by its signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Sender {
    /// No signature has yet come twice in a row.
    Unknown,
    OwnCell,
    OtherCell,
    /// A base station of a release that sends no signature.
    Unsigned,
}

/// The base station's time and frequency, as of the last beacon heard.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BeaconLock {
    /// The base station's number for that frame, modulo 2³². The frame's ranging slot has the same number.
    pub frame: u64,
    /// The stream index at which that frame began to arrive.
    pub frame_start: f64,
    /// The base station's carrier less the listener's.
    pub frequency_offset_hz: f64,
    /// Positive when the base station's sample clock is the faster.
    pub clock_offset_ppm: f64,
    /// The beacon's power on a subcarrier over the noise on one.
    pub snr_db: f32,
    /// The beacon's received power.
    pub power_dbfs: f32,
    /// Beacons heard since the search found this one.
    pub sightings: u64,
    /// Beacons looked for in vain since the last was heard.
    pub misses: u32,
    /// Goes up each time the search finds the beacon, after which its time base may be another.
    pub(crate) acquisitions: u64,
    sender: Sender,
    last_signature: Option<u16>,
    /// On the base station's clock.
    frame_samples: f64,
}

impl BeaconLock {
    /// The stream index at which any frame begins to arrive.
    pub fn start_of(&self, frame: u64) -> f64 {
        self.frame_start + frame.wrapping_sub(self.frame) as i64 as f64 * self.frame_length()
    }

    /// The frames from the start of frame 0 to a stream index.
    pub(crate) fn frames_at(&self, stream_index: f64) -> f64 {
        self.frame as f64 + (stream_index - self.frame_start) / self.frame_length()
    }

    /// The listener's samples in one of the base station's.
    pub(crate) fn stretch(&self) -> f64 {
        (1.0 + self.clock_offset_ppm * 1e-6).recip()
    }

    fn frame_length(&self) -> f64 {
        self.frame_samples * self.stretch()
    }

    /// Whether the beacon's signature has been read, and is not that of another cell.
    pub(crate) fn may_be_own(&self) -> bool {
        matches!(self.sender, Sender::OwnCell | Sender::Unsigned)
    }

    #[cfg(any(feature = "soapy", test))]
    pub(crate) fn is_unsigned(&self) -> bool {
        self.sender == Sender::Unsigned
    }

    pub(crate) fn is_of_other_cell(&self) -> bool {
        self.sender == Sender::OtherCell
    }

    /// A signature has no CRC of its own, so it counts when it is repeated. Noise cannot undo a match.
    fn note_signature(&mut self, heard: u16, own: u16) {
        if self.last_signature.replace(heard) == Some(heard)
            && matches!(self.sender, Sender::Unknown | Sender::OtherCell)
        {
            self.sender = match heard {
                0 => Sender::Unsigned,
                _ if heard == own => Sender::OwnCell,
                _ => Sender::OtherCell,
            };
        }
    }

    /// Moves the line towards a beacon of a later frame, with the gains of a least-squares fit.
    fn followed_by(&self, heard: &Self) -> Self {
        let (frames, predicted) = ((heard.frame - self.frame) as f64, self.start_of(heard.frame));
        let error = heard.frame_start - predicted;
        let count = (self.sightings + 1).min(MEMORY_BEACONS) as f64;
        let frame_length = self.frame_length() + error / frames * 6.0 / (count * (count + 1.0));
        Self {
            frame_start: predicted + error * (4.0 * count - 2.0) / (count * (count + 1.0)),
            clock_offset_ppm: (self.frame_samples / frame_length - 1.0) * 1e6,
            frequency_offset_hz: self.frequency_offset_hz
                + (heard.frequency_offset_hz - self.frequency_offset_hz) / count,
            sightings: self.sightings + 1,
            acquisitions: self.acquisitions,
            sender: self.sender,
            last_signature: self.last_signature,
            ..*heard
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Task {
    /// `since` is a stream index.
    Search {
        since: i64,
    },
    Expect {
        frame: u64,
    },
}

/// Takes a stream in pieces of any size, with gaps. Once locked it converts only the samples around each
/// beacon. It allocates only when built.
pub(crate) struct BeaconTracker {
    layout: Layout,
    frame_samples: u64,
    spacing_hz: f64,
    search: Search,
    reader: Reader,
    /// The stretch of the stream to look at next, from `buffer_start`, and how much of it has come.
    buffer: Vec<Complex32>,
    buffer_start: i64,
    filled: usize,
    task: Task,
    /// Kept through a search: in a long frame the beacon drifts out of sight until two have given its rate.
    last: Option<BeaconLock>,
}

impl BeaconTracker {
    pub fn new(cell: &Cell) -> Self {
        let layout = Layout::new(cell);
        let margin = layout.block_samples();
        Self {
            frame_samples: cell.frame_samples(),
            spacing_hz: cell.sample_rate_hz() / layout.fft_size as f64,
            search: Search::new(&layout),
            reader: Reader::new(&layout, cell.spec().channel_taps),
            buffer: vec![Complex32::ZERO; margin + layout.length() + layout.fft_size],
            buffer_start: i64::MIN / 2,
            filled: 0,
            task: Task::Search { since: 0 },
            last: None,
            layout,
        }
    }

    /// Where the beacon is, from the first whose frame number decodes until it is lost.
    pub fn lock(&self) -> Option<BeaconLock> {
        self.last.filter(|_| matches!(self.task, Task::Expect { .. }))
    }

    /// Takes the first channel of `input`, whose first sample has stream index `start`.
    pub fn push(&mut self, start: u64, input: &(impl Samples + ?Sized)) {
        let (start, end) = (start as i64, start as i64 + input.length() as i64);
        while start > self.buffer_end() {
            self.resume_at(start);
        }
        while self.buffer_end() < end {
            let from = self.buffer_end();
            let count = ((end - from) as usize).min(self.buffer.len() - self.filled);
            input.copy_to(0, (from - start) as usize, &mut self.buffer[self.filled..][..count]);
            self.filled += count;
            if self.filled == self.buffer.len() {
                match self.task {
                    Task::Search { since } => self.search(since),
                    Task::Expect { frame } => self.follow(frame),
                }
            }
        }
    }

    fn buffer_end(&self) -> i64 {
        self.buffer_start + self.filled as i64
    }

    /// The samples kept ahead of the place of interest.
    fn margin(&self) -> i64 {
        self.layout.block_samples() as i64
    }

    /// Carries on after samples that were wanted never came.
    fn resume_at(&mut self, start: i64) {
        let period = self.layout.period_frames;
        match (self.task, self.last) {
            (Task::Expect { frame }, Some(lock)) => {
                let frames_lost = lock.frames_at((start + self.margin() + 1) as f64) - frame as f64;
                self.expect(&lock, frame + (frames_lost / period as f64).ceil().max(1.0) as u64 * period);
            }
            _ => {
                self.task = Task::Search { since: start };
                self.buffer.fill(Complex32::ZERO);
                (self.buffer_start, self.filled) = (start - self.margin(), self.margin() as usize);
            }
        }
    }

    fn move_buffer(&mut self, start: i64) {
        let advance = (start - self.buffer_start).max(1);
        let dropped = (advance as usize).min(self.filled);
        self.buffer.copy_within(dropped..self.filled, 0);
        (self.buffer_start, self.filled) = (self.buffer_start + advance, self.filled - dropped);
    }

    fn expect(&mut self, lock: &BeaconLock, frame: u64) {
        self.task = Task::Expect { frame };
        self.move_buffer(lock.start_of(frame) as i64 - self.margin());
    }

    fn search(&mut self, since: i64) {
        let (window, size) = (self.margin() as usize, self.layout.fft_size);
        let offset = self.search.offset_spacings(&self.buffer[window..][..size]);
        if let Some(reading) = offset.and_then(|offset| self.reader.acquire(&self.buffer, window, offset)) {
            return self.take(&reading, u64::from(reading.frame));
        }
        // A turn is longer than a beacon period, so that it holds a whole beacon.
        let turn = (self.layout.period_frames * self.frame_samples) as i64 + self.layout.length() as i64;
        let next = self.buffer_start + size as i64 / 2;
        let turns = (next - since) / turn;
        let rests = turns > SEARCH_PERIODS && turns % SEARCH_PERIODS != 0;
        self.move_buffer(if rests { since + (turns / SEARCH_PERIODS + 1) * SEARCH_PERIODS * turn } else { next });
    }

    fn follow(&mut self, frame: u64) {
        let Some(lock) = &mut self.last else { return };
        let start = lock.start_of(frame) - self.buffer_start as f64;
        let near = Place { start, offset_spacings: lock.frequency_offset_hz / self.spacing_hz };
        let is_near = |reading: &Reading| (reading.place.start - start).abs() < self.layout.prefix_samples as f64 / 4.0;
        match self.reader.read(&self.buffer, near, Some(frame as u32)) {
            // One beacon that says otherwise may be a CRC fooled by noise; after several the search decides.
            Some(reading) if reading.frame == frame as u32 && is_near(&reading) => self.take(&reading, frame),
            _ => {
                lock.misses += 1;
                let lock = *lock;
                self.expect(&lock, frame + self.layout.period_frames);
                if lock.misses >= MAX_MISSES || lock.sightings == 1 {
                    self.task = Task::Search { since: self.buffer_start };
                }
            }
        }
    }

    fn take(&mut self, reading: &Reading, frame: u64) {
        let heard = BeaconLock {
            frame,
            frame_start: self.buffer_start as f64 + reading.place.start,
            frequency_offset_hz: reading.place.offset_spacings * self.spacing_hz,
            clock_offset_ppm: 0.0,
            snr_db: 10.0 * reading.snr.log10(),
            power_dbfs: 10.0 * reading.power.log10(),
            sightings: 1,
            misses: 0,
            acquisitions: self.last.map_or(0, |last| last.acquisitions + 1),
            sender: Sender::Unknown,
            last_signature: None,
            frame_samples: self.frame_samples as f64,
        };
        let mut lock = match (self.last, self.task) {
            (Some(last), Task::Expect { .. }) => last.followed_by(&heard),
            (Some(last), _) if self.continues(&last, &heard) => {
                let found_again = BeaconLock { sightings: 1, ..last }.followed_by(&heard);
                BeaconLock {
                    frequency_offset_hz: heard.frequency_offset_hz,
                    acquisitions: heard.acquisitions,
                    ..found_again
                }
            }
            _ => heard,
        };
        reading.signature.into_iter().for_each(|signature| lock.note_signature(signature, self.layout.signature));
        self.last = Some(lock);
        self.expect(&lock, frame + self.layout.period_frames);
    }

    fn continues(&self, last: &BeaconLock, heard: &BeaconLock) -> bool {
        let allowed_samples = (heard.frame_start - last.frame_start) * MAX_CLOCK_OFFSET;
        heard.frame > last.frame && (heard.frame_start - last.start_of(heard.frame)).abs() < allowed_samples
    }
}
