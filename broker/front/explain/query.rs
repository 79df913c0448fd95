//! Searches the Explain records with attribute set Exp-1 (Z39.50, Appendix ATR.2).

use std::borrow::Cow;
use std::cmp::Ordering;

use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::explain::{AttributeTypeInfo, AttributeValueInfo, LANGUAGE};
use zunion_schema::oid::{self, Oid};
use zunion_schema::query::{AttributeType, AttributeValue, Operator, Query, Step, Term};

use super::topic::{CATEGORIES, Topic};
use super::view::View;
use crate::translation::{ATTRIBUTES, position, relation, structure, truncation};

/// The most terms in a query. Kept low: every term is compared with every record without yielding to other tasks.
const MAX_TERMS: usize = 100;

const CATEGORY: i64 = 1;
const NOT_EQUAL: i64 = 6;

/// A function that gives an Explain record's values for one use attribute.
type Values = for<'a> fn(&'a Topic, &'a View) -> Vec<Cow<'a, str>>;

/// How a term is compared with those values. Letter case never matters.
#[derive(Clone, Copy, PartialEq)]
enum Match {
    Name,
    /// Matches if the value has all the term's words.
    Words,
    /// A term with fewer digits than a full time, such as `2024`, matches any time in that year, month or day.
    Time,
    Flag,
    /// Matches if the record has any value, whatever the term.
    Presence,
}

/// Each Exp-1 use attribute: its number, its name, how a term is compared, and a record's values for it.
const USES: &[(i64, &str, Match, Values)] = &[
    (CATEGORY, "ExplainCategory", Match::Name, |topic, _| texts([topic.category()])),
    (2, "HumanStringLanguage", Match::Name, |_, _| texts([LANGUAGE])),
    (3, "DatabaseName", Match::Name, |topic, _| {
        texts(topic.database().into_iter().flat_map(|it| it.aliases.iter().chain([&it.name])))
    }),
    (4, "TargetName", Match::Name, |topic, view| {
        texts(matches!(topic, Topic::Target).then_some(&view.consortium.name))
    }),
    (5, "AttributeSetOID", Match::Name, |topic, _| match topic {
        Topic::AttributeSet(set) => dotted(set),
        Topic::AttributeDetails(database) if database.is_explain() => dotted(oid::EXP1_ATTRIBUTES),
        Topic::AttributeDetails(_) => dotted(oid::BIB1_ATTRIBUTES),
        _ => Vec::new(),
    }),
    (6, "RecordSyntaxOID", Match::Name, |topic, _| match topic {
        Topic::RecordSyntax(syntax) => dotted(syntax),
        Topic::ElementSet(_, format) | Topic::RetrievalRecord(_, format) => dotted(format.syntax),
        _ => Vec::new(),
    }),
    (7, "TagSetOID", Match::Name, |topic, _| match topic {
        Topic::TagSet((_, set, _)) => dotted(set),
        _ => Vec::new(),
    }),
    (8, "ExtendedServiceOID", Match::Name, |topic, _| match topic {
        Topic::ExtendedService(package_type) => dotted(package_type),
        _ => Vec::new(),
    }),
    (9, "DateAdded", Match::Time, |_, view| texts([&view.created])),
    (10, "DateChanged", Match::Time, |_, view| texts([&view.created])),
    (11, "DateExpires", Match::Time, no_values),
    (12, "ElementSetName", Match::Name, |topic, _| match topic {
        Topic::ElementSet(_, format) => texts(format.names.iter().copied()),
        _ => Vec::new(),
    }),
    (13, "ProcessingContext", Match::Name, no_values),
    (14, "ProcessingName", Match::Name, no_values),
    (15, "TermListName", Match::Name, |topic, _| match topic {
        Topic::TermList(_, name) => texts([*name]),
        _ => Vec::new(),
    }),
    (16, "SchemaOID", Match::Name, |topic, _| match topic {
        Topic::Schema(schema) => dotted(schema),
        Topic::ElementSet(_, format) | Topic::RetrievalRecord(_, format) => dotted(format.syntax),
        _ => Vec::new(),
    }),
    (17, "Producer", Match::Words, |topic, _| match topic {
        Topic::Database(database) => texts([&database.producer]),
        _ => Vec::new(),
    }),
    (18, "Supplier", Match::Words, |topic, view| {
        texts(matches!(topic, Topic::Database(_)).then_some(&view.consortium.name))
    }),
    (19, "Availability", Match::Flag, |topic, _| {
        texts(matches!(topic, Topic::Database(_) | Topic::ExtendedService(_)).then_some("true"))
    }),
    (20, "Proprietary", Match::Flag, |topic, _| {
        texts(matches!(topic, Topic::Database(_)).then_some("false"))
    }),
    (21, "UserFee", Match::Flag, |topic, _| {
        texts(matches!(topic, Topic::Database(_) | Topic::ExtendedService(_)).then_some("false"))
    }),
    (22, "VariantSetOID", Match::Name, no_values),
    (23, "UnitSystem", Match::Name, no_values),
    (25, "Keyword", Match::Words, |topic, _| match topic {
        Topic::Database(database) => texts(&database.keywords),
        _ => Vec::new(),
    }),
    (26, "ExplainDatabase", Match::Presence, |topic, _| {
        texts(matches!(topic, Topic::Database(database) if database.is_explain()).then_some("true"))
    }),
    (27, "ProcessingOID", Match::Name, no_values),
];

