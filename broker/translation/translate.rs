//! Rewrites a normalised query for one member, or says why that member cannot run it.

use std::borrow::Cow;

use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{AttributeType as Type, MAX_TERMS, Node, Operator, Query, Term};

use super::attributes::{
    ATTRIBUTES, is_number_index, named_use, position, refuse, relation, structure, truncation, uses,
};
use super::balance::join;
use super::normalise::{expand, normalise};
use super::rules::{Masking, QueryRules, SruRules, UseKey};
use super::spellings::{unicode_forms, with_punctuation};
use super::stop_words::without_stop_words;
use super::terms::{between, keywords, split_word_list, with_named_use, with_text};
use super::to_cql::to_cql;
use super::variants::variants;
use super::{gateway, numbers};

/// The limit leaves room to search every ISBN of the largest client query in three spellings.
const MAX_TRANSLATED_TERMS: usize = 4 * MAX_TERMS;

/// A query of more terms than this is a batch, whose ISBNs get no added hyphenated spellings.
const MAX_UNBATCHED_TERMS: usize = 10;

const REGEXP_TRUNCATION: i64 = 102;

/// Rewrites a normalised query for the member that has these rules.
pub(crate) fn translate(query: &Query, rules: &QueryRules) -> Result<Query, Diagnostic> {
    for node in query.postfix() {
        match node {
            Node::ResultSet(name) => return Err(Condition::RESULT_SET_AS_TERM.with(name)),
            Node::Operator(Operator::Proximity(_)) if !rules.proximity => {
                return Err(Condition::UNSUPPORTED_OPERATOR.with("proximity"));
            }
            _ => {}
        }
    }
    let is_batch = query.operands() > MAX_UNBATCHED_TERMS;
    // Some members cannot take AND under OR, and none can take it under a proximity operator.
    let may_add_and = !rules.flat
        && !query.postfix().iter().any(|node| matches!(node, Node::Operator(Operator::Proximity(_))));
    let query = query.rewrite(|term| {
        let term = &without_stop_words(term).map_or(Cow::Borrowed(term), Cow::Owned);
        let words = keywords(term).filter(|_| may_add_and).and_then(|words| join(Operator::And, words));
        Ok::<_, Diagnostic>(words.unwrap_or_else(|| expand_unsupported(term, rules)))
    })?;
    let may_use_or = !rules.flat || gateway::flat_operator(&query)? == Operator::Or;
    let max_spellings = if may_use_or { usize::MAX } else { 1 };
    let max_variants = (rules.max_batch_terms.get() / query.operands()).saturating_sub(1);
    let translated = expand(&query, MAX_TRANSLATED_TERMS, |term| {
        let mut terms = Vec::new();
        for spelling in spellings(term, rules, is_batch, max_variants)?.iter().take(max_spellings) {
            for term in in_member_indexes(spelling, rules)? {
                terms.push(gateway::as_plain_text(apply_attribute_rules(term, rules)?, rules)?);
            }
        }
        join(Operator::Or, terms).ok_or_else(|| Condition::UNSUPPORTED_SEARCH.with(&term.text))
    })?;
    if rules.flat {
        gateway::flat_operator(&translated)?;
    }
    Ok(translated)
}

/// A translated query with `oclc_use` in place of `oclc_index`; `None` if it does not use that index.
pub(crate) fn without_oclc_index(query: &Query, rules: &QueryRules) -> Option<Query> {
    let uses_index = |term: &Term| named_use(term).is_some_and(|name| name == rules.oclc_index);
    let replace = |term: &Term| match uses_index(term) {
        true => Ok::<_, Diagnostic>(term.clone().with(Type::USE, rules.oclc_use).into()),
        false => Ok(term.clone().into()),
    };
    if query.terms().any(uses_index) { query.rewrite(replace).ok() } else { None }
}

/// Rewrites the normalised start term of a Scan for the member that has these rules.
pub(crate) fn translate_scan(term: &Term, rules: &QueryRules) -> Result<Term, Diagnostic> {
    if !rules.scan {
        return Err(Condition::SERVICE_UNSUPPORTED_FOR_DATABASE.with("Scan"));
    }
    match <[Term; 1]>::try_from(in_member_indexes(term, rules)?) {
        Ok([start]) => apply_attribute_rules(start, rules),
        Err(_) => Err(Condition::UNSUPPORTED_TERM_LIST.with("the member has it as several indexes")),
    }
}

