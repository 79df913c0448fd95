//! Limits: conditions on facet terms, which the broker takes out of a query and applies itself.
//!
//! A limit is a Boolean expression of *tests*, such as "held by NFLD" or "is a DVD". A publication's [`Marks`] are the
//! tests that any of its records meets, so the records need not be at hand together.

use std::ops::{BitOr, BitOrAssign, RangeInclusive};

use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::marc::Record;
use zunion_schema::query::{AttributeType, Operator, Query, Step, Term};

use super::facets::{self, FacetCode, FacetField};
use super::fields;
use crate::text::filing_key;
use crate::translation::{all_records, completeness, relation, structure, uses};

/// Each term is evaluated for every hit. There is room to name every library of a large consortium.
const MAX_TERMS: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Test {
    /// The institution with this code is a holder.
    HeldBy(String),
    /// A record has one of these facet terms. Only years make a range of more than one.
    Terms(RangeInclusive<FacetCode>),
    /// A field that gives a term of this facet has a heading with this `filing_key`.
    Heading(FacetField, String),
}

/// A set of one limit's tests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Marks([u64; MAX_TERMS / 64]);

#[derive(Clone, Debug, PartialEq)]
enum Expression {
    /// An index into [`Limit::tests`].
    Test(usize),
    And(Box<Self>, Box<Self>),
    Or(Box<Self>, Box<Self>),
    Not(Box<Self>),
}

#[derive(Clone, Debug)]
pub(crate) struct Limit {
    tests: Vec<Test>,
    expression: Expression,
}

/// A part of a query, as what is searched and what limits it. At least one is there.
struct Split {
    query: Option<Query>,
    limit: Option<Expression>,
}

/// The tests that a publication must all meet for a term under one of the facets' own use attributes. None if the term is
/// under another, or is no format that the facet knows.
pub(crate) fn facet_tests(term: &Term) -> Result<Vec<Test>, Diagnostic> {
    let exactly = |facet, text: &str| {
        let code = FacetCode::new(facet, text);
        Test::Terms(code..=code)
    };
    let (facet, text) = match term.number(AttributeType::USE) {
        Some(uses::RECORD_TYPE | uses::MATERIAL_TYPE) if term.number(AttributeType::RELATION).is_none() => {
            let is_list = term.number(AttributeType::STRUCTURE) == Some(structure::WORD_LIST);
            let each = || term.text.split(' ').map(facets::format_named).collect::<Option<Vec<_>>>();
            let named = facets::format_named(&term.text).map(|it| vec![it]).or_else(|| is_list.then(each)?);
            return Ok(named.into_iter().flatten().map(|it| exactly(FacetField::Format, it)).collect());
        }
        Some(uses::DATE_FACET) => {
            let not_a_year = || Condition::ILLEGAL_TERM.with(format!("{:?} is not a year", term.text));
            return Ok(vec![years(term).ok_or_else(not_a_year)?]);
        }
        Some(uses::AUTHOR_FACET) => (FacetField::Author, facets::heading_form(&term.text)),
        Some(uses::SUBJECT_FACET) => (FacetField::Subject, facets::heading_form(&term.text)),
        Some(uses::LANGUAGE_FACET) => (FacetField::Language, term.text.to_ascii_lowercase().into()),
        _ => return Ok(Vec::new()),
    };
    match [AttributeType::RELATION, AttributeType::TRUNCATION].map(|kind| term.number(kind)) {
        [Some(relation), _] => Err(Condition::UNSUPPORTED_RELATION.with(relation)),
        [_, Some(truncation)] => Err(Condition::UNSUPPORTED_TRUNCATION.with(truncation)),
        _ => Ok(vec![exactly(facet, &text)]),
    }
}

