//! `zunion backup`: copies all that cannot be harvested again, beside a running broker.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use bytesize::ByteSize;
use clap::ValueHint;

use super::{CommandError, ConfigFile, Outcome};
use crate::config::Config;
use crate::{catalogue, decisions, updates};

/// The copies are written here, inside the directory, and moved up only when all are whole.
const UNFINISHED: &str = "unfinished";

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    file: ConfigFile,
    /// Where to put the copy; it must be new or empty
    #[arg(value_hint = ValueHint::DirPath)]
    directory: PathBuf,
}

pub(super) fn run(Arguments { file, directory }: Arguments) -> Outcome {
    let config = file.load()?;
    let in_directory = |cause| CommandError::Backup { path: directory.clone(), cause };
    if directory.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(CommandError::BackupExists(directory));
    }
    let unfinished = directory.join(UNFINISHED);
    fs::create_dir_all(&unfinished).map_err(in_directory)?;
    let copied = copy_all(&config, &unfinished).inspect_err(|_| drop(fs::remove_dir_all(&unfinished)))?;
    let finish = || {
        for entry in unfinished.read_dir()? {
            let entry = entry?;
            fs::rename(entry.path(), directory.join(entry.file_name()))?;
        }
        fs::remove_dir(&unfinished)?;
        fs::File::open(&directory)?.sync_all()
    };
    finish().map_err(in_directory)?;
    for (name, original) in copied {
        let copy = directory.join(name);
        writeln!(
            std::io::stdout(),
            "{} ({}) from {}",
            copy.display(),
            ByteSize(copy.metadata()?.len()),
            original.display()
        )?;
    }
    Ok(())
}

/// Lays the copies out as in a state directory. Returns the name of each, with the path of its original.
fn copy_all(config: &Config, directory: &Path) -> Result<Vec<(PathBuf, PathBuf)>, CommandError> {
    let has_harvested_members = config.targets.values().any(|target| target.harvest.is_some());
    let databases = [
        (config.index.path.as_deref().map(catalogue::database), "index/records.db", has_harvested_members),
        (config.updates.as_ref().map(|settings| updates::database(&settings.path)), "updates.db", true),
    ];
    let mut copied = Vec::new();
    let mut copy = |original: &Path, name: PathBuf, write: &dyn Fn(&Path) -> Outcome| {
        let path = directory.join(&name);
        let failed = |cause| CommandError::Backup { path: path.clone(), cause };
        if original.try_exists().map_err(|cause| CommandError::Backup { path: original.to_owned(), cause })? {
            path.parent().map_or(Ok(()), fs::create_dir_all).map_err(failed)?;
            write(&path)?;
            fs::File::open(&path).and_then(|file| file.sync_all()).map_err(failed)?;
            copied.push((name, original.to_owned()));
        }
        Ok::<_, CommandError>(())
    };
    for (database, name, is_expected) in databases {
        let Some(database) = database else { continue };
        // A command that is run by hand may have another state directory than the service.
        if is_expected && !database.path().exists() {
            eprintln!("zunion: {} does not exist, so the backup lacks it", database.path().display());
        }
        copy(database.path(), name.into(), &|path| Ok(database.copy_to(path)?))?;
    }
    // Without a directory for the catalogue, the decided records are kept beside the decisions.
    let memory_folder = if config.index.path.is_some() { "index" } else { "" };
    for (original, folder) in
        [(decisions::memory_path(config), memory_folder), (config.decisions_file.clone(), "")]
    {
        let Some((original, name)) = original.as_deref().and_then(|path| Some((path, path.file_name()?)))
        else {
            continue;
        };
        copy(original, Path::new(folder).join(name), &|path| Ok(fs::write(path, fs::read(original)?)?))?;
    }
    if copied.is_empty() { Err(CommandError::NothingStored) } else { Ok(copied) }
}