const RELATIONS: [(i64, &str); 7] = [
    (relation::LESS, "Less-than"),
    (relation::LESS_OR_EQUAL, "Less-than-or-equal"),
    (relation::EQUAL, "Equal"),
    (relation::GREATER_OR_EQUAL, "Greater-or-equal"),
    (relation::GREATER, "Greater-than"),
    (NOT_EQUAL, "Not-equal"),
    (relation::ALWAYS, "Always-matches"),
];

const TRUNCATIONS: [(i64, &str); 4] = [
    (truncation::RIGHT, "Right"),
    (truncation::LEFT, "Left"),
    (truncation::BOTH, "Left-and-right"),
    (truncation::NONE, "Do-not-truncate"),
];

fn texts<'a, T: AsRef<str> + ?Sized + 'a>(all: impl IntoIterator<Item = &'a T>) -> Vec<Cow<'a, str>> {
    all.into_iter().map(|text| text.as_ref().into()).collect()
}

fn dotted(identifier: &Oid) -> Vec<Cow<'static, str>> {
    vec![oid::dotted(identifier).into()]
}

fn no_values<'a>(_: &'a Topic, _: &'a View) -> Vec<Cow<'a, str>> {
    Vec::new()
}

/// The attributes that affect a search of the Explain database, and the position and structure values that the
/// standard recommends. Any other position, structure or completeness is accepted and ignored.
pub(super) fn attributes() -> Vec<AttributeTypeInfo> {
    let uses: Vec<_> = USES.iter().map(|(value, name, ..)| (*value, *name)).collect();
    let describe = |kind: AttributeType, name, default, values: &[(i64, &'static str)]| {
        let values = values.iter().map(|&(value, name)| AttributeValueInfo { value, name, partial: false });
        AttributeTypeInfo { kind: kind.0, name, default: Some(default), values: values.collect() }
    };
    vec![
        describe(AttributeType::USE, "Use", CATEGORY, &uses),
        describe(AttributeType::RELATION, "Relation", relation::EQUAL, &RELATIONS),
        describe(AttributeType::POSITION, "Position", position::ANY, &[(position::ANY, "Any-position")]),
        describe(AttributeType::STRUCTURE, "Structure", structure::KEY, &[(structure::KEY, "Key")]),
        describe(AttributeType::TRUNCATION, "Truncation", truncation::NONE, &TRUNCATIONS),
    ]
}

/// The topics whose records the query finds, in their order.
pub(super) fn select(query: &Query, topics: Vec<Topic>, view: &View) -> Result<Vec<Topic>, Diagnostic> {
    if query.operands() > MAX_TERMS {
        return Err(Condition::TOO_MANY_OPERATORS.with(MAX_TERMS));
    }
    let found = query.fold(|step: Step<Vec<bool>>| match step {
        Step::Term(term) => {
            let matcher = TermMatcher::new(term)?;
            let finds = |topic| (matcher.values)(topic, view).iter().any(|value| matcher.matches(value));
            Ok(topics.iter().map(finds).collect())
        }
        Step::ResultSet(name) => Err(Condition::RESULT_SET_AS_TERM.with(name)),
        Step::Operator(operator, left, right) => {
            let combine: fn(bool, bool) -> bool = match operator {
                Operator::And => |left, right| left && right,
                Operator::Or => |left, right| left || right,
                Operator::AndNot => |left, right| left && !right,
                Operator::Proximity(_) => return Err(Condition::UNSUPPORTED_OPERATOR.with("proximity")),
            };
            Ok(left.into_iter().zip(right).map(|(left, right)| combine(left, right)).collect())
        }
    })?;
    Ok(topics.into_iter().zip(found).filter_map(|(topic, found)| found.then_some(topic)).collect())
}

struct TermMatcher {
    match_by: Match,
    values: Values,
    relation: i64,
    truncation: i64,
    /// In lower case.
    text: String,
}

impl TermMatcher {
    fn new(term: &Term) -> Result<Self, Diagnostic> {
        let text = term.text.trim().to_lowercase();
        let (mut index, mut relation, mut truncation) = (CATEGORY, relation::EQUAL, truncation::NONE);
        for attribute in &term.attributes {
            let known = ATTRIBUTES.iter().find(|known| known.kind == attribute.kind);
            let known = known.ok_or_else(|| Condition::UNSUPPORTED_ATTRIBUTE_TYPE.with(attribute.kind.0))?;
            let value = &attribute.value;
            match attribute.kind {
                AttributeType::USE => {
                    index =
                        number(value, USES.iter().map(|(value, name, ..)| (*value, *name)), known.refusal)?;
                }
                _ if *value == AttributeValue::Number(0) => {}
                AttributeType::RELATION => relation = number(value, RELATIONS, known.refusal)?,
                AttributeType::TRUNCATION => truncation = number(value, TRUNCATIONS, known.refusal)?,
                _ => {}
            }
            // Exp-1 imports every Bib-1 attribute except the use attributes. A Bib-1 (`None`) use attribute 1
            // is still accepted if the term is a category's name, since the client plainly meant Exp-1.
            let names_category =
                || index == CATEGORY && CATEGORIES.iter().any(|(name, _)| name.eq_ignore_ascii_case(&text));
            match attribute.set.as_deref() {
                None if attribute.kind != AttributeType::USE || names_category() => {}
                Some(set) if set == oid::EXP1_ATTRIBUTES => {}
                set => {
                    return Err(Condition::UNSUPPORTED_ATTRIBUTE_SET
                        .with(oid::dotted(set.unwrap_or(oid::BIB1_ATTRIBUTES))));
                }
            }
        }
        let known = USES.iter().find(|(value, ..)| *value == index);
        let &(_, _, match_by, values) = known.ok_or_else(|| Condition::UNSUPPORTED_USE.with(index))?;
        let text = match (match_by, text.as_str()) {
            (Match::Time, _) => text.chars().filter(char::is_ascii_digit).collect(),
            (Match::Flag, "" | "1" | "yes") => "true".to_owned(),
            (Match::Flag, "0" | "no") => "false".to_owned(),
            _ => text,
        };
        Ok(Self { match_by, values, relation, truncation, text })
    }

    fn matches(&self, value: &str) -> bool {
        let value = value.to_lowercase();
        let value = match self.match_by {
            Match::Presence => return true,
            Match::Time => value.get(..self.text.len()).unwrap_or(&value),
            _ => &value,
        };
        let order = value.cmp(&self.text);
        match self.relation {
            relation::ALWAYS => true,
            relation::LESS => order == Ordering::Less,
            relation::LESS_OR_EQUAL => order != Ordering::Greater,
            relation::GREATER_OR_EQUAL => order != Ordering::Less,
            relation::GREATER => order == Ordering::Greater,
            NOT_EQUAL => !self.equals(value),
            _ => self.equals(value),
        }
    }

    fn equals(&self, value: &str) -> bool {
        let fits = |value: &str, term: &str| match self.truncation {
            truncation::RIGHT => value.starts_with(term),
            truncation::LEFT => value.ends_with(term),
            truncation::BOTH => value.contains(term),
            _ => value == term,
        };
        let has_word = |word| words(value).any(|other| fits(other, word));
        fits(value, &self.text)
            || (self.match_by == Match::Words
                && words(&self.text).next().is_some()
                && words(&self.text).all(has_word))
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// Finds an attribute value among `known`, by its number or its name.
fn number(
    given: &AttributeValue,
    known: impl IntoIterator<Item = (i64, &'static str)>,
    refusal: Condition,
) -> Result<i64, Diagnostic> {
    let given = match given {
        AttributeValue::Number(number) => &number.to_string(),
        AttributeValue::Name(name) => name,
    };
    let is_given =
        |(value, name): &(i64, &str)| given.parse() == Ok(*value) || name.eq_ignore_ascii_case(given);
    known.into_iter().find(is_given).map(|(value, _)| value).ok_or_else(|| refusal.with(given))
}
