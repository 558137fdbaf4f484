//! Tells what kind of file a path names, and opens it as that.

use std::io::{self, IsTerminal};
use std::path::Path;

use super::archive::{self, Packing};
use super::contents::{Contents, Run};
use super::error::{Fault, refuse};
use super::input::Input;
use super::{ReadOptions, names, sdriq, sigmf, wav};

/// Enough for every signature.
const HEAD_BYTES: usize = 512;

/// Files that would otherwise pass for raw samples with a few odd ones in front.
const FOREIGN: [(&[u8], &str); 4] = [
    (b"\x93NUMPY", "a NumPy .npy file; save the array with tofile()"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or pipe it in unpacked"),
    (b"\x89HDF\r\n", "an HDF5 file; export its samples as SigMF or raw"),
    (b"version https://git-lfs", "a Git LFS pointer; fetch the samples with git lfs pull"),
];

pub(super) fn open(path: &Path, options: &ReadOptions) -> Result<Contents, Fault> {
    if path == Path::new("-") {
        if io::stdin().is_terminal() {
            refuse!(Ambiguous, "it is a terminal; pipe samples in, or name a file");
        }
        return by_content(Input::stream(io::stdin()), path, options);
    }
    if let Some(metadata_path) = sigmf::find_metadata(path, options) {
        return sigmf::open_pair(&metadata_path, options);
    }
    let archive_path = sigmf::sibling(path, ".sigmf");
    let path = if !path.is_file() && archive_path.is_file() { &archive_path } else { path };
    if path.is_dir() {
        refuse!(Invalid, "it is a folder; name a recording in it");
    }
    by_content(Input::open(path)?, path, options)
}

fn by_content(mut input: Input, path: &Path, options: &ReadOptions) -> Result<Contents, Fault> {
    if let Some(header_bytes) = options.header_bytes {
        return Ok(Contents { runs: vec![Run { header_bytes, ..Run::default() }], ..raw(input, path) });
    }
    let is_file = input.remaining().is_some();
    let is_named = |ending: &str| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(ending));
    let head = input.peek(HEAD_BYTES)?;
    if head.is_empty() {
        refuse!(Invalid, "empty: it holds no samples");
    }
    refuse_foreign(head)?;
    match Packing::of(head) {
        Some(packing) if is_file => archive::open(path, packing, options),
        Some(_) => refuse!(Invalid, "it is an archive or compressed; unpack it first, or name the file itself"),
        None if wav::is_wav(head) => wav::open(input, options),
        None if sdriq::is_sdriq(head) || is_named("sdriq") => sdriq::open(input),
        None if is_named("sigmf") => refuse!(Invalid, "it is not a tar archive, as a .sigmf file must be"),
        None if is_named("wav") && options.format.is_none() => {
            refuse!(Ambiguous, "it has no WAV header; if it holds raw samples, give --sample-format")
        }
        None => Ok(raw(input, path)),
    }
}

pub(super) fn refuse_foreign(head: &[u8]) -> Result<(), Fault> {
    match FOREIGN.iter().find(|(signature, _)| head.starts_with(signature)) {
        Some((_, advice)) => refuse!(Invalid, "it is {advice}"),
        None => Ok(()),
    }
}

fn raw(input: Input, path: &Path) -> Contents {
    let (format, description) = names::describe(path);
    Contents::plain(input, format, description)
}
