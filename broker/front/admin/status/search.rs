//! Runs the page's search as a client's request, and gathers one page of its results.

use std::ops::Range;

use zunion_schema::diagnostic::Diagnostic;

use super::facets::{self, FacetList, TermLink};
use super::form::Form;
use super::hit::ShownPublication;
use crate::federation::{Client, Depth, Detail, Precision, ResultSet};
use crate::front::broker::Broker;
use crate::front::request::Request;
use crate::front::text::{counted, printable};
use crate::telemetry::metrics::{Protocol, Service};
use crate::translation::from_text;

const PAGE_SIZE: u64 = 10;
/// How many pages are linked on each side of the current one.
const NEARBY_PAGES: u64 = 2;

pub(super) struct Results {
    pub summary: String,
    /// Whether some hits have not been checked for duplicates yet, so that the count may be too high.
    pub has_unmerged: bool,
    /// The name of each member that did not answer, and the reason.
    pub absences: Vec<(String, String)>,
    pub filters: Vec<TermLink>,
    pub facets: Vec<FacetList>,
    pub first: u64,
    /// A publication, or why it cannot be shown.
    pub hits: Vec<Result<ShownPublication, String>>,
    pub previous: Option<String>,
    pub next: Option<String>,
    /// Page numbers with their links. The current page has no link.
    pub pages: Vec<(u64, Option<String>)>,
}

pub(super) async fn run(broker: &Broker, client: &Client, form: &Form) -> Result<Results, Diagnostic> {
    let mut request = Request::begin(broker, Protocol::StatusPage, Service::Search);
    request.note_query(&form.query);
    let outcome = search(&mut request, client, form).await;
    request.finish(client, outcome.as_ref().err());
    outcome
}

async fn search(request: &mut Request, client: &Client, form: &Form) -> Result<Results, Diagnostic> {
    let (federation, scope) = (request.federation.clone(), request.resolve(&[&form.database], client)?);
    let limits = form.filters.iter().map(|(field, term)| {
        zunion_schema::query::Term::new(term).with(zunion_schema::query::AttributeType::USE, field.limit())
    });
    let query = limits.fold(from_text(&form.query)?, |query, limit| {
        query.combine(zunion_schema::query::Operator::And, limit.into())
    });
    let set = federation.search(&scope, query, &request.context).await?;
    let (_, positions) = page_of(&set, form.page);
    let set = federation.recount(set, positions, &request.context).await;
    let has_unmerged = !set.has_no_duplicates();
    request.note_result(&set);

    let (page, positions) = page_of(&set, form.page);
    let context = request.context.within(scope.settings.deadline);
    let entries = federation.entries(&set, positions.clone(), Depth::All, &context).await;
    let publications: Vec<_> = entries.iter().flatten().cloned().collect();
    request.records = Some(publications.len());
    let (reports, facets) = tokio::join!(
        federation.reports(&set, &publications, Some(Detail::Circulation), &context),
        facets::lists(&federation, &set, form, &context),
    );
    let mut reports = reports?.into_iter();
    let hits = entries.into_iter().map(|entry| {
        let publication = entry.map_err(|reason| printable(&reason.to_string()))?;
        Ok(ShownPublication::new(
            &publication,
            &reports.next().unwrap_or_default(),
            &set.scope,
            &federation.config,
        ))
    });
    let last = last_page(&set);
    let nearby =
        (page.saturating_sub(NEARBY_PAGES).max(1)..=last.min(page + NEARBY_PAGES)).filter(|_| last > 1);
    let absences =
        set.absences.iter().map(|absence| (absence.member.name.clone(), printable(&absence.to_string())));
    Ok(Results {
        summary: summary(&set, &positions),
        has_unmerged,
        absences: absences.collect(),
        filters: form.filters.iter().map(|filter| TermLink::new(filter, form, &federation.config)).collect(),
        facets: facets?,
        first: positions.start + 1,
        hits: hits.collect(),
        previous: (page > 1).then(|| form.link_to_page(page - 1)),
        next: (page < last).then(|| form.link_to_page(page + 1)),
        pages: nearby.map(|number| (number, (number != page).then(|| form.link_to_page(number)))).collect(),
    })
}

fn last_page(set: &ResultSet) -> u64 {
    set.count().div_ceil(PAGE_SIZE).max(1)
}

/// The number of the existing page that is nearest to `wanted`, and the result set positions on that page.
fn page_of(set: &ResultSet, wanted: u64) -> (u64, Range<u64>) {
    let page = wanted.clamp(1, last_page(set));
    (page, (page - 1) * PAGE_SIZE..set.count().min(page * PAGE_SIZE))
}

fn summary(set: &ResultSet, positions: &Range<u64>) -> String {
    let bound = match set.precision() {
        Precision::Maximum => "At most ",
        Precision::Estimate => "About ",
        Precision::Minimum if set.has_unexamined() => "At least ",
        // The page has a separate notice for members that did not answer, so the count needs no qualifier.
        Precision::Minimum | Precision::Exact => "",
    };
    let count = counted(set.count(), "publication");
    match last_page(set) {
        1 => format!("{bound}{count}"),
        _ => format!("{bound}{count}, showing {} to {}", positions.start + 1, positions.end),
    }
}
