//! The command line. This file parses the arguments, and each command runs in a file of its own.
//!
//! `client` is the Z39.50 and SRU client that `search` and `probe` share.

mod backup;
mod cache;
mod check;
mod check_decisions;
mod client;
mod config_file;
mod dedupe;
mod demo;
mod error;
mod export;
mod generate;
mod harvest;
mod hash_password;
mod output;
mod probe;
mod report;
mod search;
mod serve;
mod store;
mod updates;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use tokio::signal::unix::{SignalKind, signal};

use self::config_file::ConfigFile;
use self::error::{CommandError, Outcome};

/// One Z39.50 and SRU server for a library consortium's catalogues.
#[derive(Parser)]
#[command(name = "zunion", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a sample consortium and its broker on loopback
    Demo(demo::Arguments),
    /// Run the broker
    Serve(ConfigFile),
    /// Validate a configuration, and try every target
    Check(check::Arguments),
    /// Find out what a server does, and print its [targets] table
    Probe(probe::Arguments),
    /// Harvest members' records into the local index now
    Harvest(harvest::Arguments),
    /// Copy all that cannot be harvested again to a directory
    Backup(backup::Arguments),
    /// Write a database's merged catalogue to a file
    Export(export::Arguments),
    /// Report on overlap, last copies, doubtful merges or faulty records, as CSV
    Report(report::Arguments),
    /// Search a Z39.50 or SRU server, and show the records with their holdings
    Search(search::Arguments),
    /// Find the records in MARC files that describe the same publication
    Dedupe(dedupe::Arguments),
    /// Turn a password on standard input into a hash for [accounts]
    HashPassword,
    /// Inspect or empty the cache
    #[command(subcommand)]
    Cache(cache::Command),
    /// Read the history of the holdings that clients have set or removed
    #[command(subcommand)]
    Updates(updates::Command),
    /// Move a broker's data into the PostgreSQL database that replicas share
    #[command(subcommand)]
    Store(store::Command),
    /// Print the manual page, or a shell's completions
    #[command(subcommand)]
    Generate(generate::Command),
}

/// Runs the `zunion` program with the arguments of this process.
pub fn run() -> ExitCode {
    let command = Arguments::parse().command;
    // The files that zunion creates hold records that are not for everyone, and tantivy sets no mode on its own.
    rustix::process::umask(rustix::fs::Mode::RWXG | rustix::fs::Mode::RWXO);
    let outcome = match command {
        Command::Demo(arguments) => block_on(demo::run(arguments)),
        Command::Serve(file) => block_on(serve::run(file)),
        Command::Check(arguments) => block_on(check::run(arguments)),
        Command::Probe(arguments) => block_on(probe::run(arguments)),
        Command::Harvest(arguments) => block_on(harvest::run(arguments)),
        Command::Backup(arguments) => backup::run(arguments),
        Command::Export(arguments) => export::run(arguments),
        Command::Report(arguments) => report::run(arguments),
        Command::Search(arguments) => block_on(search::run(arguments)),
        Command::Dedupe(arguments) => dedupe::run(arguments),
        Command::HashPassword => hash_password::run(),
        Command::Cache(command) => block_on(cache::run(command)),
        Command::Updates(command) => block_on(updates::run(command)),
        Command::Store(command) => block_on(store::run(command)),
        Command::Generate(command) => generate::run(command, Arguments::command()),
    };
    crate::telemetry::logging::flush();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // The reader of a pipe, such as `head`, has closed it.
        Err(CommandError::Io(error)) if error.kind() == std::io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("zunion: {error}");
            ExitCode::FAILURE
        }
    }
}

fn block_on(command: impl Future<Output = Outcome>) -> Outcome {
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(async {
        // Sent when a write exceeds the file size limit. Unhandled, it ends the process; handled, only the write fails.
        const SIGXFSZ: i32 = 25;
        let _ignored = signal(SignalKind::from_raw(SIGXFSZ))?;
        command.await
    });
    // A DNS look-up that hangs must not keep the process alive.
    runtime.shutdown_background();
    outcome
}
