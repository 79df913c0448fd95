//! A database's feed: its harvested members' publications, with the holdings that clients have set by Update.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Mutex;
use tokio::task::spawn_blocking;
use uuid::Uuid;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use super::scope::Scope;
use super::state::Federation;
use crate::catalogue::{Catalogue, CatalogueError, Feed, FeedSettings, HoldersByUpdate};
use crate::postgres::POLL_INTERVAL;
use crate::targets::Context;
use crate::turns::{Turn, off_runtime};
use crate::updates::{Bookmark, UpdateStore};

/// A request waits this long for updates to be logged. They are logged later if a harvest is being published.
const LOGGING_TIMEOUT: Duration = Duration::from_millis(1500);

/// Locked while updates are logged, so that no more than one thread waits for the catalogue's writer.
static LOGGING: Mutex<()> = Mutex::const_new(());

#[derive(Debug, thiserror::Error)]
pub(crate) enum FeedError {
    #[error(transparent)]
    Stopped(#[from] Diagnostic),
    #[error(transparent)]
    Catalogue(#[from] CatalogueError),
}

impl Federation {
    /// Brings the feeds up to date. Returns a time, in milliseconds since 1970, such that a later [`Self::read_feed`]
    /// sees every change with an earlier date.
    pub async fn prepare_feeds(&self) -> i64 {
        self.harvester.catch_up().await;
        let Some(catalogue) = self.harvester.catalogue() else {
            return chrono::Utc::now().timestamp_millis();
        };
        if self.config.store.is_none() {
            let _ = tokio::time::timeout(LOGGING_TIMEOUT, self.log_updates()).await;
        }
        catalogue.now()
    }

    /// Among replicas, the feed may be asked of one that cannot write. So the one that harvests logs updates unasked,
    /// until this is dropped.
    pub fn keep_logging_updates(self: &Arc<Self>) {
        let federation = Arc::downgrade(self);
        tokio::spawn(async move {
            while let Some(federation) = federation.upgrade().filter(|it| it.config.store.is_some()) {
                let logging = federation.log_updates();
                drop(federation);
                logging.await;
                tokio::time::sleep(POLL_INTERVAL).await;
            }
        });
    }

    /// The work goes on if the caller stops waiting.
    fn log_updates(&self) -> impl Future<Output = ()> + use<> {
        let (catalogue, updates) = (self.harvester.catalogue(), self.update_store.clone());
        async move {
            let Some(catalogue) = catalogue.filter(|it| it.may_write()) else { return };
            let lock = LOGGING.lock().await;
            let task = tokio::spawn(async move {
                if let Err(cause) = log_updates(catalogue, updates).await {
                    tracing::warn!(%cause, "updates cannot be entered in the feeds for now");
                }
                drop(lock);
            });
            let _ = task.await;
        }
    }

    /// Reads one state of the feed of a database that the client may use. `None` if no member has ever been harvested.
    pub async fn read_feed<T: Send + 'static>(
        &self,
        name: &str,
        context: &Context,
        read: impl FnOnce(&Feed, &Turn) -> Result<T, FeedError> + Send + 'static,
    ) -> Result<Option<T>, Diagnostic> {
        let settings = FeedSettings::named(&self.config, name);
        let Some(catalogue) = self.harvester.catalogue() else {
            let unavailable = Condition::DATABASE_UNAVAILABLE.with("the catalogue is being built again");
            return if settings.members.is_empty() { Ok(None) } else { Err(unavailable) };
        };
        let store = self.update_store.clone();
        // A publication's new date must not be given with its old holders.
        if let Some(store) = store.as_ref().filter(|_| self.config.store.is_some()) {
            let reader = catalogue.clone();
            let logged = off_runtime(move || {
                reader.last_update().map_err(|it| Condition::DATABASE_UNAVAILABLE.with(it))
            });
            if logged.await?.position > store.length() && store.catch_up().await.is_err() {
                return Err(Condition::DATABASE_UNAVAILABLE.with("this replica lacks some updates"));
            }
        }
        let work = move |turn: &Turn| {
            let find =
                store.filter(|it| !it.is_empty()).map(|it| move |numbers| it.holders_with_former(numbers));
            let updates: HoldersByUpdate = find.as_ref().map(|find| find as _);
            match catalogue.read_feed(&settings, updates, |feed| read(feed, turn)) {
                Ok(Ok(value)) => Ok(Some(value)),
                Ok(Err(FeedError::Stopped(reason))) => Err(reason),
                Ok(Err(FeedError::Catalogue(error))) | Err(error) => {
                    catalogue.record_damage(&error);
                    Err(Condition::DATABASE_UNAVAILABLE.with(error))
                }
            }
        };
        context.in_turns(work).await
    }

    /// For each identifier, that of the publication which it now names, if it names one.
    pub async fn current_identifiers(
        &self,
        scope: &Scope,
        identifiers: Vec<Option<Uuid>>,
    ) -> Result<Vec<Option<Uuid>>, Diagnostic> {
        let Some(snapshot) = self.snapshot(scope) else { return Ok(identifiers) };
        let current = move |it: Option<Uuid>| it.map_or(Ok(None), |it| snapshot.current_identifier(it));
        off_runtime(move || identifiers.into_iter().map(current).collect()).await
    }
}

/// Gives a new date to the publications whose holdings have been set or removed since this last ran.
async fn log_updates(
    catalogue: Arc<Catalogue>,
    updates: Option<Arc<UpdateStore>>,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let reader = catalogue.clone();
    let (mut end, mut numbers) = (spawn_blocking(move || reader.last_update()).await??, BTreeSet::new());
    loop {
        let entries = match &updates {
            Some(store) => match store.entries_after(end).await? {
                // A replica's copy may only be behind.
                None => store.catch_up().await.map(|()| store.entries_after(end))?.await?,
                entries => entries,
            },
            None => (end == Bookmark::default()).then(Vec::new),
        };
        let Some(entries) = entries else {
            let writer = catalogue.clone();
            spawn_blocking(move || writer.forget_updates()).await??;
            end = Bookmark::default();
            continue;
        };
        let Some(last) = entries.last() else { break };
        end = last.bookmark();
        numbers.extend(entries.iter().map(|entry| entry.change.oclc_number));
    }
    if !numbers.is_empty() {
        spawn_blocking(move || catalogue.log_updates(&numbers, end)).await??;
    }
    Ok(())
}
