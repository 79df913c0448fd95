//! The report `merges`: near misses and doubtful merges, as lines for the decisions file.

use std::cmp::Reverse;

use itertools::Itertools;

use super::decided::DecidedRecords;
use super::doubtful_merges;
use super::near_misses::{self, ScoredPair};
use super::pace::{RECORDS_PER_JOB, ReportError};
use super::sources::Sources;
use super::table::{Row, Table, union_number};
use crate::catalogue::{CatalogueError, Publications};
use crate::front::text::Citation;
use crate::matching::{self, Description, POINTS_TO_MERGE};

const HEADINGS: &[&str] =
    &["a", "b", "decision", "title_a", "title_b", "verdict", "evidence_for", "evidence_against"];

/// A merge with just enough points is wrong about as often as a near miss of this closeness is a duplicate.
const BAREST_MERGE_AS_CLOSENESS: i32 = 4;

pub(super) fn table(
    sources: &Sources,
    publications: &Publications,
    only: Option<u16>,
) -> Result<Table, ReportError> {
    let is_wanted = |publication| only.is_none_or(|it| publications.holders(publication).contains(&it));
    let (is_wanted, decided) =
        (publications.all().map(is_wanted).collect_vec(), DecidedRecords::read(sources, publications)?);
    let mut pairs = near_misses::find(sources, publications, &is_wanted)?;
    pairs.retain(|pair| {
        let [a, b] = pair.publications(publications);
        decided.between_publications(a, b).is_none()
    });
    pairs.extend(doubtful_merges::find(sources, publications, &is_wanted, &decided)?);

    let is_merged = |pair: &ScoredPair| pair.publications(publications).iter().all_equal();
    let likelihood = |pair: &ScoredPair| match is_merged(pair) {
        true => BAREST_MERGE_AS_CLOSENESS + POINTS_TO_MERGE - pair.closeness,
        false => pair.closeness,
    };
    let (institutions, codes) = (sources.institutions(), sources.config.institutions.keys().collect_vec());
    let read = |pairs: &[ScoredPair]| sources.read(publications, pairs.iter().flat_map(|pair| pair.records));
    let mut rows =
        sources.pace.map("writing the evidence", &pairs, RECORDS_PER_JOB / 2, read, |pairs, stored| {
            let mut rows = Vec::new();
            for pair in pairs {
                let side = |at: u32| {
                    let (record, number) = stored[&at].bibliographic()?;
                    let number = union_number(
                        institutions[usize::from(publications.record(at).member)],
                        number.as_deref(),
                    );
                    Ok::<_, CatalogueError>((
                        number,
                        as_note(Citation::of(&record).title, &codes),
                        Description::of(&record),
                    ))
                };
                let mut sides = [side(pair.records[0])?, side(pair.records[1])?];
                sides.sort_by(|a, b| a.0.cmp(&b.0));
                let [(a, title_a, first), (b, title_b, second)] = &sides;
                // No decision can name these. The report `records` has them.
                if a.is_empty() || a == b {
                    continue;
                }
                let comparison = matching::compare(first, second);
                let verdict = match (comparison.merges(), is_merged(pair)) {
                    (true, false) => "enough points, but other records keep them apart".into(),
                    (false, true) => "too few points, but other records link them".into(),
                    _ => comparison.to_string(),
                };
                let row = Row::new([
                    a,
                    b,
                    if is_merged(pair) { "different" } else { "same" },
                    title_a,
                    title_b,
                    &verdict,
                    &comparison.evidence_for().join("; "),
                    &comparison.evidence_against().join("; "),
                ]);
                rows.push(((Reverse(likelihood(pair)), is_merged(pair), pair.records), row));
            }
            Ok(rows)
        })?;
    rows.sort_unstable_by_key(|(rank, _)| *rank);
    Ok(Table { headings: HEADINGS, rows: rows.into_iter().map(|(_, row)| row).collect() })
}

/// The decisions file would read a title such as "MIT : a history" as a third union number.
fn as_note(title: String, institutions: &[&String]) -> String {
    let is_code = |text: &str| {
        let text = text.trim_matches(|c: char| c.is_whitespace() || "\"'“”".contains(c));
        institutions.iter().any(|code| code.eq_ignore_ascii_case(text))
    };
    if title.match_indices(':').any(|(at, _)| is_code(&title[..at])) {
        title.replace(':', "–")
    } else {
        title
    }
}