/// Whether a search with this attribute would be sent to the member.
pub(crate) fn supports(rules: &QueryRules, sru: Option<&SruRules>, kind: Type, value: i64) -> bool {
    let runs = |index: &i64, text: &str| {
        let query = normalise(Term::new(text).with(Type::USE, *index).with(kind, value).into());
        let query = query.and_then(|query| translate(&query, rules));
        query.is_ok_and(|query| sru.is_none_or(|sru| to_cql(&query, sru).is_ok()))
    };
    let (indexes, text): (&[i64], _) = match (kind, value) {
        (Type::USE, _) => (&[value], "1"),
        (Type::RELATION, relation::WITHIN) => (&[uses::DATE], "1990-1999"),
        (Type::RELATION, relation::EQUAL | relation::STEM | relation::ALWAYS) => {
            (&[uses::TITLE, uses::ANY], "word")
        }
        (Type::RELATION, _) | (Type::STRUCTURE, structure::YEAR | structure::DATE) => (&[uses::DATE], "1990"),
        (Type::TRUNCATION, _) => (&[uses::TITLE, uses::ANY], "wom#n"),
        _ => (&[uses::TITLE, uses::ANY], "two word"),
    };
    indexes.iter().any(|index| runs(index, text))
}

/// Rewrites a range, a word list or an OCLC number that the member cannot search in its normal form.
fn expand_unsupported(term: &Term, rules: &QueryRules) -> Query {
    if !rules.within
        && term.number(Type::RELATION) == Some(relation::WITHIN)
        && let Some((from, to)) = term.text.split_once('-')
    {
        return between(term, from, to);
    }
    if let Some(number) = numbers::as_oclc_number(term, rules) {
        return number.into();
    }
    // If this use attribute maps to several of the member's indexes, each word may be in a different one.
    let has_several_indexes = term.number(Type::USE).is_some_and(|index| member_uses(index, rules).len() > 1);
    if (!rules.word_lists || has_several_indexes)
        && let Some(all) = split_word_list(term).and_then(|words| join(Operator::And, words))
    {
        return all;
    }
    match term.number(Type::STRUCTURE) {
        Some(structure::ORDERED_WORD_LIST) if !rules.ordered_word_lists => {
            term.clone().with(Type::STRUCTURE, structure::PHRASE).into()
        }
        Some(structure::WORD_LIST) if !rules.word_lists => term.clone().without(Type::STRUCTURE).into(),
        _ => term.clone().into(),
    }
}

/// The spellings of the term that are to be ORed, the most likely first.
fn spellings(
    term: &Term,
    rules: &QueryRules,
    is_batch: bool,
    max_variants: usize,
) -> Result<Vec<Term>, Diagnostic> {
    let mut numbers = numbers::spellings(term, rules, is_batch);
    if numbers.iter().any(|number| !gateway::has_reserved_characters(number, rules)) {
        numbers.retain(|number| !gateway::has_reserved_characters(number, rules));
    }
    if !numbers.is_empty() {
        return Ok(numbers);
    }
    let mut texts = vec![term.text.clone()];
    if rules.restore_punctuation {
        texts.extend(with_punctuation(term));
    }
    let mut term = term.clone();
    if rules.variants {
        let can_be_sent = |text: &String| rules.charset.encode_exact(text).is_some();
        texts.extend(variants(&term).into_iter().filter(can_be_sent).take(max_variants));
        if term.number(Type::RELATION) == Some(relation::STEM) {
            term = term.without(Type::RELATION);
        }
    }
    if rules.decomposed && term.number(Type::RELATION).is_none() {
        let forms: Vec<_> = texts.iter().flat_map(|text| unicode_forms(text)).collect();
        texts.extend(forms);
    }
    texts.into_iter().map(|text| with_member_masks(&with_text(&term, text), rules)).collect()
}

