//! Runs the page's search as a client's request, and gathers one page of its results.

use zunion_schema::diagnostic::Diagnostic;

use super::facets::{self, FacetList, TermLink};
use super::form::{Form, ORDERS};
use super::hit::ShownPublication;
use super::pages::{self, Pages};
use super::plain_words::{explain, explain_failure};
use crate::federation::{Absence, Client, Depth, Detail};
use crate::front::broker::Broker;
use crate::front::request::Request;
use crate::telemetry::metrics::{Protocol, Service};

pub(super) struct Results {
    /// Whether some hits have not been merged yet, and whether some never will be.
    pub has_unmerged: bool,
    pub has_unexamined: bool,
    /// The name of each member that did not answer, and the reason.
    pub absences: Vec<(String, String)>,
    /// Another spelling that finds more, and the link to its search.
    pub spelling: Option<(String, String)>,
    pub filters: Vec<TermLink>,
    pub facets: Vec<FacetList>,
    /// Each order with its link. The current order has no link.
    pub orders: Vec<(&'static str, Option<String>)>,
    /// Why the results are not in the order that was asked for.
    pub unsorted: Option<String>,
    /// A publication, or why it cannot be shown.
    pub hits: Vec<Result<ShownPublication, String>>,
    pub pages: Pages,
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
    let query = federation.read_typed(&scope, &form.query, &request.context).await?;
    let mut set = federation.search(&scope, form.limited(query), &request.context).await?;
    let (mut order, mut unsorted) = (None, None);
    if let Some(wanted) = form.order {
        match federation.sort(&set, &[wanted.key()], 0, &request.context).await {
            Ok(sorted) => (set, order) = (sorted, Some(wanted)),
            Err(reason) => unsorted = Some(explain(&reason)),
        }
    }
    let needed = pages::needed(&set, form);
    let set = federation.recount(set, needed, &request.context).await;
    request.note_result(&set);

    let (pages, context) = (Pages::new(&set, form), request.context.within(scope.settings.deadline));
    let entries = federation.entries(&set, pages.positions.clone(), Depth::All, &context).await;
    let publications: Vec<_> = entries.iter().flatten().cloned().collect();
    request.records = Some(publications.len());
    let reports = federation.reports(&set, &publications, Some(Detail::Circulation), &context).await?;
    let facets = facets::lists(&federation, &set, (&publications, &reports), form, &context).await?;
    let mut reports = reports.into_iter();
    let hits = entries.into_iter().map(|entry| {
        let publication = entry.map_err(|reason| explain(&reason))?;
        let report = reports.next().unwrap_or_default();
        Ok(ShownPublication::new(&publication, &report, &set.scope, &federation.config))
    });
    let orders = [None].into_iter().chain(ORDERS.map(Some)).filter(|_| set.count() > 1).map(|other| {
        let link = (other != order).then(|| Form { order: other, ..form.clone() }.link_to_page(1));
        (other.map_or("Relevance", |it| it.label), link)
    });
    let absence = |it: &Absence| {
        (it.member.name.clone(), format!("{}: {}", it.outcome(), explain_failure(&it.failure)))
    };
    // A narrowed list is short for another reason.
    let spelling = match form.filters.is_empty() {
        true => federation.spelling(&scope, &form.query, set.count(), &context).await,
        false => None,
    };
    Ok(Results {
        spelling: spelling.map(|query| (query.clone(), Form { query, ..form.clone() }.link_to_page(1))),
        has_unmerged: !set.has_no_duplicates(),
        has_unexamined: set.has_unexamined(),
        absences: set.absences.iter().map(absence).collect(),
        filters: form.filters.iter().map(|filter| TermLink::new(filter, form, &federation.config)).collect(),
        facets,
        orders: orders.collect(),
        unsorted,
        hits: hits.collect(),
        pages,
    })
}
