//! A SigMF collection, which lists recordings that lie beside it.

use std::path::Path;

use serde::Deserialize;

use super::bounded::Bounded;
use super::metadata::parse_json;
use super::pair::is_bare_name;
use super::{METADATA_ENDING, open_pair, read_metadata_bytes, sibling};
use crate::iq::ReadOptions;
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::input::Input;

pub(in crate::iq) const COLLECTION_ENDING: &str = ".sigmf-collection";

#[derive(Deserialize)]
struct File {
    collection: Collection,
}

#[derive(Deserialize)]
struct Collection {
    #[serde(rename = "core:streams", default)]
    streams: Bounded,
}

/// Its only recording, or the one that `options` name.
pub(in crate::iq) fn open_collection(input: Input, path: &Path, options: &ReadOptions) -> Result<Contents, Fault> {
    let length = input.remaining();
    let file: File = parse_json(read_metadata_bytes(input, length)?, "SigMF collection")?;
    let streams = file.collection.streams.0.as_array().map_or(&[][..], Vec::as_slice);
    // Before version 1.2 each was a list of the name and a hash.
    let names: Vec<_> = streams.iter().filter_map(|stream| stream["name"].as_str().or(stream[0].as_str())).collect();
    let mut wanted = names.iter().filter(|name| options.recording.iter().all(|wanted| wanted == *name));
    match (wanted.next(), wanted.next()) {
        _ if names.is_empty() => refuse!(Invalid, "the SigMF collection lists no recording"),
        (Some(name), None) if is_bare_name(name) => {
            let metadata_path = sibling(&path.with_file_name(name), METADATA_ENDING);
            if !metadata_path.exists() {
                refuse!(Invalid, "the SigMF collection lists {name:?}, and {metadata_path:?} is missing");
            }
            open_pair(&metadata_path, &metadata_path, options)
        }
        (Some(name), None) => refuse!(Invalid, "the SigMF collection's {name:?} is not in its folder; name it instead"),
        _ => refuse!(
            Ambiguous,
            "the SigMF collection lists the recordings {:?}; choose one with --recording",
            &names[..names.len().min(20)]
        ),
    }
}
