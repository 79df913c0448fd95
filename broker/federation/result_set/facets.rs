//! Counts a result set's publications by institution, author, subject, date, language or format.
//!
//! A publication counts once under each term that any of its records has. The terms of harvested records are columns
//! of the search index, and cover all hits. Those of live members are read from their records, as far as they are merged.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use itertools::Itertools;
use zunion_schema::diagnostic::Diagnostic;

use super::harvested::Harvested;
use super::listing::{Listed, Listing};
use super::loading::{Loader, RECORDS_AT_A_TIME};
use super::view::ResultSet;
use crate::catalogue::{Document, FacetCounts};
use crate::federation::publication::{Publication, holders_by_update};
use crate::federation::state::Federation;
use crate::search::{FacetCode, FacetField, facets};
use crate::targets::Context;
use crate::turns::{Turn, off_runtime};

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

/// What the facets are counted from.
struct ListedTerms {
    listing: Arc<Listing>,
    harvested: Option<Arc<Harvested>>,
    /// The terms of each publication's live records.
    live: LiveTerms,
}

impl Federation {
    /// `holders` has the codes that look-ups have given for some of the set's publications.
    pub async fn facets(
        &self,
        set: &ResultSet,
        requests: &[FacetRequest],
        holders: Vec<(&Publication, &[String])>,
        context: &Context,
    ) -> Result<Vec<Facet>, Diagnostic> {
        let context = context.within(set.scope.settings.deadline);
        let (loader, requests) = (self.loader(&set.search, &context), requests.to_vec());
        let mut terms = loader.listed_terms(requests.iter().map(|request| request.field).collect()).await;
        for (listed, codes) in holders.into_iter().filter_map(|(it, codes)| Some((it.listed?, codes))) {
            let codes = codes.iter().map(|code| (FacetField::Institution, code.clone()));
            terms.live.entry(listed).or_default().extend(codes);
        }
        let listed = set.listed(&loader.listing);
        context.in_turns(move |turn| terms.count(&listed, &requests, turn)).await
    }
}

impl Loader<'_> {
    /// A record that its member no longer delivers adds no terms.
    async fn listed_terms(&self, wanted: Vec<FacetField>) -> ListedTerms {
        let mut live = LiveTerms::new();
        let (withheld, scope) = (&self.listing.withheld, &self.search.scope);
        for (listed, member) in
            withheld.found_holders.iter().filter(|_| wanted.contains(&FacetField::Institution))
        {
            live.entry(*listed)
                .or_default()
                .insert((FacetField::Institution, scope.institution(*member).into()));
        }
        let records = self.listing.records.iter().filter(|it| !withheld.contains(it.publication));
        for records in records.copied().collect_vec().chunks(RECORDS_AT_A_TIME).filter(|_| !wanted.is_empty())
        {
            let (loaded, records, wanted) = (self.records(records).await, records.to_vec(), wanted.clone());
            let (scope, update_store) = (self.search.scope.clone(), self.federation.update_store.clone());
            let read = move || {
                for (record, part) in records.iter().zip(&loaded) {
                    let terms = live.entry(record.publication).or_default();
                    let mut add = |facet, term: &str| {
                        terms.extend(wanted.contains(&facet).then(|| (facet, term.to_owned())))
                    };
                    if record.is_holder {
                        add(FacetField::Institution, scope.institution(record.member.into()));
                    }
                    if let Ok(part) = part {
                        holders_by_update(update_store.as_deref(), [part])
                            .iter()
                            .for_each(|it| add(FacetField::Institution, it));
                        facets::each_term(&part.cached.record, add);
                    }
                }
                live
            };
            live = off_runtime(read).await;
        }
        let live = off_runtime(move || with_one_spelling(live)).await;
        ListedTerms { listing: self.listing.clone(), harvested: self.search.harvested.clone(), live }
    }
}

type LiveTerms = HashMap<Listed, BTreeSet<(FacetField, String)>>;

/// Gives each heading the first of its spellings in alphabetical order, so that they are counted together.
fn with_one_spelling(live: LiveTerms) -> LiveTerms {
    let is_heading =
        |(facet, _): &&(FacetField, String)| matches!(facet, FacetField::Author | FacetField::Subject);
    let headings: BTreeSet<_> = live.values().flatten().filter(is_heading).collect();
    let mut first = HashMap::new();
    let usual: HashMap<_, _> = headings
        .into_iter()
        .map(|it| (it, *first.entry(FacetCode::new(it.0, &it.1)).or_insert(it)))
        .collect();
    let respell = |term| usual.get(term).copied().unwrap_or(term).clone();
    live.iter().map(|(listed, terms)| (*listed, terms.iter().map(respell).collect())).collect()
}

