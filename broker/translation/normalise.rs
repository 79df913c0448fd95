//! Reduces the many ways of writing a search to one normal form.
//!
//! A term in normal form has a use attribute, and only those other attributes that change what it finds, in
//! order of type. Its structure, if any, is phrase, word list or ordered word list. It has Z39.58 truncation
//! (104) only for masks that left and right truncation cannot express.

use unicode_normalization::UnicodeNormalization;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::identifier::Lccn;
use zunion_schema::oid;
use zunion_schema::query::{
    Attribute, AttributeType as Type, AttributeValue, MAX_TERMS, Operator, Query, Term,
};

use super::attributes::{
    ATTRIBUTES, KnownType, RELEVANCE, completeness, is_number_index, is_personal_name, is_word_index,
    lacks_term_list, position, relation, structure, truncation, use_named, uses,
};
use super::balance::{balance, join};
use super::numbers;
use super::terms::{between, has_counted_mask, split_word_list, with_text};
use crate::text::{self, as_ascii_digit, each_word};

const MAX_TERM_BYTES: usize = 2_000;
const SERVER_CHOICE: i64 = 1017;
const ANYWHERE: i64 = 1035;
/// The use attribute to which YAZ maps `dc.date`.
const DATE_OF_ANY_KIND: i64 = 30;

/// The normal form of a client's query. Operands that name a result set are left as they are.
pub(crate) fn normalise(query: Query) -> Result<Query, Diagnostic> {
    expand(&query, MAX_TERMS, |term| normal_terms(read(term)?))
}

/// The normal form of the term that starts a Scan. Completeness 3 asks for headings, not words.
pub(crate) fn normalise_scan(term: Term) -> Result<Term, Diagnostic> {
    let mut start = read(&term)?;
    if let Some(value) = start.number(Type::USE).filter(|value| lacks_term_list(*value)) {
        return Err(Condition::UNSUPPORTED_USE.with(value));
    }
    let headings = start.number(Type::COMPLETENESS).is_some() || start.number(Type::POSITION).is_some();
    let phrase = headings || start.number(Type::STRUCTURE) == Some(structure::PHRASE);
    if start.number(Type::USE) == Some(uses::LCCN)
        && let Some(lccn) = Lccn::parse(&start.text)
    {
        start.text = lccn.to_string();
    }
    start.attributes.retain(|attribute| attribute.kind == Type::USE);
    if phrase {
        start = start.with(Type::STRUCTURE, structure::PHRASE);
    }
    Ok(if headings { start.with(Type::COMPLETENESS, completeness::FIELD) } else { start })
}

/// Replaces each term with `replace(term)` and balances the result. Fails if it has more than `limit` operands.
pub(super) fn expand(
    query: &Query,
    limit: usize,
    mut replace: impl FnMut(&Term) -> Result<Query, Diagnostic>,
) -> Result<Query, Diagnostic> {
    let mut operands = query.operands();
    let within_limit = |operands| match operands <= limit {
        true => Ok(()),
        false => Err(Condition::TOO_MANY_OPERATORS.with(limit)),
    };
    within_limit(operands)?;
    let expanded = query.rewrite(|term| {
        let replacement = replace(term)?;
        operands += replacement.operands() - 1;
        within_limit(operands).map(|()| replacement)
    })?;
    Ok(balance(expanded))
}

/// The term in NFC, with its attributes checked against [`ATTRIBUTES`] and default values left out.
fn read(term: &Term) -> Result<Term, Diagnostic> {
    if term.text.len() > MAX_TERM_BYTES {
        return Err(Condition::QUERY_TOO_LONG.with(format!("a term may have {MAX_TERM_BYTES} bytes")));
    }
    let mut attributes: Vec<Attribute> = Vec::new();
    for attribute in &term.attributes {
        if let Some(set) = attribute.set.as_deref().filter(|set| *set != oid::BIB1_ATTRIBUTES) {
            return Err(Condition::UNSUPPORTED_ATTRIBUTE_SET.with(oid::dotted(set)));
        }
        let kind = attribute.kind;
        let known = ATTRIBUTES.iter().find(|known| known.kind == kind);
        let known = known.ok_or_else(|| Condition::UNSUPPORTED_ATTRIBUTE_TYPE.with(kind.0))?;
        let Some(value) = read_value(known, &attribute.value)? else { continue };
        match attributes.iter().find(|earlier| earlier.kind == kind) {
            None => attributes.push(Attribute { set: None, kind, value }),
            Some(earlier) if earlier.value == value => {}
            Some(_) => return Err(Condition::UNSUPPORTED_COMBINATION.with(format!("two of type {}", kind.0))),
        }
    }
    attributes.sort_by_key(|attribute| attribute.kind);
    let has_use = attributes.iter().any(|attribute| attribute.kind == Type::USE);
    let words = term.text.split(|c: char| c.is_whitespace() || c.is_ascii_control());
    let text = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    let term = Term { attributes, text: if text.is_ascii() { text } else { text.nfc().collect() } };
    Ok(if has_use { term } else { term.with(Type::USE, uses::ANY) })
}

