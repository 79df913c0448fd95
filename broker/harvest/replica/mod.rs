//! One replica's part in keeping the shared catalogue.
//!
//! In each *round* the [`Replica`] reads what PostgreSQL has, and follows it. One replica at a time holds an advisory
//! lock, and harvests. The `roster` says who may take that lock, by comparing the replicas' `settings`. The `bulletin`
//! is what the harvesting replica tells the others. `requests` brings it those of `zunion harvest`.

mod bulletin;
pub(super) mod requests;
mod roster;
mod settings;

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::executor::block_on;

use crate::catalogue::{Catalogue, CatalogueError, Head, SharedCommit};
use crate::config::Config;
use crate::matching::Decisions;
use crate::postgres::{ADVISORY_LOCK_CLASS, Postgres, PostgresError, Session};
use bulletin::Bulletin;
pub(super) use bulletin::Failures;
pub(super) use roster::{Standing, leave};
pub(super) use settings::Settings;

const HARVESTING_LOCK: i32 = 1;
/// How often a replica renews its row in the roster, and reads the others'.
const ROSTER_INTERVAL: Duration = Duration::from_secs(1);

/// What the configuration asks of the catalogue.
pub(super) struct Wanted {
    pub settings: Settings,
    pub decisions: Arc<Decisions>,
    /// Whether the operator has reloaded the configuration, and so confirmed it.
    pub is_reloaded: bool,
}

/// All methods block.
pub(super) struct Replica {
    postgres: Arc<Postgres>,
    name: String,
    /// For all but harvesting. It is dropped after any error.
    session: Option<Session>,
    bulletin: Bulletin,
    /// When the roster was last read, and for which configuration.
    enrolled: Option<(Instant, Arc<Wanted>)>,
    pub standing: Standing,
}

impl Wanted {
    pub fn of(config: &Config, is_reloaded: bool) -> Arc<Self> {
        Arc::new(Self { settings: Settings::of(config), decisions: config.decisions.clone(), is_reloaded })
    }
}

/// A name that a replica keeps through restarts, and that no other has.
pub(super) fn name_of(config: &Config) -> String {
    let place =
        config.index.path.as_ref().map_or(config.server.admin.to_string(), |it| it.display().to_string());
    format!("{}:{place}", rustix::system::uname().nodename().to_string_lossy())
}

impl Replica {
    pub fn new(postgres: Arc<Postgres>, name: String) -> Self {
        Self {
            postgres,
            name,
            session: None,
            bulletin: Bulletin::default(),
            enrolled: None,
            standing: Standing::default(),
        }
    }

    /// The members whose harvests are failing at the harvesting replica.
    pub fn failures(&self) -> &Failures {
        &self.bulletin.failures
    }

    /// Brings the catalogue up to what PostgreSQL had when this was called.
    pub fn follow(&mut self, catalogue: &Catalogue, wanted: &Arc<Wanted>) -> Result<(), CatalogueError> {
        let session = self.take_session()?;
        block_on(session.check_schema())?;
        // The bulletin is read before the head, so that all changes before its `settled_at` are in the head's commit.
        block_on(self.bulletin.read(&session, &wanted.decisions))?;
        let is_new = !self.enrolled.as_ref().is_some_and(|(_, enrolled)| Arc::ptr_eq(enrolled, wanted));
        if is_new || self.enrolled.as_ref().is_some_and(|(at, _)| at.elapsed() >= ROSTER_INTERVAL) {
            block_on(roster::enrol(&session, &self.name, &wanted.settings, is_new && wanted.is_reloaded))?;
            self.standing = block_on(roster::standing(&session, &self.name))?;
            self.enrolled = Some((Instant::now(), wanted.clone()));
        }
        let head = block_on(Head::read(&session, catalogue.shared_commit()))?;
        if !head.is_descendant && catalogue.may_write() {
            tracing::error!("PostgreSQL has gone back to an earlier state; this replica follows it");
            catalogue.end_harvesting();
        }
        // A later commit is the harvesting replica's own, which its store is about to have.
        if !catalogue.may_write() && head.commit != catalogue.shared_commit() && !catalogue.replaces(&head)? {
            if catalogue.shared_commit() == SharedCommit::default() {
                tracing::info!("copying the catalogue from PostgreSQL");
            } else if !head.is_descendant {
                tracing::warn!(
                    "copying the whole catalogue from PostgreSQL, which lacks this replica's last commit"
                );
            }
            catalogue.follow(&session)?;
        }
        if catalogue.shared_commit().version >= head.commit.version {
            catalogue.settle(self.bulletin.settled_at);
        }
        self.session = Some(session);
        Ok(())
    }

    /// Takes the lock on harvesting, if it is free and this replica may have it. Call it after [`Self::follow`].
    pub fn try_to_harvest(
        &mut self,
        catalogue: &Catalogue,
        wanted: &Arc<Wanted>,
    ) -> Result<bool, CatalogueError> {
        if !self.standing.may_harvest {
            return Ok(false);
        }
        let session = self.take_session()?;
        let sql = "SELECT pg_try_advisory_lock($1, $2)";
        if !block_on(session.query_one(sql, &[&ADVISORY_LOCK_CLASS, &HARVESTING_LOCK]))?
            .try_get::<_, bool>(0)?
        {
            self.session = Some(session);
            return Ok(false);
        }
        // The last holder of the lock may have changed the catalogue and its settings since they were read.
        self.enrolled = None;
        self.follow(catalogue, wanted)?;
        if !self.standing.may_harvest {
            return Ok(false);
        }
        block_on(roster::adopt(&session, &self.name, &wanted.settings))?;
        catalogue.begin_harvesting(session, self.bulletin.settled_at)?;
        self.standing.differences.clear();
        tracing::info!(replica = self.name, "this replica harvests now");
        Ok(true)
    }

    /// For the harvesting replica.
    pub fn announce(
        &mut self,
        catalogue: &Catalogue,
        wanted: &Wanted,
        failures: &Failures,
    ) -> Result<(), PostgresError> {
        let Some(session) = catalogue.harvesting_session() else { return Ok(()) };
        let written = self.bulletin.write(&session, catalogue.committed_until(), failures, &wanted.decisions);
        block_on(written).inspect_err(|_| catalogue.end_harvesting())
    }

    /// Runs queries in this replica's session.
    pub fn query<T>(
        &mut self,
        run: impl AsyncFnOnce(&Session) -> Result<T, PostgresError>,
    ) -> Result<T, PostgresError> {
        let session = self.take_session()?;
        block_on(run(&session)).inspect(|_| self.session = Some(session))
    }

    fn take_session(&mut self) -> Result<Session, PostgresError> {
        self.session
            .take()
            .filter(|session| !session.is_closed())
            .map_or_else(|| block_on(self.postgres.connect()), Ok)
    }
}

/// The process id of the session that has the lock on harvesting.
async fn harvesting_process(session: &Session) -> Result<Option<i32>, PostgresError> {
    let sql = "SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND granted AND objsubid = 2
               AND classid = $1::integer AND objid = $2::integer
               AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
    let row = session.query_opt(sql, &[&ADVISORY_LOCK_CLASS, &HARVESTING_LOCK]).await?;
    Ok(row.map(|row| row.try_get(0)).transpose()?)
}
