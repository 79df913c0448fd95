//! Works out the query that each member gets for one search.
//!
//! The broker interprets three kinds of term itself. A *union number*, `INSTITUTION:local number` under use 12,
//! finds the record with exactly that local number at that institution, and nothing elsewhere. A publication's
//! identifier under use 12 finds that publication in the catalogue, and nothing at live members. A *limit*, such as an
//! institution's code under use 1044 or a format under 1031, is taken out of the query and applied to publications.
//!
//! A search by year, language or whole heading is left to a live member that can run it. For another, it becomes a
//! *filter*: the member gets the rest of the query, and the broker drops the records that the filter rules out.

use std::sync::Arc;

use itertools::Itertools;
use uuid::Uuid;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::query::{AttributeType, AttributeValue, Operator, Query, Step, Term};

use super::limit::{PlannedLimit, PlannedMember};
use crate::cache::CachedRecord;
use crate::search::FacetField;
use crate::search::limit::{self, Limit, Marks, Test};
use crate::translation::{self, PUBLICATION_NUMBER, all_records, uses};

pub(super) struct Plan {
    /// Each member's query; `None` if the search can find nothing at that member.
    pub queries: Vec<Option<Arc<Query>>>,
    pub limit: Option<PlannedLimit>,
    /// Whether a union number makes the members' queries differ.
    differs_by_member: bool,
    /// For each member, the local numbers of the only records that the search can find there, if it names them.
    only_numbers: Vec<Option<Vec<String>>>,
    /// The members that have a filter.
    filters: Vec<(usize, Limit)>,
}

impl Plan {
    /// `query` is normalised. `codes` has every configured institution's code, and `has_updates` tells those that
    /// have set holdings by Z39.50 Update.
    pub fn new(
        query: &Arc<Query>,
        members: &[PlannedMember],
        codes: &[&str],
        has_updates: impl Fn(&str) -> bool,
    ) -> Result<Self, Diagnostic> {
        let is_special = |term: &Term| {
            facet_of(term).is_some() || union_number(term, codes).is_some() || is_publication_number(term)
        };
        let (mut only_numbers, filters) = (Vec::new(), Vec::new());
        if !query.terms().any(is_special) {
            let queries = vec![Some(query.clone()); members.len()];
            return Ok(Self { queries, limit: None, differs_by_member: false, only_numbers, filters });
        }
        let (query, limit) = Limit::take(query, |term| match library_in(term, codes) {
            Some(code) => Ok(vec![Test::HeldBy(code.to_owned())]),
            None => limit::facet_tests(term),
        })?;
        let (limit, mut queries) = (limit.map(|it| PlannedLimit::new(it, members, has_updates)), Vec::new());
        // The limit may be to a library that this database lacks.
        let is_possible = limit.as_ref().is_none_or(|it| (0..members.len()).any(|at| it.needs_hits_of(at)));
        for (at, member) in members.iter().enumerate() {
            only_numbers.push(query.as_ref().and_then(|it| named_numbers(it, member.institution, codes)));
            let member_query = match &query {
                _ if !is_possible => None,
                Some(query) => localise(query, *member, codes),
                None => limit.as_ref().is_some_and(|limit| limit.needs_hits_of(at)).then(all_records),
            };
            queries.push(member_query.map(Arc::new));
        }
        Ok(Self { differs_by_member: !queries.iter().all_equal(), queries, limit, only_numbers, filters })
    }

    /// Gives a filter to each member whose query has one, if the member `refuses` the query.
    pub fn add_filters(&mut self, refuses: impl Fn(usize, &Query) -> bool) {
        for (member, query) in self.queries.iter_mut().enumerate() {
            let refused = query.as_deref().filter(|query| may_have_filter(query) && refuses(member, query));
            if let Some((rest, filter)) = refused.and_then(take_filter) {
                *query = Some(Arc::new(rest));
                self.filters.push((member, filter));
            }
        }
    }

    /// Whether a part of the member's query could become a filter.
    pub fn could_filter(&self, member: usize) -> bool {
        self.queries.get(member).and_then(Option::as_deref).and_then(take_filter).is_some()
    }

    /// Whether the search has a limit or a filter.
    pub fn is_limited(&self) -> bool {
        self.limit.is_some() || !self.filters.is_empty()
    }

    /// Whether all the member's hits are paged through. See [`PlannedLimit::needs_hits_of`].
    pub fn needs_hits_of(&self, member: usize) -> bool {
        self.queries.get(member).is_some_and(Option::is_some)
            && self.limit.as_ref().is_none_or(|limit| limit.needs_hits_of(member))
    }

    /// Whether a hit of the member's belongs in the result set, whatever its record says.
    pub fn passes_all_of(&self, member: usize) -> bool {
        self.limit.as_ref().is_none_or(|limit| limit.passes_all_of(member))
            && !self.filters.iter().any(|(own, _)| *own == member)
    }

