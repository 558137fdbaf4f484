//! Arrays, as NumPy and MATLAB save them: which one holds the samples, and how they lie in it.

mod choice;
mod mat;
mod npy;
mod number;

pub(super) use mat::{is_mat, open as open_mat};
pub(super) use npy::{Opener, open as open_npy, open_npz};
use number::Number;

use super::contents::{Contents, Provenance};
use super::error::{Fault, refuse};
use super::format::Component;
use super::input::Input;
use super::settle::MAX_STORED_CHANNELS;
use super::{Description, ReadOptions, SampleFormat, planes};

/// Opens a run of an array's numbers, and says how they are stored.
type Part = Box<dyn FnOnce() -> Result<(Input, Number), Fault>>;

struct Array {
    name: String,
    /// The axis that runs fastest in the file comes first. Axes of length 1 are left out.
    shape: Vec<u64>,
    /// What its numbers are. MATLAB may store them as something smaller.
    class: Number,
    /// Whether each element is two numbers, I and Q.
    is_paired: bool,
    /// All the elements, or all the real parts and then all the imaginary ones.
    parts: Vec<Part>,
}

/// How samples lie in an array.
#[derive(Clone, Copy)]
struct Layout {
    /// In each channel.
    samples: u64,
    channels: u64,
    /// How many stretches, to be read side by side, each part is made of.
    planes: u64,
    /// Whether I and Q lie next to each other.
    is_paired: bool,
}

impl Array {
    fn is_real(&self) -> bool {
        !self.is_paired && self.parts.len() == 1
    }

    /// An axis of length 2 in a real array is I and Q. Of the two that may then be left, the shorter is the antennas.
    fn layout(&self, options: &ReadOptions) -> Result<Layout, Fault> {
        let one_channel = |samples, planes, is_paired| Ok(Layout { samples, channels: 1, planes, is_paired });
        let (shape, is_paired) = match self.shape[..] {
            _ if !self.is_real() => (&self.shape[..], self.is_paired),
            [2, _, ..] => (&self.shape[1..], true),
            [samples, 2] => return one_channel(samples, 2, false),
            [values] if options.format.is_some() => return one_channel(values / 2, 1, true),
            [_] => refuse!(
                Ambiguous,
                "the array is real-valued, and ranging needs I and Q; if those alternate in it, give \
                 --sample-format {}",
                self.class.format().unwrap_or(SampleFormat::CI16)
            ),
            _ => refuse!(Invalid, "the array is real-valued, and has no first or last axis of length 2 for I and Q"),
        };
        let are_channels = |count: u64, samples: u64| count <= samples.min(MAX_STORED_CHANNELS as u64);
        match *shape {
            [] => one_channel(1, 1, is_paired),
            [samples] => one_channel(samples, 1, is_paired),
            [channels, samples] if are_channels(channels, samples) => {
                Ok(Layout { samples, channels, planes: 1, is_paired })
            }
            [samples, channels] if are_channels(channels, samples) => {
                Ok(Layout { samples, channels, planes: channels, is_paired })
            }
            _ => refuse!(
                Invalid,
                "the array's axes have the lengths {shape:?}; save a vector, or one for each of at most \
                 {MAX_STORED_CHANNELS} antennas"
            ),
        }
    }

    fn contents(self, description: Description, options: &ReadOptions) -> Result<Contents, Fault> {
        if self.shape.contains(&0) {
            refuse!(Invalid, "empty: the array holds no samples");
        } else if options.is_planar && self.shape.len() > 1 {
            refuse!(Ambiguous, "the array's shape says how its samples are laid out; leave out --planar");
        }
        let layout = self.layout(options)?;
        let (class, readers) = (self.class, layout.planes * self.parts.len() as u64);
        if class.format().is_none() && options.full_scale.is_none() && options.format.is_none() {
            refuse!(Ambiguous, "the array holds 64-bit integers; give the value that is 0 dBFS with --full-scale");
        }
        let numbers = layout.samples.saturating_mul(2 * layout.channels);
        let parts = self.parts.into_iter().map(|open| open()).collect::<Result<Vec<_>, _>>()?;
        let stored_format = class.format().filter(|_| parts.iter().all(|part| part.1 == class));
        let mut split = Vec::new();
        for (input, number) in parts {
            let plane_bytes = (numbers / readers).saturating_mul(number.bytes as u64);
            let planes = planes::split(input, layout.planes, plane_bytes, readers)?.into_iter();
            split.push(planes.map(move |plane| if stored_format.is_some() { plane } else { number.widen(plane) }));
        }
        let mut in_turn = Vec::new();
        (0..layout.planes).for_each(|_| in_turn.extend(split.iter_mut().filter_map(Iterator::next)));
        let format = stored_format.unwrap_or(SampleFormat::native(Component::F32));
        let number_bytes = format.sample_bytes() / 2;
        let input = planes::interleave(in_turn, if layout.is_paired { 2 * number_bytes } else { number_bytes });
        let mut contents = Contents::plain(input, Some(format), description);
        contents.channels = layout.channels as usize;
        if stored_format.is_none() {
            contents.full_scale = class.format().map(SampleFormat::full_scale);
            contents.provenance = Provenance::Converted;
        } else if options.format.is_some_and(|asked| asked.sample_bytes() != format.sample_bytes()) {
            refuse!(Ambiguous, "the array holds {format}; leave out --sample-format, or give --full-scale instead");
        }
        Ok(contents.ending_after(numbers.saturating_mul(number_bytes as u64)))
    }
}