impl ListedTerms {
    fn is_indexed(&self, document: Document, (facet, term): &(FacetField, String)) -> bool {
        self.harvested.as_ref().is_some_and(|harvested| match facet {
            FacetField::Institution => harvested.institutions(document).any(|holder| holder == *term),
            _ => {
                let (code, mut is_found) = (FacetCode::new(*facet, term), false);
                harvested.snapshot.selection.each_facet_code(document, |own| is_found |= own == code);
                is_found
            }
        })
    }

    /// Counts the `listed` publications, and those of the run.
    fn count(
        &self,
        listed: &[Listed],
        requests: &[FacetRequest],
        turn: &Turn,
    ) -> Result<Vec<Facet>, Diagnostic> {
        let mut counts: HashMap<(FacetField, String), u64> = HashMap::new();
        let mut documents = Vec::new();
        // Live records of later rounds may have joined a publication of the run.
        let placed: HashSet<_> = self.listing.publications.iter().collect();
        let in_run = self.live.keys().filter(|it| matches!(it, Listed::Harvested(_)) && !placed.contains(it));
        for listed in listed.iter().chain(in_run) {
            // Where decisions join several harvested publications, the first stands for all but their holders.
            let mut own = self.listing.documents(*listed);
            let first = own.next();
            let holders = self
                .harvested
                .iter()
                .cartesian_product(own.collect_vec())
                .flat_map(|(it, other)| it.institutions(other));
            let terms = self
                .live
                .get(listed)
                .into_iter()
                .flatten()
                .cloned()
                .chain(holders.map(|it| (FacetField::Institution, it)));
            for term in terms.unique().filter(|term| !first.is_some_and(|first| self.is_indexed(first, term)))
            {
                *counts.entry(term).or_default() += 1;
            }
            documents.extend(first.filter(|_| placed.contains(listed)));
        }
        if let Some(harvested) = &self.harvested {
            if !self.listing.run.is_empty() {
                let is_in_run = |hit: &Document| self.listing.outside_run.binary_search(hit).is_err();
                documents.extend(harvested.hits(turn)?.into_iter().filter(is_in_run));
            }
            documents.sort();
            add_harvested(harvested, &documents, requests, &mut counts, turn)?;
        }
        let facet = |&FacetRequest { field, limit }: &FacetRequest| {
            let terms = counts
                .iter()
                .filter(|((facet, _), _)| *facet == field)
                .map(|((_, term), count)| (Reverse(*count), term));
            Facet {
                field,
                terms: terms
                    .k_smallest(limit.min(counts.len()))
                    .map(|(count, term)| (term.clone(), count.0))
                    .collect(),
            }
        };
        Ok(requests.iter().map(facet).collect())
    }
}

/// Adds the counts among the ascending `documents` of the terms in `counts`, and of the most frequent other terms.
fn add_harvested(
    harvested: &Harvested,
    documents: &[Document],
    requests: &[FacetRequest],
    counts: &mut HashMap<(FacetField, String), u64>,
    turn: &Turn,
) -> Result<(), Diagnostic> {
    let (by_holder, by_term): (Vec<FacetRequest>, Vec<_>) =
        requests.iter().partition(|it| it.field == FacetField::Institution);
    let indexed: FacetCounts =
        harvested.snapshot.count_facets(documents, &by_term.iter().map(|it| it.field).collect_vec(), turn)?;
    let mut counted = HashSet::new();
    for ((facet, term), count) in counts.iter_mut() {
        let code = FacetCode::new(*facet, term);
        *count += indexed.of(code);
        counted.insert(code);
    }
    for FacetRequest { field, limit } in by_term {
        for (term, count) in harvested.snapshot.most_frequent(&indexed, field, limit)? {
            if !counted.contains(&FacetCode::new(field, &term)) {
                counts.insert((field, term), count);
            }
        }
    }
    if by_holder.is_empty() {
        return Ok(());
    }
    let scope = &harvested.scope;
    let codes = (0..scope.members.len()).map(|member| scope.institution(member)).collect_vec();
    // Members of one institution share the tally of the first: its count, and the last publication that it counted.
    let tally_of =
        codes.iter().map(|code| codes.iter().position(|other| other == code).unwrap_or(0)).collect_vec();
    let mut tallies = vec![(0, None); codes.len()];
    for documents in documents.chunks(RECORDS_AT_A_TIME) {
        turn.check()?;
        for &document in documents {
            for member in harvested.snapshot.selection.holders(document) {
                let (count, last) = &mut tallies[tally_of[member]];
                *count += u64::from(last.replace(document) != Some(document));
            }
            for code in harvested.holders_by_update(document) {
                if codes
                    .iter()
                    .position(|own| *own == code)
                    .is_none_or(|member| tallies[member].1 != Some(document))
                {
                    *counts.entry((FacetField::Institution, code)).or_default() += 1;
                }
            }
        }
    }
    for (code, (count, _)) in codes.into_iter().zip(tallies).filter(|(_, (count, _))| *count > 0) {
        *counts.entry((FacetField::Institution, code.to_owned())).or_default() += count;
    }
    Ok(())
}