    /// Whether a live member's hit is one that the search asks for. A server's index of record numbers may also have
    /// other fields, such as 001, and ignore case and punctuation.
    pub fn asks_for(&self, member: usize, hit: &CachedRecord) -> bool {
        let has_number = match (self.only_numbers.get(member), &hit.local_number) {
            // A normalised term has single spaces between its words.
            (Some(Some(numbers)), Some(own)) => {
                numbers.iter().any(|it| it.split(' ').eq(own.split_whitespace()))
            }
            (Some(Some(_)), None) => false,
            _ => true,
        };
        let passes = |it: &Limit| it.passes(it.marks_of_record(&hit.record), Marks::default()) == Some(true);
        has_number && self.filters.iter().all(|(own, filter)| *own != member || passes(filter))
    }

    /// Whether merging may miss some member's records of a publication, even after it has merged every hit.
    pub fn skips_holders(&self) -> bool {
        self.limit.as_ref().is_some_and(PlannedLimit::names_libraries) || self.differs_by_member
    }
}

fn may_have_filter(query: &Query) -> bool {
    query.terms().any(|term| limit::search_test(term, true).is_some())
}

/// The rest of the query, and the filter. A heading stays in the query if nothing else would.
fn take_filter(query: &Query) -> Option<(Query, Limit)> {
    [true, false].into_iter().find_map(|by_heading| {
        match Limit::take(query, |term| Ok(Vec::from_iter(limit::search_test(term, by_heading)))) {
            Ok((Some(rest), Some(filter))) => Some((rest, filter)),
            // The member's own refusal stands.
            Ok(_) | Err(_) => None,
        }
    })
}

/// The query for one institution: its own union numbers become local numbers, and other union numbers match nothing.
fn localise(query: &Query, member: PlannedMember, codes: &[&str]) -> Option<Query> {
    let Ok(local) = query.fold(|step: Step<Option<Query>>| {
        Ok::<_, std::convert::Infallible>(match step {
            Step::ResultSet(name) => Some(Query::result_set(name)),
            Step::Term(term) => match union_number(term, codes) {
                None if is_publication_number(term) && !member.is_harvested => None,
                // A format that the facet lacks may be one of a live member's own codes.
                None if facet_of(term) == Some(FacetField::Format) && member.is_harvested => None,
                None => Some(term.clone().into()),
                Some((code, _)) if code != member.institution => None,
                Some((_, number)) if member.is_harvested && is_exact(term) => {
                    Some(translation::by_exact_local_number(number))
                }
                Some((_, number)) => Some(Term { text: number.to_owned(), ..term.clone() }.into()),
            },
            Step::Operator(operator, Some(left), Some(right)) => Some(left.combine(operator, right)),
            Step::Operator(Operator::Or, left, right) => left.or(right),
            Step::Operator(Operator::AndNot, left, _) => left,
            Step::Operator(..) => None,
        })
    });
    local
}

/// The local numbers of the only records that the query can find at this institution. `None` if it can find others.
fn named_numbers(query: &Query, institution: &str, codes: &[&str]) -> Option<Vec<String>> {
    let Ok(numbers) = query.fold(|step: Step<Option<Vec<String>>>| {
        Ok::<_, std::convert::Infallible>(match step {
            Step::ResultSet(_) => None,
            Step::Term(term) => match union_number(term, codes) {
                Some((code, _)) if code != institution => Some(Vec::new()),
                Some((_, number)) if is_exact(term) => Some(vec![number.to_owned()]),
                _ => None,
            },
            Step::Operator(Operator::Or, left, right) => left.zip(right).map(|(a, b)| [a, b].concat()),
            Step::Operator(Operator::AndNot, left, _) => left,
            Step::Operator(_, left, right) => left.or(right),
        })
    });
    numbers
}

pub(super) fn names_library(query: &Query) -> bool {
    query.terms().any(|term| term.number(AttributeType::USE) == Some(uses::POSSESSING_INSTITUTION))
}

pub(super) fn has_identifier(query: &Query) -> bool {
    query.terms().any(|term| identifier_in(term).is_some())
}

/// The query with each publication's identifier replaced by the number that `number_of` gives. A bare UUID that has no
/// number stays, since some systems' local numbers are UUIDs.
pub(super) fn with_publication_numbers(
    query: &Query,
    number_of: impl Fn(Uuid) -> Result<Option<u32>, Diagnostic>,
) -> Result<Query, Diagnostic> {
    query.rewrite(|term| {
        let Some((identifier, is_urn)) = identifier_in(term) else { return Ok(term.clone().into()) };
        // No publication has the number 0.
        Ok(number_of(identifier)?
            .or(is_urn.then_some(0))
            .map_or_else(|| term.clone().into(), translation::by_publication_number))
    })
}

/// A UUID under use 12, and whether it came after `urn:uuid:`.
fn identifier_in(term: &Term) -> Option<(Uuid, bool)> {
    term.number(AttributeType::USE).filter(|index| *index == uses::LOCAL_NUMBER && is_exact(term))?;
    parse_identifier(&term.text)
}

