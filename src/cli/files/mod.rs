//! The commands that read and write recordings.

mod hints;
mod input;
mod inspect;
mod record;
mod replay;
mod synth;

pub(super) use input::{InputArgs, Opened, QuitOnSignal};
pub(super) use record::RecordArgs;

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    Replay(replay::Args),
    Inspect(inspect::Args),
    Synth(synth::Args),
}

impl Command {
    pub fn run(&self) -> anyhow::Result<()> {
        match self {
            Self::Replay(args) => replay::run(args),
            Self::Inspect(args) => inspect::run(args),
            Self::Synth(args) => synth::run(args),
        }
    }
}
