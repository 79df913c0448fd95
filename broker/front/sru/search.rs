//! The SRU searchRetrieve operation. No result set is kept, so each page repeats the search, from the cache.

use std::ops::Range;
use std::sync::Arc;

use zunion_schema::diagnostic::Condition;
use zunion_schema::query::{Node, Query, pqf};
use zunion_schema::sru::{ResponseWriter, SearchRequest, SruDiagnostic};
use zunion_schema::xml::Writer;

use super::EXTENSION;
use crate::federation::{Client, Precision, ResultSet, Scope};
use crate::front::facets::{self, RequestedFacet};
use crate::front::records::{Batches, ElementSet, Format, Syntax};
use crate::front::request::Request;
use crate::search::SortKey;
use crate::translation::{self, SortBy};

pub(super) const DEFAULT_SCHEMA: &str = "marcxml";
pub(super) const DEFAULT_RECORDS: u64 = 10;
pub(super) const MAX_RECORDS: u64 = 1000;
/// No record is added to a response once its records total this many bytes.
const MAX_RESPONSE_SIZE: usize = 8 << 20;

pub(super) async fn perform(
    search: &SearchRequest,
    facets: Vec<RequestedFacet>,
    scope: &Arc<Scope>,
    client: &Client,
    request: &mut Request,
    response: &mut ResponseWriter,
) -> Result<(), SruDiagnostic> {
    let schema = search.schema.as_deref().unwrap_or(DEFAULT_SCHEMA);
    let format = Format::new(Some(Syntax::Xml), Some(schema))?;
    let (mut query, order) = read(search)?;
    if let Some(text) = &search.typed {
        query = Box::pin(request.federation.read_typed(scope, text, &request.context)).await?;
    }
    request.note_query(&query);
    let mut set = request.federation.search(scope, query, &request.context).await?;
    if !order.is_empty() {
        set = request.federation.sort(&set, &order, 0, &request.context).await?;
    }
    let (first, wanted) = (search.start.saturating_sub(1), search.maximum.unwrap_or(DEFAULT_RECORDS));
    let end = first.saturating_add(wanted.min(MAX_RECORDS));
    let set = request.federation.recount(set, first..end, &request.context).await;
    request.note_result(&set);
    response.hits(set.count());

    let positions = first..end.min(set.count());
    let schema_uri = ElementSet::named(schema).and_then(schema_uri).unwrap_or(schema);
    let next = deliver(&set, positions, schema_uri, &format, client, request, response).await;
    request.records = Some((next - first) as usize);
    if next < set.count() {
        response.next_position(next + 1);
    }
    if first > 0 && first >= set.count() && wanted > 0 {
        response.diagnostic(&SruDiagnostic::new(SruDiagnostic::OUT_OF_RANGE, search.start));
    }
    if set.is_partial() {
        response.extra(&absences(&set));
    }
    if let Some(text) = &search.typed
        && let Some(spelling) =
            Box::pin(request.federation.spelling(scope, text, set.count(), &request.context)).await
    {
        let mut xml = Writer::new();
        xml.leaf("spelling", &[("xmlns", EXTENSION)], &spelling);
        response.extra(&xml.finish());
    }
    if set.precision() != Precision::Exact {
        // Versions before 2.0 have no standard element for the count's precision.
        let mut xml = Writer::new();
        xml.leaf("countPrecision", &[("xmlns", EXTENSION)], precision(&set));
        response.extra(&xml.finish());
    }
    response.named_precision(precision(&set));
    let facets = facets::count(facets, &set, request).await.unwrap_or_else(|reason| {
        response.diagnostic(&reason.into());
        Vec::new()
    });
    response.facets(facets.iter().map(|facet| (facet.name.as_str(), facet.terms.as_slice())));
    Ok(())
}

/// From the vocabulary of SRU 2.0's `resultCountPrecision`.
fn precision(set: &ResultSet) -> &'static str {
    match set.precision() {
        Precision::Exact => "exact",
        Precision::Maximum => "maximum",
        Precision::Minimum => "minimum",
        Precision::Estimate => "estimate",
    }
}

pub(super) fn schema_uri(set: &ElementSet) -> Option<&'static str> {
    set.names.iter().copied().find(|name| name.contains(':'))
}

fn read(search: &SearchRequest) -> Result<(Query, Vec<SortKey>), SruDiagnostic> {
    let (query, mut order) = match search.is_pqf {
        true => (pqf::parse(&search.query)?, Vec::new()),
        false => translation::from_cql(&search.query)?,
    };
    if query.postfix().iter().any(|node| matches!(node, Node::ResultSet(_))) {
        return Err(Condition::RESULT_SET_AS_TERM.with("").into());
    }
    if order.is_empty() {
        for (index, descending) in search.sort_keys.iter().cloned() {
            order.push(SortBy { index, use_attribute: None, descending });
        }
    }
    Ok((query, order.iter().map(SortKey::of).collect::<Result<_, _>>()?))
}

/// Writes the records at `positions`, from 0, until the deadline passes or the response is full. Returns the
/// position after the last one written.
async fn deliver(
    set: &ResultSet,
    positions: Range<u64>,
    schema: &str,
    format: &Format,
    client: &Client,
    request: &Request,
    response: &mut ResponseWriter,
) -> u64 {
    let batches = Batches { set, request };
    let (mut next, mut size) = (positions.start, 0);
    for batch in Batches::split(positions.clone()) {
        let Some(entries) = batches.entries(batch, format, next == positions.start).await else { break };
        let records = batches.prepare(&entries, format, client).await;
        // A lending system gives up at any diagnostic, so it gets one only if there is no record to lose.
        let omits_surrogates =
            !set.scope.settings.holder_fields.is_empty() && (size > 0 || records.iter().any(Result::is_ok));
        for prepared in records {
            next += 1;
            match prepared {
                Ok(prepared) => {
                    let mut record = Writer::new();
                    prepared.write_xml(format, &mut record);
                    let record = record.finish();
                    size += record.len();
                    response.record(schema, &record, Some(next));
                    prepared.holder_counters().count_shown();
                }
                Err(_) if omits_surrogates => {}
                Err(reason) => response.surrogate(&reason.into(), next),
            }
            if size >= MAX_RESPONSE_SIZE {
                return next;
            }
        }
    }
    next
}

/// Names the members that did not answer, for `extraResponseData`. Some clients take any diagnostic as a failure.
fn absences(set: &ResultSet) -> String {
    let mut xml = Writer::new();
    xml.open("partial", &[("xmlns", EXTENSION)]);
    for absence in &set.absences {
        let status = if absence.stale_hits.is_some() { "stale" } else { "missing" };
        xml.leaf("member", &[("name", &absence.member.name), ("status", status)], &absence.to_string());
    }
    xml.finish()
}
