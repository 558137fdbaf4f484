//! The two files of a recording on disk.

use std::io;
use std::path::{Path, PathBuf};

use super::{Metadata, read_metadata_bytes};
use crate::iq::ReadOptions;
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::input::Input;
use crate::iq::open::refuse_foreign;

pub(in crate::iq) const METADATA_ENDING: &str = ".sigmf-meta";
const DATA_ENDING: &str = ".sigmf-data";

/// The file with this ending in the recording that `path` names by either of its files or by its bare name.
pub(crate) fn sibling(path: &Path, ending: &str) -> PathBuf {
    let has_ending = has_ending(path, METADATA_ENDING) || has_ending(path, DATA_ENDING);
    let mut name = if has_ending { path.with_extension("") } else { path.to_owned() }.into_os_string();
    name.push(ending);
    name.into()
}

fn has_ending(path: &Path, ending: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(&ending[1..]))
}

/// As [`sibling`], but in capitals if only that exists.
fn existing_sibling(path: &Path, ending: &str) -> PathBuf {
    let (usual, capitals) = (sibling(path, ending), sibling(path, &ending.to_ascii_uppercase()));
    if !usual.exists() && capitals.exists() { capitals } else { usual }
}

/// The metadata of the recording that `path` names, if that is a SigMF pair.
pub(in crate::iq) fn find_metadata(path: &Path, options: &ReadOptions) -> Option<PathBuf> {
    let metadata_path = existing_sibling(path, METADATA_ENDING);
    if has_ending(path, METADATA_ENDING) {
        Some(path.to_owned())
    } else if has_ending(path, DATA_ENDING) {
        (metadata_path.exists() || options.format.is_none()).then_some(metadata_path)
    } else if path.is_file() {
        // A dataset under a name of its own, such as `a.dat` beside `a.sigmf-meta`.
        let names_it = |candidate: &PathBuf| {
            let metadata = candidate.is_file().then(|| read_metadata(candidate).ok()).flatten();
            metadata.is_some_and(|found| found.dataset().ok().flatten().map(AsRef::as_ref) == path.file_name())
        };
        [path.with_extension(&METADATA_ENDING[1..]), metadata_path].into_iter().find(names_it)
    } else {
        metadata_path.exists().then_some(metadata_path)
    }
}

fn read_metadata(path: &Path) -> Result<Metadata, Fault> {
    let input = Input::open(path)?;
    let length = input.remaining();
    Metadata::parse(&read_metadata_bytes(input, length)?)
}

pub(in crate::iq) fn open_pair(path: &Path, options: &ReadOptions) -> Result<Contents, Fault> {
    if !path.exists() && existing_sibling(path, DATA_ENDING).exists() {
        refuse!(
            Ambiguous,
            "{} is missing; to read the samples alone, name their file and give --sample-format",
            path.display()
        );
    }
    let metadata = read_metadata(path)?;
    let dataset = metadata.dataset()?;
    let data_path = dataset.map_or_else(|| existing_sibling(path, DATA_ENDING), |name| path.with_file_name(name));
    if let (Some(name), Ok(target)) = (dataset, data_path.canonicalize()) {
        let folder = path.with_file_name(".").canonicalize()?;
        if !target.starts_with(folder) || !target.is_file() {
            refuse!(Invalid, "core:dataset {name:?} leads outside the recording's folder, or is not a plain file");
        }
    }
    let mut input = Input::open(&data_path).map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => metadata.missing_data(&data_path.to_string_lossy()),
        _ => Fault::Invalid(format!("cannot read {data_path:?}: {cause}")),
    })?;
    if dataset.is_none() {
        refuse_foreign(input.peek(64)?)?;
    }
    metadata.contents(input, "SigMF", options)
}
