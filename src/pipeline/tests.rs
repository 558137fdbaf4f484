//! The stages, driven by scripted sources.

use std::alloc::System;
use std::io;
use std::sync::Arc;

use anyhow::bail;
use num_complex::Complex32;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

use super::*;
use crate::iq::{SampleBuffer, Storage};
use crate::response::{Event, Sink};
use crate::{Config, Receiver, Response, Simulator};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const SLOT_SAMPLES: u64 = 5120;
const THREADINGS: [Threading; 2] = [Threading::PerStage, Threading::Single];

/// Plays `samples` round and round up to `end`, in chunks of `chunk_samples`, leaving out `lost`.
#[derive(Clone)]
struct Script {
    samples: Arc<Vec<Complex32>>,
    end: u64,
    chunk_samples: usize,
    lost: std::ops::Range<u64>,
    pace: Pace,
    fails_at_end: bool,
    threading: Threading,
    /// Dropped with the source.
    _alive: Option<crossbeam_channel::Sender<()>>,
}

impl Script {
    fn new(config: &Config, slots: u64, threading: Threading) -> Self {
        let mut simulator = Simulator::new(config);
        let samples = (0..slots.min(12)).flat_map(|_| simulator.next_frame().samples(0).to_vec()).collect();
        let (samples, end) = (Arc::new(samples), slots * SLOT_SAMPLES);
        Self {
            samples,
            end,
            chunk_samples: 4096,
            lost: 0..0,
            pace: Pace::OnDemand,
            fails_at_end: false,
            threading,
            _alive: None,
        }
    }
}

impl Source for Script {
    fn info(&self) -> StreamInfo {
        StreamInfo { buffer: SampleBuffer::of_f32(1, self.chunk_samples), pace: self.pace }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        if self.lost.contains(&chunk.start) {
            chunk.start = self.lost.end;
        }
        let end = if chunk.start < self.lost.start { self.lost.start } else { self.end };
        let length = (end - chunk.start).min(self.chunk_samples as u64) as usize;
        if length == 0 && self.fails_at_end {
            bail!("the cable fell out");
        }
        let Storage::F32(values) = &mut chunk.samples.storage else { unreachable!() };
        for (value, index) in values[..length].iter_mut().zip(chunk.start as usize..) {
            *value = self.samples[index % self.samples.len()];
        }
        chunk.samples.set_len(length);
        Ok(if length == 0 { Flow::End } else { Flow::More })
    }
}

struct Calls<F>(F);

impl<F: FnMut(Event<'_>) -> io::Result<()> + Send> Sink for Calls<F> {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        self.0(event)
    }
}

