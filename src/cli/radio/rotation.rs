//! The flags that keep a long run's files apart, and within a share of the disk.

#![cfg_attr(not(feature = "soapy"), allow(dead_code))]

use crate::cli::{UsageError, values};
use crate::pipeline::Rotation;

/// Less is more likely a number that lacks its unit.
const MIN_BYTES: f64 = 1e3;
/// With only a disk limit, it is shared among this many files.
const FILES_IN_LIMIT: u64 = 10;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Long runs")]
pub(super) struct RotationArgs {
    /// Put the time in the names of the --pcap file and the recording, so that a restart overwrites nothing;
    /// the other flags here imply it
    #[arg(long, overrides_with = "timestamp_names")]
    timestamp_names: bool,
    /// Start a new file before one grows past this, as in 500MB
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    rotate_size: Option<u64>,
    /// Start a new file after this much signal, as in 600s, 10min, 1h or 1d
    #[arg(long, value_name = "TIME", value_parser = long_time)]
    rotate_every: Option<f64>,
    /// Delete the oldest files, earlier runs' too, to keep the captures within this, and likewise the recordings
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    max_disk: Option<u64>,
}

impl RotationArgs {
    /// None if files keep the names that they are given.
    pub fn rotation(&self, has_files: bool) -> Result<Option<Rotation>, UsageError> {
        let max_file_bytes = self.rotate_size.or(self.max_disk.map(|bytes| bytes / FILES_IN_LIMIT));
        let rotation = Rotation { max_file_bytes, max_file_s: self.rotate_every, max_total_bytes: self.max_disk };
        let has_limits = rotation != Rotation::default();
        if has_limits && !has_files {
            return Err(UsageError("--rotate-size, --rotate-every and --max-disk need --pcap or --record".to_owned()));
        }
        if max_file_bytes.zip(self.max_disk).is_some_and(|(file, total)| file > total / 2) {
            return Err(UsageError("--max-disk must hold two files; raise it, or lower --rotate-size".to_owned()));
        }
        Ok((has_limits || self.timestamp_names).then_some(rotation))
    }
}

/// `500MB`, `1.5G` or `2GiB`.
fn bytes(text: &str) -> Result<u64, String> {
    let text = text.trim().to_lowercase();
    let number = text.strip_suffix('b').unwrap_or(&text);
    let (number, base) = number.strip_suffix('i').map_or((number, 1000f64), |number| (number, 1024.0));
    let with_prefix = |(prefix, power): (char, i32)| Some((number.strip_suffix(prefix)?, power));
    let (number, power) = ['k', 'm', 'g', 't'].into_iter().zip(1..).find_map(with_prefix).unwrap_or((number, 0));
    let bytes = number.trim().parse::<f64>().map(|number| number * base.powi(power));
    let bytes = bytes.ok().filter(|bytes| (MIN_BYTES..=1e18).contains(bytes));
    bytes.map(|bytes| bytes.round() as u64).ok_or_else(|| "give a size of 1kB or more, as in 500MB or 2GiB".to_owned())
}

/// As [`values::seconds`], or in minutes, hours or days.
fn long_time(text: &str) -> Result<f64, String> {
    let lower = text.trim().to_lowercase();
    let in_unit = |(unit, seconds): (&str, f64)| Some(lower.strip_suffix(unit)?.trim().parse::<f64>().ok()? * seconds);
    let long = [("min", 60.0), ("m", 60.0), ("h", 3600.0), ("d", 86_400.0)].into_iter().find_map(in_unit);
    let seconds = long.or(values::seconds(text).ok()).filter(|seconds| *seconds > 0.0 && seconds.is_finite());
    seconds.ok_or_else(|| "give a time above 0, as in 600s, 10min, 1h or 1d".to_owned())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn sizes_and_times_are_read_as_typed_or_refused() {
        for text in ["1500000", "1.5MB", "1.5 mb", "1.5M", "1500kB", "0.0015GB", "1.5e6B"] {
            assert_eq!(bytes(text), Ok(1_500_000), "{text}");
        }
        for text in ["7200", "7200s", "120min", "120 m", "2h", "2H"] {
            assert_eq!(long_time(text), Ok(7200.0), "{text}");
        }
        for text in ["", "0", "-1", "MB", "nan", "infh", "1,5G", "1x", "é"] {
            assert!(bytes(text).is_err() && long_time(text).is_err(), "{text}");
        }
    }

    proptest! {
        #[test]
        fn a_prefix_is_its_power_of_1000_or_1024(count in 1..100_000u64, power in 1..=4u32) {
            let prefix = ["k", "M", "G", "T"][power as usize - 1];
            prop_assert_eq!(bytes(&format!("{count}{prefix}iB")), Ok(count << (10 * power)));
            let decimal = bytes(&format!("{count}{prefix}B")).unwrap();
            prop_assert_eq!(decimal as f64, (count * 1000u64.pow(power)) as f64);
        }
    }
}
