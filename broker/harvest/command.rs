//! `zunion harvest`, which harvests in this process or asks the broker that may, and `zunion store import`.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures::executor::block_on;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::control;
use super::directory::{ClaimError, Directory, Owner};
use super::job::{Jobs, catch_up_with_store, configured_jobs, forget_long_absent};
use super::replica::requests::{self, Reply};
use super::replica::{self, Replica, Wanted};
use super::request::{Event, Request};
use super::setup::Setup;
use crate::catalogue::{self, Catalogue, CatalogueError, FeedSettings, Head, SharedCommit};
use crate::config::Config;
use crate::decisions::{Keeper, note_missing_records};
use crate::postgres::{Postgres, PostgresError};

#[derive(Debug, thiserror::Error)]
pub(crate) enum CommandError {
    #[error(
        "the index is in memory, so only the broker itself can harvest; set [index] path to keep it on disk"
    )]
    InMemory,
    #[error("{}: another `zunion harvest` is using the index; wait until it ends", .0.display())]
    InUse(PathBuf),
    #[error(
        "{}: a broker holds the index, and cannot be asked to harvest: {}. If it is starting, try again; otherwise \
         run this as the broker's user, or stop the broker first", .0.display(), .1
    )]
    Broker(PathBuf, io::Error),
    #[error("{}: {}", .0.display(), .1)]
    Index(PathBuf, CatalogueError),
    #[error("cannot use PostgreSQL: {0}")]
    Postgres(#[from] PostgresError),
    #[error("{0} has the lock on harvesting, and did not finish this request; try again")]
    Unfinished(String),
    #[error("{0}")]
    Disagreement(String),
    #[error("a replica is harvesting into PostgreSQL; stop all replicas first")]
    ReplicaHarvests,
    #[error("{}: a broker is using this catalogue; stop it first", .0.display())]
    BrokerRuns(PathBuf),
    #[error(
        "PostgreSQL has another catalogue, and is left untouched; to keep this one's identifiers, import it into a \
         new, empty database"
    )]
    OtherCatalogue,
}

/// What `zunion store import` found.
pub(crate) enum Import {
    NoCatalogue,
    AlreadyThere,
    /// With the number of publications.
    Imported(u64),
}

/// The catalogue, in a command that has locked its directory.
struct Opened {
    catalogue: Catalogue,
    config: Config,
    jobs: Jobs,
    setup: Setup,
    _keeper: Keeper,
}

impl Opened {
    /// `None` if a broker has the directory.
    fn claim(config: &Config, path: &Path) -> Result<Option<Self>, CommandError> {
        let directory = match Directory::claim(path, Owner::Command) {
            Ok(directory) => Some(directory),
            Err(ClaimError::HeldByBroker) => return Ok(None),
            Err(ClaimError::HeldByCommand) => return Err(CommandError::InUse(path.into())),
            Err(ClaimError::Io(cause)) => return Err(CommandError::Index(path.into(), cause.into())),
        };
        let (keeper, mut config) = (Keeper::default(), config.clone());
        keeper.adopt(&mut config);
        let jobs = configured_jobs(&config, &Jobs::new(), &Handle::current(), &CancellationToken::new());
        let (decisions, feeds) = (config.decisions.clone(), FeedSettings::all(&config));
        let setup =
            Setup { directory, decisions, feeds, is_replica: config.store.is_some(), ..Setup::default() };
        let catalogue = setup.open(&jobs).map_err(|error| CommandError::Index(path.into(), error))?;
        Ok(Some(Self { catalogue, config, jobs, setup, _keeper: keeper }))
    }

