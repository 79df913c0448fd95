//! One round of merging: a batch of hits from each member is appended to the [`Listing`].
//!
//! The outcome depends on the listing and the responses alone, never on which member answered first.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use itertools::Itertools;
use zunion_schema::diagnostic::Diagnostic;

use super::cursor::State;
use super::harvested::Harvested;
use super::listing::{Listed, Listing, RecordRef, Role};
use super::match_index::MatchIndex;
use super::withheld::MAX_SUPPLEMENT;
use crate::cache::{Hit, Response};
use crate::catalogue::Document;
use crate::federation::plan::Plan;
use crate::federation::publication::{Part, put_best_first};
use crate::federation::scope::Scope;
use crate::matching::{self, Verdict};
use crate::search::Ranker;
use crate::search::limit::Marks;
use crate::search::rank::{self, Evidence, FirstHit};
use crate::targets::Span;
use crate::turns::{Turn, beside_each};
use crate::updates::UpdateStore;

pub(super) struct Batch {
    pub member: usize,
    pub span: Span,
    pub response: Arc<Response>,
    /// The member is down, and these are its first hits from an expired cache entry. Later hits are not counted.
    pub is_expired: bool,
}

pub(super) struct Round<'a> {
    pub scope: &'a Scope,
    pub plan: &'a Plan,
    pub ranker: &'a Ranker,
    pub harvested: Option<&'a Harvested>,
    pub update_store: Option<&'a UpdateStore>,
    pub listing: &'a mut Listing,
    /// Matches records to the listed publications. Not needed if the listing or the batches have no records.
    pub match_index: Option<&'a mut MatchIndex>,
}

/// What the search finds in the catalogue.
#[derive(Default)]
pub(super) struct HarvestedHits {
    /// Ascending.
    pub all: Vec<Document>,
    /// The first `merge_window` by rank, which the first round ranks together with the live members' publications.
    pub best: Vec<Document>,
    /// The best of those that only a look-up can show to pass the limit, and whether there are more.
    pub undecided: Vec<Document>,
    pub has_more_undecided: bool,
}

#[derive(Default)]
struct NewPublication {
    /// The live members' records, starting with the one that clients are shown.
    parts: Vec<Part>,
    /// The harvested publications that it includes. There are several only if decisions join them.
    documents: Vec<Document>,
    /// What its live records have of the query.
    evidence: Evidence,
}