/// `None` for a value that does not change the search.
fn read_value(known: &KnownType, value: &AttributeValue) -> Result<Option<AttributeValue>, Diagnostic> {
    let is_use = known.kind == Type::USE;
    let number = match value {
        AttributeValue::Number(number) => *number,
        AttributeValue::Name(name) => {
            let listed = known.values.iter().find(|listed| listed.name.eq_ignore_ascii_case(name));
            let number = name.parse().ok().or(listed.map(|listed| listed.value));
            match number.or_else(|| use_named(name).filter(|_| is_use)) {
                Some(number) => number,
                None if is_use => return Ok(Some(value.clone())),
                None => return Err(known.refusal.with(name)),
            }
        }
    };
    let number = match (known.kind, number) {
        (Type::USE, SERVER_CHOICE | ANYWHERE) => uses::ANY,
        (Type::USE, DATE_OF_ANY_KIND) => uses::DATE,
        (Type::USE, other) => other,
        // Evergreen sends the non-standard value 0 for "not given". Relevance affects only the order of the hits.
        (_, 0) | (Type::RELATION, RELEVANCE) => return Ok(None),
        // Bib-1's structures un-normalised date, URx, local number and numeric string.
        (Type::STRUCTURE, 100 | 104 | 107 | 109) => return Ok(None),
        // Bib-1's structures un-normalised name, free-form text and document text.
        (Type::STRUCTURE, 102 | 105 | 106) => structure::WORD_LIST,
        // Bib-1's structure "string".
        (Type::STRUCTURE, 108) => structure::PHRASE,
        (_, default) if known.default == Some(default) => return Ok(None),
        (_, listed) if known.values.iter().any(|known| known.value == listed) => listed,
        (_, other) => return Err(known.refusal.with(other)),
    };
    Ok(Some(AttributeValue::Number(number)))
}

fn normal_terms(mut term: Term) -> Result<Query, Diagnostic> {
    if term.number(Type::RELATION) == Some(relation::ALWAYS) {
        term.attributes.retain(|attribute| attribute.kind <= Type::RELATION);
        term.text.clear();
        return Ok(term.into());
    }
    if term.number(Type::USE).is_some_and(|index| is_number_index(index) && index != uses::LOCAL_NUMBER) {
        term.text = term.text.chars().map(as_ascii_digit).collect();
    }
    if term.number(Type::RELATION) == Some(relation::STEM) && !can_be_stemmed(&term) {
        term = term.without(Type::RELATION);
    }
    if term.number(Type::TRUNCATION) == Some(truncation::HASH) {
        term = hash_as_z39_58(term)?;
    }
    let term = match range(&term) {
        Some(range) => return Ok(range),
        None if term.number(Type::RELATION) == Some(relation::WITHIN) => term.without(Type::RELATION),
        None => term,
    };
    let term = normalise_structure(term);
    // A mask belongs to its own word, whereas truncation would apply to every word of the list.
    if term.number(Type::TRUNCATION) == Some(truncation::Z39_58)
        && term.text.contains(['?', '#'])
        && let Some(words) = split_word_list(&term)
    {
        let words = words.into_iter().map(|word| numbers::normalise_number(normalise_masks(word)));
        return Ok(join(Operator::And, words).unwrap_or_else(|| term.into()));
    }
    let term = normalise_masks(term);
    if let Some(isbn) = numbers::isbn_as_keyword(&term) {
        return Ok(isbn.into());
    }
    Ok(numbers::by_barcode(&term).unwrap_or_else(|| numbers::normalise_number(term).into()))
}

