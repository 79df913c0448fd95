//! `zunion updates`: prints the history of the holdings that clients have set or removed.

use chrono::{DateTime, SecondsFormat};

use super::{CommandError, ConfigFile, Outcome};
use crate::front::reports::escape_formulas;
use crate::updates::{self, HistoryEntry};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Print who set or removed which holding and when, as CSV
    Export(ConfigFile),
}

const HEADINGS: [&str; 9] = [
    "time",
    "action",
    "oclc_number",
    "institution",
    "account",
    "address",
    "database",
    "forwarded_to",
    "state",
];

pub(super) fn run(command: Command) -> Outcome {
    let Command::Export(file) = command;
    let settings = file.load()?.updates.ok_or(CommandError::NoUpdates)?;
    if !settings.path.exists() {
        return Err(CommandError::NoUpdatesFile(settings.path));
    }
    let mut table = csv::Writer::from_writer(std::io::stdout().lock());
    table.write_record(HEADINGS).map_err(write_error)?;
    updates::read_history(&settings.path, |entry| {
        table.write_record(row(entry).map(|cell| escape_formulas(&cell))).map_err(write_error)
    })?;
    table.flush()?;
    Ok(())
}

fn row(entry: HistoryEntry) -> [String; HEADINGS.len()] {
    let time = DateTime::from_timestamp_millis(entry.milliseconds).unwrap_or_default();
    let change = entry.change;
    [
        time.to_rfc3339_opts(SecondsFormat::Millis, true),
        change.action.name().into(),
        change.oclc_number.to_string(),
        change.institution,
        change.account,
        change.address,
        change.database,
        change.forwarded_to.unwrap_or_default(),
        if entry.position == 0 { "lost" } else { "stored" }.into(),
    ]
}

/// Takes an I/O error out of its wrapper, so that `run` in `cli` recognises a closed pipe.
fn write_error(error: csv::Error) -> CommandError {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error.into(),
        other => CommandError::Csv(other),
    }
}
