//! Runs one search, requesting records with their holdings and falling back to plain MARC.

use std::path::Path;
use std::time::{Duration, SystemTime};

use zunion_schema::apdu::Subsearch;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::oid::{self, Oid};
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::Query;

use crate::catalogue::RecordList;
use crate::cli::client::{Origin, is_fatal, open_sru, with_timeout};
use crate::config::{Endpoint, Syntax, Target};
use crate::harvest::HarvestError;
use crate::harvest::export::Export;
use crate::record::MemberRecord;
use crate::targets::{Failure, FailureKind, SruOrigin};
use crate::translation::{as_number, normalise, translate};

/// Records per request: few enough for any server's message size and speed.
const BATCH_SIZE: u64 = 20;

type Entries = Vec<Result<OpacRecord, Diagnostic>>;

pub(super) struct SearchRequest {
    pub query: Query,
    /// The text that was typed. `None` for PQF, which a Z39.50 server gets without translation.
    pub typed: Option<String>,
    pub start: u64,
    pub count: u64,
    pub with_holdings: bool,
    pub timeout: Duration,
}

#[derive(Default)]
pub(super) struct Results {
    pub hits: u64,
    pub records: Entries,
    pub subsearches: Vec<Subsearch>,
    /// Another spelling that finds more. Only a zunion broker or a file offers one.
    pub spelling: Option<String>,
    /// If the target is a MARC file, when that file was last modified.
    pub as_of: Option<SystemTime>,
    /// Why some of the records wanted are missing.
    pub incomplete: Option<Failure>,
}

pub(super) async fn fetch(target: &Target, request: &SearchRequest) -> Result<Results, Failure> {
    let typed = request.typed.as_deref();
    // Only a broker knows the institutions' codes, so it reads the typed text again.
    let query =
        typed.and_then(|text| as_number(text, std::iter::empty())).unwrap_or_else(|| request.query.clone());
    let translated = || translate(&normalise(query.clone())?, &target.profile.query);
    match &target.endpoint {
        Endpoint::Z3950 { .. } => {
            let query = if typed.is_none() { query.clone() } else { translated()? };
            let mut origin = Origin::open(target, request.timeout).await?;
            origin.typed.clone_from(&request.typed);
            let results = by_z3950(&mut origin, &query, target, request).await;
            origin.close().await;
            results
        }
        Endpoint::Sru(url) => {
            let query = translated()?;
            if request.with_holdings {
                let mut in_opac = target.clone();
                in_opac.profile.sru.schema = "opac".into();
                match by_sru(&open_sru(url, &in_opac)?.with_typed(typed), &query, request).await {
                    Ok(results)
                        if results.incomplete.is_none() && results.records.iter().all(has_bibliographic) =>
                    {
                        return Ok(results);
                    }
                    Err(failure) if is_fatal(&failure) => return Err(failure),
                    _ => {}
                }
            }
            by_sru(&open_sru(url, target)?.with_typed(typed), &query, request).await
        }
        Endpoint::File(path) => in_file(path, &query, target, request),
    }
}

fn in_file(path: &Path, query: &Query, target: &Target, request: &SearchRequest) -> Result<Results, Failure> {
    let unreadable = |cause: HarvestError| Failure::new(FailureKind::Connection, cause);
    let export = Export::read(path, None, &target.profile, usize::MAX).map_err(unreadable)?;
    let list = RecordList::new(export.records).map_err(|error| unreadable(error.into()))?;
    let found = list.search_ranked(query)?;
    let shown = |record: &OpacRecord| Some(MemberRecord::read(record.clone(), &target.profile).ok()??.record);
    let (hits, wanted) =
        (found.len() as u64, found.iter().skip(request.start as usize - 1).take(request.count as usize));
    Ok(Results {
        hits,
        records: wanted.filter_map(|hit| list.get(*hit)).cloned().map(Ok).collect(),
        spelling: request.typed.as_ref().map_or(Ok(None), |text| list.spelling(text, hits, shown))?,
        as_of: Some(export.modified),
        ..Results::default()
    })
}

fn no_records() -> Failure {
    Failure::new(FailureKind::Protocol, "the server sent none")
}

