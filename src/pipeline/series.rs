//! Files that follow each other, each named by the time at which it began: `NAME-20261223T054146.123Z.pcap`.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::{fs, io};

use jiff::{SignedDuration, Timestamp};

const TIME_FORMAT: &str = "%Y%m%dT%H%M%S%.3fZ";
/// With 0 for any digit.
const TIME_SHAPE: &[u8] = b"00000000T000000.000Z";

/// When a series moves on to its next file, and how much of it is kept. With no limits, each run has one file.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rotation {
    pub max_file_bytes: Option<u64>,
    /// Of signal.
    pub max_file_s: Option<f64>,
    /// At least twice `max_file_bytes`. Earlier runs' files count.
    pub max_total_bytes: Option<u64>,
}

impl Rotation {
    /// Whether a file that would grow to `bytes`, and already spans `seconds`, should be left for the next.
    pub fn is_due(&self, bytes: u64, seconds: f64) -> bool {
        self.max_file_bytes.is_some_and(|most| bytes > most) || self.max_file_s.is_some_and(|most| seconds >= most)
    }
}

#[derive(Debug)]
pub(crate) struct Series {
    pub rotation: Rotation,
    /// All that comes before the time.
    prefix: PathBuf,
    /// Of the files that make up one member.
    endings: Vec<OsString>,
    latest: Option<Timestamp>,
}

/// The files with one time in their names.
#[derive(Default)]
struct Member {
    paths: Vec<PathBuf>,
    bytes: u64,
}

impl Series {
    /// `name` has no ending.
    pub fn new(name: &Path, endings: &[&OsStr], rotation: Rotation) -> Self {
        let mut prefix = name.as_os_str().to_owned();
        prefix.push("-");
        let endings = endings.iter().map(|&ending| ending.to_owned()).collect();
        Self { rotation, prefix: prefix.into(), endings, latest: None }
    }

    /// A name that no file has yet, with the first ending. Deletes the oldest members until there is room for it.
    pub fn next_path(&mut self) -> io::Result<PathBuf> {
        self.make_room()?;
        let (step, mut time) = (SignedDuration::from_millis(1), Timestamp::now());
        // The names of one run stay in order if the clock is set back.
        time = self.latest.map_or(time, |latest| time.max(latest + step));
        while self.endings.iter().any(|ending| self.path(time, ending).symlink_metadata().is_ok()) {
            time += step;
        }
        self.latest = Some(time);
        Ok(self.path(time, &self.endings[0]))
    }

    fn path(&self, time: Timestamp, ending: &OsStr) -> PathBuf {
        let mut path = self.prefix.clone().into_os_string();
        path.push(time.strftime(TIME_FORMAT).to_string());
        path.push(ending);
        path.into()
    }

    /// The time in the name of one of this series' files. Nothing else is ever deleted.
    fn time_in<'a>(&self, name: &'a OsStr) -> Option<&'a [u8]> {
        let rest = name.as_encoded_bytes().strip_prefix(self.prefix.file_name()?.as_encoded_bytes())?;
        let (time, ending) = rest.split_at_checked(TIME_SHAPE.len())?;
        let fits = |(byte, shape): (&u8, &u8)| if *shape == b'0' { byte.is_ascii_digit() } else { byte == shape };
        let is_own = self.endings.iter().any(|own| own.as_encoded_bytes() == ending);
        (is_own && time.iter().zip(TIME_SHAPE).all(fits)).then_some(time)
    }

    /// By time.
    fn members(&self) -> io::Result<BTreeMap<Vec<u8>, Member>> {
        let folder = self.prefix.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut members = BTreeMap::<_, Member>::new();
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let (name, metadata) = (entry.file_name(), entry.metadata().ok().filter(fs::Metadata::is_file));
            if let Some((time, metadata)) = self.time_in(&name).zip(metadata) {
                let member = members.entry(time.to_owned()).or_default();
                member.paths.push(entry.path());
                member.bytes += metadata.len();
            }
        }
        Ok(members)
    }

    /// The member before the new one is kept, and counts as full, since it may still be being completed.
    fn make_room(&self) -> io::Result<()> {
        let Some(max_total_bytes) = self.rotation.max_total_bytes else { return Ok(()) };
        let (mut members, file_bytes) = (self.members()?, self.rotation.max_file_bytes.unwrap_or(0));
        let latest = self.latest.and_then(|time| members.remove(time.strftime(TIME_FORMAT).to_string().as_bytes()));
        let mut total_bytes = members.values().map(|member| member.bytes).sum::<u64>() + file_bytes;
        total_bytes += latest.map_or(0, |member| member.bytes.max(file_bytes));
        while let Some((_, oldest)) = members.pop_first().filter(|_| total_bytes > max_total_bytes) {
            total_bytes -= oldest.bytes;
            for path in oldest.paths {
                tracing::debug!("deleting {} to stay within the disk limit", path.display());
                match fs::remove_file(&path) {
                    Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                        return Err(io::Error::other(format!(
                            "cannot delete {} to make room: {cause}",
                            path.display()
                        )));
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::iq::seeded(32))]

        #[test]
        fn the_newest_files_are_kept_within_the_limit_and_strangers_are_left_alone(
            name in "[a-z%{}*.][a-z%{}*é -]{1,8}",
            runs in prop::collection::vec(prop::collection::vec(0..=100usize, 1..6), 1..4),
            max_total_bytes in 200..700u64,
        ) {
            let folder = tempfile::tempdir().unwrap();
            let strangers = ["-1.x", "-TIME.y", "-TIME.x.gz", "-b-TIME.x"]
                .map(|rest| folder.path().join(name.clone() + &rest.replace("TIME", "20200101T000000.000Z")));
            strangers.iter().for_each(|path| fs::write(path, [0; 999]).unwrap());
            let rotation =
                Rotation { max_file_bytes: Some(100), max_file_s: None, max_total_bytes: Some(max_total_bytes) };
            let mut written = Vec::new();
            for sizes in runs {
                // A restart takes longer than the names ran ahead of the clock.
                std::thread::sleep(std::time::Duration::from_millis(7));
                let mut series = Series::new(&folder.path().join(&name), &[OsStr::new(".x")], rotation);
                for size in sizes {
                    let path = series.next_path().unwrap();
                    prop_assert!(written.last().is_none_or(|(last, _)| *last < path));
                    fs::write(&path, vec![0; size]).unwrap();
                    written.push((path, size as u64));
                    let kept = written.iter().rev().take_while(|(path, _)| path.exists()).count();
                    let (deleted, kept) = written.split_at(written.len() - kept);
                    let total: u64 = kept.iter().map(|(_, size)| size).sum();
                    prop_assert!(deleted.iter().all(|(path, _)| !path.exists()) && total <= max_total_bytes);
                    prop_assert!(deleted.is_empty() || total + 300 > max_total_bytes);
                }
            }
            prop_assert!(strangers.iter().all(|path| path.exists()));
        }
    }
}