/// The test that stands for an ordinary search by year or language, or with `by_heading` for a whole author or subject.
pub(crate) fn search_test(term: &Term, by_heading: bool) -> Option<Test> {
    let is_plain = term.attributes.len() == 1;
    let is_heading = by_heading
        && term.number(AttributeType::COMPLETENESS) == Some(completeness::FIELD)
        && term.number(AttributeType::RELATION).or(term.number(AttributeType::TRUNCATION)).is_none();
    match term.number(AttributeType::USE)? {
        uses::DATE => years(term),
        uses::LANGUAGE if is_plain && term.text.len() == 3 => {
            let code = FacetCode::new(FacetField::Language, &term.text.to_ascii_lowercase());
            Some(Test::Terms(code..=code))
        }
        uses::AUTHOR if is_heading => Some(Test::Heading(FacetField::Author, filing_key(&term.text))),
        uses::SUBJECT if is_heading => Some(Test::Heading(FacetField::Subject, filing_key(&term.text))),
        _ => None,
    }
}

/// A year, a comparison with one, or a range such as `1987-1993`, `1987-` or `-1993`.
fn years(term: &Term) -> Option<Test> {
    const LAST: u16 = 9999;
    let year = |text: &str| text.trim().parse::<u16>().ok().filter(|year| *year <= LAST);
    let bound = |text: &str, open| if text.trim().is_empty() { Some(open) } else { year(text) };
    let (first, last) = match (term.number(AttributeType::RELATION), term.text.split_once(['-', '–'])) {
        _ if term.number(AttributeType::TRUNCATION).is_some() => return None,
        (None | Some(relation::WITHIN), Some((first, last))) => (bound(first, 0)?, bound(last, LAST)?),
        (None, None) => (year(&term.text)?, year(&term.text)?),
        (Some(relation::LESS), _) => (0, year(&term.text)?.checked_sub(1)?),
        (Some(relation::LESS_OR_EQUAL), _) => (0, year(&term.text)?),
        (Some(relation::GREATER_OR_EQUAL), _) => (year(&term.text)?, LAST),
        (Some(relation::GREATER), _) => (year(&term.text)? + 1, LAST),
        _ => return None,
    };
    Some(Test::Terms(FacetCode::of_year(first)..=FacetCode::of_year(last)))
}

impl Limit {
    /// Separates the terms that have `tests_of` from the rest of a normalised query, which is `None` if there is no rest.
    pub fn take(
        query: &Query,
        tests_of: impl Fn(&Term) -> Result<Vec<Test>, Diagnostic>,
    ) -> Result<(Option<Query>, Option<Self>), Diagnostic> {
        let (mut tests, mut terms) = (Vec::new(), 0);
        let Split { query, limit } = query.fold(|step: Step<Split>| match step {
            Step::ResultSet(name) => Ok(Split { query: Some(Query::result_set(name)), limit: None }),
            Step::Term(term) => {
                let own = tests_of(term)?;
                terms += own.len();
                if terms > MAX_TERMS {
                    return Err(Condition::TOO_MANY_OPERATORS.with(format!("at most {MAX_TERMS} limits")));
                }
                let number = |test| {
                    tests.iter().position(|known| *known == test).unwrap_or_else(|| {
                        tests.push(test);
                        tests.len() - 1
                    })
                };
                let limit = own.into_iter().map(number).map(Expression::Test).reduce(Expression::and);
                Ok(Split { query: limit.is_none().then(|| term.clone().into()), limit })
            }
            Step::Operator(operator, left, right) => left.combine(operator, right).ok_or_else(|| {
                Condition::UNSUPPORTED_COMBINATION.with("a limit must be joined to the search by AND or NOT")
            }),
        })?;
        Ok((query, limit.map(|expression| Self { tests, expression })))
    }

    /// The tests that `is_met` accepts.
    pub fn marks(&self, is_met: impl Fn(&Test) -> bool) -> Marks {
        let met = self.tests.iter().enumerate().filter(|(_, test)| is_met(test));
        met.fold(Marks::default(), |marks, (at, _)| marks | Marks::only(at))
    }

    pub fn marks_of_holder(&self, institution: &str) -> Marks {
        self.marks(|test| matches!(test, Test::HeldBy(code) if code == institution))
    }

