//! The ring of sample blocks, and a few counts, in memory that both processes map.
//!
//! The driver's process fills the blocks in turn and announces each on the socket. The receiver copies it out
//! and counts it as released. So each block belongs to one side at a time.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd};
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::link::{Layout, Moment};

const TALLY_BYTES: usize = 4096;

/// Counts that the driver's process adds to, and the receiver takes from.
#[repr(C)]
pub(crate) struct Tally {
    released_blocks: AtomicU64,
    pub overflows: AtomicU64,
    /// Dropped because every block was in use.
    pub overrun_samples: AtomicU64,
    pub sent_bursts: AtomicU64,
    pub late_bursts: AtomicU64,
    end_sample: AtomicU64,
    end_host_ns: AtomicU64,
    unbroken_from: AtomicU64,
    late_samples_bits: AtomicU64,
}

/// How far the driver has read, whether or not the receiver keeps up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Progress {
    pub end: Moment,
    /// The stream index after the last gap.
    pub unbroken_from: u64,
    /// How much later than their indices say the samples are taken.
    pub late_samples: f64,
}

impl Tally {
    /// The end goes last, so whoever sees it past a gap also sees the gap.
    pub(super) fn set_progress(&self, progress: Progress) {
        self.unbroken_from.store(progress.unbroken_from, Ordering::Relaxed);
        self.late_samples_bits.store(progress.late_samples.to_bits(), Ordering::Relaxed);
        self.end_host_ns.store(progress.end.host_ns, Ordering::Relaxed);
        self.end_sample.store(progress.end.sample, Ordering::Release);
    }

    /// None before the first sample.
    pub(super) fn progress(&self) -> Option<Progress> {
        let sample = self.end_sample.load(Ordering::Acquire);
        (sample > 0).then(|| Progress {
            end: Moment { sample, host_ns: self.end_host_ns.load(Ordering::Relaxed) },
            unbroken_from: self.unbroken_from.load(Ordering::Relaxed),
            late_samples: f64::from_bits(self.late_samples_bits.load(Ordering::Relaxed)),
        })
    }
}

/// A file with no name, and no disk behind it where the system allows.
pub(super) fn memory_file() -> io::Result<File> {
    // SAFETY: the name is a C string.
    #[cfg(target_os = "linux")]
    let descriptor = unsafe { libc::memfd_create(c"rangerx-blocks".as_ptr(), libc::MFD_CLOEXEC) };
    #[cfg(not(target_os = "linux"))]
    // SAFETY: the stream is checked for null, and closed once its descriptor is copied.
    let descriptor = unsafe {
        NonNull::new(libc::tmpfile()).map_or(-1, |stream| {
            let copy = libc::dup(libc::fileno(stream.as_ptr()));
            libc::fclose(stream.as_ptr());
            copy
        })
    };
    if descriptor < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the descriptor is open, and nothing else owns it.
    Ok(unsafe { File::from_raw_fd(descriptor) })
}

#[derive(Debug)]
pub(super) struct Mapping {
    address: NonNull<u8>,
    bytes: usize,
}

// SAFETY: shared access reaches only atomics; the blocks are reached through `&mut Blocks`.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    pub fn tally(&self) -> &Tally {
        // SAFETY: the mapping starts with a page that began as zeros and is used only as a `Tally`.
        unsafe { self.address.cast().as_ref() }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the range that `mmap` gave, and every borrow of it has ended.
        unsafe { libc::munmap(self.address.as_ptr().cast(), self.bytes) };
    }
}

/// One side's view of the ring. Channels are interleaved, as in a `SampleBuffer`.
pub(super) struct Blocks {
    pub mapping: Arc<Mapping>,
    block_bytes: usize,
    blocks: u64,
    /// How many this side has finished with.
    done: u64,
}

impl Blocks {
    pub fn map(file: &File, layout: Layout) -> io::Result<Self> {
        let block_bytes = layout.block_samples * layout.channels * layout.sample_bytes();
        let bytes = TALLY_BYTES + layout.blocks * block_bytes;
        file.set_len(bytes as u64)?;
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: a new mapping, at an address that the system chooses, of a file that is long enough.
        let address = unsafe { libc::mmap(ptr::null_mut(), bytes, access, libc::MAP_SHARED, file.as_raw_fd(), 0) };
        let address = NonNull::new(address).filter(|_| address != libc::MAP_FAILED);
        let mapping = Mapping { address: address.ok_or_else(io::Error::last_os_error)?.cast(), bytes };
        Ok(Self { mapping: Arc::new(mapping), block_bytes, blocks: layout.blocks as u64, done: 0 })
    }

    fn current(&mut self) -> &mut [u8] {
        let offset = TALLY_BYTES + (self.done % self.blocks) as usize * self.block_bytes;
        // SAFETY: the block lies inside the mapping, and both callers use it only while it is their side's.
        unsafe { std::slice::from_raw_parts_mut(self.mapping.address.as_ptr().add(offset), self.block_bytes) }
    }

    /// The block to fill; none while the receiver holds them all.
    pub fn vacant(&mut self) -> Option<&mut [u8]> {
        (self.unreleased() < self.blocks).then(|| self.current())
    }

    /// Those that were announced, and that the receiver has yet to take.
    pub fn unreleased(&self) -> u64 {
        self.done - self.mapping.tally().released_blocks.load(Ordering::Acquire)
    }

    /// Moves on from a block that is about to be announced.
    pub fn advance(&mut self) {
        self.done += 1;
    }

    /// Copies these bytes of the block that was just announced to the same place in `out`, and releases it.
    pub fn take(&mut self, bytes: Range<usize>, out: &mut [u8]) {
        out[bytes.clone()].copy_from_slice(&self.current()[bytes]);
        self.done += 1;
        self.mapping.tally().released_blocks.store(self.done, Ordering::Release);
    }
}
