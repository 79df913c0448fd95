//! Scan: the members' term lists, merged.
//!
//! Each `source` gives a `list` of its terms around the start term, and `merge` joins the lists by the sort
//! order that `collation` infers for each. `page_ends` lets the next page go on from where this one stopped.
//! A live member's terms are listed only after `visibility` has checked them.

mod collation;
mod list;
mod merge;
mod page_ends;
mod source;
mod visibility;

use futures::future::join_all;
use itertools::izip;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::Term;

use self::collation::Collation;
pub(crate) use self::list::MAX_SCAN_TERMS;
use self::list::{MemberList, Place, ScanRequest};
use self::merge::{Direction, MergedEntry, merge};
use self::page_ends::Bounds;
use self::source::Source;
use self::visibility::TermCheck;
use crate::federation::all_failed::why_all_failed;
use crate::federation::scope::Scope;
use crate::federation::state::Federation;
use crate::search::ScanEntry;
use crate::targets::{Context, MemberKey};
use crate::translation;

pub(crate) struct ScanList {
    pub entries: Vec<ScanEntry>,
    /// The position in `entries`, from 1, that the start term has or would have.
    pub position: usize,
    /// Whether some member's terms are missing.
    pub partial: bool,
}

impl Federation {
    /// `count` entries, with the start term at `position`: 0 is just before the list, and
    /// `count + 1` just after it.
    pub async fn scan(
        &self,
        scope: &Scope,
        start: Term,
        count: i64,
        position: i64,
        context: &Context,
    ) -> Result<ScanList, Diagnostic> {
        if count < 0 {
            return Err(Condition::MALFORMED_SCAN.with("the number of terms is negative"));
        } else if count > MAX_SCAN_TERMS {
            return Err(Condition::TOO_MANY_SCAN_TERMS.with(MAX_SCAN_TERMS));
        } else if !(0..=count + 1).contains(&position) {
            return Err(Condition::UNSUPPORTED_SCAN_POSITION.with(position));
        }
        let start = translation::normalise_scan(start)?;
        let before = (position - 1).max(0) as usize;
        let from = count as usize - before;

        self.harvester.catch_up().await;
        let is_incomplete =
            scope.members.iter().any(|member| self.harvester.shortfall(&member.name).is_some());
        let snapshot = match self.snapshot(scope) {
            Some(whole) => Some(self.without_withdrawn(scope, whole).await?),
            None => None,
        };
        let sources = Source::all_of(scope, &self.harvester, snapshot);
        let context = context.within(scope.settings.deadline);
        // One extra term, since the start term itself may be skipped, and a request must not be for 0 terms.
        let request = ScanRequest { start: &start, before, from: from + 1, context: &context };
        let members: Vec<MemberKey> = scope.members.iter().map(|member| member.key).collect();
        let is_after = position == 0;
        let remembered = page_ends::find(&members, &start).unwrap_or_default();
        let place_in = |source: &Source| match remembered.iter().find(|it| it.member == source.member.key) {
            Some(bounds) if is_after => bounds.after.clone(),
            Some(bounds) => bounds.before.clone(),
            None => Place { term: start.text.clone(), is_after, is_listed: false },
        };
        let places: Vec<Place> = sources.iter().map(place_in).collect();
        let first_requests = izip!(&sources, &places)
            .map(|(source, place)| request.send(source, &place.term, before, request.from));
        let responses = join_all(first_requests).await;
        let (mut responded, mut failures) = (Vec::new(), Vec::new());
        for (source, place, response) in izip!(&sources, &places, &responses) {
            match response {
                Ok(entries) => responded.push((source, place, entries.as_slice())),
                Err(failure) => failures.push((&*source.member, failure)),
            }
        }
        if responded.is_empty() {
            return Err(why_all_failed(failures.into_iter()));
        }

        let samples: Vec<_> = responded.iter().map(|(_, place, entries)| (*entries, &*place.term)).collect();
        let collations = Collation::of_each(&samples, before, request.from);
        let mut lists: Vec<MemberList> = izip!(&responded, collations)
            .map(|(&(_, place, entries), collation)| {
                MemberList::new(entries.to_vec(), place.clone(), collation)
            })
            .collect();
        // Only the terms that reach the page are checked. Those that fail make room for others, which are checked next.
        let (page, position) = loop {
            lists = join_all(izip!(&responded, lists).map(|((source, ..), list)| request.fill(source, list)))
                .await;
            let mut page = merge(&lists, Direction::Backwards, before);
            page.reverse();
            let position = if is_after { 0 } else { page.len() + 1 };
            page.extend(merge(&lists, Direction::Forwards, from));
            let mut checks = Vec::new();
            for (at, ((source, ..), list)) in izip!(&responded, &mut lists).enumerate() {
                let unchecked =
                    list.unchecked(page.iter().filter_map(|merged| merged.sources.get(at).cloned()));
                if source.is_live() && !unchecked.is_empty() {
                    let check = TermCheck {
                        cache: &self.cache,
                        member: &source.member,
                        start: &start,
                        context: &context,
                    };
                    checks.push(async move { list.add_verdicts(check.verdicts(unchecked).await) });
                }
            }
            if join_all(checks).await.is_empty() {
                break (page, position);
            }
        };

        for MergedEntry { entry, sources: ranges } in page.first().into_iter().chain(page.last()) {
            let around = izip!(&responded, &lists, ranges).map(|((source, ..), list, range)| Bounds {
                member: source.member.key,
                before: list.place_after(range.start),
                after: list.place_after(range.end),
            });
            let around: page_ends::Places = around.collect();
            for text in entry.display.iter().chain([&entry.term]) {
                page_ends::remember(&members, Term { text: text.clone(), ..start.clone() }, around.clone());
            }
        }
        let partial = is_incomplete || lists.iter().filter(|list| list.is_whole).count() < sources.len();
        Ok(ScanList { entries: page.into_iter().map(|merged| merged.entry).collect(), position, partial })
    }
}
