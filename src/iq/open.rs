//! Finds the files that a path names, and opens them by their content, or else by their name.

use std::io::{self, IsTerminal};
use std::path::Path;

use super::containers::{self, Container};
use super::contents::{Contents, Provenance};
use super::error::{Fault, refuse};
use super::input::Input;
use super::{ReadOptions, compression, gnuradio, names, sidecar, sigmf};

pub(super) fn open(path: &Path, options: &ReadOptions) -> Result<Contents, Fault> {
    if path == Path::new("-") {
        if io::stdin().is_terminal() {
            refuse!(Ambiguous, "it is a terminal; pipe samples in, or name a file");
        }
        return by_content(Input::stream(io::stdin()), Name::Alone(path), options);
    }
    if let Some(metadata_path) = sigmf::find_metadata(path, options) {
        return sigmf::open_pair(&metadata_path, path, options);
    }
    let others = [".sigmf", sigmf::COLLECTION_ENDING].map(|ending| sigmf::sibling(path, ending));
    let path = others.iter().find(|other| !path.is_file() && other.is_file()).map_or(path, |other| other);
    if path.is_dir() {
        refuse!(Invalid, "it is a folder; name a recording in it");
    }
    by_content(Input::open(path)?, Name::OnDisk(path), options)
}

/// What a run of bytes is called.
#[derive(Clone, Copy)]
pub(super) enum Name<'a> {
    /// Other files of the recording may lie beside it.
    OnDisk(&'a Path),
    /// Standard input, or an archive's entry.
    Alone(&'a Path),
}

pub(super) fn by_content(mut input: Input, name: Name<'_>, options: &ReadOptions) -> Result<Contents, Fault> {
    let (Name::OnDisk(given) | Name::Alone(given)) = name;
    let path = compression::unpacked_name(given);
    // `--header-bytes 0` is the way to read samples that happen to start like something else.
    if options.header_bytes != Some(0) || path != given {
        input = compression::unpack(input)?;
    }
    let head = input.peek(containers::HEAD_BYTES)?;
    if head.is_empty() {
        refuse!(Invalid, "empty: it holds no samples");
    }
    let (container, is_on_disk) = (Container::of(head), matches!(name, Name::OnDisk(_)));
    let is_named = |ending: &str| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(ending));
    if let Some(header_bytes) = options.header_bytes {
        if let Some(form) = container.and_then(Container::readable_name) {
            tracing::warn!("it is {form}, which is read rightly without --header-bytes");
        }
        let mut contents = raw(input, &path, is_on_disk, options)?;
        (contents.runs[0].header_bytes, contents.provenance) = (header_bytes, Provenance::Placed);
        return Ok(contents);
    }
    match container {
        Some(Container::GnuRadio) if is_on_disk && is_named("hdr") => gnuradio::open_beside(input, &path, options),
        Some(Container::Collection) if is_on_disk => sigmf::open_collection(input, &path, options),
        Some(container) => container.open(input, options),
        None if is_named("sdriq") => Container::Sdriq.open(input, options),
        None if is_named("sigmf") => refuse!(Invalid, "it is not a tar archive, as a .sigmf file must be"),
        None if is_named("mat") => refuse!(
            Invalid,
            "it is not a MAT-file of version 5 to 7; a version 4 one must be saved again, with save -v7"
        ),
        None if is_named("wav") && options.format.is_none() => {
            refuse!(Ambiguous, "it has no WAV header; if it holds raw samples, give --sample-format")
        }
        None => match is_on_disk.then(|| gnuradio::find_headers(&path)).transpose()?.flatten() {
            Some(headers) => gnuradio::open_detached(headers, input, options),
            None => raw(input, &path, is_on_disk, options),
        },
    }
}

fn raw(input: Input, path: &Path, is_on_disk: bool, options: &ReadOptions) -> Result<Contents, Fault> {
    let (format, mut description) = names::describe(path);
    if is_on_disk {
        sidecar::describe(path, &mut description, options)?;
    }
    Ok(Contents { provenance: Provenance::Bare, ..Contents::plain(input, format, description) })
}
