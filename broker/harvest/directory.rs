//! The directory of the harvested index, which only one process may use at a time.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const LOCK_FILE: &str = "lock";

/// The kind of process that holds the lock, which the lock file records.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Owner {
    Broker,
    Command,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum ClaimError {
    #[error("another broker is using it")]
    HeldByBroker,
    #[error("`zunion harvest` is using it")]
    HeldByCommand,
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// A locked directory. The lock lasts until this is dropped or the process ends.
pub(super) struct Directory {
    pub path: PathBuf,
    _lock: File,
}

impl Directory {
    pub fn claim(path: &Path, owner: Owner) -> Result<Self, ClaimError> {
        fs::create_dir_all(path)?;
        let lock_path = path.join(LOCK_FILE);
        let mut lock = File::options().create(true).append(true).open(&lock_path)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::Error(error)) => return Err(error.into()),
            Err(TryLockError::WouldBlock) if fs::read(&lock_path)? == b"command" => {
                return Err(ClaimError::HeldByCommand);
            }
            Err(TryLockError::WouldBlock) => return Err(ClaimError::HeldByBroker),
        }
        // A broker leaves the lock file empty, so that it can start on a full disk.
        lock.set_len(0)?;
        if owner == Owner::Command {
            lock.write_all(b"command")?;
        }
        Ok(Self { path: path.to_owned(), _lock: lock })
    }

    /// The bytes in all files of the directory and its subdirectories.
    pub fn size(&self) -> u64 {
        fn size(path: &Path) -> u64 {
            let entries = fs::read_dir(path).into_iter().flatten().flatten();
            let entries = entries.filter_map(|entry| Some((entry.path(), entry.metadata().ok()?)));
            entries.map(|(path, found)| if found.is_dir() { size(&path) } else { found.len() }).sum()
        }
        size(&self.path)
    }
}
