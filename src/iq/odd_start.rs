//! Whether bytes that no known header places start with something other than signal.

use super::SampleFormat;
use super::likeness::{JUDGED_BYTES, share};

/// Loud 8-bit noise starts with so many printable bytes less than once in a million files.
const MIN_TEXT_BYTES: usize = 20;
/// A carrier can stay among the printable bytes, but only by moving less than this from one sample to the next.
const MIN_TEXT_STEP: usize = 8;
/// Of the samples after a header of text. Unsigned bytes around 127 come to a half.
const MAX_PRINTABLE_SHARE: f64 = 0.65;
/// Binary headers have their fields within this many bytes.
const FIELD_BYTES: usize = 480;
/// Noise does not start this many times higher than it ever gets afterwards.
const OUTLIER_RATIO: f32 = 3.0;
const PADDING_BYTES: usize = 24;
/// Loud noise starts with so many capitals about once in a million files.
const MIN_SIGNATURE_BYTES: usize = 6;
const MIN_JUMP: u8 = 16;

pub(super) fn is_printable(byte: u8) -> bool {
    matches!(byte, b' '..=b'~' | b'\t' | b'\n' | b'\r')
}

/// The text that `head` starts with, if it does, in UTF-8 or in UTF-16 with a byte-order mark.
pub(super) fn leading_text(head: &[u8]) -> Option<String> {
    let wide = |rest: &[u8], low: usize| -> Vec<u8> {
        rest.chunks_exact(2).map(|unit| if unit[1 - low] == 0 { unit[low] } else { 0 }).collect()
    };
    let bytes = match head {
        [0xff, 0xfe, rest @ ..] => wide(rest, 0),
        [0xfe, 0xff, rest @ ..] => wide(rest, 1),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => rest.to_vec(),
    };
    let valid = bytes.utf8_chunks().next()?.valid();
    let text = valid.split(|letter: char| letter.is_control() && !letter.is_whitespace()).next()?;
    let (start, after) = (&text.as_bytes()[..text.len().min(64)], &bytes[text.len()..]);
    let steps: usize = start.windows(3).map(|three| usize::from(three[0].abs_diff(three[2]))).sum();
    let is_marked = text.starts_with(['<', '{', '#', '[', '%']);
    let is_rough = steps >= MIN_TEXT_STEP * if is_marked { MIN_TEXT_BYTES } else { start.len() };
    // Noise on a large DC offset is mostly printable all along, where a header gives way to something else.
    let is_set_apart = match after.len() {
        0..4 => is_marked || text.contains([' ', '\n', '\r', '\t']),
        _ => {
            share(after.iter().take(256), |&byte| is_printable(byte)) < MAX_PRINTABLE_SHARE || text.starts_with("<?xml")
        }
    };
    let has_words = text.contains([' ', '\n', '\r', '\t', ',', '=', '<', ':']);
    (text.len() >= MIN_TEXT_BYTES && has_words && is_rough && is_set_apart).then(|| text.to_owned())
}

/// Whether the start of `head`, read as `format`, has a signature, padding or wild values that the rest has not.
pub(super) fn is_unlike_the_rest(head: &[u8], format: SampleFormat) -> bool {
    if head.len() < JUDGED_BYTES {
        return false;
    }
    let (start, rest) = head.split_at(head.len() / 96 * 48);
    let is_varied = share(rest.windows(17), |run| run[0] != run[16]) > 0.2;
    is_varied && (has_signature(start, rest) || has_padding(start, rest) || has_outliers(head, format))
}

/// A word that ends abruptly. A carrier can pass through the letters, but it does so slowly, or again and again.
fn has_signature(start: &[u8], rest: &[u8]) -> bool {
    let is_letter = |byte: &u8| byte.is_ascii_uppercase() || *byte == b'_';
    let letters = start.iter().take_while(|byte| is_letter(byte)).count();
    let is_abrupt = || (letters..letters + 2).all(|place| start[place].abs_diff(start[place - 2]) > MIN_JUMP);
    (MIN_SIGNATURE_BYTES..MIN_TEXT_BYTES).contains(&letters)
        && is_abrupt()
        && !rest.windows(MIN_SIGNATURE_BYTES).any(|run| run.iter().all(is_letter))
}

/// A few fields and then zeros. Zeros from the very start are a filter's delay, or silence.
fn has_padding(start: &[u8], rest: &[u8]) -> bool {
    let zeros_at =
        |bytes: &[u8], length: usize| bytes.windows(length).position(|run| run.iter().all(|&byte| byte == 0));
    zeros_at(start, PADDING_BYTES).is_some_and(|place| (1..FIELD_BYTES).contains(&place))
        && zeros_at(rest, PADDING_BYTES / 4).is_none()
}

fn has_outliers(head: &[u8], format: SampleFormat) -> bool {
    let mut values = vec![0.0; 2 * head.len() / format.sample_bytes()];
    format.decode(head, 1.0, &mut values);
    let (fields, rest) = values.split_at(2 * FIELD_BYTES / format.sample_bytes());
    let peak = rest.iter().fold(0f32, |peak, value| peak.max(value.abs()));
    // Whole numbers and text, read as floats, are tiny.
    let is_tiny = |value: &f32| *value != 0.0 && value.abs() < 1e-20 * peak;
    let is_wild = |value: &f32| !value.is_finite() || value.abs() > OUTLIER_RATIO * peak || is_tiny(value);
    fields.iter().any(is_wild) && !rest.iter().any(is_wild)
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;
    use proptest::prelude::*;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn signal(format: SampleFormat, noise_db: f32, carrier: (f32, f32, f32), seed: u64) -> Vec<u8> {
        let (mut random, mut bytes) = (rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed), Vec::new());
        let mut part = || random.sample::<f32, _>(rand_distr::StandardNormal) * 10f32.powf(noise_db / 20.0);
        for index in 0..JUDGED_BYTES / format.sample_bytes() {
            let tone = Complex32::from_polar(carrier.0, carrier.1 + carrier.2 * index as f32);
            format.encode(tone + Complex32::new(part(), part()), &mut bytes);
        }
        bytes
    }

    fn formats() -> impl Strategy<Value = SampleFormat> {
        prop::sample::select(vec!["cf32", "cf64", "ci16", "ci16_be", "ci32", "ci8", "cu8"])
            .prop_map(|name| name.parse().unwrap())
    }

    proptest! {
        #![proptest_config(crate::iq::seeded(2000))]

        #[test]
        fn noise_and_a_carrier_are_never_taken_for_a_header(
            format in formats(),
            noise_db in -70.0f32..-3.0,
            carrier in (prop_oneof![Just(0f32), 0f32..0.9], 0f32..6.3, prop_oneof![Just(0f32), 0f32..0.02, 0f32..3.0]),
            seed: u64,
        ) {
            let bytes = signal(format, noise_db, carrier, seed);
            prop_assert_eq!(leading_text(&bytes), None);
            prop_assert!(!is_unlike_the_rest(&bytes, format));
        }
    }

    proptest! {
        #![proptest_config(crate::iq::seeded(256))]

        #[test]
        fn a_signature_with_fields_is_noticed(
            format in formats(), noise_db in -36.0f32..-26.0, rate: u32, steps in 1..30usize, seed: u64,
        ) {
            let mut header = [b"HDRX", &rate.to_le_bytes()[..], &[1]].concat();
            header.resize(16 * steps, 0);
            let bytes = [header, signal(format, noise_db, (0.0, 0.0, 0.0), seed)].concat();
            prop_assert!(is_unlike_the_rest(&bytes, format));
        }
    }
}
