//! Messages with GNU Radio's headers of tags.

use std::io;

use super::*;

const RATE_HZ: f64 = 8000.0;

pub fn symbol(text: &str) -> Vec<u8> {
    [&[2, 0, text.len() as u8], text.as_bytes()].concat()
}

pub fn number(value: usize) -> Vec<u8> {
    [&[11], &(value as u64).to_be_bytes()[..]].concat()
}

pub fn stamp(seconds: f64) -> Vec<u8> {
    [&[12, 0, 0, 0, 2][..], &number(seconds as usize), &[4], &seconds.fract().to_be_bytes()].concat()
}

/// Any serialised value.
fn values() -> impl Strategy<Value = Vec<u8>> {
    let plain = prop_oneof![
        prop::sample::select(vec![(0u8, 0), (1, 0), (6, 0), (3, 4), (4, 8), (5, 16), (11, 8), (13, 8)])
            .prop_map(|(code, bytes)| [vec![code], vec![0xf0; bytes]].concat()),
        "[a-z]{0,9}".prop_map(|text| symbol(&text)),
        (prop::sample::select(vec![(0u8, 1), (3, 2), (8, 4), (10, 8), (11, 16)]), 0..5u8, 0..3u8).prop_map(
            |((code, bytes), count, padding)| {
                [vec![10, code, 0, 0, 0, count, padding], vec![9; usize::from(padding + bytes * count)]].concat()
            }
        ),
    ];
    plain.prop_recursive(4, 20, 3, |inner| {
        prop_oneof![
            (prop_oneof![Just(7), Just(9)], inner.clone(), inner.clone()).prop_map(|(code, first, second)| [
                vec![code],
                first,
                second
            ]
            .concat()),
            (prop_oneof![Just(8), Just(12)], prop::collection::vec(inner, 0..4)).prop_map(|(code, members)| [
                vec![code, 0, 0, 0, members.len() as u8],
                members.concat()
            ]
            .concat()),
        ]
    })
}

/// Gives its messages, and then fails, since a link never ends.
struct Scripted(std::vec::IntoIter<Vec<u8>>);

impl Link for Scripted {
    fn receive(&mut self, message: &mut Vec<u8>) -> io::Result<Arrival> {
        *message = self.0.next().ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(Arrival::Message)
    }
}

/// All that is read up to the first fault.
fn received(messages: Vec<Vec<u8>>, chunk_samples: usize) -> Vec<(u64, i16)> {
    let options = ReadOptions { format: Some(SampleFormat::CI16), sample_rate_hz: Some(RATE_HZ), ..Default::default() };
    let Ok(mut recording) = Recording::of_messages("", Box::new(Scripted(messages.into_iter())), None, &options) else {
        return Vec::new();
    };
    let (mut buffer, mut found) = (recording.buffer(chunk_samples), Vec::new());
    while recording.read(&mut buffer).map(|start| gather(start, &buffer, &mut found)).is_ok() {}
    found
}

/// For each message: (items dropped before it, samples that the radio lost inside it, where, its length, a tag).
type Plan = Vec<(u64, u64, prop::sample::Index, i16, Vec<u8>)>;

fn plans() -> impl Strategy<Value = Plan> {
    let loss = || prop_oneof![Just(0u64), 1..1u64 << 30];
    prop::collection::vec((loss(), loss(), any::<prop::sample::Index>(), 1..60i16, values()), 1..6)
}

/// The messages, and what they hold.
fn tagged(plan: Plan) -> (Vec<Vec<u8>>, Vec<(u64, i16)>) {
    let (mut messages, mut held, mut item, mut unstamped) = (Vec::new(), Vec::new(), 0, 0);
    for (dropped, overflowed, place, samples, value) in plan {
        item += dropped;
        let (first, place) = (held.len() as i16, item + place.index(samples as usize) as u64);
        // Only a second stamp can show a loss.
        let overflowed = if messages.is_empty() { 0 } else { overflowed };
        let index_of = |item: u64| item + unstamped + if item >= place { overflowed } else { 0 };
        let tag = |key: &str, value: &[u8]| [&place.to_le_bytes()[..], &symbol(key), value, &[1]].concat();
        let tags = [tag("note", &value), tag("rx_time", &stamp(index_of(place) as f64 / RATE_HZ))].concat();
        let counts = [item, 2].map(u64::to_le_bytes).concat();
        messages.push([vec![0xf0, 0x5f, 1], counts, tags, ramp(first..first + samples, 1)].concat());
        held.extend((item..).map(index_of).zip(first..first + samples));
        (item, unstamped) = (item + samples as u64, unstamped + overflowed);
    }
    (messages, held)
}

proptest! {
    #![proptest_config(crate::iq::seeded(512))]

    #[test]
    fn every_sample_behind_any_tags_gets_its_place(plan in plans(), chunk_samples in 1..99usize) {
        let (messages, held) = tagged(plan);
        prop_assert_eq!(received(messages, chunk_samples), held);
    }

    #[test]
    fn bare_messages_may_be_cut_anywhere(samples in 1..300i16, bytes in 1..99usize, chunk_samples in 1..99usize) {
        let messages = ramp(0..samples, 1).chunks(bytes).flat_map(|part| [part.to_vec(), Vec::new()]).collect();
        prop_assert!(received(messages, chunk_samples).into_iter().eq((0..).zip(0..samples)));
    }

    #[test]
    fn damaged_messages_are_read_in_order_and_within_their_size(
        plan in plans(), edits in prop::collection::vec(any::<(prop::sample::Index, prop::sample::Index, u8)>(), 1..6),
    ) {
        let (mut messages, _) = tagged(plan);
        for (message, place, byte) in edits {
            let message = message.get_mut(&mut messages);
            *place.get_mut(message) = byte;
        }
        let bytes = messages.concat().len();
        prop_assert!(received(messages, 64).len() <= bytes / 4);
    }
}