    /// Runs `work` as the harvesting replica.
    fn as_replica(
        &self,
        postgres: Arc<Postgres>,
        work: impl FnOnce() -> Result<(), CatalogueError>,
    ) -> Result<(), CommandError> {
        let (name, wanted) = (replica::name_of(&self.config), Wanted::of(&self.config, false));
        let mut replica = Replica::new(postgres, name.clone());
        let harvest = || {
            replica.follow(&self.catalogue, &wanted)?;
            if !replica.try_to_harvest(&self.catalogue, &wanted)? {
                return Ok(false);
            }
            self.setup.configure(&self.catalogue, &self.jobs)?;
            work()?;
            Ok(replica.announce(&self.catalogue, &wanted, &Default::default()).map(|()| true)?)
        };
        let outcome = harvest();
        let _ = replica.query(async |session| replica::leave(session, &name).await);
        match (outcome.map_err(|error| self.failed(error))?, replica.standing.disagreement()) {
            (true, _) => Ok(()),
            (false, Some(disagreement)) if !replica.standing.may_harvest => {
                Err(CommandError::Disagreement(disagreement))
            }
            (false, _) => Err(CommandError::ReplicaHarvests),
        }
    }

    fn failed(&self, error: CatalogueError) -> CommandError {
        match error {
            CatalogueError::Postgres(cause) => cause.into(),
            error => CommandError::Index(self.config.index.path.clone().unwrap_or_default(), error),
        }
    }
}

/// Blocks, and must be called within a tokio runtime's context.
pub(crate) fn run_command(
    config: &Config,
    postgres: Option<Arc<Postgres>>,
    request: Request,
    report: &mut dyn FnMut(Event),
) -> Result<(), CommandError> {
    if let Some(postgres) = &postgres {
        match requests::ask(&block_on(postgres.connect())?, &request, report)? {
            Reply::Done => return Ok(()),
            Reply::Unfinished(replica) => return Err(CommandError::Unfinished(replica)),
            Reply::NobodyHarvests => {}
        }
    }
    let path = config.index.path.clone().ok_or(CommandError::InMemory)?;
    let Some(opened) = Opened::claim(config, &path)? else {
        return control::ask(&path, &request, report).map_err(|cause| CommandError::Broker(path, cause));
    };
    let mut harvest = || {
        forget_long_absent(&opened.catalogue);
        let mut harvested = Vec::new();
        request.run(&opened.jobs, Some(&opened.catalogue), &mut |event| {
            if let Event::Harvested { target, .. } = &event {
                harvested.push(target.clone());
            }
            report(event);
        });
        note_missing_records(&opened.config, &harvested);
        Ok(())
    };
    match postgres {
        Some(postgres) => opened.as_replica(postgres, harvest),
        None => harvest().map_err(|error| opened.failed(error)),
    }
}

/// Copies the broker's catalogue into PostgreSQL. Blocks, and must be called within a tokio runtime's context.
pub(crate) fn import_catalogue(config: &Config, postgres: Arc<Postgres>) -> Result<Import, CommandError> {
    let Some(path) = config.index.path.as_ref().filter(|path| catalogue::database(path).path().exists())
    else {
        return Ok(Import::NoCatalogue);
    };
    let session = block_on(postgres.connect())?;
    let Some(opened) = Opened::claim(config, path)? else {
        let own =
            SharedCommit::in_directory(path).map_err(|error| CommandError::Index(path.clone(), error))?;
        let is_there = block_on(Head::read(&session, own))?.is_descendant;
        return if is_there { Ok(Import::AlreadyThere) } else { Err(CommandError::BrokerRuns(path.clone())) };
    };
    let (catalogue, failed) = (&opened.catalogue, |error| opened.failed(error));
    let head = block_on(Head::read(&session, catalogue.shared_commit()))?;
    if !catalogue.has_records().map_err(failed)? {
        Ok(Import::NoCatalogue)
    } else if head.is_descendant {
        Ok(Import::AlreadyThere)
    } else if catalogue.replaces(&head).map_err(failed)? {
        // A store of an earlier format is yet to be matched.
        let publish = || catch_up_with_store(&opened.jobs.values().collect::<Vec<_>>(), catalogue);
        opened.as_replica(postgres, publish).map(|()| Import::Imported(catalogue.publications()))
    } else {
        Err(CommandError::OtherCatalogue)
    }
}
