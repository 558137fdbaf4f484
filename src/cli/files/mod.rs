//! The commands that read and write recordings.

mod input;
mod record;
mod replay;
mod synth;

pub(super) use record::RecordArgs;

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    Replay(replay::Args),
    Synth(synth::Args),
}

impl Command {
    pub fn run(&self) -> anyhow::Result<()> {
        match self {
            Self::Replay(args) => replay::run(args),
            Self::Synth(args) => synth::run(args),
        }
    }
}
