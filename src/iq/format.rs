//! How one sample is stored.

use std::fmt;
use std::str::FromStr;

use num_complex::Complex32;

/// How I, or Q, is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Component {
    F64,
    F32,
    I32,
    /// Only in WAV.
    I24,
    I16,
    I8,
    U32,
    U16,
    /// Centred on 127.5, as converters deliver it; 128 would leave a spike at DC.
    U8,
    /// WAV's unsigned byte, centred on 128.
    Pcm8,
    /// bladeRF's 12 bits in 16.
    Q11,
}

use Component::{F32, F64, I8, I16, I24, I32, Pcm8, Q11, U8, U16, U32};

/// SigMF's name for each, and then what other programs call it, as a flag or a file's extension.
const NAMES: [(Component, &[&str]); 9] = [
    (F32, &["cf32", "fc32", "cfile", "complex64"]),
    (F64, &["cf64", "fc64", "complex128"]),
    (I32, &["ci32", "cs32", "sc32", "c32"]),
    (I16, &["ci16", "cs16", "sc16", "c16"]),
    (I8, &["ci8", "cs8", "sc8", "c8", "sc8q7"]),
    (U32, &["cu32", "uc32"]),
    (U16, &["cu16", "uc16"]),
    (U8, &["cu8", "uc8"]),
    (Q11, &["sc16q11"]),
];

/// A complex sample: I, then Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SampleFormat {
    pub(super) component: Component,
    is_big_endian: bool,
}

impl FromStr for SampleFormat {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let lower = name.trim().to_ascii_lowercase();
        let bare = lower.strip_suffix("_le").or(lower.strip_suffix("_be")).unwrap_or(&lower);
        let named = |bare: &str| NAMES.iter().find(|(_, names)| names.contains(&bare)).map(|entry| Self::of(entry.0));
        match named(bare) {
            Some(format) => Ok(Self { is_big_endian: lower.ends_with("_be") && format.sample_bytes() > 2, ..format }),
            None if bare.strip_prefix('r').is_some_and(|rest| named(&format!("c{rest}")).is_some()) => {
                Err(format!("{name:?} is real-valued; ranging needs complex (IQ) samples"))
            }
            None => Err(format!(
                "unknown sample format {name:?}; use ci8, cu8, sc16q11, or cf32, cf64, ci16, ci32, cu16 or cu32 \
                 with _le or _be"
            )),
        }
    }
}

/// SigMF's name, where it has one.
impl fmt::Display for SampleFormat {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let component = match self.component {
            I24 => return out.write_str("ci24_le"),
            Pcm8 => U8,
            Q11 => I16,
            other => other,
        };
        let name = NAMES.iter().find(|entry| entry.0 == component).map_or("", |entry| entry.1[0]);
        let order = if self.is_big_endian { "_be" } else { "_le" };
        write!(out, "{name}{}", if self.sample_bytes() > 2 { order } else { "" })
    }
}

impl SampleFormat {
    pub const CF32: Self = Self::of(F32);
    pub const CI16: Self = Self::of(I16);

    pub(super) const fn of(component: Component) -> Self {
        Self { component, is_big_endian: false }
    }

    pub(super) fn ordered(component: Component, is_big_endian: bool) -> Self {
        Self { component, is_big_endian: is_big_endian && Self::of(component).sample_bytes() > 2 }
    }

    /// The complex format that two channels of the real-valued SigMF type `name` make.
    pub(super) fn of_real_pair(name: &str) -> Option<Self> {
        format!("c{}", name.trim().strip_prefix(['r', 'R'])?).parse().ok()
    }

    /// In the machine's byte order.
    pub(super) fn native(component: Component) -> Self {
        Self { component, is_big_endian: cfg!(target_endian = "big") }
    }

    pub fn sample_bytes(self) -> usize {
        match self.component {
            F64 => 16,
            F32 | I32 | U32 => 8,
            I24 => 6,
            I16 | U16 | Q11 => 4,
            I8 | U8 | Pcm8 => 2,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self.component, F32 | F64)
    }

    /// The stored value that stands for 1.
    pub fn full_scale(self) -> f32 {
        match self.component {
            F32 | F64 => 1.0,
            Q11 => 2048.0,
            _ => (1u32 << (4 * self.sample_bytes() - 1)) as f32,
        }
    }

    /// Whether its bytes are already those of the machine's `i16` or `f32`.
    pub(super) fn is_native(self) -> bool {
        matches!(self.component, F32 | I16 | Q11) && self == Self::native(self.component)
    }

