//! The facets beside the results, as links that narrow the search or widen it again.

use std::sync::Arc;

use zunion_schema::diagnostic::Diagnostic;

use super::form::{Filter, Form};
use super::term_names::{format_name, language_name, years_name};
use crate::config::Config;
use crate::federation::{FacetRequest, Federation, Publication, Report, ResultSet};
use crate::front::text::printable;
use crate::search::{FacetCode, FacetField};
use crate::targets::Context;

/// How many terms a facet lists at first, and after each request for more.
const LENGTHS: [usize; 4] = [6, 30, 200, 1000];
/// Staff look for their own library even if it holds few of the hits.
const MIN_INSTITUTIONS: usize = 100;

pub(super) struct FacetList {
    pub name: &'static str,
    pub heading: &'static str,
    /// Each term with its number of publications.
    pub terms: Vec<(TermLink, u64)>,
    /// Links to the same page with a longer list, and with the shortest.
    pub more: Option<String>,
    pub fewer: Option<String>,
    pub range: Option<YearRange>,
}

/// The form that limits the search to a range of years.
pub(super) struct YearRange {
    pub hidden: Vec<(&'static str, String)>,
    pub from: String,
    pub to: String,
}

pub(super) struct TermLink {
    pub heading: &'static str,
    pub text: String,
    /// A URL that adds this term as a filter, or removes the filter if it is already applied.
    pub link: String,
}

impl TermLink {
    pub fn new(filter: &Filter, form: &Form, config: &Config) -> Self {
        let (field, term) = filter;
        let text = match field {
            FacetField::Institution => printable(config.institution_name(term)),
            FacetField::Author | FacetField::Subject => printable(term),
            FacetField::Date => printable(&years_name(term)),
            FacetField::Language => printable(language_name(term)),
            FacetField::Format => printable(&format_name(term)),
        };
        Self { heading: heading(*field), text, link: form.link_toggling(filter) }
    }
}

fn heading(field: FacetField) -> &'static str {
    match field {
        FacetField::Institution => "Library",
        FacetField::Author => "Author",
        FacetField::Subject => "Subject",
        FacetField::Date => "Year",
        FacetField::Language => "Language",
        FacetField::Format => "Format",
    }
}

/// The facets of `set`, without the terms that are already applied as filters. The holders of the `shown` publications
/// are all counted, also those that only a look-up found.
pub(super) async fn lists(
    federation: &Federation,
    set: &ResultSet,
    shown: (&[Arc<Publication>], &[Report]),
    form: &Form,
    context: &Context,
) -> Result<Vec<FacetList>, Diagnostic> {
    // One more than is listed tells whether there are more.
    let requests = FacetField::ALL
        .map(|field| FacetRequest { field, limit: length(field, form) + form.filters.len() + 1 });
    let holders = shown.0.iter().zip(shown.1).map(|(publication, report)| (&**publication, &*report.holders));
    let facets = federation.facets(set, &requests, holders.collect(), context).await?;
    let lists = facets.into_iter().map(|facet| list(facet.field, facet.terms, form, &federation.config));
    Ok(lists.filter(|list| !list.terms.is_empty() || list.range.is_some()).collect())
}

fn times_lengthened(field: FacetField, form: &Form) -> usize {
    form.lengthened.iter().filter(|it| **it == field).count().min(LENGTHS.len() - 1)
}

fn length(field: FacetField, form: &Form) -> usize {
    let at_first = if field == FacetField::Institution { MIN_INSTITUTIONS } else { 0 };
    let lengths = LENGTHS.into_iter().filter(|length| *length >= at_first);
    lengths.take(times_lengthened(field, form) + 1).last().unwrap_or_default()
}

fn list(field: FacetField, counted: Vec<(String, u64)>, form: &Form, config: &Config) -> FacetList {
    let has_terms = !counted.is_empty();
    let terms = counted.into_iter().map(|(term, count)| ((field, term), count));
    // A heading may be listed in another spelling than the one that was clicked.
    let code = |(field, term): &Filter| FacetCode::new(*field, term);
    let mut unused = terms.filter(|(filter, _)| !form.filters.iter().any(|used| code(used) == code(filter)));
    let listed = unused.by_ref().take(length(field, form));
    let terms = listed.map(|(filter, count)| (TermLink::new(&filter, form, config), count)).collect();
    let (mut longer, mut shortest) = (form.clone(), form.clone());
    longer.lengthened.push(field);
    shortest.lengthened.retain(|it| *it != field);
    let has_more = unused.next().is_some() && length(field, &longer) > length(field, form);
    let link = |to: &Form| format!("{}#{}", to.link_to_page(form.page), field.name());
    FacetList {
        name: field.name(),
        heading: heading(field),
        terms,
        more: has_more.then(|| link(&longer)),
        fewer: (times_lengthened(field, form) > 0).then(|| link(&shortest)),
        range: (field == FacetField::Date && has_terms).then(|| year_range(form)),
    }
}

fn year_range(form: &Form) -> YearRange {
    let mut others = Form { lengthened: Vec::new(), ..form.clone() };
    let years = others.filters.extract_if(.., |(field, _)| *field == FacetField::Date).last();
    let years = years.map(|(_, term)| term).unwrap_or_default();
    let (from, to) = years.split_once('-').unwrap_or((&years, &years));
    YearRange { hidden: others.parameters(), from: from.into(), to: to.into() }
}
