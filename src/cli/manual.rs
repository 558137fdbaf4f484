//! `rangerx completions` and `rangerx manual`, which packages are built with.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Context;
use clap_complete::Shell;

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(rangerx completions bash)")]
    Completions {
        /// The shell
        shell: Shell,
    },
    /// Write the man pages into a folder
    #[command(after_help = "Example:\n  rangerx manual ~/.local/share/man/man1")]
    Manual {
        /// The folder, which is made if need be
        folder: PathBuf,
    },
}

impl Command {
    pub fn run(&self, program: &clap::Command) -> anyhow::Result<()> {
        let mut program = without_hidden_commands(program);
        match self {
            Self::Completions { shell } => {
                // The generator panics if it cannot write, so it gets a buffer.
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut program, "rangerx", &mut script);
                Ok(io::stdout().write_all(&script)?)
            }
            Self::Manual { folder } => std::fs::create_dir_all(folder)
                .and_then(|()| clap_mangen::generate_to(program, folder))
                .with_context(|| format!("cannot write into {}", folder.display())),
        }
    }
}

/// The completion scripts would offer them.
fn without_hidden_commands(program: &clap::Command) -> clap::Command {
    clap::Command::new("rangerx")
        .version(env!("CARGO_PKG_VERSION"))
        .about(env!("CARGO_PKG_DESCRIPTION"))
        .long_about(program.get_about().cloned().unwrap_or_default())
        .after_help(program.get_after_help().cloned().unwrap_or_default())
        .subcommand_required(true)
        .args(program.get_arguments().cloned())
        .subcommands(program.get_subcommands().filter(|command| !command.is_hide_set()).cloned())
}
