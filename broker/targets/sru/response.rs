//! Turns a member's SRU response into a page of records or a failure.

use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::marc::{self, MarcError};
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::cql::CqlError;
use zunion_schema::sru::{Kind, Response, SruDiagnostic};
use zunion_schema::xml::Element;

use crate::targets::target::{damaged, omitted};
use crate::targets::{Failure, FailureKind, Page};
use crate::telemetry::metrics::DamageCounters;

/// The number given to a diagnostic that is not in SRU's standard list.
const NOT_IN_THE_STANDARD: u32 = 0;

/// The diagnostic that refuses the request, whatever the hit count. A diagnostic sent together with records or Scan
/// terms is only a warning.
pub(super) fn refusal(response: &Response) -> Option<SruDiagnostic> {
    // A server may also refuse the schema once for each record.
    let mut records =
        response.records(|record| record?.err().filter(|why| why.number == SruDiagnostic::SCHEMA));
    match records.next() {
        Some(first) => first.filter(|_| records.all(|other| other.is_some())),
        None => response.diagnostics().next().filter(|_| response.terms().next().is_none()),
    }
}

/// Some servers report an empty result with a diagnostic: that the first position is out of range, that
/// the record does not exist, or a "system error" whose message says that nothing was found.
pub(super) fn means_no_hits(refusal: &SruDiagnostic, response: &Response, skip: u64) -> bool {
    const NO_HITS: [&str; 12] = [
        "record does not exist",
        "record not found",
        "records not found",
        "no record",
        "no hit",
        "no result",
        "no match",
        "nothing found",
        "nothing was found",
        "zero hits",
        "empty result",
        "result set is empty",
    ];
    let says_so = |text: &String| {
        let text = text.to_lowercase();
        // "No record schema" and "no result set" are errors.
        let is_error =
            ["schema", "syntax", "packing", "no result set"].iter().any(|word| text.contains(word));
        !is_error
            && NO_HITS.iter().any(|words| text.starts_with(words) || text.contains(&format!(" {words}")))
    };
    let is_empty = match refusal.number {
        SruDiagnostic::OUT_OF_RANGE => response.hits() == Some(0),
        SruDiagnostic::SYSTEM_ERROR | NOT_IN_THE_STANDARD => {
            [&refusal.message, &refusal.details].into_iter().any(says_so)
        }
        _ => refusal.condition() == Condition::RECORD_DELETED,
    };
    is_empty && skip == 0 && response.hits().is_none_or(|hits| hits == 0)
}

/// The failure for a refusal. An outage or an unknown CQL index is logged, so for those the server's message, which may
/// quote the query, is dropped.
pub(super) fn failure(refusal: &SruDiagnostic, secrets: &[String]) -> Failure {
    // The broker's clients cannot fix a refused version, schema or packing, and would mistake the diagnostic for a
    // fault in their own request.
    if matches!(refusal.number, SruDiagnostic::VERSION | SruDiagnostic::SCHEMA | SruDiagnostic::PACKING) {
        let cause =
            format!("{}; set what it takes in its [sru] table", SruDiagnostic::new(refusal.number, ""));
        return Failure::new(FailureKind::Protocol, cause);
    }
    let failure = Failure::from(diagnostic(refusal, secrets));
    if failure.kind.is_outage() || refusal.number == CqlError::INDEX {
        let is_a_name = refusal.details.chars().all(|c| c.is_ascii_alphanumeric() || "._".contains(c));
        let index = if refusal.number == CqlError::INDEX && is_a_name { &refusal.details } else { "" };
        return failure.with_diagnostic(diagnostic(&SruDiagnostic::new(refusal.number, index), secrets));
    }
    failure
}

fn diagnostic(reason: &SruDiagnostic, secrets: &[String]) -> Diagnostic {
    reason.condition().with(secrets.iter().fold(reason.to_string(), |text, secret| text.replace(secret, "…")))
}

