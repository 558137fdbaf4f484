//! What format some bytes look like. This only ever raises a doubt or gives a hint: it never picks the format.

use super::SampleFormat;
use super::format::Component::{self, F32, F64, I8, I16, I32, Pcm8, Q11, U8, U16, U32};

/// Enough to judge by, and soon there on a pipe.
pub(super) const JUDGED_BYTES: usize = 4096;

/// The format that `bytes` plainly have, if any.
pub(super) fn looks_like(bytes: &[u8]) -> Option<SampleFormat> {
    let words = bytes.as_chunks::<4>().0;
    let is_varied = words.windows(5).filter(|run| run[0] != run[4]).count() >= 128;
    // Chance alone puts a fifth of all 32-bit words in this range.
    let plausible = |value: f64| (1e-10..1e6).contains(&value.abs());
    let singles = words.iter().map(|&word| f32::from_le_bytes(word).into());
    let doubles = bytes.as_chunks().0.iter().map(|&word| f64::from_le_bytes(word));
    let share_of_bytes =
        |first: usize, test: fn(u8) -> bool| share(bytes.iter().skip(first).step_by(2), |&byte| test(byte));
    let both = |test| share_of_bytes(0, test).min(share_of_bytes(1, test)) > 0.9;
    let near_zero: fn(u8) -> bool = |byte| !(64..192).contains(&byte);
    let component: Component = if !is_varied {
        return None;
    } else if share(singles.filter(|&value| value != 0.0), plausible) > 0.98 {
        F32
    } else if share(doubles.filter(|&value| value != 0.0), plausible) > 0.98 {
        F64
    } else if both(|byte| (64..192).contains(&byte)) {
        U8
    } else if both(near_zero) && share_of_bytes(1, |byte| byte == 0 || byte == 255) < 0.99 {
        I8
    } else if share_of_bytes(1, near_zero) > 0.99 && share_of_bytes(0, near_zero) < 0.7 {
        I16
    } else {
        return None;
    };
    Some(SampleFormat::of(component))
}

/// The format that `bytes` plainly have, if files of it are known to get labelled `claimed`.
pub(super) fn mistaken_for(claimed: SampleFormat, bytes: &[u8]) -> Option<SampleFormat> {
    let is_little_endian = claimed == SampleFormat::of(claimed.component);
    looks_like(bytes).filter(|likely| {
        is_little_endian
            && matches!(
                (claimed.component, likely.component),
                (F64 | I32 | U32 | I16 | U16 | Q11, F32)
                    | (F32, F64)
                    | (F32 | F64 | U16, I16)
                    | (U8 | Pcm8, I8)
                    | (I8, U8)
            )
    })
}

/// Whether `bytes`, as 32-bit integers, are not all zero and all lie within 24 bits.
pub(super) fn fits_24_bits(bytes: &[u8]) -> bool {
    let peak = bytes.as_chunks().0.iter().map(|&word| i32::from_le_bytes(word).unsigned_abs()).max();
    matches!(peak, Some(1..=0x80_0000))
}

pub(super) fn share<T>(values: impl Iterator<Item = T>, test: impl Fn(T) -> bool) -> f64 {
    let (passed, all) = values.fold((0, 0), |(passed, all), value| (passed + u32::from(test(value)), all + 1));
    f64::from(passed) / f64::from(all.max(1))
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;
    use proptest::prelude::*;
    use rand::{RngExt, SeedableRng};

    use super::*;

    proptest! {
        #![proptest_config(crate::iq::seeded(256))]

        #[test]
        fn rightly_labelled_noise_raises_no_doubt(
            name in prop::sample::select(vec![
                "cf32", "cf64", "ci32", "cu32", "cu16", "ci16", "ci16_be", "sc16q11", "ci8", "cu8",
            ]),
            level_db in -70.0f32..-3.0,
            seed: u64,
        ) {
            let (format, mut bytes) = (name.parse::<SampleFormat>().unwrap(), Vec::new());
            let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
            let mut part = || random.sample::<f32, _>(rand_distr::StandardNormal) * 10f32.powf(level_db / 20.0);
            while bytes.len() < JUDGED_BYTES {
                format.encode(Complex32::new(part(), part()), &mut bytes);
            }
            prop_assert_eq!(mistaken_for(format, &bytes), None);
        }
    }
}