    pub fn marks_of_term(&self, code: FacetCode) -> Marks {
        self.marks(|test| matches!(test, Test::Terms(codes) if codes.contains(&code)))
    }

    /// The tests that the record's own fields meet.
    pub fn marks_of_record(&self, record: &Record) -> Marks {
        let mut marks = Marks::default();
        if !self.reads_records() {
            return marks;
        }
        facets::each_term(record, |facet, term| marks |= self.marks_of_term(FacetCode::new(facet, term)));
        let has_headings = self.tests.iter().any(|test| matches!(test, Test::Heading(..)));
        for field in record.fields.iter().filter(|_| has_headings) {
            facets::heading_term(field, |facet, _| {
                fields::headings(field, |_, text| {
                    let heading = Test::Heading(facet, filing_key(text));
                    marks |= self.marks(|test| *test == heading);
                });
            });
        }
        marks
    }

    pub fn names_libraries(&self) -> bool {
        self.tests.iter().any(|test| matches!(test, Test::HeldBy(_)))
    }

    /// Whether any test is about more than holders.
    pub fn reads_records(&self) -> bool {
        self.tests.iter().any(|test| !matches!(test, Test::HeldBy(_)))
    }

    /// Whether a publication with these `marks` passes. `None` if that depends on an `open` test: one that it may meet
    /// although it is not marked.
    pub fn passes(&self, marks: Marks, open: Marks) -> Option<bool> {
        self.expression.value(marks, open)
    }

    /// Tests of holders, of which every publication that passes meets one. `None` if there are no such tests. Where
    /// there is a choice, it avoids the `costly` ones.
    pub fn required_holders(&self, costly: Marks) -> Option<Marks> {
        self.expression.required(self.marks(|test| matches!(test, Test::HeldBy(_))), costly)
    }
}

impl Split {
    /// `None` if the outcome is not one query with one limit.
    fn combine(self, operator: Operator, right: Self) -> Option<Self> {
        let join = |a: Option<Query>, b| a.into_iter().chain(b).reduce(|a, b| a.combine(operator, b));
        let and = |a: Option<Expression>, b| a.into_iter().chain(b).reduce(Expression::and);
        let (query, limit) = match (operator, self.limit, right.limit) {
            (_, None, None) => (join(self.query, right.query), None),
            (Operator::And, a, b) => (join(self.query, right.query), and(a, b)),
            (Operator::Or, Some(a), Some(b)) if self.query == right.query => {
                (self.query, Some(Expression::Or(a.into(), b.into())))
            }
            (Operator::Or, a, b) if a == b => {
                (self.query.zip(right.query).map(|(a, b)| a.combine(operator, b)), a)
            }
            (Operator::AndNot, a, Some(b)) if right.query.is_none() || self.query == right.query => {
                (self.query, and(a, Some(Expression::Not(b.into()))))
            }
            (Operator::AndNot, a, b) if b.is_none() || a == b => {
                (join(Some(self.query.unwrap_or_else(all_records)), right.query), a)
            }
            _ => return None,
        };
        Some(Self { query, limit })
    }
}

impl Expression {
    fn and(self, other: Self) -> Self {
        if self == other { self } else { Self::And(self.into(), other.into()) }
    }

    fn value(&self, marks: Marks, open: Marks) -> Option<bool> {
        // The value that settles the operator, whatever the other operand's is.
        let (a, b, settling) = match self {
            Self::Test(at) if marks.has(*at) => return Some(true),
            Self::Test(at) => return (!open.has(*at)).then_some(false),
            Self::Not(inner) => return inner.value(marks, open).map(|value| !value),
            Self::And(a, b) => (a, b, false),
            Self::Or(a, b) => (a, b, true),
        };
        let values = [a.value(marks, open), b.value(marks, open)];
        if values.contains(&Some(settling)) { Some(settling) } else { values[0].and(values[1]) }
    }

