//! Archives, tar and zip: of SigMF recordings, of NumPy arrays, or of any one file. They are read in place.

use std::cell::Cell;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use zip::{CompressionMethod, ZipArchive};

use super::{Container, HEAD_BYTES};
use crate::iq::compression::{self, Compression};
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::input::{Bookmark, Input};
use crate::iq::open::{Name, by_content};
use crate::iq::sigmf::{MAX_METADATA_BYTES, METADATA_ENDING, Metadata, read_metadata_bytes};
use crate::iq::{ReadOptions, arrays};

/// For the headers of all entries together: some thirty thousand of them.
const MAX_LISTING_BYTES: u64 = 16 << 20;

/// One entry of an archive.
#[derive(Clone)]
struct Member {
    name: String,
    is_file: bool,
    position: u64,
    /// Unpacked.
    bytes: u64,
    is_deflated: bool,
}

/// The entries, and the bytes of the wanted recording's metadata.
#[derive(Default)]
struct Listing {
    members: Vec<Member>,
    metadata: Vec<u8>,
}

impl Listing {
    fn add(&mut self, member: Member, content: impl Read, options: &ReadOptions) -> Result<(), Fault> {
        if member.name.starts_with(['/', '\\']) || member.name.split(['/', '\\']).any(|part| part == "..") {
            refuse!(Invalid, "the archive's entry {:?} leads outside the archive", member.name);
        }
        if self.metadata.is_empty() && member.is_wanted(options) {
            self.metadata = read_metadata_bytes(content, Some(member.bytes))?;
        }
        self.members.push(member);
        Ok(())
    }

    fn open(self, archive: &Bookmark, options: &ReadOptions) -> Result<Contents, Fault> {
        let files: Vec<_> = self.members.iter().filter(|member| member.is_content()).collect();
        if files.iter().any(|member| member.recording().is_some()) {
            self.open_sigmf(archive, options)
        } else if !files.is_empty() && files.iter().all(|member| member.name.ends_with(".npy")) {
            let entry = |member: &Member| -> (String, arrays::Opener) {
                let (member, archive) = (member.clone(), archive.clone());
                (member.name.trim_end_matches(".npy").to_owned(), Box::new(move || member.open(&archive)))
            };
            arrays::open_npz(files.into_iter().map(entry).collect(), options)
        } else {
            open_other(&files, archive, options)
        }
    }

    fn open_sigmf(self, archive: &Bookmark, options: &ReadOptions) -> Result<Contents, Fault> {
        let mut wanted = self.members.iter().filter(|member| member.is_wanted(options)).filter_map(Member::recording);
        let (Some((folder, stem)), None) = (wanted.next().map(split_folder), wanted.next()) else {
            let names: Vec<_> = self.members.iter().filter_map(Member::recording).take(20).collect();
            refuse!(Ambiguous, "the archive holds the recordings {names:?}; choose one with --recording");
        };
        let metadata = Metadata::parse(self.metadata)?;
        let data_name =
            format!("{folder}{}", metadata.dataset()?.map_or_else(|| format!("{stem}.sigmf-data"), str::to_owned));
        match self.members.iter().rfind(|member| member.name == data_name) {
            Some(member) if member.is_file => metadata.contents(member.open(archive)?, "SigMF archive", options),
            Some(_) => refuse!(Invalid, "the archive's {data_name:?} is a link or a sparse file, not plain samples"),
            None => Err(metadata.missing_data(&data_name)),
        }
    }
}

/// The one file of an archive that is not SigMF. With others beside it, those may say how it is to be read.
fn open_other(files: &[&Member], archive: &Bookmark, options: &ReadOptions) -> Result<Contents, Fault> {
    let names: Vec<_> = files.iter().take(20).map(|member| &member.name).collect();
    match files {
        [only] if !only.name.ends_with(".sigmf-data") => {
            let mut input = compression::unpack(only.open(archive)?)?;
            if matches!(Container::of(input.peek(HEAD_BYTES)?), Some(Container::Tar | Container::Zip)) {
                refuse!(Invalid, "the archive holds another, {:?}; unpack it", only.name);
            }
            by_content(input, Name::Alone(Path::new(&only.name)), options)
        }
        _ if names.iter().any(|name| name.contains(".complex.")) => refuse!(
            Invalid,
            "it is a Rohde & Schwarz iq-tar archive; unpack it, and read its .complex file with the --sample-format \
             and --sample-rate that its XML gives"
        ),
        _ => refuse!(
            Invalid,
            "the archive holds no {METADATA_ENDING} file, only {names:?}: it is not SigMF, or it is truncated; \
             unpack it, and name the recording"
        ),
    }
}

