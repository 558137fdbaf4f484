//! The command line: one thin file for each subcommand.

mod config;
mod config_args;
mod demo;
mod evaluate;
mod files;
mod manual;
mod outputs;
mod panels;
mod prach;
mod progress;
mod radio;
mod receive;
mod scan;
mod values;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use tracing::Level;

use crate::ConfigError;

/// A base-station receiver for OFDMA ranging and for LTE and NR random access: finds the stations that want to join
/// a cell, and measures each one's delay, carrier offset and power
#[derive(Debug, Parser)]
#[command(name = "rangerx", version, max_term_width = 100, after_help = "Start with:\n  rangerx demo")]
struct Cli {
    /// Log more
    #[arg(short, long, global = true, display_order = 900)]
    verbose: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Demo(demo::Args),
    #[command(flatten)]
    Radio(Box<radio::Command>),
    #[command(flatten)]
    Files(Box<files::Command>),
    Scan(Box<scan::Args>),
    Evaluate(evaluate::Args),
    Config(config::Args),
    #[command(flatten)]
    Manual(manual::Command),
}

/// A mistake in how the program was called. It ends with exit status 2, as does a [`ConfigError`].
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct UsageError(String);

/// Runs the program.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .log_internal_errors(false)
        .with_max_level(if cli.verbose { Level::DEBUG } else { Level::INFO })
        .with_target(false)
        .without_time()
        .init();
    let outcome = match cli.command {
        Command::Demo(args) => demo::run(&args),
        Command::Radio(command) => command.run(),
        Command::Files(command) => command.run(),
        Command::Scan(args) => scan::run(&args),
        Command::Evaluate(args) => evaluate::run(&args),
        Command::Config(args) => config::run(&args),
        Command::Manual(command) => command.run(&Cli::command()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error)
            if error.downcast_ref::<io::Error>().is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            say(format_args!("error: {error:#}"));
            ExitCode::from(if error.is::<UsageError>() || error.is::<ConfigError>() { 2 } else { 1 })
        }
    }
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
fn say(line: impl std::fmt::Display) {
    writeln!(io::stderr(), "{line}").ok();
}
