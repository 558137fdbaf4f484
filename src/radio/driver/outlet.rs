//! Gathers reads into blocks for the receiver, so that it is woken about once a frame: as soon as a slot is whole.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering;

use bytemuck::Zeroable;

use super::timeline::Frames;
use crate::radio::blocks::{Blocks, Progress};
use crate::radio::core_sharing::current_core;
use crate::radio::link::{Header, Layout, Report, send_json};

const MAX_BLOCK_SAMPLES: f64 = 65_536.0;
const MAX_BLOCK_S: f64 = 0.01;
/// How long the receiver may be kept from taking blocks.
const RING_S: f64 = 0.25;
const MAX_RING_BYTES: usize = 32 << 20;
/// Linux's socket holds 278 by default, and a sender of more waits.
const MAX_QUEUED_MESSAGES: usize = 200;

pub(super) struct Outlet<'a> {
    socket: &'a UnixStream,
    pub blocks: Blocks,
    pub layout: Layout,
    pub frames: Frames,
    mtu_samples: usize,
    pub swaps_iq: bool,
    /// The block being filled.
    header: Header,
    slot_end: u64,
    /// Whether a block has gone out since the last beat.
    has_spoken: bool,
}

impl<'a> Outlet<'a> {
    /// Blocks that split the time from slot to slot evenly, with room for the read that crosses the end.
    pub fn layout(
        frames: &Frames,
        rate_hz: f64,
        mtu_samples: usize,
        channels: usize,
        full_scale: Option<f32>,
    ) -> Layout {
        let pieces = (frames.slot_interval_samples() / MAX_BLOCK_SAMPLES.min(MAX_BLOCK_S * rate_hz)).ceil();
        let piece_samples = frames.slot_interval_samples() / pieces;
        let block_samples = piece_samples as usize + 2 * mtu_samples;
        let layout = Layout { channels, block_samples, blocks: 0, holds_backlog: false, full_scale };
        let wanted = (RING_S * rate_hz / piece_samples) as usize;
        let most = MAX_RING_BYTES / (block_samples * channels * layout.sample_bytes());
        Layout { blocks: wanted.min(most).max(4), holds_backlog: wanted <= most.min(MAX_QUEUED_MESSAGES), ..layout }
    }

    pub fn new(
        socket: &'a UnixStream,
        memory: &File,
        layout: Layout,
        frames: Frames,
        mtu_samples: usize,
    ) -> io::Result<Self> {
        let blocks = Blocks::map(memory, layout)?;
        Ok(Self {
            socket,
            blocks,
            layout,
            frames,
            mtu_samples,
            swaps_iq: false,
            header: Header::zeroed(),
            slot_end: 0,
            has_spoken: false,
        })
    }

    /// Adds the samples in `range` of each channel of a read; they bring the stream to `progress`.
    pub fn push(&mut self, read: &[u32], range: Range<usize>, progress: Progress, is_timed: bool) -> io::Result<()> {
        let Progress { end, late_samples, .. } = progress;
        self.blocks.mapping.tally().set_progress(progress);
        let start = end.sample - range.len() as u64;
        if start != self.header.start + self.header.samples || u64::from(is_timed) != self.header.is_timed {
            self.flush()?;
        }
        if self.header.samples == 0 {
            self.header = Header { start, late_samples, is_timed: is_timed.into(), ..Header::zeroed() };
            self.slot_end = self.frames.next_slot_end(start);
        }
        let Some(block) = self.blocks.vacant() else {
            self.blocks.mapping.tally().overrun_samples.fetch_add(range.len() as u64, Ordering::Relaxed);
            return Ok(());
        };
        let (channels, sample_bytes) = (self.layout.channels, self.layout.sample_bytes());
        let filled = self.header.samples;
        (self.header.samples, self.header.host_ns) = (filled + range.len() as u64, end.host_ns);
        if self.frames.is_wanted(start, end.sample) {
            let copy = if sample_bytes == 4 { interleave::<4> } else { interleave::<8> };
            let out = &mut block[filled as usize * channels * sample_bytes..][..range.len() * channels * sample_bytes];
            copy(bytemuck::cast_slice(read), channels, range, out);
            if self.swaps_iq {
                if sample_bytes == 4 { swap_pairs::<2>(out) } else { swap_pairs::<4>(out) }
            }
            self.header.copied_from = if self.header.copied_to == 0 { filled } else { self.header.copied_from };
            self.header.copied_to = self.header.samples;
        }
        let is_due =
            end.sample >= self.slot_end || self.header.samples as usize + self.mtu_samples > self.layout.block_samples;
        if is_due { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        if self.header.samples > 0 {
            self.blocks.advance();
            self.header.core = current_core() as u64;
            self.header.send(self.socket, &[])?;
            (self.header.samples, self.has_spoken) = (0, true);
        }
        Ok(())
    }

    /// Gives a sign of life, unless blocks do. A receiver that is behind needs none, and they would fill its socket.
    pub fn beat(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.has_spoken) || self.blocks.unreleased() > 0 {
            return Ok(());
        }
        self.report(&Report::Alive)
    }

    /// Sends `report` after the samples so far.
    pub fn report(&mut self, report: &Report) -> io::Result<()> {
        self.flush()?;
        send_json(self.socket, report)
    }
}

fn swap_pairs<const BYTES: usize>(samples: &mut [u8]) {
    samples.as_chunks_mut::<BYTES>().0.as_chunks_mut::<2>().0.iter_mut().for_each(|pair| pair.swap(0, 1));
}

fn interleave<const BYTES: usize>(read: &[u8], channels: usize, range: Range<usize>, out: &mut [u8]) {
    let (read, out) = (read.as_chunks::<BYTES>().0, out.as_chunks_mut::<BYTES>().0);
    if channels == 1 {
        return out[..range.len()].copy_from_slice(&read[range]);
    }
    for (channel, plane) in read.chunks_exact(read.len() / channels).enumerate() {
        out.chunks_exact_mut(channels).zip(&plane[range.clone()]).for_each(|(all, sample)| all[channel] = *sample);
    }
}
