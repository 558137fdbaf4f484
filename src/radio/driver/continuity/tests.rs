use proptest::prelude::*;

use super::*;

const RATE_HZ: f64 = 11.2e6;
const YEAR_NS: i64 = 365 * 86_400 * 1_000_000_000;

/// A sample lasts 625/7 ns, and drivers round to the nearest nanosecond.
fn read_at(origin_ns: i64, position: i64, count: usize) -> Read {
    let time_ns = origin_ns + ((i128::from(position) * 1250 + 7) / 14) as i64;
    Read { count, time_ns: Some(time_ns), host_s: (position + count as i64) as f64 / RATE_HZ }
}

/// Each place that was given, with the number of its read.
fn places(continuity: &mut Continuity, reads: impl IntoIterator<Item = Read>) -> Vec<(usize, Place)> {
    let mut found = Vec::new();
    for (number, read) in reads.into_iter().enumerate() {
        let settled = continuity.settle(read).unwrap();
        found.extend(settled.held.map(|place| (number - 1, place)));
        found.extend(settled.current.map(|place| (number, place)));
    }
    found
}

proptest! {
    #[test]
    fn a_read_is_placed_exactly_unless_a_gap_may_hide_in_it(
        origin_ns in prop_oneof![Just(0), 0..60 * YEAR_NS],
        pieces in prop::collection::vec(
            (prop_oneof![6 => Just(0i64), 1 => 1..3i64, 1 => 1..20_000i64, 1 => (1i64 << 32)..1 << 46], 1..9000usize),
            2..15,
        ),
    ) {
        let mut starts = vec![0];
        pieces.iter().for_each(|&(gap, count)| starts.push(starts[starts.len() - 1] + count as i64 + gap));
        let reads = pieces.iter().zip(&starts).map(|(&(_, count), &start)| read_at(origin_ns, start, count));
        let found = places(&mut Continuity::new(RATE_HZ, false, 0.1), reads);
        let confirmed = (0..pieces.len() - 1).filter(|&number| pieces[number].0 == 0);
        let place = |n: usize| Place { position: starts[n], fraction: 0.0, break_cause: None };
        let expected: Vec<_> = confirmed.map(|n| (n, place(n))).collect();
        prop_assert_eq!(found, expected);
    }

    #[test]
    fn any_step_back_ends_the_time_base(step in 1..30_000i64, count in 1..9000usize, reads_are_whole: bool) {
        let reads = (0..8).map(|n| read_at(YEAR_NS, n * count as i64 - if n < 4 { 0 } else { step }, count));
        let found = places(&mut Continuity::new(RATE_HZ, reads_are_whole, 0.1), reads);
        let breaks = found.iter().filter(|(_, place)| place.break_cause.is_some()).map(|(number, _)| *number);
        prop_assert_eq!(breaks.collect::<Vec<_>>(), [4]);
    }

    #[test]
    fn whatever_the_stamps_positions_never_run_backwards(
        stamps in prop::collection::vec(prop::option::weighted(0.9, any::<i64>()), 1..20),
        reads_are_whole: bool,
    ) {
        let pairs = stamps.iter().flat_map(|stamp| [*stamp, stamp.map(|ns| ns.saturating_add(625_000))]);
        let reads = pairs.map(|time_ns| Read { count: 7000, time_ns, host_s: 1.0 });
        let found = places(&mut Continuity::new(RATE_HZ, reads_are_whole, 0.1), reads);
        prop_assert!(found.is_sorted_by(|(_, one), (_, next)| one.position + 7000 <= next.position));
    }
}

#[test]
fn a_rate_that_reads_back_slightly_off_never_slips_past_two_to_the_32() {
    let mut continuity = Continuity::new(RATE_HZ + 0.15, true, 0.1);
    let count = 8160;
    for position in (0..(1i64 << 32) + 100_000).step_by(count) {
        let settled = continuity.settle(read_at(YEAR_NS / 2, position, count)).unwrap();
        assert_eq!(settled.current, (position > 0).then_some(Place { position, fraction: 0.0, break_cause: None }));
    }
}

#[test]
fn restarts_between_sample_instants_do_not_add_up() {
    let mut continuity = Continuity::new(RATE_HZ, true, 0.1);
    let (quarter_ns, mut last) = (625.0 / 28.0, None);
    for restart in 0..=40 {
        let origin_ns = (f64::from(restart) * quarter_ns).round() as i64;
        let reads = (0..2).map(|n| read_at(origin_ns, i64::from(restart) * 10_000 + n * 2040, 2040));
        last = places(&mut continuity, reads).pop();
    }
    assert_eq!(last.unwrap().1.position, 400_000 + 2040 + 10);
}

#[test]
fn a_clock_that_stood_still_during_a_restart_ends_the_time_base() {
    for (resumed_at, is_broken) in [(4080, true), (11_300_000, false)] {
        let mut continuity = Continuity::new(RATE_HZ, true, 0.1);
        places(&mut continuity, [read_at(0, 0, 2040), read_at(0, 2040, 2040)]);
        continuity.restart(1.0);
        let reads = [resumed_at, resumed_at + 2040].map(|start| Read { host_s: 1.01, ..read_at(0, start, 2040) });
        assert_eq!(places(&mut continuity, reads)[0].1.break_cause.is_some(), is_broken);
    }
}

#[test]
fn stamps_that_stand_still_are_refused() {
    let mut continuity = Continuity::new(RATE_HZ, true, 0.1);
    let refusal = (0..20).find_map(|_| continuity.settle(read_at(0, 0, 2040)).err());
    assert_eq!(refusal, Some(WrongRate(f64::INFINITY)));
}
