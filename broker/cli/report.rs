//! `zunion report`: writes one of the consortium's reports as CSV, beside a running broker.

use std::io;
use std::num::NonZero;
use std::path::{Path, PathBuf};

use clap::ValueHint;
use rustix::fs::{FileType, fstat};

use super::output::{progress_bar, replace_file};
use super::{CommandError, ConfigFile, Outcome, config_file};
use crate::catalogue::{self, FeedSettings, HoldersByUpdate};
use crate::decisions::{memory_path, read_memory};
use crate::front::reports::{Pace, ReportKind, ReportRequest, Sources};
use crate::front::text::printable;
use crate::{harvest, turns, updates};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The report
    #[arg(value_enum)]
    kind: ReportKind,
    #[command(flatten)]
    file: ConfigFile,
    /// The database, or a member alone; it may be left out if there is one database
    #[arg(long, value_name = "NAME")]
    database: Option<String>,
    /// Only this library's rows
    #[arg(long, value_name = "CODE")]
    institution: Option<String>,
    /// In last-copies, list what up to this many libraries hold
    #[arg(long, value_name = "N", default_value = "1")]
    max_holders: NonZero<usize>,
    /// The file to write, which is replaced only once the new one is whole; by default standard output
    #[arg(long, short = 'o', value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
}

pub(super) fn run(
    Arguments { kind, file, database, institution, max_holders, output }: Arguments,
) -> Outcome {
    let config = &file.load()?;
    let name = config_file::chosen_database(config, database)?;
    let FeedSettings { members: harvested, all_members: members, .. } = &FeedSettings::named(config, &name);
    if harvested.is_empty() {
        return Err(CommandError::NoHarvestedMembers(printable(&name)));
    }
    let directory = config.index.path.as_deref().ok_or(CommandError::CatalogueInMemory)?;
    let holders = config.updates.as_ref().map(|it| updates::read_holders(&it.path)).transpose()?;
    let find = holders.filter(|it| !it.is_empty()).map(|it| move |numbers| it.with_former(numbers));
    let updates: HoldersByUpdate = find.as_ref().map(|find| find as _);
    let read = |path: PathBuf| read_memory(&path).map_err(|cause| CommandError::Output { path, cause });
    let decisions =
        &config.decisions.remembering(&memory_path(config).map(read).transpose()?.unwrap_or_default());

    let bar = progress_bar().with_message("reading the catalogue");
    let show = |stage, done: usize, total: usize| {
        bar.set_message(stage);
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    };
    let report =
        catalogue::read_inventory(directory, &harvest::member_settings(config), members, |inventory| {
            let pace = Pace { threads: turns::cores(), check: &|| Ok(()), show: &show };
            ReportRequest { kind, institution, max_holders }.make(&Sources {
                config,
                members,
                inventory,
                updates,
                decisions,
                pace,
            })
        })??;
    drop(bar);
    report.omissions.iter().for_each(|omission| eprintln!("zunion: {}", printable(omission)));
    match output.as_deref().filter(|path| *path != Path::new("-")) {
        Some(path) => replace_file(path, |file| Ok(report.table.write_csv(file, true)?)),
        None => {
            let is_file = fstat(io::stdout())
                .is_ok_and(|it| FileType::from_raw_mode(it.st_mode).is_file() && it.st_size == 0);
            Ok(report.table.write_csv(io::stdout().lock(), is_file)?)
        }
    }
}
