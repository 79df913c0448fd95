//! Facets for both Z39.50 and SRU: finds the field that a client names, and returns the counted terms in
//! the order and range that it asked for.

use itertools::Itertools;
use zunion_schema::diagnostic::Diagnostic;

use super::request::Request;
use crate::federation::{FacetRequest, ResultSet};
use crate::search::FacetField;
use crate::text::filing_key;
use crate::translation::{use_named, uses};

pub(super) const DEFAULT_FACET_TERMS: usize = 10;
pub(super) const MAX_FACET_TERMS: usize = 1000;
/// How many terms are counted if the client wants another order than most frequent first, or skips some terms.
const MAX_COUNTED_TERMS: usize = 10_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Order {
    #[default]
    MostFirst,
    FewestFirst,
    Alphabetical,
    ReverseAlphabetical,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct RequestedFacet {
    /// The facet's name as the client wrote it, since the response must repeat it.
    pub name: String,
    pub order: Order,
    pub skip: usize,
    pub limit: usize,
}

pub(super) struct CountedFacet {
    pub name: String,
    pub terms: Vec<(String, u64)>,
}

/// The facet that `name` means. It may be a facet's name, a search index's name or a use attribute's number.
pub(super) fn field_named(name: &str) -> Option<FacetField> {
    // Clients that were written for Zebra add an index type, as in `author:w`.
    let name = name.split(':').next()?.trim();
    let own = FacetField::ALL.into_iter().find(|field| field.name().eq_ignore_ascii_case(name));
    own.or_else(|| match name.parse().ok().or_else(|| use_named(name))? {
        uses::AUTHOR => Some(FacetField::Author),
        uses::SUBJECT => Some(FacetField::Subject),
        uses::DATE => Some(FacetField::Date),
        uses::LANGUAGE => Some(FacetField::Language),
        other => FacetField::limited_by(other),
    })
}

/// Leaves out a facet that is unknown or repeated.
pub(super) async fn count(
    requested: Vec<RequestedFacet>,
    set: &ResultSet,
    request: &Request,
) -> Result<Vec<CountedFacet>, Diagnostic> {
    let known = requested.into_iter().filter_map(|facet| Some((field_named(&facet.name)?, facet)));
    let known = known.unique_by(|(field, _)| *field).filter(|(_, facet)| facet.limit > 0).collect_vec();
    if known.is_empty() {
        return Ok(Vec::new());
    }
    let to_count = |(field, facet): &(FacetField, RequestedFacet)| {
        let is_top = facet.order == Order::MostFirst && facet.skip == 0;
        let limit = if is_top { facet.limit.min(MAX_FACET_TERMS) } else { MAX_COUNTED_TERMS };
        FacetRequest { field: *field, limit }
    };
    let requests = known.iter().map(to_count).collect_vec();
    let counted = request.federation.facets(set, &requests, Vec::new(), &request.context).await?;
    Ok(known.into_iter().zip(counted).map(|((_, facet), counted)| facet.select(counted.terms)).collect())
}

impl RequestedFacet {
    /// Sorts and slices `terms`, which come most frequent first, as the client asked.
    fn select(self, mut terms: Vec<(String, u64)>) -> CountedFacet {
        match self.order {
            Order::MostFirst => {}
            Order::FewestFirst => terms.sort_by_key(|(_, count)| *count),
            Order::Alphabetical => terms.sort_by_cached_key(|(term, _)| filing_key(term)),
            Order::ReverseAlphabetical => {
                terms.sort_by_cached_key(|(term, _)| std::cmp::Reverse(filing_key(term)))
            }
        }
        let terms = terms.into_iter().skip(self.skip).take(self.limit.min(MAX_FACET_TERMS)).collect();
        CountedFacet { name: self.name, terms }
    }
}
