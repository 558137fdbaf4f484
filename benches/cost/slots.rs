//! The cost of single slots on one core.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rangerx::{Complex32, Config, Simulator, Slot};
use rustfft::{Fft, FftPlanner};

/// Different slots, so that the branch predictor cannot learn them.
const SLOTS: usize = 256;
const MEASURING_TIME: Duration = Duration::from_millis(500);

/// Simulated slots at 15 dB.
pub struct Workload {
    config: Config,
    antennas: usize,
    slots: Vec<Vec<Complex32>>,
}

/// Medians. Those without a unit are ratios to `floor_ns`.
pub struct Cost {
    /// M FFTs for each antenna.
    pub floor_ns: f64,
    /// The floor of the reference cell, by which cells of different sizes can be compared on a machine that drifts.
    pub reference_floor_ns: f64,
    pub demodulate: f64,
    pub detect: f64,
    /// p50, p90 and p99 of both together.
    pub total: [f64; 3],
    /// The mean of that, which has the few slots that get a second look.
    pub mean: f64,
}

impl Workload {
    pub fn new(settings: &[&str], antennas: usize) -> Self {
        let config = Config::load(&[], &[settings, &[&format!("sim.antennas={antennas}")]].concat()).unwrap();
        let mut simulator = Simulator::new(&config);
        let slot = |_| {
            let frame = simulator.next_frame();
            (0..antennas).flat_map(|antenna| frame.samples(antenna)).copied().collect()
        };
        Self { slots: (0..SLOTS).map(slot).collect(), config, antennas }
    }

    /// Times the floor and the receiver by turns, so that both see the same machine. Each starts from
    /// samples that have just been copied, as they are in the pipeline.
    pub fn measure(&self) -> Cost {
        let cell = self.config.cell();
        let mut floors = [Floor::new(cell.fft_size(), self.antennas * cell.blocks()), Floor::new(1024, 4)];
        let mut detector = self.config.detector(self.antennas);
        let (mut demodulator, mut slot) = (detector.demodulator(), Slot::new(cell, self.antennas));
        let (mut samples, mut times) = (self.slots[0].clone(), [const { Vec::new() }; 5]);
        let started = Instant::now();
        while started.elapsed() < MEASURING_TIME {
            for (floor, stage) in floors.iter_mut().zip([0, 4]) {
                times[stage].extend(self.slots.iter().map(|input| floor.nanoseconds(input)));
            }
            for input in &self.slots {
                samples.copy_from_slice(input);
                let demodulate = nanoseconds(|| demodulator.demodulate(&mut samples, &mut slot).unwrap());
                let detect = nanoseconds(|| detector.detect(&slot).len());
                times[1].push(demodulate);
                times[2].push(detect);
                times[3].push(demodulate + detect);
            }
        }
        times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
        let quantile = |stage: usize, share: f64| times[stage][(times[stage].len() as f64 * share) as usize];
        let floor_ns = quantile(0, 0.5);
        Cost {
            floor_ns,
            reference_floor_ns: quantile(4, 0.5),
            demodulate: quantile(1, 0.5) / floor_ns,
            detect: quantile(2, 0.5) / floor_ns,
            total: [0.5, 0.9, 0.99].map(|share| quantile(3, share) / floor_ns),
            mean: times[3].iter().sum::<f64>() / (times[3].len() as f64 * floor_ns),
        }
    }
}

/// Some FFTs, and nothing else.
pub struct Floor {
    fft: Arc<dyn Fft<f32>>,
    blocks: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Floor {
    pub fn new(fft_size: usize, transforms: usize) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(fft_size);
        let scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        Self { fft, blocks: vec![Complex32::ZERO; fft_size * transforms], scratch }
    }

    pub fn nanoseconds(&mut self, input: &[Complex32]) -> f64 {
        self.blocks.chunks_mut(input.len()).for_each(|part| part.copy_from_slice(&input[..part.len()]));
        nanoseconds(|| self.fft.process_with_scratch(black_box(&mut self.blocks), &mut self.scratch))
    }
}

fn nanoseconds<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    black_box(work());
    started.elapsed().as_nanos() as f64
}
