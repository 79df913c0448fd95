//! Fetching a response's records a batch at a time, so that it can stop at the deadline.

use std::ops::Range;
use std::time::Duration;

use futures::future::join_all;
use tokio::time::Instant;
use zunion_schema::diagnostic::Diagnostic;

use super::{Format, Material};
use crate::federation::{Client, Entry, ResultSet};
use crate::front::request::Request;
use crate::targets::Context;

/// Few enough for a member that takes 100 ms a record.
const SIZE: u64 = 30;
/// How far the last batch, or one after a search that took all its time, may run past the deadline.
const OVERTIME: Duration = Duration::from_millis(1500);

pub(in crate::front) struct Batches<'a> {
    pub set: &'a ResultSet,
    pub request: &'a Request,
}

impl Batches<'_> {
    pub fn split(positions: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        positions.clone().step_by(SIZE as usize).map(move |start| start..positions.end.min(start + SIZE))
    }

    /// Whether a response that has some records should go without the rest.
    pub fn is_late(&self) -> bool {
        Instant::now() >= self.deadline()
    }

    pub async fn entries(&self, batch: Range<u64>) -> Vec<Entry> {
        self.request.federation.entries(self.set, batch, &self.with_overtime(OVERTIME / 2)).await
    }

    /// Asks members for holdings if the format shows them.
    pub async fn materials(
        &self,
        entries: &[Entry],
        format: &Format,
        client: &Client,
    ) -> Vec<Result<Material, Diagnostic>> {
        let (federation, context) = (&self.request.federation, self.with_overtime(OVERTIME));
        let gather = async |entry: &Entry| {
            let publication = entry.as_ref().map_err(Clone::clone)?;
            Ok(Material::gather(federation, self.set, publication, format, client, &context).await)
        };
        join_all(entries.iter().map(gather)).await
    }

    fn deadline(&self) -> Instant {
        self.request.context.started + self.set.scope.settings.deadline
    }

    fn with_overtime(&self, overtime: Duration) -> Context {
        self.request.context.within((self.deadline() + overtime).saturating_duration_since(Instant::now()))
    }
}
