//! The File Meta Sink's files. `scripts/check-gnuradio` holds the same against GNU Radio itself.

use crate::signal::*;

const RATE: f64 = RATE_HZ as f64;

pub fn symbol(text: &str) -> Vec<u8> {
    [&[2, 0, text.len() as u8], text.as_bytes()].concat()
}

pub fn double(value: f64) -> Vec<u8> {
    [&[4], &value.to_be_bytes()[..]].concat()
}

fn long(value: usize) -> Vec<u8> {
    [&[11], &(value as u64).to_be_bytes()[..]].concat()
}

/// The `rx_time` of a sample, on a clock that was set to the date and passes a whole second early on.
pub fn time_of(sample: usize) -> Vec<u8> {
    let seconds = 0.999 + sample as f64 / RATE;
    [vec![12, 0, 0, 0, 2], long(1_700_000_000 + seconds as usize), double(seconds.fract())].concat()
}

fn dictionary(entries: &[(&str, Vec<u8>)]) -> Vec<u8> {
    entries.iter().flat_map(|(key, value)| [vec![9, 7], symbol(key), value.clone()].concat()).chain([6]).collect()
}

/// For `samples` of sc16, the first of which is stamped as `stamped`.
fn header(stamped: usize, samples: usize, rate_hz: f64) -> Vec<u8> {
    let (extra, small) = (dictionary(&[("rx_freq", double(915e6))]), |value: u8| vec![3, 0, 0, 0, value]);
    let fixed = dictionary(&[
        ("strt", long(149 + extra.len())),
        ("bytes", long(4 * samples)),
        ("rx_time", time_of(stamped)),
        ("cplx", vec![1]),
        ("type", small(1)),
        ("size", small(4)),
        ("rx_rate", double(rate_hz)),
        ("version", small(0)),
    ]);
    [fixed, extra].concat()
}

/// Saves segments of (stamp, first sample, end) as `in` with attached headers and as `out` with detached ones.
fn save(segments: &[(usize, usize, usize)], is_closed: bool) -> Folder {
    let (data, mut files) = (encode(&signal(), "ci16_le"), [const { Vec::new() }; 3]);
    for (number, &(stamped, first, end)) in segments.iter().enumerate() {
        let stated = if is_closed || number + 1 < segments.len() { end - first } else { 0 };
        let (header, samples) = (header(stamped, stated, RATE), &data[4 * first..4 * end]);
        files[0].extend([&header, samples].concat());
        files[1].extend(samples);
        files[2].extend(header);
    }
    let folder = Folder::new();
    folder.save("in", &files[0]).save("out", &files[1]).save("out.hdr", &files[2]);
    folder
}

#[test]
fn segments_join_and_rx_time_shows_the_gaps() {
    // The second and third stamps are the sink's own: one repeated at a tag, and one that counts on from it.
    let segments = [(0, 0, 1000), (0, 1000, 4000), (3000, 4000, 6000), (6777, 6777, 4 * SLOT)];
    for is_closed in [true, false] {
        let folder = save(&segments, is_closed);
        let piped = folder.shell("zstd -qc in | $RANGERX replay - --format jsonl");
        for outcome in ["in", "out", "out.hdr"].map(|name| folder.replay(name)).iter().chain([&piped]) {
            assert_stations_in(outcome, &[0, 2, 3]);
            assert_gaps(outcome, &[(6000, 777)]);
            assert_eq!(outcome.stderr.contains("WARN"), !is_closed, "{}", outcome.stderr);
        }
        assert_stations_in(&folder.replay(&format!("in --start {}", 3 * SLOT)), &[0]);
        assert_eq!(folder.inspect("out", "frequency"), "915 MHz");
        assert_eq!(folder.inspect("in", "time"), "2023-11-14T22:13:20.999Z");
    }
}

#[test]
fn headers_that_cannot_be_followed_are_pointed_out() {
    let folder = save(&[(9000, 0, SLOT), (100, SLOT, 4 * SLOT)], true);
    let backwards = folder.replay("in");
    assert_stations(&backwards);
    backwards.assert_says(0, "rx_time falls behind");
    folder.shell("$RANGERX replay - <out.hdr").assert_says(1, "only GNU Radio's detached headers");
    let data = encode(&signal()[..SLOT], "ci16_le");
    folder.save("a", [header(0, SLOT, RATE), data.clone(), header(SLOT, SLOT, 1e6), data.clone()].concat());
    folder.replay("a").assert_says(1, "rate or type changes after 5120 items");
    folder.save("b", [header(0, SLOT - 1, RATE), data.repeat(2)].concat()).replay("b").assert_says(1, "damaged");
    // With a relative rate of a half, the sink writes the rate ahead of it, and stamps by the rate after it.
    let halved = (0..4).flat_map(|n| [header(n * SLOT, SLOT, 2.0 * RATE), data.clone()].concat());
    folder.save("c", halved.collect::<Vec<_>>()).replay("c").assert_says(0, "need --sample-rate 3072000");
    assert_read_quietly(&folder.replay("c --sample-rate 3072000"));
}
