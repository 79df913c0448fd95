//! The parameters of the page's URL, and links to variations of the same search.

use itertools::Itertools;
use url::form_urlencoded::{self, Serializer};
use zunion_schema::query::{AttributeType, Operator, Query, Term};

use crate::search::{FacetField, Missing, SortField, SortKey};

const MAX_FILTERS: usize = 20;

/// A facet term that every publication shown must have. A term of the years may be a range, such as `1990-1999`.
pub(super) type Filter = (FacetField, String);

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Order {
    /// The value of the parameter `sort`.
    name: &'static str,
    pub label: &'static str,
    field: SortField,
    descending: bool,
}

pub(super) const ORDERS: [Order; 4] = [
    Order { name: "newest", label: "Newest", field: SortField::Date, descending: true },
    Order { name: "oldest", label: "Oldest", field: SortField::Date, descending: false },
    Order { name: "title", label: "Title", field: SortField::Title, descending: false },
    Order { name: "author", label: "Author", field: SortField::Author, descending: false },
];

impl Order {
    pub fn key(self) -> SortKey {
        SortKey { field: self.field, descending: self.descending, missing: Missing::Last }
    }
}

#[derive(Clone, Default)]
pub(super) struct Form {
    pub query: String,
    pub database: String,
    /// The page of results, from 1. It is not validated, so it may be 0 or past the last page.
    pub page: u64,
    pub filters: Vec<Filter>,
    /// `None` for the order that clients get.
    pub order: Option<Order>,
    /// A facet is here once for each time that more of its terms were asked for.
    pub lengthened: Vec<FacetField>,
    /// Whether the user asked to log in. The response is then a 401, which makes the browser prompt.
    pub wants_login: bool,
}

impl Form {
    /// Ignores unknown parameters and invalid values.
    pub fn parse(query_string: &str) -> Self {
        let facet = |name: &str| FacetField::ALL.into_iter().find(|field| field.name() == name);
        let (mut form, mut years) = (Self::default(), [String::new(), String::new()]);
        for (name, value) in form_urlencoded::parse(query_string.as_bytes()) {
            match &*name {
                "q" => form.query = value.into(),
                "db" => form.database = value.trim().into(),
                "page" => form.page = value.parse().unwrap_or_default(),
                "sort" => form.order = ORDERS.into_iter().find(|order| order.name == value),
                "more" => form.lengthened.extend(facet(&value)),
                "from" => years[0] = value.trim().into(),
                "to" => years[1] = value.trim().into(),
                "login" => form.wants_login = true,
                _ => form.filters.extend(facet(&name).map(|field| (field, value.into()))),
            }
        }
        if years.iter().any(|year| !year.is_empty()) {
            if matches!(years.each_ref().map(|year| year.parse::<u16>()), [Ok(from), Ok(to)] if from > to) {
                years.reverse();
            }
            form.filters.retain(|(field, _)| *field != FacetField::Date);
            form.filters.push((FacetField::Date, years.join("-")));
        }
        form.filters = form.filters.into_iter().unique().take(MAX_FILTERS).collect();
        form
    }

    /// The query with each filter as a limit, as a client would send it.
    pub fn limited(&self, query: Query) -> Query {
        let limit = |(field, term): &Filter| Term::new(term).with(AttributeType::USE, field.limit()).into();
        self.filters.iter().map(limit).fold(query, |query, limit| query.combine(Operator::And, limit))
    }

    /// The parameters that lead to the first page of this search.
    pub fn parameters(&self) -> Vec<(&'static str, String)> {
        let mut all = vec![("q", self.query.clone()), ("db", self.database.clone())];
        all.extend(self.filters.iter().map(|(field, term)| (field.name(), term.clone())));
        all.extend(self.order.map(|order| ("sort", order.name.into())));
        all.extend(self.lengthened.iter().map(|field| ("more", field.name().into())));
        all
    }

    pub fn link_to_page(&self, page: u64) -> String {
        let mut link = Serializer::new(String::new());
        link.extend_pairs(self.parameters());
        link.extend_pairs((page > 1).then(|| ("page", page.to_string())));
        format!("?{}", link.finish())
    }

    /// A link to the first page of results, with this filter added, or removed if it is already applied.
    pub fn link_toggling(&self, filter: &Filter) -> String {
        let mut filters = self.filters.clone();
        if filters.contains(filter) {
            filters.retain(|other| other != filter);
        } else {
            filters.push(filter.clone());
        }
        Self { filters, lengthened: Vec::new(), ..self.clone() }.link_to_page(1)
    }
}
