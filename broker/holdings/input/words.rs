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

/// A meaning, with the text that the `*` of its pattern matched, if the pattern has a `*`.
pub(super) type Match<'t> = (Meaning, Option<&'t str>);

/// Looks in a profile's table, and then in [`COMMON`].
pub(super) fn find<'t>(text: &'t str, words: &Words) -> Option<Match<'t>> {
    listed(text, words).or_else(|| common(text))
}

pub(super) fn meaning(text: &str, words: &Words) -> Option<Meaning> {
    find(text, words).map(|(meaning, _)| meaning)
}

pub(super) fn common(text: &str) -> Option<Match<'_>> {
    best(text, COMMON.iter().flat_map(|(meaning, words)| words.iter().map(|words| (*words, *meaning))))
}

/// Looks only in a profile's table.
pub(super) fn listed<'t>(text: &'t str, words: &Words) -> Option<Match<'t>> {
    best(text, words.iter().map(|(pattern, meaning)| (pattern.as_str(), *meaning)))
}

/// An exact word beats a pattern with `*`, and then the longest wins. In a tie, the meaning "available" loses.
fn best<'t, 'p>(text: &'t str, patterns: impl Iterator<Item = (&'p str, Meaning)>) -> Option<Match<'t>> {
    let matches = patterns.filter_map(|(pattern, meaning)| {
        // The patterns are short, and `split_once` is slow to begin.
        let wildcard = match pattern.bytes().position(|byte| byte == b'*') {
            Some(at) => Some(between(text, pattern.get(..at)?, pattern.get(at + 1..)?)?),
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

/// Whether two texts are equal, ignoring case and treating hyphens and underscores as blanks.
pub(super) fn same(one: &str, other: &str) -> bool {
    fn folded(text: &str) -> impl Iterator<Item = char> {
        text.chars().flat_map(char::to_lowercase).map(|c| if matches!(c, '-' | '_') { ' ' } else { c })
    }
    let folded_ascii = |byte: u8| if matches!(byte, b'-' | b'_') { b' ' } else { byte.to_ascii_lowercase() };
    one.len() == other.len()
        && (one.bytes().map(folded_ascii).eq(other.bytes().map(folded_ascii))
            || !(one.is_ascii() && other.is_ascii()) && folded(one).eq(folded(other)))
}