impl Member {
    /// Archives made on macOS have a `._` twin of every file.
    fn is_content(&self) -> bool {
        self.is_file && !split_folder(&self.name).1.starts_with("._")
    }

    fn open(&self, archive: &Bookmark) -> Result<Input, Fault> {
        let mut input = archive.open()?;
        input.skip(self.position)?;
        if self.is_deflated {
            input = Compression::Deflate.unpack(input)?;
        } else if input.remaining().is_some_and(|present| present < self.bytes) {
            tracing::warn!("the archive is truncated; reading the samples up to the cut");
        }
        input.limit(self.bytes);
        Ok(input)
    }

    /// The recording that it is the metadata of.
    fn recording(&self) -> Option<&str> {
        self.name.strip_suffix(METADATA_ENDING).filter(|_| self.is_content())
    }

    fn is_wanted(&self, options: &ReadOptions) -> bool {
        let names_it =
            |name: &str| options.recording.iter().all(|wanted| wanted == name || wanted == split_folder(name).1);
        self.recording().is_some_and(names_it)
    }
}

/// The folder with its last slash, and the rest.
fn split_folder(name: &str) -> (&str, &str) {
    name.split_at(name.rfind('/').map_or(0, |slash| slash + 1))
}

pub(super) fn open_tar(mut input: Input, options: &ReadOptions) -> Result<Contents, Fault> {
    let start = input.bookmark()?;
    list_tar(input, options)?.open(&start, options)
}

pub(super) fn open_zip(input: Input, options: &ReadOptions) -> Result<Contents, Fault> {
    let (bytes, start) = input.into_seekable()?;
    list_zip(bytes, options)?.open(&start, options)
}

fn list_tar(input: Input, options: &ReadOptions) -> Result<Listing, Fault> {
    let allowance = Cell::new(MAX_LISTING_BYTES);
    let mut archive =
        tar::Archive::new(Rationed { input: Forwards { start: input.position(), input }, allowance: &allowance });
    let mut listing = Listing::default();
    for entry in archive.entries_with_seek().map_err(damaged)? {
        let entry = entry.map_err(damaged)?;
        let member = Member {
            name: String::from_utf8_lossy(&entry.path_bytes()).into_owned(),
            is_file: entry.header().entry_type().is_file(),
            position: entry.raw_file_position(),
            bytes: entry.size(),
            is_deflated: false,
        };
        let left = allowance.replace(MAX_METADATA_BYTES + 1);
        listing.add(member, entry, options)?;
        allowance.set(left);
    }
    archive.into_inner().input.input.finish().map_err(damaged)?;
    Ok(listing)
}

fn list_zip(input: impl Read + Seek, options: &ReadOptions) -> Result<Listing, Fault> {
    let allowance = Cell::new(MAX_LISTING_BYTES);
    let mut archive = ZipArchive::new(Rationed { input, allowance: &allowance }).map_err(damaged)?;
    allowance.set(u64::MAX);
    let mut listing = Listing::default();
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index).map_err(damaged)?;
        let member = Member {
            name: String::from_utf8_lossy(entry.name_raw()).into_owned(),
            is_file: entry.is_file(),
            position: entry.data_start().ok_or_else(|| damaged("an entry has no data"))?,
            bytes: entry.size(),
            // The zip reader has refused any other method.
            is_deflated: entry.compression() != CompressionMethod::Stored,
        };
        listing.add(member, &mut entry, options)?;
        // An entry's checksum is checked at its end.
        io::copy(&mut entry, &mut io::sink()).map_err(damaged)?;
    }
    Ok(listing)
}

fn damaged(cause: impl ToString) -> Fault {
    Fault::Invalid(format!("the archive is damaged or truncated: {:?}", cause.to_string()))
}

/// Lets an archive's reader skip any distance but read only so much, since it keeps every name in memory.
struct Rationed<'a, R> {
    input: R,
    allowance: &'a Cell<u64>,
}

impl<R: Read> Read for Rationed<'_, R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(bytes)?;
        let left = self.allowance.get().checked_sub(count as u64);
        self.allowance.set(left.ok_or_else(|| io::Error::other("its listing is too long"))?);
        Ok(count)
    }
}

impl<R: Seek> Seek for Rationed<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.input.seek(to)
    }
}

/// An input that seeks forwards, counting from `start`.
struct Forwards {
    input: Input,
    start: u64,
}

impl Read for Forwards {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.input.read(bytes)
    }
}

impl Seek for Forwards {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(bytes @ 0..) = to else { return Err(io::ErrorKind::Unsupported.into()) };
        self.input.skip(bytes as u64).map(|()| self.input.position() - self.start)
    }
}
