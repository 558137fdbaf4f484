//! Samples in the form that their source delivers, converted only when they are needed.

use num_complex::{Complex, Complex32};

use super::format::Component;
use super::{Encoding, SampleFormat};
use crate::lanes::kernel;

/// The room in a [`SampleBuffer`].
#[derive(Clone, Debug)]
pub(crate) enum Storage {
    /// `scale` is one over the full-scale value.
    I16 {
        values: Vec<Complex<i16>>,
        scale: f32,
    },
    F32(Vec<Complex32>),
}

#[derive(Debug, thiserror::Error)]
#[error("the chunk is not this source's")]
pub(crate) struct NotFloats;

/// A buffer of fixed capacity. Channels are interleaved sample by sample.
#[derive(Clone, Debug)]
pub(crate) struct SampleBuffer {
    pub storage: Storage,
    channels: usize,
    length: usize,
}

impl SampleBuffer {
    pub fn of_i16(channels: usize, capacity: usize, full_scale: f32) -> Self {
        let storage = Storage::I16 { values: vec![Complex::ZERO; channels * capacity], scale: full_scale.recip() };
        Self { storage, channels, length: 0 }
    }

    pub fn of_f32(channels: usize, capacity: usize) -> Self {
        Self { storage: Storage::F32(vec![Complex::ZERO; channels * capacity]), channels, length: 0 }
    }

    pub fn channels(&self) -> usize {
        self.channels
    }

    /// Samples in each channel.
    pub fn len(&self) -> usize {
        self.length
    }

    /// Samples that fit in each channel.
    pub fn capacity(&self) -> usize {
        let values = match &self.storage {
            Storage::I16 { values, .. } => values.len(),
            Storage::F32(values) => values.len(),
        };
        values / self.channels
    }

    /// Marks the first `length` samples of each channel as filled.
    pub fn set_len(&mut self, length: usize) {
        assert!(length <= self.capacity());
        self.length = length;
    }

    /// The whole capacity, in the machine's byte order.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        match &mut self.storage {
            Storage::I16 { values, .. } => bytemuck::cast_slice_mut(values),
            Storage::F32(values) => bytemuck::cast_slice_mut(values),
        }
    }

    /// The filled part, in the machine's byte order.
    pub fn bytes(&self) -> &[u8] {
        let values = self.length * self.channels;
        match &self.storage {
            Storage::I16 { values: all, .. } => bytemuck::cast_slice(&all[..values]),
            Storage::F32(all) => bytemuck::cast_slice(&all[..values]),
        }
    }

    /// How [`Self::bytes`] are to be read.
    pub fn encoding(&self) -> Encoding {
        let (component, full_scale) = match self.storage {
            Storage::I16 { scale, .. } => (Component::I16, scale.recip()),
            Storage::F32(_) => (Component::F32, 1.0),
        };
        Encoding { format: SampleFormat::native(component), full_scale, channels: self.channels }
    }

    /// Makes a buffer of floats `length` samples long, and returns them for filling.
    pub fn fill_floats(&mut self, length: usize) -> Result<&mut [Complex32], NotFloats> {
        self.set_len(length);
        match &mut self.storage {
            Storage::F32(values) => Ok(&mut values[..length * self.channels]),
            Storage::I16 { .. } => Err(NotFloats),
        }
    }

    /// Appends all of one channel to `out`, with full scale as 1.
    pub fn append_to(&self, channel: usize, out: &mut Vec<Complex32>) {
        let kept = out.len();
        out.resize(kept + self.length, Complex32::ZERO);
        self.convert(channel, 0, &mut out[kept..]);
    }

    /// Fills `out` from all channels, still interleaved, with full scale as 1.
    pub fn convert_all(&self, out: &mut [Complex32]) {
        match &self.storage {
            Storage::F32(values) => out.copy_from_slice(&values[..out.len()]),
            Storage::I16 { values, scale } => {
                widen(bytemuck::cast_slice(values), *scale, bytemuck::cast_slice_mut(out))
            }
        }
    }

    pub(super) fn fill_with_zeros(&mut self, length: usize) {
        self.set_len(length);
        let bytes = self.bytes().len();
        self.bytes_mut()[..bytes].fill(0);
    }

    pub(super) fn swap_iq(&mut self) {
        fn swap<T>(values: &mut [Complex<T>]) {
            values.iter_mut().for_each(|value| std::mem::swap(&mut value.re, &mut value.im));
        }
        match &mut self.storage {
            Storage::I16 { values, .. } => swap(&mut values[..self.length * self.channels]),
            Storage::F32(values) => swap(&mut values[..self.length * self.channels]),
        }
    }

    /// Fills `out` from one channel, starting at sample `from`, with full scale as 1.
    pub fn convert(&self, channel: usize, from: usize, out: &mut [Complex32]) {
        let range = from * self.channels..(from + out.len()) * self.channels;
        match &self.storage {
            Storage::F32(values) if self.channels == 1 => out.copy_from_slice(&values[range]),
            Storage::I16 { values, scale } if self.channels == 1 => {
                widen(bytemuck::cast_slice(&values[range]), *scale, bytemuck::cast_slice_mut(out));
            }
            Storage::F32(values) => {
                out.iter_mut()
                    .zip(values[range].chunks_exact(self.channels))
                    .for_each(|(out, all)| *out = all[channel]);
            }
            Storage::I16 { values, scale } => {
                for (out, all) in out.iter_mut().zip(values[range].chunks_exact(self.channels)) {
                    *out = Complex32::new(all[channel].re.into(), all[channel].im.into()) * scale;
                }
            }
        }
    }
}

kernel! {
    fn widen(values: &[i16], scale: f32, out: &mut [f32]) {
        for (out, &value) in out.iter_mut().zip(values) {
            *out = f32::from(value) * scale;
        }
    }
}
