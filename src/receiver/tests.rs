//! Streams that the plain constructor does not take.

use proptest::prelude::*;

use super::*;
use crate::Simulator;

const SLOT: usize = 5120;

fn config() -> Config {
    let station = "sim.stations=[{subchannel=2, code=1, delay_samples=100, cfo=0.02, snr_db=20}]";
    Config::for_test(&[station, "sim.antennas=2", "sim.channel=cable"])
}

/// Four slots on two antennas, with each sample held for `repeats`.
fn scene(repeats: usize) -> [Vec<Complex32>; 2] {
    let (mut simulator, mut antennas) = (Simulator::new(&config()), [Vec::new(), Vec::new()]);
    for _ in 0..4 {
        let frame = simulator.next_frame();
        for (antenna, held) in antennas.iter_mut().enumerate() {
            held.extend(frame.samples(antenna).iter().flat_map(|&sample| std::iter::repeat_n(sample, repeats)));
        }
    }
    antennas
}

proptest! {
    #![proptest_config(crate::iq::seeded(24))]

    #[test]
    fn two_antennas_with_a_gap_are_received_at_any_rate_in_any_chunks(repeats in 1..=3usize, chunk in 1..50_000usize) {
        let (config, antennas, mut found) = (config(), scene(repeats), Vec::new());
        let mut receiver = Receiver::for_stream(&config, 2, repeats as f64 * config.sample_rate_hz()).unwrap();
        let (lost_from, lost_samples) = (repeats * (SLOT + 1000), 300);
        for (run, lost_samples) in [(0..lost_from, lost_samples), (lost_from + lost_samples..antennas[0].len(), 0)] {
            for from in run.clone().step_by(chunk) {
                let parts = antennas.each_ref().map(|samples| &samples[from..run.end.min(from + chunk)]);
                receiver.push_antennas(&parts, |response| found.push(*response));
            }
            receiver.skip(lost_samples as u64);
        }
        receiver.finish(|response| found.push(*response));
        prop_assert_eq!(found.iter().map(|response| response.slot).collect::<Vec<_>>(), [0, 2, 3]);
        prop_assert!(found.iter().all(|response| (response.delay_samples - 100.0).abs() < 1.0), "{found:?}");
        prop_assert_eq!(receiver.skipped_slots(), 1);
    }
}

#[test]
fn a_stream_that_cannot_be_received_is_refused() {
    for (antennas, rate_hz, message) in [(0, 3.072e6, "1 to 4"), (5, 3.072e6, "1 to 4"), (1, 1e6, "too low")] {
        let refusal = Receiver::for_stream(&config(), antennas, rate_hz).err().unwrap();
        assert!(refusal.to_string().contains(message), "{refusal}");
    }
    assert!(Receiver::for_stream(&config(), 1, f64::NAN).is_err());
}

#[test]
fn a_receiver_can_be_shared_between_threads() {
    let mut receiver = Receiver::new(&config());
    receiver.skip(2 * SLOT as u64);
    assert_eq!(std::thread::scope(|scope| scope.spawn(|| receiver.skipped_slots()).join().unwrap()), 2);
}
