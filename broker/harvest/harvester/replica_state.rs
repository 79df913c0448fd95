//! What a replica's rounds share with the rest of the broker: its readiness, its lag, and any disagreement.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::catalogue::{Catalogue, SharedCommit};
use crate::config::Config;
use crate::harvest::replica::{self, Standing, Wanted};
use crate::postgres::Postgres;
use crate::telemetry::metrics::{METRICS, Setting};

const LEAVING_TIMEOUT: Duration = Duration::from_secs(1);

pub(super) struct ReplicaState {
    pub postgres: Arc<Postgres>,
    pub name: String,
    pub wanted: ArcSwap<Wanted>,
    pub standing: Mutex<Standing>,
    started: Instant,
    /// When the last round began that brought the catalogue up to date.
    pub caught_up_at: watch::Sender<Option<Instant>>,
}

impl ReplicaState {
    pub fn new(postgres: Arc<Postgres>, config: &Config) -> Self {
        Self {
            postgres,
            name: replica::name_of(config),
            wanted: ArcSwap::new(Wanted::of(config, false)),
            standing: Mutex::default(),
            started: Instant::now(),
            caught_up_at: watch::Sender::new(None),
        }
    }

    /// Without PostgreSQL, a replica serves what it has copied before.
    pub fn has_caught_up(&self, catalogue: &Catalogue) -> bool {
        self.caught_up_at.borrow().is_some()
            || self.postgres.is_failing() && catalogue.shared_commit() != SharedCommit::default()
    }

    /// False while nobody can harvest this replica's members for it.
    pub fn awaits_harvests(&self) -> bool {
        self.standing.lock().may_harvest && !self.postgres.is_failing()
    }

    pub fn disagreement(&self) -> Option<String> {
        self.standing.lock().disagreement()
    }

    /// Waits until the catalogue has all that PostgreSQL has now.
    pub async fn catch_up(&self) {
        let now = Some(Instant::now());
        let _ = self.caught_up_at.subscribe().wait_for(|at| *at >= now).await;
    }

    pub async fn leave(&self) {
        let leave = async { replica::leave(&self.postgres.connect().await?, &self.name).await };
        let _ = tokio::time::timeout(LEAVING_TIMEOUT, leave).await;
    }

    pub fn measure(&self, catalogue: &Catalogue) {
        let lag = self.caught_up_at.borrow().unwrap_or(self.started).elapsed();
        METRICS.replica_harvesting.with_label_values::<&str>(&[]).set(catalogue.may_write().into());
        METRICS.replica_lag.with_label_values::<&str>(&[]).set(lag.as_secs_f64());
        for setting in Setting::ALL {
            let differs = self.standing.lock().differences.iter().any(|(it, _)| it == setting);
            METRICS.replica_disagrees.with_label_values(&[setting.label()]).set(differs.into());
        }
    }
}
