//! How one sample is stored.

use std::str::FromStr;

use num_complex::Complex32;

use super::SampleBuffer;

const I16_FULL_SCALE: f32 = 32_768.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SampleFormat {
    Cf32,
    Ci16,
}

impl FromStr for SampleFormat {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "cf32_le" | "cf32" => Ok(Self::Cf32),
            "ci16_le" | "ci16" => Ok(Self::Ci16),
            _ if name.starts_with('r') => Err(format!("{name:?} is real-valued; ranging needs complex (IQ) samples")),
            _ => Err(format!("unsupported sample format {name:?}; use cf32_le or ci16_le")),
        }
    }
}

impl SampleFormat {
    /// SigMF's name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cf32 => "cf32_le",
            Self::Ci16 => "ci16_le",
        }
    }

    pub fn sample_bytes(self) -> usize {
        match self {
            Self::Cf32 => 8,
            Self::Ci16 => 4,
        }
    }

    pub fn buffer(self, channels: usize, capacity: usize) -> SampleBuffer {
        match self {
            Self::Cf32 => SampleBuffer::of_f32(channels, capacity),
            Self::Ci16 => SampleBuffer::of_i16(channels, capacity, I16_FULL_SCALE),
        }
    }

    /// Appends a sample. Returns whether it clipped.
    pub fn encode(self, sample: Complex32, bytes: &mut Vec<u8>) -> bool {
        for part in [sample.re, sample.im] {
            match self {
                Self::Cf32 => bytes.extend(part.to_le_bytes()),
                Self::Ci16 => bytes.extend(((part * I16_FULL_SCALE).round() as i16).to_le_bytes()),
            }
        }
        self == Self::Ci16 && sample.re.abs().max(sample.im.abs()) > 1.0
    }
}
