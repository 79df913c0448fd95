//! `zunion updates`: prints the history of the holdings that clients have set or removed.

use std::collections::HashSet;

use chrono::{DateTime, SecondsFormat};

use super::{CommandError, ConfigFile, Outcome};
use crate::front::reports::escape_formulas;
use crate::postgres::Postgres;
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

pub(super) async fn run(command: Command) -> Outcome {
    let Command::Export(file) = command;
    let config = file.load()?;
    let settings = config.updates.ok_or(CommandError::NoUpdates)?;
    let shared = match &config.store {
        Some(store) => updates::read_shared_history(&Postgres::new(store)?.connect().await?).await?,
        None if settings.path.exists() => Vec::new(),
        None => return Err(CommandError::NoUpdatesFile(settings.path)),
    };
    let mut table = csv::Writer::from_writer(std::io::stdout().lock());
    table.write_record(HEADINGS).map_err(write_error)?;
    let mut write =
        |entry| table.write_record(row(entry).map(|cell| escape_formulas(&cell))).map_err(write_error);
    let marks: HashSet<i64> = shared.iter().map(|entry| entry.mark).collect();
    shared.into_iter().try_for_each(&mut write)?;
    // A replica's file also has the entries that PostgreSQL has lost.
    if settings.path.exists() {
        updates::read_history(&settings.path, |entry| {
            if marks.contains(&entry.mark) { Ok(()) } else { write(entry) }
        })?;
    }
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
