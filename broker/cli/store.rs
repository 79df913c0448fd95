//! `zunion store`: moves a broker's catalogue and updates into the PostgreSQL database that replicas share.

use super::output::{print_line, progress_bar};
use super::{CommandError, ConfigFile, Outcome};
use crate::config::Log;
use crate::front::text::counted;
use crate::harvest::{self, Import};
use crate::postgres::Postgres;
use crate::telemetry::logging;
use crate::updates;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Copy this broker's catalogue and updates into PostgreSQL; it is safe to repeat
    Import(ConfigFile),
}

pub(super) async fn run(Command::Import(file): Command) -> Outcome {
    let config = file.load()?;
    logging::start(&Log { level: Some(tracing::Level::WARN), ..config.log.clone() });
    let postgres = Postgres::new(config.store.as_ref().ok_or(CommandError::NoStore)?)?;
    // The updates go first, since the catalogue's change log refers to them.
    let updates = match config.updates.as_ref().filter(|settings| settings.path.exists()) {
        Some(settings) => Some(updates::import(&settings.path, postgres.clone()).await?),
        None => None,
    };
    print_line(&match updates {
        None => "updates: there are none here".into(),
        Some(0) => "updates: PostgreSQL has them all already".into(),
        Some(count) => format!("updates: {} imported", counted(count as u64, "change")),
    });
    let bar = progress_bar().with_message("importing the catalogue");
    let catalogue =
        tokio::task::spawn_blocking(move || harvest::import_catalogue(&config, postgres)).await??;
    drop(bar);
    print_line(&match catalogue {
        Import::NoCatalogue if updates.is_none() => return Err(CommandError::NothingStored),
        Import::NoCatalogue => "catalogue: there is none here".into(),
        Import::AlreadyThere => "catalogue: PostgreSQL has it already".into(),
        Import::Imported(count) => format!("catalogue: {} imported", counted(count, "publication")),
    });
    Ok(())
}
