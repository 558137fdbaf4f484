//! Properties of whole cells.

use proptest::prelude::*;

use crate::{Config, Receiver, Simulator};

proptest! {
    #![proptest_config(crate::iq::seeded(400))]

    #[test]
    fn any_cell_is_taken_or_refused_by_name(
        keys in prop::collection::vec(
            (
                prop::sample::select(vec![
                    "sample_rate_hz", "resource_blocks", "carrier_spacing_khz", "spacing_khz", "configuration_index",
                    "root_sequence_index", "zero_correlation_zone", "frequency_start", "frequency_occasions",
                    "max_cfo_hz", "uplink_lead_us",
                ]),
                prop_oneof![4 => -2i64..17, 2 => 0i64..300, 1 => 0i64..5_000_000_000, 1 => any::<i64>()],
            ),
            1..4,
        ),
        profile in prop::sample::select(vec!["lte-10mhz", "nr-n78"]),
    ) {
        let settings: Vec<_> = keys.iter().map(|(key, value)| format!("prach.{key}={value}")).collect();
        match Config::load(&[profile], &settings.iter().map(String::as_str).collect::<Vec<_>>()) {
            Ok(config) => prop_assert!(config.air().band_edge_hz <= config.sample_rate_hz() / 2.0),
            Err(error) => prop_assert!(error.to_string().starts_with("prach."), "{error}"),
        }
    }
}

#[test]
fn a_noiseless_device_gives_one_response_and_a_dead_antenna_no_harm() {
    for profile in ["lte-10mhz", "nr-n78"] {
        let config =
            Config::load(&[profile], &["sim.stations_per_subchannel=1", "sim.antenna_noise_db=[-inf]"]).unwrap();
        let (mut simulator, mut receiver) = (Simulator::new(&config), Receiver::new(&config));
        for _ in 0..8 {
            let (frame, mut codes) = (simulator.next_frame(), Vec::new());
            receiver.push(frame.samples(0), |response| codes.push((response.code, response.collision)));
            assert_eq!(codes, [(frame.truth()[0].code, false)], "{profile}");
        }
        let config =
            Config::load(&[profile], &["sim.antennas=2", "sim.antenna_gains_db=[-inf,0]", "sim.channel=cable"])
                .unwrap();
        let trials = crate::sim::Trials {
            family: config.family(),
            detectors: std::slice::from_ref(&config.detector),
            count: 10,
            progress: &|_| (),
        };
        let score = trials.run(&config.sim)[0];
        assert!(score.sent > 5 && score.missed + score.ghosts == 0, "{profile}: {score:?}");
    }
}

#[test]
fn no_occasion_allocates() {
    // The allocator counts for the whole process, so the test runs again in one of its own.
    const ALONE: &str = "RANGERX_TEST_ALONE";
    if std::env::var_os(ALONE).is_none() {
        let mut alone = std::process::Command::new(std::env::current_exe().unwrap());
        let output = alone.args(["prach::tests::no_occasion_allocates", "--exact"]).env(ALONE, "1").output().unwrap();
        return assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
    }
    for (profile, kind) in [("lte-10mhz", "robust"), ("nr-n78", "robust"), ("lte-10mhz", "energy")] {
        let config =
            Config::load(&[profile], &[&format!("detector.kind={kind}"), "sim.load=0.1", "sim.dc_db=50"]).unwrap();
        let (mut simulator, mut receiver, mut responses) = (Simulator::new(&config), Receiver::new(&config), 0);
        let samples: Vec<_> = (0..5).flat_map(|_| simulator.next_frame().samples(0).to_vec()).collect();
        let region = stats_alloc::Region::new(&stats_alloc::INSTRUMENTED_SYSTEM);
        receiver.push(&samples, |_| responses += 1);
        assert!(responses > 10 && region.change() == stats_alloc::Stats::default(), "{profile}, {kind}");
    }
}
