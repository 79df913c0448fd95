//! Filters the records that look-ups found, keeping those that the search itself would have merged.
//!
//! Each found record matches the publication that it was looked up for. But it may also match another edition
//! in the result set, or contradict another found record.

use itertools::Itertools;

use crate::federation::publication::{Part, Publication};
use crate::federation::result_set::{MatchIndex, ResultSet};
use crate::matching::{self, Candidate};

pub(super) fn confirm(
    mut found: Vec<Part>,
    publication: &Publication,
    set: &ResultSet,
    index: &MatchIndex,
) -> Vec<Part> {
    let scope = &*set.scope;
    let is_another = |listed: &u32| Some(*listed) != publication.listed_at;
    found.retain(|part| {
        !set.publication_with(part.member, part.cached.id.short()).as_ref().is_some_and(is_another)
    });
    // The result set's other publications that a found record matches.
    let rivals: Vec<u32> =
        found.iter().flat_map(|part| index.matches(part, scope)).filter(is_another).unique().collect();
    if found.len() < 2 && rivals.is_empty() {
        return found;
    }
    let ours = found.iter().chain(publication.parts()).map(|part| part.candidate(scope));
    let all: Vec<Candidate> =
        ours.chain(rivals.iter().flat_map(|rival| index.records_of(*rival, scope))).collect();
    let known_positions = found.len()..found.len() + publication.parts().count();
    let clusters = matching::cluster(&all).into_iter();
    let kept: Vec<usize> =
        clusters.filter(|cluster| cluster.iter().any(|at| known_positions.contains(at))).flatten().collect();
    found.into_iter().enumerate().filter(|(at, _)| kept.contains(at)).map(|(_, part)| part).collect()
}
