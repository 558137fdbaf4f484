//! A program written against the Rust API of release cfabbbc. Add nothing to it that the release did not have.

use rangerx::{
    Beacon, BeaconLock, Burst, Cell, Complex32, Config, ConfigError, Correction, Demodulator, Detection, Detector,
    Failure, Feed, FeedError, Frame, Receiver, Response, SentStation, Simulator, Slot, Station, StationCounts,
    StationState, Status, UnusableSlot, Verdict, textbook,
};

const STATION: &str = "sim.stations=[{subchannel=2, code=1, delay_samples=100, cfo=0.02, snr_db=20}]";

#[test]
fn a_slot_is_received_whole_in_steps_and_by_the_textbook() -> Result<(), ConfigError> {
    let config = Config::load(&["reference"], &[STATION, "sim.channel=cable"])?;
    let (cell, mut simulator): (&Cell, _) = (config.cell(), Simulator::new(&config));
    assert_eq!((cell.sample_rate_hz(), cell.fft_size(), cell.blocks()), (3.072e6, 1024, 4));
    assert_eq!((cell.slot_samples(), cell.frame_samples(), cell.stations_per_slot()), (5120, 5120, 24));
    let frame: &Frame = simulator.next_frame();
    let SentStation { slot: 0, subchannel: 2, code: 1, delay_samples, cfo, .. } = frame.truth()[0] else { panic!() };

    let (mut receiver, mut responses) = (Receiver::new(&config), Vec::<Response>::new());
    receiver.skip(cell.frame_samples());
    receiver.push(frame.samples(0), |response| responses.push(*response));
    let [response @ Response { slot: 1, sample: 5120, subchannel: 2, code: 1, collision: false, .. }] = responses[..]
    else {
        panic!("{responses:?}")
    };
    assert!(receiver.skipped_slots() == 1 && (f64::from(response.timing_adjust_samples) + delay_samples).abs() < 1.0);
    assert!((response.frequency_adjust_hz + response.cfo_hz).abs() < 1e-3 && (response.snr_db - 20.0).abs() < 3.0);
    match response.status {
        Status::Continue => {}
        Status::Success | Status::Abort => panic!("{response:?}"),
    }

    let mut detector: Detector = config.detector(1);
    let (mut demodulator, mut slot): (Demodulator, _) = (detector.demodulator(), Slot::new(cell, 1));
    assert_eq!(demodulator.demodulate(&mut [Complex32::ZERO; 5120], &mut slot), Err(UnusableSlot::Silent));
    assert_eq!(demodulator.demodulate(&mut frame.samples(0).to_vec(), &mut slot), Ok(()));
    let found: &[Detection] = detector.detect(&slot);
    assert!(found.len() == 1 && (f64::from(found[0].cfo) - cfo).abs() < 0.005);
    let analysis: textbook::Analysis = textbook::analyse(cell, &slot, 2);
    assert!(analysis.stations.iter().any(|station: &textbook::Station| station.code == 1));
    Ok(())
}

#[test]
fn a_station_joins() -> Result<(), ConfigError> {
    let config = Config::load(&["cell-5mhz"], &["station.seed=1", "station.follow_up_frames=4", "sim.load=0"])?;
    let (mut beacon, mut receiver) = (Beacon::new(config.cell()), Receiver::new(&config));
    let (mut station, mut noise, mut successes) = (Station::new(&config), Simulator::new(&config), 0);
    let frame_samples = config.cell().frame_samples() as usize;
    let mut uplink: Vec<Complex32> = (0..110).flat_map(|_| noise.next_frame().samples(0).to_vec()).collect();
    for (frame, start) in (0..100).zip((0..).step_by(frame_samples)) {
        let mut downlink = beacon.samples(frame).unwrap_or_default().to_vec();
        downlink.resize(frame_samples, Complex32::ZERO);
        station.listen(start as u64 + 40, &downlink);
        if let Some(Burst { start, samples, .. }) = station.next_burst((start + 2 * frame_samples) as u64) {
            uplink[start as usize + 40..].iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample);
        }
        receiver.push(&uplink[start..][..frame_samples], |response| {
            successes += usize::from(station.hear(response) == Verdict::Success);
        });
    }
    match station.state() {
        StationState::Joined => assert!(successes > 0),
        StationState::Searching | StationState::Ranging => panic!("{}", station.counts()),
        StationState::Failed(failure) => panic!("{}", Failure::to_string(&failure)),
    }
    let (lock, correction, _): (Option<BeaconLock>, Correction, StationCounts) =
        (station.beacon(), station.correction(), station.counts());
    assert!(lock.is_some() && (correction.timing_samples + 80.0).abs() < 8.0);
    Ok(())
}

#[test]
fn mistakes_are_errors() {
    assert!(Config::load(&["reference"], &["waveform.blocks=0"]).is_err());
    assert!(Feed::open("nonsense").err().as_ref().is_some_and(FeedError::is_usage));
}