    fn required(&self, holders: Marks, costly: Marks) -> Option<Marks> {
        match self {
            Self::Test(at) => holders.has(*at).then(|| Marks::only(*at)),
            Self::Not(_) => None,
            Self::Or(a, b) => Some(a.required(holders, costly)? | b.required(holders, costly)?),
            Self::And(a, b) => {
                let choices = [a, b].into_iter().filter_map(|it| it.required(holders, costly));
                choices.min_by_key(|choice| choice.meets(costly))
            }
        }
    }
}

impl Marks {
    pub const ALL: Self = Self([u64::MAX; MAX_TERMS / 64]);

    fn only(test: usize) -> Self {
        Self(std::array::from_fn(|word| u64::from(word == test / 64) << (test % 64)))
    }

    fn has(self, test: usize) -> bool {
        self.0.get(test / 64).is_some_and(|bits| bits >> (test % 64) & 1 == 1)
    }

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    /// Whether the two have a test in common.
    pub fn meets(self, other: Self) -> bool {
        self.0.iter().zip(other.0).any(|(a, b)| a & b != 0)
    }
}

impl BitOr for Marks {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl BitOrAssign for Marks {
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl FromIterator<Marks> for Marks {
    fn from_iter<I: IntoIterator<Item = Self>>(all: I) -> Self {
        all.into_iter().fold(Self::default(), BitOr::bitor)
    }
}

#[cfg(test)]
mod tests {
    use zunion_schema::query::pqf;

    use super::*;

    /// Capital letters are libraries.
    fn take(query: &str) -> Result<(Option<Query>, Option<Limit>), Diagnostic> {
        let library = |term: &Term| term.text.starts_with(char::is_uppercase).then(|| term.text.clone());
        Limit::take(&pqf::parse(query).unwrap(), |term| Ok(Vec::from_iter(library(term).map(Test::HeldBy))))
    }

    fn marks(limit: &Limit, holders: &str) -> Marks {
        holders.chars().map(|code| limit.marks_of_holder(&code.to_string())).collect()
    }

    #[test]
    fn a_limit_is_taken_out_of_the_query() {
        for (query, rest, passing) in [
            ("@and @and x A y", "@and x y", "A AB"),
            ("@and x @or A B", "x", "A B AB"),
            ("@and @and A x B", "x", "AB"),
            ("@not @and x A B", "x", "A"),
            ("@and x @not A B", "x", "A"),
            ("@not x @and A B", "x", "- A B"),
            ("@not @and x A y", "@not x y", "A AB"),
            ("@or @and x A @and y A", "@or x y", "A AB"),
            ("@or @and x A @and x B", "x", "A B AB"),
            ("@not @and x A @and x B", "x", "A"),
            ("@not @and x A @and y A", "@not x y", "A AB"),
        ] {
            let (found, limit) = take(query).unwrap();
            let passes = |holders: &&str| {
                let limit = limit.as_ref().unwrap();
                limit.passes(marks(limit, holders), Marks::default()).unwrap()
            };
            let passed: Vec<_> = ["-", "A", "B", "AB"].into_iter().filter(passes).collect();
            assert_eq!((found, passed.join(" ")), (pqf::parse(rest).ok(), passing.into()), "{query}");
        }
    }

    #[test]
    fn a_limit_on_a_part_of_the_search_is_refused() {
        for query in ["@or x A", "@or @and x A @and y B", "@not x @and y A", "@prox 0 1 1 2 k 2 x A"] {
            assert_eq!(take(query).unwrap_err().condition, Condition::UNSUPPORTED_COMBINATION, "{query}");
        }
        let many = format!("{}A", "@or A ".repeat(MAX_TERMS));
        assert_eq!(take(&many).unwrap_err().condition, Condition::TOO_MANY_OPERATORS);
    }

    #[test]
    fn an_open_test_leaves_open_only_what_depends_on_it() {
        let limit = take("@not A B").unwrap().1.unwrap();
        let passes = |holders| limit.passes(marks(&limit, holders), marks(&limit, "B"));
        assert_eq!(["A", "AB", ""].map(passes), [None, Some(false), Some(false)]);
    }
}
