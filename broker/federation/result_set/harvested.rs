//! A scope's harvested members, as one source of already merged publications. Every method reads the index of
//! harvested records, and so blocks.

use std::sync::Arc;

use itertools::Itertools;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::query::Query;

use super::listing::Listed;
use crate::cache::Cache;
use crate::federation::plan::Plan;
use crate::federation::publication::{Part, holders_by_update};
use crate::federation::scope::Scope;
use crate::index::{Catalogue, FacetField, HarvestedRecord, PublicationId, Search};
use crate::telemetry::metrics::METRICS;
use crate::updates::UpdateStore;

/// Keeps the snapshot of the index that the search began with, so that a later harvest cannot change the results.
#[derive(Clone)]
pub(super) struct Harvested {
    pub catalogue: Catalogue,
    pub cache: Arc<Cache>,
    pub scope: Arc<Scope>,
    pub query: Arc<Query>,
}

impl Harvested {
    /// Every publication that the search finds, sorted by the database's `order` setting.
    pub fn hits(&self, plan: &Plan, update_store: Option<&UpdateStore>) -> Result<Vec<Listed>, Diagnostic> {
        let listed = if plan.differs_by_member { Listed::Harvested } else { Listed::IndexHit };
        let mut hits = Vec::new();
        for query in self.queries(plan) {
            let search = self.search(query, &[]);
            let is_asked = |member| plan.queries.get(member).and_then(Option::as_ref) == Some(query);
            let found = match plan.differs_by_member {
                true => self.catalogue.only(is_asked).search(&search)?,
                false => self.catalogue.search(&search)?,
            };
            let records = found.iter().map(|hit| u64::from(hit.holders)).sum();
            METRICS.merged_records.with_label_values(&[self.scope.label()]).inc_by(records);
            hits.extend(found.iter().map(|hit| listed(hit.id)));
        }
        if plan.differs_by_member {
            hits = hits.into_iter().unique_by(|hit| hit.harvested()).collect();
        }
        if let Some(codes) = &plan.held_by {
            // Finding holdings set by Z39.50 Update means reading each hit's records, so the reads are limited.
            let settings = &self.scope.settings;
            let mut reads_left =
                0..if plan.lists_hits_of_all() { settings.merge_limit } else { settings.merge_window };
            let is_in_limit = |member| codes.iter().any(|code| code == self.scope.institution(member));
            let is_held_by_update = |id| {
                let parts = self.parts(id).unwrap_or_default();
                holders_by_update(update_store, &parts).iter().any(|holder| codes.contains(holder))
            };
            hits.retain(|hit| {
                let Some(id) = hit.harvested() else { return false };
                self.catalogue.holders(id).into_iter().any(is_in_limit)
                    || reads_left.next().is_some() && is_held_by_update(id)
            });
        }
        Ok(hits)
    }

    /// The query that all harvested members share, which finds the [`Listed::IndexHit`]s. `None` if queries differ.
    pub fn common_query<'a>(&'a self, plan: &'a Plan) -> Option<&'a Arc<Query>> {
        self.queries(plan).next().filter(|_| !plan.differs_by_member)
    }

    pub fn search<'a>(&self, query: &'a Query, facet_terms: &'a [(FacetField, String)]) -> Search<'a> {
        Search { query, order: self.scope.settings.order, facet_terms }
    }

    /// The harvested publication that matches `parts`, which are live members' records of one publication.
    pub fn find_matching(&self, parts: &[Part]) -> Option<PublicationId> {
        let records = parts.iter().map(|part| part.candidate(&self.scope));
        self.catalogue.find_matching(&records.unique_by(|record| record.fingerprint()).collect_vec())
    }

    /// A publication's records in the order of the members, without those that have been deleted since.
    pub fn parts(&self, id: PublicationId) -> Result<Vec<Part>, Diagnostic> {
        let part = |HarvestedRecord { member, record, as_of }| {
            let cached = self.cache.harvested(self.scope.members.get(member)?, record, as_of);
            Some(Part { member, cached, query: self.query.clone(), position: 0 })
        };
        Ok(self.catalogue.publication(id)?.into_iter().filter_map(part).collect())
    }

    fn queries<'a>(&'a self, plan: &'a Plan) -> impl Iterator<Item = &'a Arc<Query>> {
        let harvested =
            plan.queries.iter().enumerate().filter(|(member, _)| self.scope.is_harvested(*member));
        harvested.filter_map(|(_, query)| query.as_ref()).unique()
    }
}
