//! Counts a result set's publications by institution, author, subject, date, language or format, and narrows
//! a set to the publications with given terms.
//!
//! Counting and narrowing cover all hits of harvested members, whose terms are in the harvested index. They cover live
//! members' hits only as far as those are merged, and read their terms from the record that each publication shows.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::convert::Infallible;
use std::sync::Arc;

use itertools::Itertools;

use super::listing::{Listed, Listing};
use super::merged_search::MergedSearch;
use super::view::ResultSet;
use crate::cache::off_runtime;
use crate::federation::publication::{Part, holders_by_update};
use crate::federation::state::Federation;
use crate::index::{FacetField, PublicationId, facet_terms};
use crate::targets::Context;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FacetRequest {
    pub field: FacetField,
    pub limit: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Facet {
    pub field: FacetField,
    /// Each term with its number of publications, most first and then in alphabetical order.
    pub terms: Vec<(String, u64)>,
}

/// A set's publications, and those of their terms that do not come from the harvested index.
struct Publications {
    search: Arc<MergedSearch>,
    listing: Arc<Listing>,
    /// The publications' positions in the listing, in the set's order.
    indexes: Arc<[u32]>,
    /// The live members that hold each publication.
    live_holders: HashMap<u32, Vec<usize>>,
    /// The terms read from the shown record of each publication that is not a [`Listed::IndexHit`]. The only
    /// institutions among these terms are the holders set by Z39.50 Update.
    shown_terms: HashMap<u32, Vec<(FacetField, String)>>,
}

impl Federation {
    pub async fn facets(&self, set: &ResultSet, requests: &[FacetRequest], context: &Context) -> Vec<Facet> {
        let fields = requests.iter().map(|request| request.field).unique().collect();
        let (publications, requests) = (self.read_terms(set, fields, context).await, requests.to_vec());
        off_runtime(move || publications.count(&requests)).await
    }

    /// The set's publications that have all these terms, in the same order.
    pub async fn narrow(
        &self,
        set: &ResultSet,
        terms: &[(FacetField, String)],
        context: &Context,
    ) -> Arc<ResultSet> {
        let fields = terms.iter().map(|(field, _)| *field).unique().collect();
        let (publications, terms) = (self.read_terms(set, fields, context).await, terms.to_vec());
        let has_unmerged = publications.listing.has_unmerged();
        let mut narrowed = set.reordered(off_runtime(move || publications.with_terms(terms)).await, 0);
        narrowed.has_uncounted |= has_unmerged;
        Arc::new(narrowed)
    }

    async fn read_terms(&self, set: &ResultSet, fields: Vec<FacetField>, context: &Context) -> Publications {
        let context = context.within(set.scope.settings.deadline);
        let loader = self.loader(&set.search, &context);
        let listing = loader.listing.clone();
        let indexes = set.positions.lock().publications(&listing);
        let unindexed = indexes.iter().copied().filter(|it| index_hit(&listing, *it).is_none()).collect_vec();
        let update_store = self.update_store.clone();
        let read = move |part: &Part| {
            let mut terms = Vec::new();
            for &field in &fields {
                let of_field = match field {
                    FacetField::Institution => holders_by_update(update_store.as_deref(), [part]),
                    _ => facet_terms(&part.cached.record, field),
                };
                terms.extend(of_field.into_iter().map(|term| (field, term)));
            }
            Ok::<_, Infallible>(terms)
        };
        let Ok(shown) = loader.read_shown(&unindexed, read).await;
        let held = listing.records.iter().filter(|record| record.is_holder);
        let live_holders = held.map(|it| (it.publication, usize::from(it.member))).into_group_map();
        Publications { search: set.search.clone(), listing, indexes, live_holders, shown_terms: shown.values }
    }
}

impl Publications {
    fn count(&self, requests: &[FacetRequest]) -> Vec<Facet> {
        let mut index_counts = self.count_in_index(requests).unwrap_or_default().into_iter();
        let mut facets = Vec::new();
        for &FacetRequest { field, limit } in requests {
            let in_index = if field == FacetField::Institution { None } else { index_counts.next() };
            let mut counts: HashMap<&str, u64> =
                in_index.iter().flatten().map(|(term, count)| (term.as_str(), *count)).collect();
            for term in self.indexes.iter().flat_map(|index| self.terms(*index, field)) {
                *counts.entry(term).or_default() += 1;
            }
            let top = counts.into_iter().k_smallest_by_key(limit, |(term, count)| (Reverse(*count), *term));
            facets.push(Facet { field, terms: top.map(|(term, count)| (term.to_owned(), count)).collect() });
        }
        facets
    }

    /// The terms and counts of the hits in the harvested index, for each request that is not for institutions.
    fn count_in_index(&self, requests: &[FacetRequest]) -> Option<Vec<Vec<(String, u64)>>> {
        // A term that is rare in the harvested index may be common among the live members' publications.
        let needs_all_terms = !self.shown_terms.is_empty();
        let indexed = requests.iter().filter(|request| request.field != FacetField::Institution);
        let fields =
            indexed.map(|it| (it.field, if needs_all_terms { usize::MAX } else { it.limit })).collect_vec();
        let harvested = self.search.harvested.as_ref().filter(|_| !fields.is_empty())?;
        let search = harvested.search(harvested.common_query(&self.search.plan)?, &[]);
        let ids: HashSet<_> = self.indexes.iter().filter_map(|it| index_hit(&self.listing, *it)).collect();
        harvested.catalogue.facets_among(&search, |id| ids.contains(&id), &fields).ok()
    }

    fn with_terms(&self, terms: Vec<(FacetField, String)>) -> Arc<[u32]> {
        let (institutions, others): (Vec<_>, Vec<_>) =
            terms.into_iter().partition(|(field, _)| *field == FacetField::Institution);
        let found_in_index = self.find_in_index(&others).unwrap_or_default();
        let kept = self.indexes.iter().copied().filter(|&index| {
            let has =
                |(field, term): &(FacetField, String)| self.terms(index, *field).contains(&term.as_str());
            match index_hit(&self.listing, index) {
                Some(id) => found_in_index.contains(&id) && institutions.iter().all(has),
                None => institutions.iter().chain(&others).all(has),
            }
        });
        kept.collect()
    }

    /// The search's hits in the harvested index that have all these terms.
    fn find_in_index(&self, terms: &[(FacetField, String)]) -> Option<HashSet<PublicationId>> {
        let harvested = self.search.harvested.as_ref()?;
        let search = harvested.search(harvested.common_query(&self.search.plan)?, terms);
        Some(harvested.catalogue.search(&search).ok()?.iter().map(|hit| hit.id).collect())
    }

    /// A publication's distinct terms in a field. For a [`Listed::IndexHit`], returns only institutions.
    fn terms(&self, index: u32, field: FacetField) -> Vec<&str> {
        let shown = self.shown_terms.get(&index).into_iter().flatten().filter(|(it, _)| *it == field);
        let mut terms: Vec<&str> = shown.map(|(_, term)| term.as_str()).collect();
        if field == FacetField::Institution {
            let id = self.listing.publications.get(index as usize).and_then(|listed| listed.harvested());
            let harvested = self.search.harvested.as_ref().zip(id).map(|(it, id)| it.catalogue.holders(id));
            let members = self.live_holders.get(&index).into_iter().chain(&harvested).flatten();
            terms.extend(members.map(|member| self.search.scope.institution(*member)));
            terms.sort_unstable();
            terms.dedup();
        }
        terms
    }
}

fn index_hit(listing: &Listing, index: u32) -> Option<PublicationId> {
    if let Listed::IndexHit(id) = listing.publications.get(index as usize)? { Some(*id) } else { None }
}
