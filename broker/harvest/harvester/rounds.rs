//! A running replica's rounds: it follows PostgreSQL, and starts and stops its harvests as it gains and loses the lock.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use super::Harvester;
use super::replica_state::ReplicaState;
use crate::catalogue::{Catalogue, CatalogueError};
use crate::harvest::job::{renewed_jobs, start_jobs};
use crate::harvest::replica::{Replica, Wanted, requests};
use crate::postgres::POLL_INTERVAL;

/// The pause after a round that failed on this machine, and may have copied much.
const RETRY_DELAY: Duration = Duration::from_secs(2);

impl Harvester {
    /// Runs until the harvester stops.
    pub(super) fn run_rounds(harvester: &Weak<Self>) -> Option<()> {
        let mut replica = harvester
            .upgrade()?
            .as_replica
            .as_ref()
            .map(|it| Replica::new(it.postgres.clone(), it.name.clone()))?;
        let (mut has_jobs, mut last_failure) = (false, None);
        loop {
            let harvester = harvester.upgrade().filter(|harvester| !harvester.stop.is_cancelled())?;
            let (state, mut failure) = (harvester.as_replica.as_ref()?, None);
            if let Some(catalogue) = harvester.catalogue() {
                let outcome = harvester.round(state, &mut replica, &catalogue, &mut has_jobs);
                harvester.note_others_harvests(&replica, &catalogue, has_jobs);
                let (of_postgres, own) = match outcome {
                    Err(CatalogueError::Postgres(cause)) => {
                        // Its tables may be being restored or upgraded, which no write must disturb.
                        catalogue.end_harvesting();
                        (Some(cause), Ok(()))
                    }
                    own => (None, own),
                };
                state.postgres.note_poll(of_postgres.as_ref());
                // A replica that starts without PostgreSQL may have to build its search index.
                let indexed = if catalogue.may_write() { Ok(()) } else { catalogue.update_index() };
                failure = own.and(indexed).err().map(|error| error.to_string());
            }
            if let Some(cause) = failure.as_ref().filter(|_| failure != last_failure) {
                tracing::error!(cause, "this replica cannot keep up with the catalogue");
            }
            last_failure = failure;
            drop(harvester);
            std::thread::sleep(if last_failure.is_some() { RETRY_DELAY } else { POLL_INTERVAL });
        }
    }

    /// `has_jobs` is whether this replica's harvests have been started.
    fn round(
        &self,
        state: &ReplicaState,
        replica: &mut Replica,
        catalogue: &Arc<Catalogue>,
        has_jobs: &mut bool,
    ) -> Result<(), CatalogueError> {
        let (began, wanted) = (Instant::now(), state.wanted.load_full());
        if *has_jobs && !catalogue.may_write() {
            tracing::warn!("this replica no longer harvests");
            let _setup = self.setup.lock();
            self.jobs.store(Arc::new(renewed_jobs(&self.jobs.load(), &self.stop)));
            *has_jobs = false;
        }
        replica.follow(catalogue, &wanted)?;
        self.note_others_harvests(replica, catalogue, *has_jobs);
        // A harvest from before the lock was lost must end first, since it would not know of the changes since.
        if !*has_jobs && self.jobs.load().values().all(|job| job.is_idle()) {
            let setup = self.setup.lock();
            if Arc::ptr_eq(&wanted, &state.wanted.load()) && replica.try_to_harvest(catalogue, &wanted)? {
                let (jobs, catalogue) = (self.jobs.load_full(), catalogue.clone());
                *has_jobs = true;
                setup.configure(&catalogue, &jobs).inspect_err(|_| catalogue.end_harvesting())?;
                std::thread::spawn(move || start_jobs(jobs.values().collect(), &catalogue));
            }
        }
        let before = std::mem::replace(&mut *state.standing.lock(), replica.standing.clone());
        match replica.standing.disagreement() {
            Some(disagreement) if before != replica.standing => tracing::warn!("{disagreement}"),
            None if !before.differences.is_empty() => tracing::info!("the replicas' settings agree"),
            _ => {}
        }
        state.caught_up_at.send_replace(Some(began));
        if catalogue.may_write() { self.serve_others(state, replica, catalogue, &wanted) } else { Ok(()) }
    }

    /// The harvesting replica tells the others how its harvests go, and takes up the requests of `zunion harvest`.
    fn serve_others(
        &self,
        state: &ReplicaState,
        replica: &mut Replica,
        catalogue: &Arc<Catalogue>,
        wanted: &Wanted,
    ) -> Result<(), CatalogueError> {
        let jobs = self.jobs.load_full();
        let failures = jobs.values().filter_map(|job| Some((job.name.clone(), job.failure()?))).collect();
        replica.announce(catalogue, wanted, &failures)?;
        for (id, request) in replica.query(requests::take_up)? {
            let (postgres, jobs, catalogue) = (state.postgres.clone(), jobs.clone(), catalogue.clone());
            std::thread::spawn(move || {
                let answered =
                    requests::answer(&postgres, id, |report| request.run(&jobs, Some(&catalogue), report));
                answered
                    .unwrap_or_else(|cause| tracing::warn!(%cause, "`zunion harvest` cannot be answered"));
            });
        }
        Ok(())
    }

    fn note_others_harvests(&self, replica: &Replica, catalogue: &Catalogue, has_jobs: bool) {
        for job in self.jobs.load().values().filter(|_| !has_jobs) {
            job.note_harvest_elsewhere(catalogue, replica.failures().get(&job.name).cloned());
        }
    }
}
