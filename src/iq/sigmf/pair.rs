//! The two files of a recording on disk.

use std::io;
use std::path::{Path, PathBuf};

use super::{Metadata, read_metadata_bytes};
use crate::iq::ReadOptions;
use crate::iq::compression::{self, unpacked_name};
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::input::Input;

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

/// Whether a name from metadata stays in the metadata's folder.
pub(super) fn is_bare_name(name: &str) -> bool {
    !(name.contains(['/', '\\']) || name == ".." || (cfg!(windows) && name.contains(':')))
}

/// As [`sibling`], but in capitals or compressed if only that exists.
fn existing_sibling(path: &Path, ending: &str) -> PathBuf {
    let unpacked = unpacked_name(path);
    let is_member = has_ending(&unpacked, METADATA_ENDING) || has_ending(&unpacked, DATA_ENDING);
    let path = if is_member { &unpacked } else { path };
    let (usual, capitals) = (sibling(path, ending), sibling(path, &ending.to_ascii_uppercase()));
    compression::existing(&usual).or_else(|| compression::existing(&capitals)).unwrap_or(usual)
}

/// The metadata of the recording that `path` names, if that is a SigMF pair.
pub(in crate::iq) fn find_metadata(path: &Path, options: &ReadOptions) -> Option<PathBuf> {
    let (metadata_path, unpacked) = (existing_sibling(path, METADATA_ENDING), unpacked_name(path));
    if has_ending(&unpacked, METADATA_ENDING) {
        Some(path.to_owned())
    } else if has_ending(&unpacked, DATA_ENDING) {
        (metadata_path.exists() || options.format.is_none()).then_some(metadata_path)
    } else if path.is_file() {
        // A dataset under a name of its own, such as `a.dat` beside `a.sigmf-meta`.
        let names_it = |candidate: &PathBuf| {
            let metadata = candidate.is_file().then(|| read_metadata(candidate).ok()).flatten();
            let dataset = metadata.as_ref().and_then(|found| found.dataset().ok().flatten());
            dataset.is_some_and(|name| [path, &unpacked].iter().any(|own| own.file_name() == Some(name.as_ref())))
        };
        [unpacked.with_extension(&METADATA_ENDING[1..]), metadata_path].into_iter().find(names_it)
    } else {
        metadata_path.exists().then_some(metadata_path)
    }
}

fn read_metadata(path: &Path) -> Result<Metadata, Fault> {
    let input = compression::unpack(Input::open(path)?)?;
    let length = input.remaining();
    Metadata::parse(read_metadata_bytes(input, length)?)
}

/// Opens the recording whose metadata is at `path`. The user `named` one of its files.
pub(in crate::iq) fn open_pair(path: &Path, named: &Path, options: &ReadOptions) -> Result<Contents, Fault> {
    if !path.exists() && existing_sibling(path, DATA_ENDING).exists() {
        refuse!(
            Ambiguous,
            "{} is missing; to read the samples alone, name their file and give --sample-format",
            path.display()
        );
    }
    let metadata = read_metadata(path)?;
    let dataset = metadata.dataset()?;
    let data_path = match dataset.map(|name| path.with_file_name(name)) {
        Some(stated) => compression::existing(&stated).unwrap_or(stated),
        None if has_ending(&unpacked_name(named), DATA_ENDING) && named.exists() => named.to_owned(),
        None => existing_sibling(path, DATA_ENDING),
    };
    if let (Some(name), Ok(target)) = (dataset, data_path.canonicalize()) {
        let folder = path.with_file_name(".").canonicalize()?;
        if !target.starts_with(folder) || !target.is_file() {
            refuse!(Invalid, "core:dataset {name:?} leads outside the recording's folder, or is not a plain file");
        }
    }
    let input = Input::open(&data_path).map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => metadata.missing_data(&data_path.to_string_lossy()),
        _ => Fault::Invalid(format!("cannot read {data_path:?}: {cause}")),
    })?;
    metadata.contents(input, "SigMF", options)
}
