//! The commands that need a radio.

mod run;

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    Run(run::Args),
}

impl Command {
    pub fn run(&self) -> anyhow::Result<()> {
        match self {
            Self::Run(args) => run::run(args),
        }
    }
}
