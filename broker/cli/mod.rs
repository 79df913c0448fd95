//! The command line: one file per command.

mod dedupe;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// How a command ends. An error is printed for the person who ran it.
type Outcome = Result<ExitCode, Box<dyn std::error::Error + Send + Sync>>;

/// One Z39.50 and SRU server for a library consortium's catalogues.
#[derive(Parser)]
#[command(name = "zunion", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Find the records in MARC files that describe the same publication
    Dedupe(dedupe::Arguments),
}

/// Runs the `zunion` program with the arguments of this process.
pub fn run() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Dedupe(arguments) => dedupe::run(arguments),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("zunion: {error}");
        ExitCode::FAILURE
    })
}
