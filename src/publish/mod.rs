//! The outputs, a file each.

mod csv;
mod json;
mod table;

pub(crate) use self::csv::CsvSink;
pub(crate) use json::JsonLinesSink;
pub(crate) use table::TableSink;
