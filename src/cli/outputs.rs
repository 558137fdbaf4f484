//! The flags that choose the outputs.

use std::io::{self, BufWriter};

use crate::publish::{CsvSink, JsonLinesSink, TableSink};
use crate::response::Sink;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    Table,
    Jsonl,
    Csv,
    None,
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArgs {
    /// How responses are written to standard output
    #[arg(long, default_value = "table")]
    pub format: Format,
}

impl OutputArgs {
    pub fn open(&self) -> anyhow::Result<Vec<Box<dyn Sink>>> {
        let out = BufWriter::with_capacity(1 << 16, io::stdout());
        Ok(match self.format {
            Format::Table => vec![Box::new(TableSink::new(out))],
            Format::Jsonl => vec![Box::new(JsonLinesSink(out))],
            Format::Csv => vec![Box::new(CsvSink::new(out)?)],
            Format::None => Vec::new(),
        })
    }
}