/// Numbers, codes and truncated words have no other forms.
fn can_be_stemmed(term: &Term) -> bool {
    let mut has_forms = false;
    each_word(&term.text, &[], |word, _| has_forms |= text::has_forms(word));
    has_forms && term.number(Type::TRUNCATION).is_none() && term.number(Type::USE).is_some_and(is_word_index)
}

/// The query for a range: years such as `1987-1993`, `1987-` or `-1993`, or any two bounds with relation 104 (within).
fn range(term: &Term) -> Option<Query> {
    let within = match term.number(Type::RELATION) {
        None => false,
        Some(relation::WITHIN) => true,
        Some(_) => return None,
    };
    if !within && term.number(Type::USE) != Some(uses::DATE) {
        return None;
    }
    let mut bare = term.clone();
    bare.attributes.retain(|attribute| attribute.kind == Type::USE);
    let two_words = term.text.split_once(' ').filter(|(_, to)| within && !to.contains(' '));
    if term.number(Type::USE) != Some(uses::DATE) {
        return two_words.map(|(from, to)| between(&bare, from, to));
    }
    let (from, to) = term.text.split_once(['-', '–']).or(two_words)?;
    let is_year = |text: &str| text.len() == 4 && text.bytes().all(|byte| byte.is_ascii_digit());
    let (text, relation) = match (from.trim(), to.trim()) {
        (from, "") if is_year(from) => (from.into(), relation::GREATER_OR_EQUAL),
        ("", to) if is_year(to) => (to.into(), relation::LESS_OR_EQUAL),
        (from, to) if is_year(from) && is_year(to) => (format!("{from}-{to}"), relation::WITHIN),
        _ => return None,
    };
    Some(Term { text, ..bare }.with(Type::RELATION, relation).into())
}

fn normalise_structure(mut term: Term) -> Term {
    let given = term.number(Type::STRUCTURE);
    let several = term.text.contains(' ');
    if term.number(Type::USE).is_some_and(is_number_index) {
        term = term.without(Type::POSITION).without(Type::COMPLETENESS);
        let is_list = several && given == Some(structure::WORD_LIST);
        return if is_list { term } else { term.without(Type::STRUCTURE) };
    }
    if term.number(Type::COMPLETENESS).is_some() {
        return term.without(Type::POSITION).with(Type::STRUCTURE, structure::PHRASE);
    }
    if matches!(term.number(Type::POSITION), Some(position::FIRST_IN_FIELD | position::FIRST_IN_SUBFIELD)) {
        return term.with(Type::STRUCTURE, structure::PHRASE);
    }
    match given.filter(|_| several) {
        Some(structure::WORD | structure::WORD_LIST) => term.with(Type::STRUCTURE, structure::WORD_LIST),
        // A name with a comma is already in the order of headings.
        Some(structure::NAME)
            if !term.text.contains(',') && is_personal_name(&term.clone().without(Type::STRUCTURE)) =>
        {
            term.without(Type::STRUCTURE)
        }
        Some(structure::PHRASE | structure::NAME) => term.with(Type::STRUCTURE, structure::PHRASE),
        Some(structure::ORDERED_WORD_LIST) => term,
        _ => term.without(Type::STRUCTURE),
    }
}

/// Converts truncation 101 to 104, so `#` becomes `?`. Fails if a digit follows, which Z39.58 would read as a limit.
fn hash_as_z39_58(mut term: Term) -> Result<Term, Diagnostic> {
    term.text = term.text.replace('?', " ").replace('#', "?").trim().into();
    if has_counted_mask(&term.text) {
        return Err(Condition::UNSUPPORTED_TRUNCATION.with("# before a digit"));
    }
    Ok(term.with(Type::TRUNCATION, truncation::Z39_58))
}

/// Turns masks at the start or end of a term into left or right truncation, which far more servers support.
fn normalise_masks(term: Term) -> Term {
    if term.number(Type::TRUNCATION) != Some(truncation::Z39_58) {
        return term;
    }
    let stem = term.text.trim_matches('?');
    if stem.contains(['?', '#']) || has_counted_mask(&term.text) {
        return term;
    }
    let plain = with_text(&term, stem.trim_end());
    match (term.text.starts_with('?'), term.text.ends_with('?')) {
        (false, false) => plain.without(Type::TRUNCATION),
        (false, true) => plain.with(Type::TRUNCATION, truncation::RIGHT),
        (true, false) => plain.with(Type::TRUNCATION, truncation::LEFT),
        (true, true) => plain.with(Type::TRUNCATION, truncation::BOTH),
    }
}