/// Records numbered from 1 may mean that the server ignored `startRecord`, or that it numbers every page from 1. The
/// second is assumed only if `nextRecordPosition`, or else the hit count, shows that it skipped `skip` records.
pub(super) fn may_have_ignored_start(response: &Response, skip: u64) -> bool {
    if skip == 0 || response.first_position() != Some(1) {
        return false;
    }
    let end = skip.saturating_add(response.records(|_| ()).count() as u64);
    !response.next_position().map_or(response.hits() == Some(end), |next| next > end)
}

pub(super) fn have_same_first_record(one: &Response, other: &Response) -> bool {
    let first = |response: &Response| {
        response.records(|record| Some(marc::xml::read(record?.ok()?).ok()?.record)).next()
    };
    first(one) == first(other)
}

pub(super) fn page(
    response: &Response,
    skip: u64,
    ignored_start: bool,
    damage: &DamageCounters,
    secrets: &[String],
) -> Result<Page, Failure> {
    let records = response.records(|record| match record {
        Some(Ok(element)) => read(element, damage),
        Some(Err(reason)) => Err(diagnostic(&reason, secrets)),
        None => Err(damaged("it is empty or not well-formed", damage)),
    });
    let (mut records, hits): (Vec<_>, _) = (records.collect(), response.hits());
    if response.kind() != Some(Kind::Search) || (hits.is_none() && records.is_empty() && skip == 0) {
        let cause = "its search response has neither a count nor records";
        return Err(Failure::new(FailureKind::Protocol, cause));
    }
    if ignored_start {
        records.drain(..skip.min(records.len() as u64) as usize);
    }
    // A count of 0 is wrong if records came with it.
    Ok(Page { hits: hits.filter(|hits| *hits > 0 || records.is_empty()), records, ..Page::default() })
}

/// Adds a diagnostic for each of the `count` requested positions that the server left out. `recordPosition`
/// shows where the gaps are; without it, `nextRecordPosition` shows how many records are missing.
pub(super) fn with_gaps(
    mut page: Page,
    response: &Response,
    skip: u64,
    count: u64,
    damage: &DamageCounters,
) -> Page {
    let last = skip.saturating_add(count).min(page.hits.unwrap_or(u64::MAX));
    let delivered = page.records.len();
    let fill_to = |records: &mut Vec<_>, position: u64| {
        records.resize((position.saturating_sub(skip) as usize).max(records.len()), Err(omitted()));
    };
    let positions: Vec<u64> = response.positions().map_while(|position| position).collect();
    if positions.len() == delivered
        && positions.is_sorted_by(|earlier, later| earlier < later)
        && positions.iter().all(|position| skip < *position && *position <= last)
    {
        for (position, record) in positions.into_iter().zip(std::mem::take(&mut page.records)) {
            fill_to(&mut page.records, position - 1);
            page.records.push(record);
        }
    }
    if let Some(end) = response.next_position().map(|next| next.saturating_sub(1))
        && end <= skip.saturating_add(count)
    {
        fill_to(&mut page.records, end.min(last));
    }
    damage.unreadable.inc_by((page.records.len() - delivered) as u64);
    page
}

/// Parses a record by its content, since the stated schema may be wrong.
fn read(element: &Element, damage: &DamageCounters) -> Result<OpacRecord, Diagnostic> {
    if element.name() == "opacRecord" {
        return OpacRecord::from_xml(element)
            .map(|parsed| damage.counted(parsed))
            .map_err(|cause| damaged(cause, damage));
    }
    match marc::xml::read(element) {
        Ok(parsed) => Ok(damage.counted(parsed)),
        Err(MarcError::NotMarc(_)) => {
            Err(Condition::RECORD_NOT_IN_SYNTAX.with(format!("the member sent <{:.40}>", element.name())))
        }
        Err(cause) => Err(damaged(cause, damage)),
    }
}
