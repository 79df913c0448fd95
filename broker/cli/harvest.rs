//! `zunion harvest`: harvests members now, with a progress bar.

use super::output::{TargetReport, progress_bar};
use super::{CommandError, ConfigFile, Outcome};
use crate::catalogue::ChangeCounts;
use crate::config::{Config, Log};
use crate::front::text::{counted, printable};
use crate::harvest::{self, Event, Request};
use crate::postgres::Postgres;
use crate::telemetry::logging;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    file: ConfigFile,
    /// The targets to harvest; by default all that are harvested
    #[arg(value_name = "TARGET")]
    targets: Vec<String>,
    /// Read every record again, and not only what has changed
    #[arg(long)]
    full: bool,
    /// Delete the records of a member that has left the configuration
    #[arg(long, value_name = "TARGET", conflicts_with_all = ["targets", "full"])]
    forget: Option<String>,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let config = arguments.file.load()?;
    // Warnings are logged because they name the records that the harvest leaves out.
    logging::start(&Log { level: Some(tracing::Level::WARN), ..config.log.clone() });
    let harvested = config.targets.iter().filter(|(_, target)| target.harvest.is_some());
    let mut targets: Vec<String> = harvested.map(|(name, _)| name.clone()).collect();
    if let Some(name) = arguments.forget {
        if targets.contains(&name) {
            return Err(CommandError::StillHarvested(printable(&name)));
        }
        let request = Request { targets: vec![name], full: false, forget: true };
        return tokio::task::spawn_blocking(move || harvest_and_report(&config, request)).await?;
    } else if targets.is_empty() {
        return Err(CommandError::NothingToHarvest);
    } else if let Some(unknown) = arguments.targets.iter().find(|name| !targets.contains(name)) {
        return Err(CommandError::NotHarvested {
            name: printable(unknown),
            harvested: printable(&targets.join(", ")),
        });
    }
    targets.retain(|name| arguments.targets.is_empty() || arguments.targets.contains(name));
    let request = Request { targets, full: arguments.full, forget: false };
    tokio::task::spawn_blocking(move || harvest_and_report(&config, request)).await?
}

fn harvest_and_report(config: &Config, request: Request) -> Outcome {
    let postgres = config.store.as_ref().map(Postgres::new).transpose()?;
    let bar = progress_bar().with_message("opening the index");
    let mut report = TargetReport::new(request.targets.iter());
    let outcome = harvest::run_command(config, postgres, request, &mut |event| match event {
        Event::Progress { done, total, is_indexing } => {
            bar.set_length(total);
            bar.set_position(done);
            bar.set_message(if is_indexing { "matching and indexing" } else { "reading" });
        }
        Event::Harvested { target, records, counts: ChangeCounts { added, changed, deleted } } => {
            let text = format!(
                "{}: {added} added, {changed} changed, {deleted} deleted",
                counted(records, "record")
            );
            bar.suspend(|| report.print(&target, true, &text));
        }
        Event::Forgotten { target, records } => {
            bar.suspend(|| report.print(&target, true, &format!("{} deleted", counted(records, "record"))));
        }
        Event::Failed { target, cause } => bar.suspend(|| report.print(&target, false, &printable(&cause))),
    });
    outcome?;
    report.finish()
}
