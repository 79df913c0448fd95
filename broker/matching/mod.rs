//! Decides whether two records describe one publication, and which of them to show. It does no I/O.
//!
//! 1. `aspects` reads a record's title, names, edition, extent and so on into a [`Description`].
//! 2. `comparison` compares two descriptions. `finding` lists the possible findings: each scores or vetoes a merge.
//! 3. `clustering` chooses the pairs to compare, and groups the records by publication.
//! 4. `decisions` holds a consortium's own verdicts on pairs of records, which overrule the comparison.
//!
//! `words` splits folded text into words, and `lexicon` says what words mean in each language.
//!
//! A wrong merge hides a book from searchers, so records stay apart where the evidence is doubtful.

mod aspects;
mod clustering;
mod comparison;
mod damage;
mod decisions;
mod description;
mod disjoint_sets;
mod fields;
mod finding;
mod hash;
mod lexicon;
#[cfg(test)]
mod tests;
mod words;

pub(crate) use aspects::medium::Medium;
pub(crate) use clustering::blocking::{MAX_BLOCK, blocking_keys};
pub(crate) use clustering::{cluster, joins};
pub(crate) use comparison::closeness::closeness;
pub(crate) use comparison::{compare, score};
pub(crate) use decisions::{
    Candidate, Decisions, DecisionsError, Lapse, LapseCause, Memory, Verdict, decision_line, is_edit,
};
pub(crate) use description::{Description, is_garbled};
pub(crate) use finding::POINTS_TO_MERGE;

/// Changes whenever the rules, the language files or folding do, so that stored clusters are rebuilt.
pub(crate) const VERSION: u32 =
    (RULES_VERSION + (crate::text::VERSION << 16)).wrapping_add(lexicon::CHECKSUM);

/// Raise this whenever a code change alters [`blocking_keys`], [`Description::fingerprint`] or a comparison's result.
const RULES_VERSION: u32 = 6;
