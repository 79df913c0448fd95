//! Adapts a query to a member whose server is a gateway. A gateway pastes terms and operators into the query
//! language of another search engine, which can silently change their meaning.

use itertools::Itertools;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{AttributeType as Type, Node, Operator, Query, Term};

use super::attributes::{refuse, structure, truncation};
use super::rules::QueryRules;
use super::terms::words;

/// The operator of a query that has only AND, or only OR. A query of one term counts as OR. Other queries are refused.
pub(super) fn flat_operator(query: &Query) -> Result<Operator, Diagnostic> {
    let operators = query.postfix().iter().filter_map(|node| match node {
        Node::Operator(operator) => Some(*operator),
        _ => None,
    });
    match operators.unique().at_most_one() {
        Ok(None) => Ok(Operator::Or),
        Ok(Some(operator @ (Operator::And | Operator::Or))) => Ok(operator),
        _ => Err(Condition::UNSUPPORTED_OPERATOR.with("the member takes only AND, or only OR")),
    }
}

pub(super) fn has_reserved_characters(term: &Term, rules: &QueryRules) -> bool {
    term.text.chars().any(|c| is_reserved(c, term, rules))
}

fn is_reserved(c: char, term: &Term, rules: &QueryRules) -> bool {
    let is_mask = matches!(c, '?' | '#') && term.number(Type::TRUNCATION) == Some(truncation::Z39_58);
    rules.reserved_characters.contains(c) && !is_mask
}

/// The term without the characters and words that the search engine would read as syntax. The engine's index
/// ignores case and punctuation, so the same records are found.
pub(super) fn as_plain_text(mut term: Term, rules: &QueryRules) -> Result<Term, Diagnostic> {
    if !rules.reserved_characters.is_empty() && !term.text.is_empty() {
        let text = term.text.replace(|c| is_reserved(c, &term, rules), " ");
        let plain = |word: &str| match word.trim_start_matches(['-', '+']) {
            operator @ ("AND" | "OR" | "NOT") => operator.to_lowercase(),
            word => word.to_owned(),
        };
        term.text = words(&text).map(plain).join(" ");
        if term.text.is_empty() {
            return Err(Condition::MALFORMED_TERM.with("the term has no letter or digit"));
        }
    }
    if rules.quote_phrases && term.number(Type::STRUCTURE) == Some(structure::PHRASE) {
        if let Some(value) = term.number(Type::TRUNCATION).filter(|value| *value != truncation::NONE) {
            return Err(refuse(Type::TRUNCATION, value));
        }
        term.text = format!("\"{}\"", term.text);
    }
    Ok(term)
}
