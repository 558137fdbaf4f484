//! Which of a file's variables holds the samples, and which their rate.

use super::Array;
use crate::iq::bytes::rate_of_interval;
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::{Description, ReadOptions};

const MAX_VARIABLES: usize = 4096;
/// A shorter array is a filter or a code, not a recording.
const MIN_SAMPLES: u64 = 1000;
/// These are compared in lower case and without underscores.
const RATE_NAMES: [&str; 8] =
    ["fs", "fshz", "srate", "samprate", "samplerate", "sampleratehz", "samplingrate", "samplingfrequency"];
const INTERVAL_NAMES: [&str; 1] = ["xdelta"];
const FREQUENCY_NAMES: [&str; 5] = ["fc", "centerfreq", "centerfrequency", "centrefrequency", "inputcenter"];
const PAIR_NAMES: [(&str, &str); 4] = [("i", "q"), ("re", "im"), ("real", "imag"), ("idata", "qdata")];

/// What a file holds.
#[derive(Default)]
pub(super) struct Variables {
    arrays: Vec<Array>,
    scalars: Vec<(String, f64)>,
    count: usize,
}

/// The last part of a name such as `capture.Sample_Rate`, in the form that is compared.
fn plain(name: &str) -> String {
    name.rsplit('.').next().unwrap_or(name).to_lowercase().replace('_', "")
}

impl Variables {
    /// Counts one more, of whatever kind.
    pub fn count_one(&mut self) -> Result<(), Fault> {
        self.count += 1;
        if self.count > MAX_VARIABLES {
            refuse!(Invalid, "it has over {MAX_VARIABLES} variables and fields; save the samples alone");
        }
        Ok(())
    }

    pub fn add_array(&mut self, array: Array) {
        self.arrays.push(array);
    }

    pub fn add_scalar(&mut self, name: String, value: f64) {
        self.scalars.push((name, value));
    }

    pub fn contents(mut self, container: &'static str, options: &ReadOptions) -> Result<Contents, Fault> {
        let mut description = Description::of(container, None);
        description.frequency_hz = self.named(&FREQUENCY_NAMES).next().map(|found| found.1);
        let intervals = self.named(&INTERVAL_NAMES).map(|(name, value)| (name, rate_of_interval(value)));
        let rates: Vec<_> = self.named(&RATE_NAMES).chain(intervals).collect();
        if let (Some(&(name, hz)), None) = (rates.first(), options.sample_rate_hz) {
            if rates.iter().any(|other| other.1 != hz) {
                refuse!(Ambiguous, "its variables give different rates, {rates:?}; give --sample-rate");
            }
            tracing::info!("going by its variable {name:?}, it is at {} Msps (--sample-rate overrides that)", hz / 1e6);
            description.sample_rate_hz = Some(hz);
        }
        let names = if options.variables.is_empty() { self.likely(options)? } else { options.variables.clone() };
        let array = match &names[..] {
            [name] => self.take(name)?,
            [in_phase, quadrature] => self.take_pair(in_phase, quadrature)?,
            _ => refuse!(Ambiguous, "--variable takes one name, or two for I and Q, as in --variable I,Q"),
        };
        array.contents(description, options)
    }

    fn named<'a>(&'a self, names: &'a [&str]) -> impl Iterator<Item = (&'a str, f64)> {
        let found = self.scalars.iter().filter(|(name, _)| names.contains(&plain(name).as_str()));
        found.map(|(name, value)| (name.as_str(), *value))
    }

    fn listing(&self) -> Vec<&str> {
        self.arrays.iter().take(20).map(|array| array.name.as_str()).collect()
    }

    /// The name of the only array that can be the recording, or of the only two that are called I and Q.
    fn likely(&self, options: &ReadOptions) -> Result<Vec<String>, Fault> {
        if let [only] = &self.arrays[..] {
            return Ok(vec![only.name.clone()]);
        }
        let unaided = ReadOptions { format: None, ..options.clone() };
        let is_recording = |array: &&Array| array.layout(&unaided).is_ok_and(|layout| layout.samples >= MIN_SAMPLES);
        let called = |name: &'static str| {
            self.arrays.iter().filter(move |array| array.is_real() && plain(&array.name) == name).take(2)
        };
        let pairs = PAIR_NAMES.iter().flat_map(|&(i, q)| called(i).flat_map(move |i| called(q).map(move |q| [i, q])));
        let pairs: Vec<_> = pairs.filter(|[i, q]| i.shape == q.shape).collect();
        let is_half = |array: &Array| pairs.iter().flatten().any(|half| half.name == array.name);
        let singles = self.arrays.iter().filter(is_recording).filter(|array| !is_half(array)).map(|array| vec![array]);
        let mut found = singles.chain(pairs.iter().map(|pair| pair.to_vec()));
        match (found.next(), found.next()) {
            (Some(only), None) => Ok(only.iter().map(|array| array.name.clone()).collect()),
            _ if self.arrays.is_empty() => refuse!(Invalid, "it holds no array of numbers; save the samples as one"),
            _ => refuse!(
                Ambiguous,
                "it holds the arrays {:?}; choose with --variable NAME, or --variable I,Q for two real ones",
                self.listing()
            ),
        }
    }

    fn take(&mut self, name: &str) -> Result<Array, Fault> {
        match self.arrays.iter().position(|array| array.name == name) {
            Some(place) => Ok(self.arrays.remove(place)),
            None => refuse!(Ambiguous, "it has no array {name:?} for --variable, only {:?}", self.listing()),
        }
    }

    fn take_pair(&mut self, in_phase: &str, quadrature: &str) -> Result<Array, Fault> {
        let (mut first, second) = (self.take(in_phase)?, self.take(quadrature)?);
        if !first.is_real() || !second.is_real() || first.shape != second.shape || first.class != second.class {
            refuse!(Ambiguous, "for --variable I,Q both arrays must be real, and of one shape and type");
        }
        first.parts.extend(second.parts);
        Ok(first)
    }
}
