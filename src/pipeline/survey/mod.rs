//! A look at part of a stream outside the pipeline: who is in it, and where its slots lie if nothing says so.

mod excerpt;
mod search;

pub(crate) use excerpt::Excerpt;
pub(crate) use search::{Finding, find_beacon, find_slots, is_on_grid, stations_at};
