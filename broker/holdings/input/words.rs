//! Looks up a library's words for a status, in its profile and in a built-in list.

use zunion_schema::holdings::CircStatus::*;

use crate::holdings::rules::Meaning::{self, LibraryUse, Status};
use crate::holdings::rules::Words;

/// Words that mean the same in every system, and the words that zunion itself writes.
const COMMON: &[(Meaning, &[&str])] = &[
    (
        Status(Available),
        &["available", "available on shelves", "on shelf", "checked in", "check shelf", "check shelves"],
    ),
    (Status(Undefined), &["status unknown", "unknown"]),
    (Status(OnOrder), &["on order", "ordered"]),
    (Status(NotAvailable), &["not available", "unavailable"]),
    (Status(OnLoan), &["on loan", "checked out", "checkedout", "charged", "out", "due *", "overdue"]),
    (Status(OnLoanUntilRecall), &["on loan, not yet recallable"]),
    (Status(InProcess), &["in process", "in processing", "processing", "cataloging", "in cataloging"]),
    (Status(Recalled), &["recalled"]),
    (
        Status(OnHoldShelf),
        &[
            "waiting on the hold shelf",
            "on hold",
            "on hold shelf",
            "on holds shelf",
            "on holdshelf",
            "awaiting pickup",
        ],
    ),
    (Status(Reshelving), &["waiting to be reshelved", "reshelving", "shelving", "recently returned"]),
    (Status(InTransit), &["in transit"]),
    (Status(ClaimedReturned), &["claimed returned or never borrowed", "claimed returned", "claims returned"]),
    (Status(Lost), &["lost", "lost and paid"]),
    (Status(Missing), &["missing"]),
    (Status(Supplied), &["supplied, return not required"]),
    (Status(InBinding), &["in binding", "bindery", "at bindery"]),
    (Status(InRepair), &["in repair", "repair", "mending", "damaged"]),
    (Status(PendingTransfer), &["pending transfer"]),
    (Status(MissingOverdue), &["missing, overdue", "long overdue"]),
    (Status(Withdrawn), &["withdrawn"]),
    (Status(Weeded), &["weeded", "discard", "discarded"]),
    (
        LibraryUse,
        &[
            "library use only",
            "lib use only",
            "in-library use only",
            "room use only",
            "not for loan",
            "not loanable",
            "non-circulating",
            "noncirculating",
            "does not circulate",
            "reference only",
            "exclu du prêt",
            "consultation sur place",
            "solo consultazione",
            "escluso dal prestito",
        ],
    ),
];

/// A meaning, with the text that its pattern's `*` stood for.
pub(super) type Match<'t> = (Meaning, Option<&'t str>);

/// Looks in a profile's table, and then among the common words.
pub(super) fn find<'t>(text: &'t str, words: &Words) -> Option<Match<'t>> {
    listed(text, words).or_else(|| common(text))
}

pub(super) fn meaning(text: &str, words: &Words) -> Option<Meaning> {
    find(text, words).map(|(meaning, _)| meaning)
}

/// Looks among the common words alone.
pub(super) fn common(text: &str) -> Option<Match<'_>> {
    best(text, COMMON.iter().flat_map(|(meaning, words)| words.iter().map(|words| (*words, *meaning))))
}

/// Looks in a profile's table alone.
pub(super) fn listed<'t>(text: &'t str, words: &Words) -> Option<Match<'t>> {
    best(text, words.iter().map(|(pattern, meaning)| (pattern.as_str(), *meaning)))
}

/// The longest pattern wins, and of two spellings of one word the one that is not "available".
fn best<'t, 'p>(text: &'t str, patterns: impl Iterator<Item = (&'p str, Meaning)>) -> Option<Match<'t>> {
    let matches = patterns.filter_map(|(pattern, meaning)| {
        let wildcard = match pattern.split_once('*') {
            Some((before, after)) => Some(between(text, before, after)?),
            None if same(text, pattern) => None,
            None => return None,
        };
        Some(((wildcard.is_none(), pattern.len(), meaning != Status(Available)), (meaning, wildcard)))
    });
    matches.max_by_key(|(rank, _)| *rank).map(|(_, found)| found)
}

fn between<'t>(text: &'t str, before: &str, after: &str) -> Option<&'t str> {
    let (head, rest) = text.split_at_checked(before.len())?;
    let (middle, tail) = rest.split_at_checked(rest.len().checked_sub(after.len())?)?;
    (same(head, before) && same(tail, after)).then_some(middle)
}

/// Whether two texts differ only in case, and in hyphen, underscore or blank.
pub(super) fn same(one: &str, other: &str) -> bool {
    fn folded(text: &str) -> impl Iterator<Item = char> {
        text.chars().flat_map(char::to_lowercase).map(|c| if matches!(c, '-' | '_') { ' ' } else { c })
    }
    one.len() == other.len() && (one == other || folded(one).eq(folded(other)))
}