impl Round<'_> {
    /// `batches` are in the order of the members, and each is the next that its member's cursor expects. If the
    /// catalogue cannot be read, the live records are merged without it, and the reason is returned.
    pub fn merge(mut self, batches: &[Batch], hits: &HarvestedHits) -> Result<(), Diagnostic> {
        let (mut parts, mut unreadable) = self.interleave(batches);
        self.add_to_listed(&mut parts);
        let (mut new, is_first) = (self.cluster(parts), self.listing.version == 0);
        let matched = self.match_harvested(&mut new, hits);
        let (mut new, mut withheld): (Vec<_>, Vec<_>) = new.into_iter().partition(|it| self.passes_limit(it));
        if is_first {
            let merged: HashSet<Document> =
                new.iter().chain(&withheld).flat_map(|it| &it.documents).copied().collect();
            let alone = |document: &Document| {
                (!merged.contains(document))
                    .then(|| NewPublication { documents: vec![*document], ..Default::default() })
            };
            let window = if new.is_empty() { 0 } else { self.scope.settings.merge_window };
            new.extend(hits.best.iter().take(window).filter_map(alone));
            withheld.extend(hits.undecided.iter().filter_map(alone));
            self.listing.withheld.is_incomplete |= hits.has_more_undecided;
        }
        let weighed = self.append(&new, hits).and(self.append(&withheld, hits));
        if is_first {
            self.add_run(new.iter().chain(&withheld), hits);
        }
        // A lending system gives up at any diagnostic, so it gets one only if there is no publication to lose.
        if !self.scope.settings.holder_fields.is_empty() && self.listing.len() > 0 {
            unreadable.clear();
        }
        // Unreadable hits go last, since some clients take only the first record.
        for reason in unreadable {
            self.listing.publications.push(Listed::Unreadable(self.listing.diagnostics.len() as u32));
            self.listing.diagnostics.push(reason);
        }
        self.advance_cursors(batches);
        matched.and(weighed)
    }

    /// Ranks the publications, and lists those that pass the limit.
    fn append(&mut self, new: &[NewPublication], hits: &HarvestedHits) -> Result<(), Diagnostic> {
        if new.is_empty() {
            return Ok(());
        }
        let mut evidence = new.iter().map(|publication| publication.evidence).collect_vec();
        let weighed = self.add_harvested_evidence(new, &mut evidence);
        for publication in self.order(new, evidence, hits).into_iter().filter_map(|at| new.get(at)) {
            let live = Listed::Live(self.listing.records.len() as u32);
            let listed = publication.documents.first().copied().map_or(live, Listed::Harvested);
            self.join(listed, publication, Role::Shown);
            self.list_if_passing(listed, self.marks(&publication.parts, &publication.documents));
        }
        weighed
    }

    /// The tests of the limit that these live records and harvested publications meet.
    fn marks(&self, parts: &[Part], documents: &[Document]) -> Marks {
        let Some(limit) = &self.plan.limit else { return Marks::default() };
        let harvested = self.harvested.into_iter().cartesian_product(documents);
        let live = parts.iter().map(|part| limit.marks_of_part(part, self.update_store));
        live.chain(harvested.map(|(harvested, document)| harvested.marks(*document, limit))).collect()
    }

    fn passes_limit(&self, new: &NewPublication) -> bool {
        self.plan
            .limit
            .as_ref()
            .is_none_or(|it| it.passes(self.marks(&new.parts, &new.documents)) == Some(true))
    }

    /// `listed` is new or withheld.
    fn list_if_passing(&mut self, listed: Listed, marks: Marks) {
        if self.plan.limit.as_ref().is_none_or(|limit| self.listing.withheld.mark(listed, marks, limit)) {
            self.listing.publications.push(listed);
        }
    }

    /// Appends the harvested hits that are not `merged`.
    fn add_run<'n>(&mut self, merged: impl Iterator<Item = &'n NewPublication>, hits: &HarvestedHits) {
        let listed = merged.flat_map(|it| &it.documents).filter(|it| hits.all.binary_search(it).is_ok());
        let (start, listing) = (self.listing.publications.len() as u64, &mut *self.listing);
        listing.outside_run = listed.copied().sorted_unstable().dedup().collect();
        listing.harvested_hits = hits.all.len() as u64;
        listing.run = start..start + listing.harvested_hits - listing.outside_run.len() as u64;
    }

    /// Adds the records of `new` to a listed publication. The first has the role `first`.
    fn join(&mut self, listed: Listed, new: &NewPublication, first: Role) {
        for (nth, part) in new.parts.iter().enumerate() {
            self.add_record(part, RecordRef::new(part, listed, if nth == 0 { first } else { Role::Other }));
        }
        for document in &new.documents {
            if !self.listing.documents(listed).contains(document) {
                self.listing.joined.push((listed, *document));
            }
        }
        if self.listing.withheld.contains(listed) {
            self.list_if_passing(listed, self.marks(&new.parts, &new.documents));
        }
    }

    fn add_record(&mut self, part: &Part, record: RecordRef) {
        self.listing.records.push(record);
        if let Some(match_index) = &mut self.match_index {
            match_index.add(record.publication, part, self.scope);
            match_index.record_count += 1;
        }
    }

    /// The batches' records and unreadable hits: every member's first hit, then every second, and so on. An already
    /// merged record is left out. A record recurs if the member's hits have shifted, or an expired response had it.
    fn interleave(&mut self, batches: &[Batch]) -> (Vec<Part>, Vec<Diagnostic>) {
        let merged: HashSet<_> =
            self.listing.records.iter().map(|it| (usize::from(it.member), it.id)).collect();
        let (mut parts, mut unreadable) = (Vec::new(), Vec::new());
        let longest = batches.iter().map(|batch| batch.response.hits.len()).max().unwrap_or(0);
        for offset in 0..longest {
            for &Batch { member, span, ref response, .. } in batches {
                let Some(Some(query)) = self.plan.queries.get(member) else { continue };
                match response.hits.get(offset) {
                    Some(Hit::Record(cached)) if !self.plan.asks_for(member, cached) => {}
                    Some(Hit::Record(cached)) if !merged.contains(&(member, cached.id.short())) => {
                        let position = span.bounds().0 + offset as u64;
                        parts.push(Part { member, cached: cached.clone(), query: query.clone(), position });
                    }
                    Some(Hit::Unreadable(reason)) if self.plan.passes_all_of(member) => {
                        unreadable.push(reason.clone())
                    }
                    Some(Hit::Unreadable(_)) if self.plan.needs_hits_of(member) => {
                        self.listing.withheld.is_incomplete = true
                    }
                    _ => {}
                }
            }
        }
        (parts, unreadable)
    }

    /// Moves each record that describes a listed publication from `parts` to that publication.
    fn add_to_listed(&mut self, parts: &mut Vec<Part>) {
        // A record with the member, local number, 001 and publication of a listed record is an edited version of it.
        let identity = |record: &RecordRef| (record.member, record.numbers, record.publication);
        let mut earlier: HashSet<_> =
            self.listing.records.iter().filter(|it| it.numbers != 0).map(identity).collect();
        // Two passes, since a record may match a publication only through a record that the first pass added.
        for _ in 0..2 {
            parts.retain(|part| {
                let best_match = self.match_index.as_ref().and_then(|it| it.best_match(part, self.scope));
                let Some(publication) = best_match else { return true };
                let mut record = RecordRef::new(part, publication, Role::Other);
                if earlier.remove(&identity(&record)) {
                    record.role = Role::NewVersion;
                }
                self.add_record(part, record);
                if self.listing.withheld.contains(publication) {
                    self.list_if_passing(publication, self.marks(std::slice::from_ref(part), &[]));
                }
                false
            });
        }
    }

    fn cluster(&self, parts: Vec<Part>) -> Vec<NewPublication> {
        let candidates: Vec<_> = parts.iter().map(|part| part.candidate(self.scope)).collect();
        let (ranker, mut evidence) = (self.ranker, vec![Evidence::default(); parts.len()]);
        // The client waits for this after the last member has answered, so it is shared among the cores.
        let clusters = beside_each(
            evidence.iter_mut().zip(&parts).collect_vec().as_mut_slice(),
            |(evidence, part)| ranker.add_evidence(&part.cached.record, evidence),
            || matching::cluster(&candidates),
        );
        let publications = clusters.into_iter().map(|cluster| {
            let evidence = cluster.iter().filter_map(|at| evidence.get(*at)).copied().reduce(Evidence::merge);
            let mut parts: Vec<Part> = cluster.into_iter().filter_map(|at| parts.get(at)).cloned().collect();
            put_best_first(&mut parts, self.ranker, self.scope);
            NewPublication { parts, documents: Vec::new(), evidence: evidence.unwrap_or_default() }
        });
        publications.collect()
    }

    /// Finds the harvested publications that belong with each new one. If such a publication already has a position,
    /// the new records are added to it, and are taken out of `new`.
    fn match_harvested(
        &mut self,
        new: &mut Vec<NewPublication>,
        hits: &HarvestedHits,
    ) -> Result<(), Diagnostic> {
        let Some(harvested) = self.harvested.filter(|_| !new.is_empty()) else { return Ok(()) };
        let found = harvested.find_matching(new.iter().map(|publication| publication.parts.as_slice()))?;
        let matched = self.assign(harvested, new, found)?;
        if self.listing.version == 0 {
            return Ok(());
        }
        let listed = self.listing.publications.iter().copied().chain(self.listing.withheld.publications());
        let listed = listed.flat_map(|listed| self.listing.documents(listed).map(move |it| (it, listed)));
        let listed: HashMap<Document, Listed> = listed.filter(|(it, _)| matched.contains_key(it)).collect();
        let place_of = |document: &Document| {
            listed
                .get(document)
                .copied()
                .or_else(|| hits.all.binary_search(document).is_ok().then_some(Listed::Harvested(*document)))
        };
        new.retain_mut(|publication| {
            let Some(listed) = publication.documents.iter().find_map(place_of) else { return true };
            let records = publication.parts.iter().map(|part| part.candidate(self.scope)).collect_vec();
            let is_contradicted =
                self.match_index.as_ref().is_some_and(|it| it.contradicts(listed, &records, self.scope));
            if is_contradicted {
                publication.documents.clear()
            } else {
                self.join(listed, publication, Role::Other)
            }
            is_contradicted
        });
        Ok(())
    }

    /// Gives each harvested publication to the first cluster that has `found` it, since the clusters are distinct. But
    /// two clusters become one if a decision joins one of them to a publication that both have found. Returns which
    /// cluster first got each.
    fn assign(
        &self,
        harvested: &Harvested,
        new: &mut Vec<NewPublication>,
        found: Vec<Vec<Document>>,
    ) -> Result<HashMap<Document, usize>, Diagnostic> {
        let mut owners = HashMap::new();
        for (at, documents) in found.into_iter().enumerate() {
            let mut target = at;
            for (document, owner) in documents.iter().filter_map(|it| Some((*it, *owners.get(it)?))) {
                let records = |at: usize| new[at].parts.iter().map(|part| part.candidate(self.scope));
                let mut pairs = records(owner).cartesian_product(records(at));
                if target == at
                    && pairs.all(|(a, b)| a.verdict(b) != Some(Verdict::Different))
                    && harvested
                        .snapshot
                        .is_decided_same(document, &records(owner).chain(records(at)).collect_vec())?
                {
                    target = owner;
                }
            }
            if target != at {
                let parts = std::mem::take(&mut new[at].parts);
                new[target].parts.extend(parts);
                new[target].evidence = new[target].evidence.merge(new[at].evidence);
                put_best_first(&mut new[target].parts, self.ranker, self.scope);
            }
            for document in documents {
                owners.entry(document).or_insert_with(|| {
                    new[target].documents.push(document);
                    target
                });
            }
        }
        new.retain(|publication| !publication.parts.is_empty());
        Ok(owners)
    }

    fn add_harvested_evidence(
        &self,
        new: &[NewPublication],
        evidence: &mut [Evidence],
    ) -> Result<(), Diagnostic> {
        let Some(harvested) = self.harvested else { return Ok(()) };
        let first_documents =
            new.iter().enumerate().filter_map(|(at, it)| Some((*it.documents.first()?, at)));
        let (documents, owners): (Vec<_>, Vec<_>) = first_documents.sorted_unstable().unzip();
        for (at, found) in
            owners.into_iter().zip(harvested.snapshot.evidence(&documents, self.ranker, &Turn::default())?)
        {
            evidence.get_mut(at).into_iter().for_each(|evidence| *evidence = evidence.merge(found));
        }
        Ok(())
    }

    /// The indexes of the publications, best first.
    fn order(&self, new: &[NewPublication], evidence: Vec<Evidence>, hits: &HarvestedHits) -> Vec<usize> {
        let harvested = |at: usize| {
            new.get(at)
                .into_iter()
                .flat_map(|it| &it.documents)
                .filter_map(|it| self.harvested.zip(Some(*it)))
        };
        let live = |at: usize| new.get(at).into_iter().flat_map(|it| &it.parts);
        let holders = (0..new.len()).map(|at| {
            let harvested = harvested(at)
                .flat_map(|(harvested, document)| harvested.snapshot.selection.holders(document));
            live(at)
                .filter(|part| part.is_holder())
                .map(|part| part.member)
                .chain(harvested)
                .sorted_unstable()
                .dedup()
                .count()
        });
        // A live member's hidden hits take no turn, just as a harvested member has none.
        let live_hits =
            (0..new.len()).flat_map(|at| live(at).map(move |part| (part.member, part.position, at)));
        let mut first_hits: Vec<Option<FirstHit>> = vec![None; new.len()];
        for of_member in live_hits.sorted_unstable().collect_vec().chunk_by(|a, b| a.0 == b.0) {
            for (&(member, _, at), nth) in of_member.iter().zip(0..) {
                first_hits[at] = Some(first_hits[at].map_or((nth, member), |first| first.min((nth, member))));
            }
        }
        let is_hit = |(document, _): &(Document, usize)| hits.all.binary_search(document).is_ok();
        let found =
            new.iter().enumerate().filter_map(|(at, it)| Some((*it.documents.first()?, at))).filter(is_hit);
        let (documents, owners): (Vec<_>, Vec<_>) = found.unzip();
        let harvested_first =
            self.harvested.map(|it| it.snapshot.selection.first_hits(&hits.all, &documents));
        for (at, first) in owners.into_iter().zip(harvested_first.unwrap_or_default()) {
            first_hits[at] = Some(first_hits[at].map_or(first, |live| live.min(first)));
        }
        let first_hits =
            |wanted: &[usize]| wanted.iter().map(|at| first_hits[*at].unwrap_or_default()).collect();
        rank::in_order(&self.ranker.ranks(&evidence, holders), 0..new.len(), first_hits)
    }

    fn advance_cursors(&mut self, batches: &[Batch]) {
        let listing = &mut *self.listing;
        for Batch { member, span, response, is_expired } in batches {
            let Some(cursor) = listing.cursors.get_mut(*member) else { continue };
            match is_expired {
                true => cursor.note_span(*span),
                false => cursor.advance(*span, response.hits.len(), response.count),
            }
            listing.hits_read += response.hits.len();
        }
        let plan = self.plan;
        if listing.unfetched(|member| !plan.needs_hits_of(member)) > MAX_SUPPLEMENT as u64 {
            for (member, cursor) in listing.cursors.iter_mut().enumerate() {
                if !plan.needs_hits_of(member) && matches!(cursor.state, State::Open { .. }) {
                    cursor.state = State::Skipped;
                }
            }
            listing.withheld.is_incomplete = true;
        }
        let must_read =
            listing.unfetched(|member| plan.needs_hits_of(member) && !plan.passes_all_of(member)) > 0;
        listing.hits_left =
            must_read.then(|| self.scope.settings.merge_limit.saturating_sub(listing.hits_read) as u64);
        listing.version += 1;
    }
}
