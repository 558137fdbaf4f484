//! SigMF archives: tar, plain or compressed, and zip. They are read in place and nothing is unpacked.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::read::{DeflateDecoder, MultiGzDecoder};
use lzma_rust2::XzReader;
use zip::{CompressionMethod, ZipArchive};

use super::ReadOptions;
use super::contents::Contents;
use super::error::{Fault, refuse};
use super::input::Input;
use super::sigmf::{MAX_METADATA_BYTES, METADATA_ENDING, Metadata, read_metadata_bytes};

/// For the headers of all entries together: some thirty thousand of them.
const MAX_LISTING_BYTES: u64 = 16 << 20;
/// Four times what `xz -9` needs.
const MAX_XZ_MEMORY_KIB: u32 = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Packing {
    Tar,
    Gzip,
    Xz,
    Zip,
}

impl Packing {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, 8, 0..32, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [b'P', b'K', 3, 4, ..] => Some(Self::Zip),
            _ => head.get(257..262).is_some_and(|magic| magic == b"ustar").then_some(Self::Tar),
        }
    }

    fn unpack(self, path: &Path) -> io::Result<Input> {
        let input = Input::open(path)?;
        Ok(match self {
            Self::Tar | Self::Zip => input,
            Self::Xz => Input::stream(XzReader::new_mem_limit(BufReader::new(input), true, MAX_XZ_MEMORY_KIB)),
            Self::Gzip => Input::stream(MultiGzDecoder::new(BufReader::new(input))),
        })
    }
}

/// One entry of an archive.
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

    /// The name of the one recording that `options` allow.
    fn choose(&self, options: &ReadOptions) -> Result<&str, Fault> {
        let names: Vec<_> = self.members.iter().filter_map(Member::recording).take(20).collect();
        let mut wanted = self.members.iter().filter(|member| member.is_wanted(options)).filter_map(Member::recording);
        match (wanted.next(), wanted.next()) {
            (Some(name), None) => Ok(name),
            _ if names.is_empty() => {
                refuse!(Invalid, "the archive holds no {METADATA_ENDING} file: it is not SigMF, or it is truncated")
            }
            _ => refuse!(Ambiguous, "the archive holds the recordings {names:?}; choose one with --recording"),
        }
    }
}

impl Member {
    /// The recording that it is the metadata of. Archives made on macOS have a `._` twin of every file.
    fn recording(&self) -> Option<&str> {
        self.name.strip_suffix(METADATA_ENDING).filter(|name| self.is_file && !split_folder(name).1.starts_with("._"))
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

pub(super) fn open(path: &Path, packing: Packing, options: &ReadOptions) -> Result<Contents, Fault> {
    let listing =
        if packing == Packing::Zip { list_zip(path, options)? } else { list_tar(packing.unpack(path)?, options)? };
    let (folder, stem) = split_folder(listing.choose(options)?);
    let metadata = Metadata::parse(&listing.metadata)?;
    let data_name =
        format!("{folder}{}", metadata.dataset()?.map_or_else(|| format!("{stem}.sigmf-data"), str::to_owned));
    let data = match listing.members.iter().rfind(|member| member.name == data_name) {
        Some(member) if member.is_file => member,
        Some(_) => refuse!(Invalid, "the archive's {data_name:?} is a link or a sparse file, not plain samples"),
        None => return Err(metadata.missing_data(&data_name)),
    };
    let mut input = packing.unpack(path)?;
    input.skip(data.position)?;
    if data.is_deflated {
        input = Input::stream(DeflateDecoder::new(input));
    } else if input.remaining().is_some_and(|present| present < data.bytes) {
        tracing::warn!("the archive is truncated; reading the samples up to the cut");
    }
    input.limit(data.bytes);
    metadata.contents(input, "SigMF archive", options)
}

fn list_tar(mut input: Input, options: &ReadOptions) -> Result<Listing, Fault> {
    if Packing::of(input.peek(512)?) != Some(Packing::Tar) {
        refuse!(Invalid, "it is compressed, and not a SigMF archive; unpack it, or pipe it in unpacked");
    }
    let mut archive = tar::Archive::new(Rationed { input, allowance: MAX_LISTING_BYTES + MAX_METADATA_BYTES });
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
        listing.add(member, entry, options)?;
    }
    // A compressed stream's checksum comes last.
    archive.into_inner().input.skip(MAX_LISTING_BYTES).map_err(damaged)?;
    Ok(listing)
}

fn list_zip(path: &Path, options: &ReadOptions) -> Result<Listing, Fault> {
    let mut archive = ZipArchive::new(BufReader::new(File::open(path)?)).map_err(damaged)?;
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

/// Lets the tar reader skip any distance but read only so much, since it keeps a name of any length in memory.
struct Rationed {
    input: Input,
    allowance: u64,
}

impl Read for Rationed {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(bytes)?;
        self.allowance =
            self.allowance.checked_sub(count as u64).ok_or_else(|| io::Error::other("its listing is too long"))?;
        Ok(count)
    }
}

impl Seek for Rationed {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(bytes @ 0..) = to else { return Err(io::ErrorKind::Unsupported.into()) };
        self.input.skip(bytes as u64).map(|()| self.input.position())
    }
}
