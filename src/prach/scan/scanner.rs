//! Cuts a stream into blocks, has them scanned on all cores, and puts their bursts in order.

use std::sync::atomic::{AtomicUsize, Ordering};

use num_complex::Complex32;
use rayon::prelude::*;

use super::ScannedBurst;
use super::block::BlockScanner;
use super::copies::{is_copy, is_spur};
use super::examine::Held;

const HIGHEST_RATE_HZ: f64 = 250e6;
const BLOCK_S: f64 = 0.02;
/// A batch has this many blocks for each thread, so that few wait for the last, and no more than these limits allow.
const BLOCKS_PER_THREAD: usize = 3;
const MAX_BATCH_BLOCKS: usize = 8;
const MAX_BATCH_SAMPLES: usize = 16 << 20;
/// The longest burst, and a little more.
const LONGEST_S: f64 = 0.0045;

/// A sample rate that cannot be scanned.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("cannot scan at {} Msps; the rate must be above 0 and at most {} Msps", .0 / 1e6, HIGHEST_RATE_HZ / 1e6)]
#[non_exhaustive]
pub struct ScanError(f64);

/// Finds LTE and NR random access preambles at any time and frequency, knowing only the sample rate.
///
/// It holds up to 0.2 s of the stream, and works on up to eight cores. The bursts come in order of their start, and
/// are the same however the samples are cut into pieces.
///
/// ```
/// use rangerx::{Config, Scanner, Simulator};
///
/// let device = "sim.stations=[{subchannel=0, code=7, delay_samples=0, cfo=0, snr_db=10}]";
/// let config = Config::load(&["lte-10mhz"], &[device, "sim.channel=cable"])?;
/// let (mut scanner, mut bursts) = (Scanner::new(config.sample_rate_hz())?, Vec::new());
/// scanner.push(Simulator::new(&config).next_frame().samples(0), |burst| bursts.push(*burst));
/// scanner.finish(|burst| bursts.push(*burst));
/// assert_eq!((bursts.len(), bursts[0].format, bursts[0].logical_root), (1, "0", 128));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Scanner {
    rate_hz: f64,
    /// One for each thread.
    workers: Vec<BlockScanner>,
    context_samples: usize,
    block_samples: usize,
    batch_samples: usize,
    /// The context, and then the batch being filled.
    held: Vec<Complex32>,
    /// The stream indices of the first held sample, and of the first since the last gap.
    held_start: i64,
    run_start: i64,
    /// Those that the next block could find again, or come before.
    unreported: Vec<ScannedBurst>,
}

impl Scanner {
    /// A scanner at stream index 0. It looks only for the formats that the rate can hold: none under 1.1 Msps.
    ///
    /// # Errors
    /// Unless the rate is above 0 and at most 250 Msps.
    pub fn new(sample_rate_hz: f64) -> Result<Self, ScanError> {
        let rate_hz =
            Some(sample_rate_hz).filter(|&hz| hz > 0.0 && hz <= HIGHEST_RATE_HZ).ok_or(ScanError(sample_rate_hz))?;
        let (block_samples, threads) = (((BLOCK_S * rate_hz) as usize).max(1 << 12), rayon::current_num_threads());
        let blocks = (BLOCKS_PER_THREAD * threads).min(MAX_BATCH_BLOCKS).min(MAX_BATCH_SAMPLES / block_samples);
        let workers: Vec<_> = (0..threads.min(blocks)).into_par_iter().map(|_| BlockScanner::new(rate_hz)).collect();
        let (context_samples, batch_samples) = (workers[0].context_samples(), blocks * block_samples);
        let mut held = Vec::with_capacity(batch_samples + 3 * context_samples);
        held.resize(context_samples, Complex32::ZERO);
        Ok(Self {
            rate_hz,
            workers,
            context_samples,
            block_samples,
            batch_samples,
            held,
            held_start: -(context_samples as i64),
            run_start: 0,
            unreported: Vec::new(),
        })
    }

    /// Takes the next samples, and calls `found` for the bursts that are now complete, up to 0.2 s behind. Samples
    /// that are not finite count as zeros.
    pub fn push(&mut self, mut samples: &[Complex32], mut found: impl FnMut(&ScannedBurst)) {
        let full = self.batch_samples + 2 * self.context_samples;
        while !samples.is_empty() {
            let (now, later) = samples.split_at(samples.len().min(full - self.held.len()));
            let usable = |sample: &Complex32| if sample.l1_norm() < 1e12 { *sample } else { Complex32::ZERO };
            self.held.extend(now.iter().map(usable));
            samples = later;
            if self.held.len() == full {
                self.scan_batch(self.batch_samples, full, &mut found);
                self.held.drain(..self.batch_samples);
                self.held_start += self.batch_samples as i64;
            }
        }
    }

    /// Notes that samples were lost here, and calls `found` for the bursts before them.
    pub fn skip(&mut self, lost_samples: u64, mut found: impl FnMut(&ScannedBurst)) {
        let (valid_end, context) = (self.held.len(), self.context_samples);
        self.held.resize(valid_end + context, Complex32::ZERO);
        self.scan_batch(valid_end - context, valid_end, &mut found);
        self.report(f64::INFINITY, &mut found);
        self.run_start = (self.held_start + valid_end as i64).saturating_add_unsigned(lost_samples).min(i64::MAX / 2);
        self.held_start = self.run_start - context as i64;
        self.held.clear();
        self.held.resize(context, Complex32::ZERO);
    }

    /// Calls `found` for the bursts in the last samples.
    pub fn finish(mut self, found: impl FnMut(&ScannedBurst)) {
        self.skip(0, found);
    }

    fn report(&mut self, before_s: f64, found: &mut impl FnMut(&ScannedBurst)) {
        self.unreported.sort_by_key(|burst| burst.sample);
        let count = self.unreported.partition_point(|burst| burst.time_s < before_s);
        self.unreported.drain(..count).for_each(|burst| found(&burst));
    }

    /// Each block is scanned by itself, so the number of threads changes nothing.
    fn scan_batch(&mut self, length: usize, valid_end: usize, found: &mut impl FnMut(&ScannedBurst)) {
        let (context, block_samples, next) = (self.context_samples, self.block_samples, AtomicUsize::new(0));
        let take_block = || Some(next.fetch_add(block_samples, Ordering::Relaxed)).filter(|&first| first < length);
        let scan_block = |worker: &mut BlockScanner, first: usize| {
            let (start, count) = (self.held_start + first as i64, block_samples.min(length - first));
            let samples = &self.held[first..][..count + 2 * context];
            let valid = (self.run_start - start).max(0) as usize..(valid_end - first).min(samples.len());
            let end_s = (start + (context + count) as i64) as f64 / self.rate_hz;
            (end_s, worker.scan(&Held { samples, start, valid }, context..context + count))
        };
        let scan_blocks = |worker: &mut BlockScanner| {
            Vec::from_iter(std::iter::from_fn(take_block).map(|first| scan_block(worker, first)))
        };
        let mut blocks: Vec<_> = self.workers.par_iter_mut().flat_map_iter(scan_blocks).collect();
        blocks.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (end_s, mut bursts) in blocks {
            bursts.retain(|burst| !self.unreported.iter().any(|known| is_copy(known, burst)));
            self.unreported.retain(|known| !bursts.iter().any(|burst| is_spur(burst, known)));
            self.unreported.extend(bursts);
            self.report(end_s - LONGEST_S, found);
        }
    }
}