/// A publication's identifier, and whether it came after `urn:uuid:`.
pub(crate) fn parse_identifier(text: &str) -> Option<(Uuid, bool)> {
    let after_urn = text.split_at_checked(9).filter(|(start, _)| start.eq_ignore_ascii_case("urn:uuid:"));
    Some((
        after_urn.map_or(text, |(_, rest)| rest).parse::<uuid::fmt::Hyphenated>().ok()?.into_uuid(),
        after_urn.is_some(),
    ))
}

fn is_publication_number(term: &Term) -> bool {
    term.attributes
        .iter()
        .any(|it| matches!(&it.value, AttributeValue::Name(name) if name == PUBLICATION_NUMBER))
}

/// False for a truncated number or a range of numbers.
fn is_exact(term: &Term) -> bool {
    term.number(AttributeType::TRUNCATION).is_none() && term.number(AttributeType::RELATION).is_none()
}

/// The facet that the term's use attribute limits by.
fn facet_of(term: &Term) -> Option<FacetField> {
    FacetField::limited_by(term.number(AttributeType::USE)?)
}

fn library_in<'a>(term: &Term, codes: &[&'a str]) -> Option<&'a str> {
    let is_limit =
        facet_of(term) == Some(FacetField::Institution) && term.number(AttributeType::RELATION).is_none();
    is_limit.then(|| known_code(&term.text, codes)).flatten()
}

/// Splits a union number into institution code and local number. Codes may contain colons: the longest code wins.
fn union_number<'a, 't>(term: &'t Term, codes: &[&'a str]) -> Option<(&'a str, &'t str)> {
    term.number(AttributeType::USE).filter(|index| *index == uses::LOCAL_NUMBER)?;
    term.text.rmatch_indices(':').find_map(|(at, _)| {
        let (code, number) = (term.text.get(..at)?, term.text.get(at + 1..)?.trim());
        known_code(code, codes).filter(|_| !number.is_empty()).zip(Some(number))
    })
}

/// The configuration's spelling of a code that may be typed in any letter case.
fn known_code<'a>(typed: &str, codes: &[&'a str]) -> Option<&'a str> {
    let exact = codes.iter().find(|code| **code == typed.trim());
    exact.or_else(|| codes.iter().find(|code| code.to_lowercase() == typed.trim().to_lowercase())).copied()
}

#[cfg(test)]
mod tests {
    use zunion_schema::query::pqf;

    use super::*;

    const MEMBERS: [PlannedMember; 2] = [
        PlannedMember { institution: "NORTH", is_harvested: false },
        PlannedMember { institution: "ISIL:S", is_harvested: false },
    ];

    fn plan(query: &str) -> Plan {
        let query = Arc::new(pqf::parse(query).unwrap());
        Plan::new(&query, &MEMBERS, &["NORTH", "ISIL:S", "ISIL"], |_| false).unwrap()
    }

    #[track_caller]
    fn assert_sent(plan: Plan, queries: [Option<&str>; 2]) {
        assert_eq!(plan.queries, queries.map(|query| Some(Arc::new(pqf::parse(query?).unwrap()))));
    }

    #[test]
    fn a_union_number_goes_to_its_own_member_alone() {
        assert_sent(plan("@attr 1=12 north:oai:7"), [Some("@attr 1=12 oai:7"), None]);
        assert_sent(plan("@or x @attr 1=12 ISIL:S:7"), [Some("x"), Some("@or x @attr 1=12 7")]);
        assert_sent(plan("@and x @attr 1=12 NORTH:7"), [Some("@and x @attr 1=12 7"), None]);
        assert_sent(plan("@not x @attr 1=12 NORTH:7"), [Some("@not x @attr 1=12 7"), Some("x")]);
    }

    #[test]
    fn terms_that_name_no_institution_or_format_are_passed_on() {
        for query in ["@attr 1=12 oai:7", "@attr 1=4 NORTH:7", "@and x @attr 1=1044 annex", "@attr 1=1031 BK"]
        {
            assert_sent(plan(query), [Some(query); 2]);
        }
    }

    #[test]
    fn members_get_the_query_without_its_limits() {
        assert_sent(plan("@and @and x @attr 1=1044 north y"), [Some("@and x y"); 2]);
        assert_sent(plan("@and x @attr 1=1044 ISIL"), [None; 2]);
        assert_sent(plan("@not @and x @attr 1=1001 Blu-Ray @attr 1=7054 fre"), [Some("x"); 2]);
    }

    #[test]
    fn only_a_member_that_refuses_a_language_gets_a_filter() {
        let mut plan = plan("@and x @attr 1=54 fre");
        plan.add_filters(|member, _| member == 1);
        assert_sent(plan, [Some("@and x @attr 1=54 fre"), Some("x")]);
    }
}