    /// Fills `out` with the values in `bytes`, each times `scale`.
    pub(super) fn decode(self, bytes: &[u8], scale: f32, out: &mut [f32]) {
        match self.component {
            F64 => self.decode_each(bytes, scale, out, |value| f64::from_le_bytes(value) as f32),
            F32 => self.decode_each(bytes, scale, out, f32::from_le_bytes),
            I32 => self.decode_each(bytes, scale, out, |value| i32::from_le_bytes(value) as f32),
            I24 => self.decode_each(bytes, scale, out, |[a, b, c]| (i32::from_le_bytes([0, a, b, c]) >> 8) as f32),
            I16 | Q11 => self.decode_each(bytes, scale, out, |value| i16::from_le_bytes(value).into()),
            I8 => self.decode_each(bytes, scale, out, |value| i8::from_le_bytes(value).into()),
            U32 => self.decode_each(bytes, scale, out, |value| (i32::from_le_bytes(value) ^ i32::MIN) as f32),
            U16 => self.decode_each(bytes, scale, out, |value| (i16::from_le_bytes(value) ^ i16::MIN).into()),
            U8 => self.decode_each(bytes, scale, out, |[value]| f32::from(value) - 127.5),
            Pcm8 => self.decode_each(bytes, scale, out, |[value]| f32::from(value) - 128.0),
        }
    }

    fn decode_each<const N: usize>(self, bytes: &[u8], scale: f32, out: &mut [f32], read: impl Fn([u8; N]) -> f32) {
        let pairs = out.iter_mut().zip(bytes.as_chunks::<N>().0);
        if self.is_big_endian {
            pairs.for_each(|(out, value)| *out = read(std::array::from_fn(|n| value[N - 1 - n])) * scale);
        } else {
            pairs.for_each(|(out, &value)| *out = read(value) * scale);
        }
    }

    /// Appends a sample. Returns whether it clipped.
    pub fn encode(self, sample: Complex32, bytes: &mut Vec<u8>) -> bool {
        let (width, full_scale) = (self.sample_bytes() / 2, f64::from(self.full_scale()));
        for part in [sample.re, sample.im] {
            let scaled = f64::from(part) * full_scale;
            let whole = |value: f64| value.clamp(-full_scale, full_scale - 1.0) as i64;
            let value = match self.component {
                F64 => scaled.to_bits() as i64,
                F32 => part.to_bits().into(),
                I32 | I24 | I16 | I8 | Q11 => whole(scaled.round()),
                U32 | U16 | Pcm8 => whole(scaled.round()) + full_scale as i64,
                U8 => whole(scaled.floor()) + full_scale as i64,
            };
            if self.is_big_endian {
                bytes.extend(&value.to_be_bytes()[8 - width..]);
            } else {
                bytes.extend(&value.to_le_bytes()[..width]);
            }
        }
        !self.is_float() && sample.re.abs().max(sample.im.abs()) > 1.0
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn decoded(format: SampleFormat, bytes: &[u8]) -> [f32; 2] {
        let mut out = [f32::NAN; 2];
        format.decode(bytes, format.full_scale().recip(), &mut out);
        out
    }

    #[test]
    fn known_bytes_give_known_values() {
        let cases: [(&str, &[u8]); 9] = [
            ("ci8", &[0x40, 0xe0]),
            ("ci8_le", &[0x40, 0xe0]),
            ("CS16", &[0, 0x40, 0, 0xe0]),
            ("ci16_be", &[0x40, 0, 0xe0, 0]),
            ("sc16q11", &[0, 4, 0, 0xfe]),
            ("cu16_le", &[0, 0xc0, 0, 0x60]),
            ("cu32_be", &[0xc0, 0, 0, 0, 0x60, 0, 0, 0]),
            ("ci32_le", &[0, 0, 0, 0x40, 0, 0, 0, 0xe0]),
            ("cf32_be", &[0x3f, 0, 0, 0, 0xbe, 0x80, 0, 0]),
        ];
        for (name, bytes) in cases {
            assert_eq!(decoded(name.parse().unwrap(), bytes), [0.5, -0.25], "{name}");
        }
        assert_eq!(decoded("cu8".parse().unwrap(), &[128, 127]), [1.0 / 256.0, -1.0 / 256.0]);
    }

    #[test]
    fn real_and_unknown_formats_are_told_apart() {
        assert!("ri16_le".parse::<SampleFormat>().unwrap_err().contains("real-valued"));
        assert!("raw".parse::<SampleFormat>().unwrap_err().contains("unknown"));
    }

    proptest! {
        #![proptest_config(crate::iq::seeded(256))]

        #[test]
        fn a_sample_comes_back_within_half_a_step(
            component in prop::sample::select(vec![F64, F32, I32, I24, I16, I8, U32, U16, U8, Pcm8, Q11]),
            is_big_endian: bool,
            sample in [-0.99f32..0.99, -0.99f32..0.99],
        ) {
            let (format, mut bytes) = (SampleFormat { component, is_big_endian }, Vec::new());
            prop_assert!(!format.encode(Complex32::new(sample[0], sample[1]), &mut bytes));
            prop_assert_eq!(bytes.len(), format.sample_bytes());
            let step = if format.is_float() { 0.0 } else { format.full_scale().recip() };
            for (back, sent) in decoded(format, &bytes).into_iter().zip(sample) {
                prop_assert!((back - sent).abs() <= step / 2.0 + 1e-7);
            }
        }
    }
}
