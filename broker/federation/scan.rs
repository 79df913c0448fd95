//! The members' term lists, as one.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::future::join_all;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::Term;

use super::search::why_all_failed;
use super::{Federation, Scope};
use crate::targets::{Context, Failure, Member, ScanEntry};
use crate::translation::{self, filing_key};

pub(crate) const MAX_SCAN_TERMS: i64 = 1000;

/// How often one member is asked to go on, if it sends fewer terms than were asked for.
const ROUNDS: usize = 50;

pub(crate) struct ScanList {
    pub entries: Vec<ScanEntry>,
    /// Where the start term, or the first after it, stands or would stand, from 1.
    pub position: usize,
    /// Whether some member's terms are missing.
    pub partial: bool,
}

/// One member's entries by filing key, and then by their own text.
type Terms = BTreeMap<(String, String), ScanEntry>;

/// What one member has around the start term.
struct Stretch {
    terms: Terms,
    /// Whether it had more of the wanted terms when we stopped asking.
    is_cut_short: bool,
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

        let context = context.within(scope.settings.deadline);
        // One more each way: the start term itself may be passed over, and none may be asked for 0.
        let lists =
            join_all(scope.members.iter().map(|member| terms_of(member, &start, before, from + 1, &context)))
                .await;
        if lists.iter().all(Result::is_err) {
            let failures = scope.members.iter().zip(&lists);
            return Err(why_all_failed(
                failures.filter_map(|(member, list)| Some((&**member, list.as_ref().err()?))),
            ));
        }
        let partial = lists.iter().any(|list| list.as_ref().map_or(true, |stretch| stretch.is_cut_short));

        let mut merged: BTreeMap<String, ScanEntry> = BTreeMap::new();
        for ((key, _), entry) in lists.into_iter().flatten().flat_map(|stretch| stretch.terms) {
            match merged.get_mut(&key) {
                Some(known) => {
                    known.records = known.records.into_iter().chain(entry.records).reduce(u64::saturating_add)
                }
                None => drop(merged.insert(key, entry)),
            }
        }
        let start_key = filing_key(&start.text);
        let mut later = merged.split_off(&start_key);
        if position == 0 {
            later.remove(&start_key);
        }
        let earlier = merged.len().min(before);
        let passed_over = merged.len() - earlier;
        let entries = merged.into_values().skip(passed_over).chain(later.into_values().take(from)).collect();
        Ok(ScanList { entries, position: if position == 0 { 0 } else { earlier + 1 }, partial })
    }
}

/// At least `before` and `from` distinct terms on the two sides of the start, or all there are.
/// A member that stopped short of that would leave a gap between the others' terms.
async fn terms_of(
    member: &Arc<Member>,
    start: &Term,
    before: usize,
    from: usize,
    context: &Context,
) -> Result<Stretch, Failure> {
    let start_key = filing_key(&start.text);
    let mut terms = Terms::new();
    let extend = async |terms: &mut Terms, text: &str, before: usize, from: usize| {
        let term = Term { attributes: start.attributes.clone(), text: text.to_owned() };
        let known = terms.len();
        for entry in member.scan(&term, before, from, context).await?.entries {
            terms.insert((filing_key(&entry.term), entry.term.clone()), entry);
        }
        Ok::<_, Failure>(terms.len() > known)
    };
    let lacking = |terms: &Terms, wanted: usize, earlier: bool| {
        let mut keys: Vec<_> =
            terms.keys().map(|(key, _)| key).filter(|key| (**key < start_key) == earlier).collect();
        keys.dedup();
        wanted.saturating_sub(keys.len())
    };

    extend(&mut terms, &start.text, before, from).await?;
    let mut is_cut_short = false;
    for earlier in [false, true] {
        for round in 0.. {
            let missing = lacking(&terms, if earlier { before } else { from }, earlier);
            let edge = if earlier { terms.keys().next() } else { terms.keys().next_back() };
            let Some((_, edge)) = edge.filter(|_| missing > 0).cloned() else { break };
            if round == ROUNDS {
                is_cut_short = true;
                break;
            }
            let (before, from) = if earlier { (missing + 1, 1) } else { (0, missing + 2) };
            match extend(&mut terms, &edge, before, from).await {
                Ok(true) => {}
                Err(failure) if failure.kind.is_outage() => return Err(failure),
                // Some servers report the end of the list as a diagnostic.
                _ => break,
            }
        }
    }
    Ok(Stretch { terms, is_cut_short })
}