fn with_member_masks(term: &Term, rules: &QueryRules) -> Result<Term, Diagnostic> {
    match (term.number(Type::TRUNCATION), rules.masking) {
        (Some(truncation::Z39_58), Masking::None) => Err(refuse(Type::TRUNCATION, truncation::Z39_58)),
        (Some(truncation::Z39_58), Masking::Regexp) => {
            Ok(with_text(term, regexp(&term.text)).with(Type::TRUNCATION, REGEXP_TRUNCATION))
        }
        _ => Ok(term.clone()),
    }
}

fn regexp(masked: &str) -> String {
    let mut pattern = String::new();
    let mut chars = masked.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '#' => pattern.push('.'),
            '?' => match chars.next_if(char::is_ascii_digit).and_then(|digit| digit.to_digit(10)) {
                Some(max) => pattern.extend((0..max).map(|_| ".?")),
                None => pattern.push_str(".*"),
            },
            _ if "\\.*+|^$()[]{}".contains(c) => pattern.extend(['\\', c]),
            _ => pattern.push(c),
        }
    }
    pattern
}

/// The use attributes to send to the member for the use attribute `index` of a normalised query.
fn member_uses(index: i64, rules: &QueryRules) -> Vec<i64> {
    let mapped = |index| rules.map.get(&UseKey(index)).cloned();
    let usual = if index == uses::OCLC_NUMBER { rules.oclc_use } else { index };
    let listed = rules.uses.is_empty() || rules.uses.contains(&usual);
    mapped(index).or_else(|| mapped(usual)).unwrap_or_else(|| Vec::from_iter(listed.then_some(usual)))
}

fn in_member_indexes(term: &Term, rules: &QueryRules) -> Result<Vec<Term>, Diagnostic> {
    let Some(index) = term.number(Type::USE) else {
        return match named_use(term) {
            Some(name) if !rules.uses.is_empty() => Err(refuse(Type::USE, name)),
            _ => Ok(vec![term.clone()]),
        };
    };
    if index == uses::OCLC_NUMBER && !rules.oclc_index.is_empty() && !rules.map.contains_key(&UseKey(index)) {
        return Ok(vec![with_named_use(term, &rules.oclc_index)]);
    }
    match member_uses(index, rules) {
        own if own.is_empty() => Err(refuse(Type::USE, index)),
        own => Ok(own.into_iter().map(|own| term.clone().with(Type::USE, own)).collect()),
    }
}

/// Refuses, adds and drops attributes as the rules say.
fn apply_attribute_rules(mut term: Term, rules: &QueryRules) -> Result<Term, Diagnostic> {
    for (kind, lacking) in rules.lacks.each() {
        if let Some(value) = term.number(kind).filter(|value| lacking.contains(value)) {
            return Err(refuse(kind, value));
        }
    }
    let index = term.number(Type::USE);
    let for_index = index.and_then(|index| rules.add_for.get(&UseKey(index)));
    let added = for_index.into_iter().chain([&rules.add]).flat_map(|added| added.each());
    let mut added: Vec<_> = added.filter_map(|(kind, value)| Some((kind, (*value)?))).collect();
    if rules.bath {
        let (position, structure) = match index {
            Some(uses::DATE) => (position::FIRST_IN_FIELD, structure::YEAR),
            _ if index.is_some_and(is_number_index) || term.number(Type::COMPLETENESS).is_some() => {
                (position::FIRST_IN_FIELD, structure::PHRASE)
            }
            _ if term.text.contains(' ') => (position::ANY, structure::PHRASE),
            _ => (position::ANY, structure::WORD),
        };
        added.extend([(Type::POSITION, position), (Type::STRUCTURE, structure)]);
        added.extend(ATTRIBUTES.iter().skip(1).filter_map(|known| Some((known.kind, known.default?))));
    }
    for (kind, value) in added {
        if term.number(kind).is_none() {
            term = term.with(kind, value);
        }
    }
    for (kind, dropped) in rules.drop.each() {
        if term.number(kind).is_some_and(|value| dropped.contains(&value)) {
            term = term.without(kind);
        }
    }
    Ok(term)
}
