//! Opens the catalogue: locks its directory and replaces any damaged part. If that fails, it is kept in memory.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::directory::{ClaimError, Directory, Owner};
use super::job::{Jobs, catch_up_or_warn, start_jobs};
use crate::catalogue::{Catalogue, CatalogueError, Damage, FeedSettings};
use crate::matching::Decisions;

const LOCK_RETRY_INTERVAL: Duration = Duration::from_millis(500);
/// A catalogue of up to this many bytes is verified and brought up to date before the broker serves clients. A larger
/// one serves as it is meanwhile.
const MAX_PREPARED_AT_START: u64 = 64 << 20;

#[derive(Default)]
pub(super) struct Setup {
    /// False until there is a harvested member, in the configuration or in the directory.
    pub is_started: bool,
    pub is_replica: bool,
    pub path: Option<PathBuf>,
    /// `None` if the catalogue is in memory.
    pub directory: Option<Directory>,
    pub decisions: Arc<Decisions>,
    pub feeds: Vec<FeedSettings>,
}

impl Setup {
    /// Locks the directory for a broker. If `zunion harvest` has the lock, waits for it to end.
    pub fn claim_directory(&mut self) {
        let Some(path) = &self.path else { return };
        let mut claimed = Directory::claim(path, Owner::Broker);
        if let Err(ClaimError::HeldByCommand) = claimed {
            tracing::warn!(path = %path.display(), "waiting for `zunion harvest` to finish with the index");
        }
        while let Err(ClaimError::HeldByCommand) = claimed {
            std::thread::sleep(LOCK_RETRY_INTERVAL);
            claimed = Directory::claim(path, Owner::Broker);
        }
        match claimed {
            Ok(directory) => self.directory = Some(directory),
            Err(error) => self.fall_back_to_memory(&error),
        }
    }

    /// Locks the directory if it has a catalogue that no other process uses, and returns whether it did.
    pub fn claim_unused_catalogue(&mut self) -> bool {
        let path = self.path.as_ref().filter(|path| crate::catalogue::database(path).path().exists());
        self.directory = path.and_then(|path| Directory::claim(path, Owner::Broker).ok());
        self.directory.is_some()
    }

    fn fall_back_to_memory(&mut self, cause: &dyn std::fmt::Display) {
        let path = self.path.clone().unwrap_or_default();
        tracing::warn!(path = %path.display(), %cause, "the index's directory cannot be used; the index is in memory");
        self.directory = None;
    }

    /// Opens the catalogue for a broker, and starts the jobs. `None` if that fails even in memory.
    pub fn start_catalogue(&mut self, jobs: &Arc<Jobs>) -> Option<Arc<Catalogue>> {
        let started = self.open_and_fill(jobs).or_else(|error| {
            self.fall_back_to_memory(&error);
            self.open_and_fill(jobs)
        });
        started.inspect_err(|error| tracing::error!("{error}")).ok()
    }

    fn open_and_fill(&self, jobs: &Arc<Jobs>) -> Result<Arc<Catalogue>, CatalogueError> {
        let catalogue = Arc::new(self.open(jobs)?);
        // Its jobs start when it gets the lock on harvesting.
        if self.is_replica {
            return Ok(catalogue);
        }
        if !self.is_small() && (catalogue.publications() > 0 || !catalogue.is_searchable()) {
            jobs.values().for_each(|job| job.load_schedule(&catalogue));
            let (jobs, background) = (jobs.clone(), catalogue.clone());
            std::thread::spawn(move || catch_up_or_warn(&jobs.values().collect::<Vec<_>>(), &background));
            return Ok(catalogue);
        }
        start_jobs(jobs.values().collect(), &catalogue);
        // On a full disk, a catalogue that has records is still better than a new one in memory.
        if catalogue.publications() == 0 && self.directory.is_some() {
            catalogue.check_writable()?;
        }
        Ok(catalogue)
    }

    fn is_small(&self) -> bool {
        self.directory.as_ref().is_none_or(|directory| directory.size() <= MAX_PREPARED_AT_START)
    }

    /// Replaces any part that is found damaged with an empty one.
    pub fn open(&self, jobs: &Jobs) -> Result<Catalogue, CatalogueError> {
        let directory = self.directory.as_ref();
        let open = if self.is_replica { Catalogue::open_replica } else { Catalogue::open };
        let try_open = || {
            let catalogue = open(directory.map(|directory| directory.path.as_path()))?;
            if directory.is_some() && self.is_small() {
                catalogue.verify();
            }
            match (self.configure(&catalogue, jobs), catalogue.damage()) {
                (_, Some(damage)) => Err(damage.into()),
                (Err(error), None) if catalogue.publications() == 0 => Err(error),
                _ => Ok(catalogue),
            }
        };
        // Twice, because both the store and the search index may be damaged.
        for _ in 0..2 {
            match try_open() {
                Err(CatalogueError::Damaged(damage)) if directory.is_some() => self.set_aside(&damage)?,
                outcome => return outcome,
            }
        }
        try_open()
    }

    pub fn configure(&self, catalogue: &Catalogue, jobs: &Jobs) -> Result<(), CatalogueError> {
        catalogue.configure(jobs.values().map(|job| job.settings()).collect(), self.decisions.clone())?;
        if !catalogue.may_write() {
            return Ok(());
        }
        catalogue.configure_feeds(&self.feeds)?;
        jobs.values().try_for_each(|job| job.store_new_reading(catalogue))?;
        for member in catalogue.absent_members() {
            tracing::warn!(
                member = member.name,
                records = member.records,
                "a harvested member is not in the configuration; it is not searched, and is deleted after a week, or by \
                 `zunion harvest --forget`"
            );
        }
        Ok(())
    }

    /// Makes way for a new part in place of the damaged one. The catalogue must be closed.
    fn set_aside(&self, damage: &Damage) -> std::io::Result<()> {
        tracing::error!("{damage}; it is built again");
        let kept = self
            .directory
            .as_ref()
            .map(|directory| Catalogue::set_aside(&directory.path, damage))
            .transpose()?;
        if let Some(path) = kept.flatten() {
            let path = path.display();
            tracing::error!(%path, "the damaged store is kept; restore a backup to keep every publication's identifier");
        }
        Ok(())
    }

    pub fn discard(&mut self, damage: &Damage) {
        if let Err(error) = self.set_aside(damage) {
            self.fall_back_to_memory(&error);
        }
    }
}