async fn by_sru(origin: &SruOrigin, query: &Query, request: &SearchRequest) -> Result<Results, Failure> {
    let page_after = async |done: u64| {
        let count = BATCH_SIZE.min(request.count - done);
        let (mut page, absences, spelling) =
            with_timeout(request.timeout, origin.search(query, request.start - 1 + done, count)).await?;
        page.records.truncate(count as usize);
        Ok::<_, Failure>((page, absences, spelling))
    };
    let (page, subsearches, spelling) = page_after(0).await?;
    let hits = page.hits.unwrap_or(request.start - 1 + page.records.len() as u64);
    let mut results = Results { hits, records: page.records, subsearches, spelling, ..Results::default() };
    let wanted = request.count.min(hits.saturating_sub(request.start - 1));
    while (results.records.len() as u64) < wanted && results.incomplete.is_none() {
        match page_after(results.records.len() as u64).await {
            Ok((page, ..)) if !page.records.is_empty() => results.records.extend(page.records),
            outcome => results.incomplete = Some(outcome.err().unwrap_or_else(no_records)),
        }
    }
    Ok(results)
}

fn has_bibliographic(entry: &Result<OpacRecord, Diagnostic>) -> bool {
    entry.as_ref().is_ok_and(|record| record.bibliographic.is_some())
}

async fn by_z3950(
    origin: &mut Origin,
    query: &Query,
    target: &Target,
    request: &SearchRequest,
) -> Result<Results, Failure> {
    let found = origin.search(query, None).await?;
    let marc = if target.profile.syntax == Syntax::Unimarc { oid::UNIMARC } else { oid::USMARC };
    let mut in_opac = request.with_holdings;
    let mut results =
        Results { subsearches: found.subsearches, spelling: found.spelling, ..Results::default() };
    let end = (request.start + request.count).min(found.hits.map_or(u64::MAX, |hits| hits.saturating_add(1)));
    let has_count = found.hits.is_some();
    let mut next = request.start;
    while next < end {
        // If the server gave no hit count, fetch one record at a time until it refuses a position.
        let count = if has_count { BATCH_SIZE.min(end - next) } else { 1 };
        match batch(origin, next, count, marc, &mut in_opac).await {
            Ok(records) if !records.is_empty() => {
                next += records.len() as u64;
                results.records.extend(records);
            }
            Ok(_) if !has_count => break,
            Err(failure) if !has_count && failure.diagnostic.condition == Condition::OUT_OF_RANGE => break,
            outcome => {
                results.incomplete = Some(outcome.err().unwrap_or_else(no_records));
                break;
            }
        }
    }
    results.hits = found.hits.unwrap_or(if results.records.is_empty() { 0 } else { next - 1 });
    Ok(results)
}

/// Records that are refused or incomplete as OPAC are requested again as MARC. If no OPAC record
/// comes, `in_opac` is cleared for the batches that follow.
async fn batch(
    origin: &mut Origin,
    start: u64,
    count: u64,
    marc: &Oid,
    in_opac: &mut bool,
) -> Result<Entries, Failure> {
    let mut present = async |syntax| {
        let records = origin.present(start, count, syntax).await?;
        Ok::<Entries, Failure>(records.iter().map(|record| origin.read(record)).collect())
    };
    let mut records = Vec::new();
    if *in_opac {
        match present(oid::OPAC).await {
            Err(failure) if is_fatal(&failure) => return Err(failure),
            outcome => records = outcome.unwrap_or_default(),
        }
        *in_opac = records.iter().any(Result::is_ok);
    }
    if !*in_opac {
        return present(marc).await;
    }
    if !records.iter().all(has_bibliographic) {
        for (record, in_marc) in records.iter_mut().zip(present(marc).await?) {
            match (&mut *record, in_marc) {
                (Ok(record), Ok(in_marc)) => {
                    record.bibliographic = record.bibliographic.take().or(in_marc.bibliographic);
                }
                (Ok(_), Err(_)) => {}
                (Err(_), in_marc) => *record = in_marc,
            }
        }
    }
    Ok(records)
}
