//! One publication on the page: its citation, holders and copies, and why its records were merged.

use itertools::Itertools;

use super::term_names::format_name;
use crate::config::Config;
use crate::federation::{Part, Publication, Report, Scope};
use crate::front::text::{Citation, CopyRow, availability, copy_rows, join_nonempty, printable};
use crate::matching::{self, Verdict};
use crate::search::{FacetField, facets};

/// Explaining why a publication's records were merged compares each with every other, so only this many are explained.
const MAX_EXPLAINED: usize = 40;

pub(super) struct ShownPublication {
    pub citation: Citation,
    pub availability: String,
    pub is_available: bool,
    pub rows: Vec<CopyRow>,
    /// The member that supplied the record that is shown, and that record's number there.
    pub source: String,
    pub record_count: usize,
    pub merges: Vec<Merge>,
}

/// Why `record` was merged into the publication: its comparison with `partner`, another of the publication's records.
pub(super) struct Merge {
    pub record: String,
    pub partner: String,
    pub verdict: String,
    pub evidence_for: Vec<String>,
    pub evidence_against: Vec<String>,
    /// The line for the `[matching] decisions` file that would keep the two apart, if both have a local number.
    pub decision: Option<String>,
}

impl ShownPublication {
    pub fn new(publication: &Publication, report: &Report, scope: &Scope, config: &Config) -> Self {
        let mut rows = copy_rows(&report.locations);
        for row in &mut rows {
            row.institution = config.institution_name(&row.institution).to_owned();
        }
        let mut citation = Citation::of(publication.record());
        let number = union_number(&publication.shown, scope).map(|(code, number)| format!("{code}:{number}"));
        let holders = report.holders.iter().map(|code| config.institution_name(code)).join(", ");
        let more = [
            ("Format", formats(publication)),
            ("Union number", printable(&number.unwrap_or_default())),
            ("Held by", holders),
        ];
        citation.details.extend(more.into_iter().filter(|(_, text)| !text.is_empty()));
        Self {
            citation,
            availability: availability(&rows),
            is_available: rows.iter().any(|row| row.available == Some(true)),
            rows,
            source: label(&publication.shown, scope),
            record_count: publication.parts().count(),
            merges: merges(publication, scope),
        }
    }
}

/// Nothing for an ordinary book.
fn formats(publication: &Publication) -> String {
    let mut names = Vec::new();
    facets::each_term(publication.record(), |facet, term| {
        names.extend((facet == FacetField::Format && term != "book").then(|| format_name(term)));
    });
    names.join(", ")
}

/// The two halves of `INSTITUTION:number`: the institution's code, and the record's number in that member's system.
fn union_number<'a>(part: &'a Part, scope: &'a Scope) -> Option<(&'a str, &'a str)> {
    Some((scope.institution(part.member), part.cached.local_number.as_deref()?))
}

fn label(part: &Part, scope: &Scope) -> String {
    let member = scope.members.get(part.member).map_or("", |member| &member.name);
    let number = part.cached.local_number.as_deref().or(part.cached.record.control("001"));
    printable(&join_nonempty([member, number.unwrap_or_default()], " "))
}

/// Pairs each record except the shown one with the first record that it matches. The shown record is tried first.
fn merges(publication: &Publication, scope: &Scope) -> Vec<Merge> {
    let parts: Vec<&Part> = publication.parts().take(MAX_EXPLAINED).collect();
    let mut merges = Vec::new();
    for (at, part) in parts.iter().enumerate().skip(1) {
        let compare = |other: &Part| matching::compare(part.candidate(scope), other.candidate(scope));
        let found =
            parts.iter().enumerate().find(|(other_at, other)| *other_at != at && compare(other).merges());
        let partner = found.map_or(&publication.shown, |(_, other)| other);
        let comparison = compare(partner);
        let numbers = union_number(part, scope).zip(union_number(partner, scope)).filter(|(a, b)| a != b);
        merges.push(Merge {
            record: label(part, scope),
            partner: label(partner, scope),
            verdict: comparison.to_string(),
            evidence_for: comparison.evidence_for().map(|item| printable(&item.to_string())).collect(),
            evidence_against: comparison
                .evidence_against()
                .map(|item| printable(&item.to_string()))
                .collect(),
            decision: numbers.map(|(a, b)| matching::decision_line(a, b, Verdict::Different)),
        });
    }
    merges
}
