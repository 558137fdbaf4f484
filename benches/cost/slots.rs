//! The cost of single slots on one core.

use std::hint::black_box;
use std::time::{Duration, Instant};

use rangerx::{Complex32, Config, Simulator, Slot};
use rustfft::FftPlanner;

/// Different slots, so that the branch predictor cannot learn them.
const SLOTS: usize = 256;
const MEASURING_TIME: Duration = Duration::from_millis(500);

/// Simulated slots at 15 dB.
pub struct Workload {
    config: Config,
    antennas: usize,
    slots: Vec<Vec<Complex32>>,
}

/// Medians, all but the first as ratios to the first.
pub struct Cost {
    /// M FFTs for each antenna.
    pub floor_ns: f64,
    pub demodulate: f64,
    pub detect: f64,
    /// p50, p90 and p99 of both together.
    pub total: [f64; 3],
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
        let fft = FftPlanner::new().plan_fft_forward(cell.fft_size());
        let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        let mut detector = self.config.detector(self.antennas);
        let (mut demodulator, mut slot) = (detector.demodulator(), Slot::new(cell, self.antennas));
        let (mut samples, mut times) = (self.slots[0].clone(), [const { Vec::new() }; 4]);
        let started = Instant::now();
        while started.elapsed() < MEASURING_TIME {
            for input in &self.slots {
                samples.copy_from_slice(input);
                let blocks = &mut samples[..self.antennas * cell.blocks() * cell.fft_size()];
                times[0].push(nanoseconds(|| fft.process_with_scratch(black_box(blocks), &mut scratch)));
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
            demodulate: quantile(1, 0.5) / floor_ns,
            detect: quantile(2, 0.5) / floor_ns,
            total: [0.5, 0.9, 0.99].map(|share| quantile(3, share) / floor_ns),
        }
    }
}

fn nanoseconds<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    black_box(work());
    started.elapsed().as_nanos() as f64
}
