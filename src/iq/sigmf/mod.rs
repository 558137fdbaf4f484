//! SigMF: JSON metadata beside a file of samples.

mod bounded;
mod captures;
mod collection;
mod dataset;
mod lenient;
mod metadata;
mod pair;
mod writer;

pub(super) use collection::{COLLECTION_ENDING, open_collection};
pub(super) use metadata::{MAX_METADATA_BYTES, Metadata, read_metadata_bytes};
pub(crate) use pair::sibling;
pub(super) use pair::{METADATA_ENDING, find_metadata, open_pair};
pub(crate) use writer::{Encoding, Place, SigmfWriter};
