//! The Search service (3.2.2.1), and the report searchResult-1 (Appendix USR).

use rasn::prelude::*;

use super::{
    DatabaseName, ElementSetNames, EncodedQuery, External, Information, IntUnit, InternationalString,
    OtherInformation, Records, ReferenceId, WireTerm,
};
use crate::oid;

/// A request to search.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct SearchRequest {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// If there are at most this many hits (a small set), all their records are returned in the response.
    #[rasn(tag(13))]
    pub small_set_upper_bound: i64,
    /// If there are at least this many hits (a large set), no records are returned.
    #[rasn(tag(14))]
    pub large_set_lower_bound: i64,
    /// How many records are returned if the number of hits is between the two bounds (a medium set).
    #[rasn(tag(15))]
    pub medium_set_present_number: i64,
    /// Whether a result set of the same name may be replaced.
    #[rasn(tag(16))]
    pub replace: bool,
    /// The name of the set to make.
    #[rasn(tag(17))]
    pub result_set_name: InternationalString,
    /// The databases to search.
    #[rasn(tag(18))]
    pub database_names: Vec<DatabaseName>,
    /// The element set for a small set's records.
    #[rasn(tag(explicit(100)))]
    pub small_set_element_set_names: Option<ElementSetNames>,
    /// The element set for a medium set's records.
    #[rasn(tag(explicit(101)))]
    pub medium_set_element_set_names: Option<ElementSetNames>,
    /// The record syntax wanted, such as [`oid::USMARC`].
    #[rasn(tag(104))]
    pub preferred_record_syntax: Option<ObjectIdentifier>,
    /// The query.
    #[rasn(tag(explicit(21)))]
    pub query: EncodedQuery,
    /// Extensions to Search, such as searchResult-1.
    #[rasn(tag(203))]
    pub additional_search_info: Option<OtherInformation>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

impl SearchRequest {
    /// A search into the result set `default` that asks for no records.
    pub fn new(database_names: Vec<DatabaseName>, query: EncodedQuery) -> Self {
        Self {
            reference_id: None,
            small_set_upper_bound: 0,
            large_set_lower_bound: 1,
            medium_set_present_number: 0,
            replace: true,
            result_set_name: "default".into(),
            database_names,
            small_set_element_set_names: None,
            medium_set_element_set_names: None,
            preferred_record_syntax: None,
            query,
            additional_search_info: None,
            other_info: None,
        }
    }

    /// How many of `hits` records go in the response, and in which element set (3.2.2.1.6).
    pub fn piggyback(&self, hits: i64) -> (i64, Option<&ElementSetNames>) {
        if hits <= self.small_set_upper_bound {
            (hits, self.small_set_element_set_names.as_ref())
        } else if hits < self.large_set_lower_bound {
            (self.medium_set_present_number.clamp(0, hits.max(0)), self.medium_set_element_set_names.as_ref())
        } else {
            (0, None)
        }
    }
}

/// The outcome of a Search.
#[derive(AsnType, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct SearchResponse {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// The number of hits.
    #[rasn(tag(23))]
    pub result_count: i64,
    /// How many records and surrogate diagnostics are in `records`.
    #[rasn(tag(24))]
    pub number_of_records_returned: i64,
    /// The position after the last one returned; 0 at the end of the set.
    #[rasn(tag(25))]
    pub next_result_set_position: i64,
    /// Whether the search succeeded.
    #[rasn(tag(22))]
    pub search_status: bool,
    /// After a failure: whether any result set exists.
    #[rasn(tag(26))]
    pub result_set_status: Option<i64>,
    /// One of [`present_status`](super::present_status).
    #[rasn(tag(27))]
    pub present_status: Option<i64>,
    /// The records, or why there are none.
    pub records: Option<Records>,
    /// Extensions to Search, such as searchResult-1.
    #[rasn(tag(203))]
    pub additional_search_info: Option<OtherInformation>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

impl SearchResponse {
    /// The result set status of a search that was cut short, and whose hits so far are valid.
    pub const SUBSET: i64 = 1;
    /// The result set status of a search that failed and left no set.
    pub const NO_RESULT_SET: i64 = 3;
}

/// The outcome of a search in one database.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subsearch {
    /// The database's name.
    pub database: String,
    /// The number of hits; `None` if the search did not run.
    pub hits: Option<i64>,
    /// Why the search did not run, or what was unusual about it.
    pub comment: Option<String>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
struct ReportItem {
    #[rasn(tag(1))]
    id: Option<InternationalString>,
    #[rasn(tag(2))]
    full_query: bool,
    #[rasn(tag(explicit(3)))]
    expression: Option<Any>,
    #[rasn(tag(explicit(4)))]
    interpretation: Option<Expression>,
    #[rasn(tag(explicit(5)))]
    recommendation: Option<Any>,
    #[rasn(tag(6))]
    count: Option<i64>,
    #[rasn(tag(7))]
    weight: Option<IntUnit>,
    #[rasn(tag(8))]
    by_database: Option<Vec<DatabaseResult>>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
enum Expression {
    #[rasn(tag(1))]
    Term(CommentedTerm),
    #[rasn(tag(explicit(2)))]
    Query(Any),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
struct CommentedTerm {
    #[rasn(tag(explicit(1)))]
    term: WireTerm,
    #[rasn(tag(2))]
    comment: Option<InternationalString>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
struct DatabaseResult {
    #[rasn(tag(explicit(1)))]
    databases: Databases,
    #[rasn(tag(2))]
    count: Option<i64>,
    #[rasn(tag(3))]
    result_set_name: Option<InternationalString>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
enum Databases {
    #[rasn(tag(1))]
    All(()),
    #[rasn(tag(2))]
    List(Vec<DatabaseName>),
}

impl Subsearch {
    /// Encodes the searches as searchResult-1, for a response's `additional_search_info`.
    pub fn report(searches: &[Self]) -> Option<OtherInformation> {
        let items: Vec<ReportItem> = searches.iter().map(Self::item).collect();
        let report = External::asn1(oid::SEARCH_RESULT1, &items).ok()?;
        Some(OtherInformation::new([Information::External(report)]))
    }

    fn item(&self) -> ReportItem {
        // Clients print a `CommentedTerm`'s term but not its comment, so `self.comment` is sent as the term.
        let comment = self.comment.as_ref().map(|comment| {
            let term = WireTerm::General(comment.as_bytes().to_vec().into());
            Expression::Term(CommentedTerm { term, comment: None })
        });
        let databases = Databases::List(vec![self.database.as_str().into()]);
        ReportItem {
            id: Some(self.database.as_str().into()),
            full_query: true,
            expression: None,
            interpretation: comment,
            recommendation: None,
            count: self.hits,
            weight: None,
            by_database: Some(vec![DatabaseResult { databases, count: self.hits, result_set_name: None }]),
        }
    }

    /// Reads a report as [`Self::report`] writes it. An item's id names its database; items with no id are skipped.
    pub fn read(info: &OtherInformation) -> Vec<Self> {
        let reports = info.externals().filter_map(|report| report.value_if::<Vec<_>>(oid::SEARCH_RESULT1));
        reports.flatten().filter_map(Self::from_item).collect()
    }

    fn from_item(item: ReportItem) -> Option<Self> {
        let comment = match item.interpretation {
            Some(Expression::Term(CommentedTerm { term: WireTerm::General(text), .. })) => {
                Some(String::from_utf8_lossy(&text).into_owned())
            }
            _ => None,
        };
        Some(Self { database: item.id?.text().into_owned(), hits: item.count, comment })
    }
}
