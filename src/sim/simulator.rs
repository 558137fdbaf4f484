//! A stream of simulated frames.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};

use super::channel::Channel;
use super::front_end::FrontEnd;
use super::signals::{add_at, amplitude, turn};
use super::{Random, Scenario, SentStation, SentStationSpec, Simulated, SlotPlace, Transmit};
use crate::air::Air;

/// The samples from the end of one ranging slot to the end of the next, and who sent in that slot.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub(crate) start: u64,
    pub(crate) antennas: Vec<Vec<Complex32>>,
    pub(crate) truth: Vec<SentStation>,
}

impl Frame {
    /// What one antenna received. The ranging slot is at the end.
    ///
    /// # Panics
    /// If `antenna` is not under `sim.antennas`.
    pub fn samples(&self, antenna: usize) -> &[Complex32] {
        &self.antennas[antenna]
    }

    /// The stations in the slot.
    pub fn truth(&self) -> &[SentStation] {
        &self.truth
    }
}

/// Makes the cell that a configuration's `[sim]` section describes. The same seed gives the same samples.
#[derive(Clone)]
pub struct Simulator {
    air: Air,
    scenario: Scenario,
    random: Random,
    channel: Channel,
    transmitter: Box<dyn Transmit>,
    front_ends: Vec<FrontEnd>,
    next_slot: u64,
    /// For each antenna, what late stations sent past the end of the last frame.
    tails: Vec<Vec<Complex32>>,
    frame: Frame,
}

impl Simulator {
    pub(crate) fn of(family: &dyn Simulated, scenario: &Scenario) -> Self {
        let air = family.air();
        let channel = Channel::new(air, scenario);
        let tail = vec![Complex32::ZERO; air.block_samples() + channel.length_samples() as usize + 2];
        Self {
            air: air.clone(),
            scenario: scenario.clone(),
            random: Random::seed_from_u64(scenario.seed),
            channel,
            transmitter: family.transmitter(scenario),
            front_ends: (0..scenario.antennas).map(|antenna| FrontEnd::new(air, scenario, antenna)).collect(),
            next_slot: air.grid.slots_begun(0),
            tails: vec![tail; scenario.antennas],
            frame: Frame { antennas: vec![Vec::new(); scenario.antennas], ..Frame::default() },
        }
    }

    /// The next frame, with stations as the configuration has them.
    pub fn next_frame(&mut self) -> &Frame {
        let stations = self.scenario.draw_stations(&self.air, &mut self.random);
        self.next_frame_with(&stations)
    }

    /// The next frame, with these stations.
    pub(crate) fn next_frame_with(&mut self, stations: &[SentStationSpec]) -> &Frame {
        let start = self.frame.start + self.frame.antennas[0].len() as u64;
        let indices = self.air.grid.slot(self.next_slot);
        let length = (indices.end - start) as usize;
        let slot = SlotPlace { number: self.next_slot, samples: (indices.start - start) as usize..length };
        self.frame.start = start;
        for (samples, tail) in self.frame.antennas.iter_mut().zip(&self.tails) {
            samples.clone_from(tail);
            samples.resize(length + tail.len(), Complex32::ZERO);
        }
        self.frame.truth.clear();
        for station in stations {
            self.add_station(station, &slot);
        }
        if let Some(snr_db) = self.scenario.data_snr_db {
            self.add_data_users(snr_db, &slot);
        }
        for ((samples, tail), front_end) in
            self.frame.antennas.iter_mut().zip(&mut self.tails).zip(&mut self.front_ends)
        {
            tail.copy_from_slice(&samples[length..]);
            samples.truncate(length);
            front_end.apply(start, samples, slot.samples.start, &mut self.random);
        }
        self.next_slot += 1;
        &self.frame
    }

    /// The frame last made.
    pub(crate) fn frame(&self) -> &Frame {
        &self.frame
    }

    fn add_data_users(&mut self, snr_db: f64, slot: &SlotPlace) {
        let level = amplitude(self.scenario.noise_dbfs + snr_db);
        let gains: Vec<_> = self.tails.iter().map(|_| turn(self.random.random()) * level).collect();
        let mut in_time = vec![vec![Complex32::ZERO; self.frame.antennas[0].len()]; gains.len()];
        self.transmitter.add_data_users(&gains, slot, &mut in_time, &mut self.random);
        for (samples, data) in self.frame.antennas.iter_mut().zip(&in_time) {
            add_at(samples, self.scenario.data_delay_samples, data, Complex32::ONE);
        }
    }

    fn add_station(&mut self, station: &SentStationSpec, slot: &SlotPlace) {
        let Scenario { clock_offset_ppm, clock_spread_ppm, .. } = self.scenario;
        if clock_spread_ppm > 0.0 {
            let own_ppm = self.random.random_range(-clock_spread_ppm..=clock_spread_ppm);
            self.transmitter.set_clock_offset(clock_offset_ppm + own_ppm);
        }
        let mut power = 0.0;
        for samples in &mut self.frame.antennas {
            let mut paths = self.channel.draw(&mut self.random);
            for path in &mut paths {
                path.gain *= amplitude(self.scenario.noise_dbfs + station.snr_db);
            }
            power += self.transmitter.add_station(station, &paths, slot, samples);
        }
        let SentStationSpec { subchannel, code, delay_samples, cfo, .. } = *station;
        let snr_db = 10.0 * (power / self.scenario.antennas as f64).log10() - self.scenario.noise_dbfs;
        self.frame.truth.push(SentStation { slot: slot.number, subchannel, code, delay_samples, cfo, snr_db });
    }
}