fn run(
    config: &Config,
    script: Script,
    sink: impl FnMut(Event<'_>) -> io::Result<()> + Send,
) -> (anyhow::Result<()>, Arc<Counters>) {
    let pipeline = Pipeline {
        family: config.family(),
        detector: &config.detector,
        responder: config.responder(),
        limit_samples: None,
        stop: Stop::default(),
        counters: Arc::default(),
        threading: script.threading,
    };
    let outcome = pipeline.run(Box::new(script), Vec::new(), vec![&mut Calls(sink)]);
    (outcome, pipeline.counters)
}

fn responses(config: &Config, script: Script) -> (Vec<Response>, Arc<Counters>) {
    let mut all = Vec::new();
    let (outcome, counters) = run(config, script, |event| {
        if let Event::Slot { responses, .. } = event {
            all.extend_from_slice(responses);
        }
        Ok(())
    });
    outcome.unwrap();
    (all, counters)
}

#[test]
fn the_output_is_the_same_however_the_input_is_cut() {
    let config = Config::for_test(&[]);
    let script = Script::new(&config, 12, Threading::PerStage);
    let mut expected = Vec::new();
    Receiver::new(&config).push(&script.samples, |response| expected.push(*response));
    assert!(expected.len() > 60);
    for chunk_samples in [1, 7, 1020, 5119, 5120, 5121, 100_000] {
        for threading in THREADINGS {
            let (found, _) = responses(&config, Script { chunk_samples, threading, ..script.clone() });
            assert_eq!(found, expected, "{chunk_samples}, {threading:?}");
        }
        let (mut receiver, mut pushed) = (Receiver::new(&config), Vec::new());
        script.samples.chunks(chunk_samples).for_each(|chunk| receiver.push(chunk, |response| pushed.push(*response)));
        assert_eq!(pushed, expected, "{chunk_samples}");
    }
}

#[test]
fn a_gap_costs_the_slots_it_touches_and_keeps_the_grid() {
    let config = Config::for_test(&["detector.kind=music"]);
    for threading in THREADINGS {
        let script = Script::new(&config, 12, threading);
        let (mut expected, _) = responses(&config, script.clone());
        expected.retain(|response| ![3, 4].contains(&response.slot));
        let lost = 4 * SLOT_SAMPLES - 1..4 * SLOT_SAMPLES + 1;
        let (found, counters) = responses(&config, Script { lost, ..script });
        assert_eq!(found, expected);
        let counts = [&counters.processed_slots, &counters.lost_slots, &counters.lost_samples].map(|n| n.get());
        assert_eq!(counts, [10, 2, 2]);
    }
}

#[test]
fn one_chunk_may_hold_more_slots_than_a_batch_and_end_inside_one() {
    let config = Config::for_test(&[]);
    for threading in THREADINGS {
        let end = 200 * SLOT_SAMPLES + 1;
        let script = Script { end, chunk_samples: end as usize, ..Script::new(&config, 12, threading) };
        let (found, counters) = responses(&config, script);
        assert_eq!((counters.processed_slots.get(), counters.all_skipped_slots()), (200, 1));
        assert!(found.is_sorted_by_key(|response| response.slot) && found.last().unwrap().slot == 199);
    }
}

#[test]
fn a_failed_source_ends_the_run_with_its_error_after_what_it_read() {
    let config = Config::for_test(&[]);
    for threading in THREADINGS {
        let script = Script { fails_at_end: true, ..Script::new(&config, 5, threading) };
        let (outcome, counters) = run(&config, script, |_| Ok(()));
        assert_eq!(outcome.unwrap_err().to_string(), "the cable fell out");
        assert_eq!(counters.processed_slots.get(), 5);
    }
}

#[test]
fn a_failed_output_stops_an_endless_source_and_a_closed_pipe_does_so_quietly() {
    let config = Config::for_test(&[]);
    for threading in THREADINGS {
        let script = Script::new(&config, 1 << 40, threading);
        let (outcome, _) = run(&config, script.clone(), |_| Err(io::Error::other("the disk is full")));
        assert!(format!("{:#}", outcome.unwrap_err()).contains("the disk is full"));
        run(&config, script, |_| Err(io::ErrorKind::BrokenPipe.into())).0.unwrap();
    }
}

#[test]
fn a_stalled_output_costs_a_live_source_whole_counted_slots() {
    let config = Config::for_test(&[]);
    let (alive, source_gone) = crossbeam_channel::bounded(0);
    let script = Script { pace: Pace::Live, _alive: Some(alive), ..Script::new(&config, 2000, Threading::PerStage) };
    let (outcome, counters) = run(&config, script, |_| {
        // Only the last chunk waits for room, so the source reads to its end while this stalls.
        source_gone.recv_timeout(std::time::Duration::from_millis(2)).ok();
        Ok(())
    });
    outcome.unwrap();
    assert!(counters.lost_slots.get() > 0 && counters.overrun_samples.get() == counters.lost_samples.get());
    assert_eq!(counters.processed_slots.get() + counters.lost_slots.get() + counters.all_skipped_slots(), 2000);
}

#[test]
fn no_slot_allocates_from_capture_to_publishing() {
    // The allocator counts for the whole process, so the test runs again in one of its own.
    const ALONE: &str = "RANGERX_TEST_ALONE";
    if std::env::var_os(ALONE).is_none() {
        let name = "pipeline::tests::no_slot_allocates_from_capture_to_publishing";
        let alone = std::process::Command::new(std::env::current_exe().unwrap())
            .args([name, "--exact"])
            .env(ALONE, "1")
            .output();
        let report = String::from_utf8(alone.unwrap().stdout).unwrap();
        return assert!(report.contains("1 passed"), "{report}");
    }
    let kinds = crate::air::DetectorKind::ALL;
    for (kind, threading) in kinds.iter().flat_map(|kind| THREADINGS.map(|threading| (kind, threading))) {
        let config = Config::for_test(&[&format!("detector.kind={}", kind.name()), "sim.load=0.7", "sim.dc_db=40"]);
        let allocations = [100, 1100].map(|slots| {
            let script = Script::new(&config, slots, threading);
            let region = Region::new(ALLOCATOR);
            assert_eq!(run(&config, script, |_| Ok(())).1.processed_slots.get(), slots);
            region.change().allocations + region.change().reallocations
        });
        // A channel allocates the first time that a thread waits on it, which may or may not happen.
        assert!(
            allocations[1] <= allocations[0] + 12,
            "{kind:?}, {threading:?}: {allocations:?} for 100 and 1100 slots"
        );
    }
}
