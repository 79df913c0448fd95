//! Writes a translated query as CQL for an SRU member. A client's text only ever appears inside quotes.

use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::cql::{COMPARISONS, UNITS};
use zunion_schema::query::{AttributeType as Type, Node, Operator, Proximity, Query, Term};

use super::attributes::{
    ALL_RECORDS, RELEVANCE, completeness, cql_indexes, is_number_index, named_use, position, refuse,
    relation, structure, truncation,
};
use super::gateway::flat_operator;
use super::rules::{SruRules, UseKey};
use super::terms::has_counted_mask;

/// Writes the result of [`translate`](super::translate) in this member's CQL.
pub(crate) fn to_cql(query: &Query, rules: &SruRules) -> Result<String, Diagnostic> {
    let mut cql = String::new();
    let use_parentheses = rules.parentheses || flat_operator(query).is_err();
    // The enclosing operators. Each becomes `None` once it is written, between its two operands.
    let mut open: Vec<Option<Operator>> = Vec::new();
    for node in query.prefix() {
        match node {
            Node::Operator(operator) => {
                if use_parentheses && !open.is_empty() {
                    cql.push('(');
                }
                open.push(Some(*operator));
                continue;
            }
            Node::ResultSet(name) => return Err(Condition::RESULT_SET_AS_TERM.with(name)),
            Node::Term(term) => cql.push_str(&clause(term, rules)?),
        }
        while open.pop_if(|operator| operator.is_none()).is_some() {
            if use_parentheses && !open.is_empty() {
                cql.push(')');
            }
        }
        match open.last_mut().and_then(Option::take) {
            Some(Operator::And) => cql.push_str(" and "),
            Some(Operator::Or) => cql.push_str(" or "),
            Some(Operator::AndNot) => cql.push_str(" not "),
            Some(Operator::Proximity(near)) => cql.push_str(&proximity(near)?),
            None => {}
        }
    }
    Ok(cql)
}

fn name_of(names: &[&'static str], code: i64) -> Option<&'static str> {
    (1..).zip(names).find(|(known, _)| *known == code).map(|(_, name)| *name)
}

fn proximity(near: Proximity) -> Result<String, Diagnostic> {
    if near.exclusion {
        return Err(Condition::UNSUPPORTED_OPERATOR.with("proximity with exclusion"));
    }
    let comparison = name_of(&COMPARISONS, near.relation)
        .ok_or_else(|| Condition::UNSUPPORTED_PROXIMITY_RELATION.with(near.relation))?;
    let unit =
        name_of(&UNITS, near.unit).ok_or_else(|| Condition::UNSUPPORTED_PROXIMITY_UNIT.with(near.unit))?;
    let order = if near.ordered { "ordered" } else { "unordered" };
    Ok(format!(" prox/distance{comparison}{}/unit={unit}/{order} ", near.distance))
}

fn clause(term: &Term, rules: &SruRules) -> Result<String, Diagnostic> {
    let value = match (term.number(Type::USE), named_use(term)) {
        (_, Some(ALL_RECORDS)) if rules.standard_indexes => return Ok("cql.allRecords = 1".into()),
        (Some(value), _) => value,
        (None, name) => return Err(refuse(Type::USE, name.unwrap_or_default())),
    };
    let standard = || cql_indexes().find(|(_, known)| *known == value && rules.standard_indexes);
    let index = rules.indexes.get(&UseKey(value)).map(String::as_str).or_else(|| Some(standard()?.0));
    let index = index.filter(|index| !index.is_empty()).ok_or_else(|| refuse(Type::USE, value))?;
    let text = masked_text(term)?;
    let (relation, text) = match term.number(Type::RELATION).unwrap_or(relation::EQUAL) {
        relation::EQUAL | relation::STEM | RELEVANCE => equality(term, text, is_number_index(value), rules)?,
        relation::WITHIN => ("within", text.replace('-', " ")),
        other => {
            let comparison = name_of(&COMPARISONS, other).filter(|_| rules.comparisons);
            (comparison.ok_or_else(|| refuse(Type::RELATION, other))?, text)
        }
    };
    let modifier = match term.number(Type::RELATION) {
        Some(RELEVANCE) => "/relevant",
        Some(relation::STEM) => "/stem",
        _ => "",
    };
    Ok(format!("{index} {relation}{modifier} \"{text}\""))
}

/// For an equality search: the member's CQL relation, and the text with any `^` anchors.
fn equality<'a>(
    term: &Term,
    mut text: String,
    is_number_index: bool,
    rules: &'a SruRules,
) -> Result<(&'a str, String), Diagnostic> {
    let whole = term.number(Type::COMPLETENESS).filter(|value| *value != completeness::INCOMPLETE);
    let first = term.number(Type::POSITION).filter(|value| *value != position::ANY);
    match (whole, first) {
        _ if is_number_index => return Ok((&rules.word_relation, text)),
        (Some(_), _) if !rules.exact_relation.is_empty() => return Ok((&rules.exact_relation, text)),
        (Some(value), _) if !rules.anchors => return Err(refuse(Type::COMPLETENESS, value)),
        (_, Some(value)) if !rules.anchors => return Err(refuse(Type::POSITION, value)),
        (Some(_), _) => text = format!("^{text}^"),
        (_, Some(_)) => text.insert(0, '^'),
        (None, None) => {}
    }
    let relation = match term.number(Type::STRUCTURE) {
        Some(structure::WORD_LIST) => "all",
        _ if !text.contains(' ') => &rules.word_relation,
        None if rules.phrase_relation.is_empty() => &rules.word_relation,
        Some(value) if rules.phrase_relation.is_empty() => return Err(refuse(Type::STRUCTURE, value)),
        _ => &rules.phrase_relation,
    };
    Ok((relation, text))
}

/// The term's text with its truncation written as CQL masks, and with CQL's other special characters escaped.
fn masked_text(term: &Term) -> Result<String, Diagnostic> {
    let truncation = term.number(Type::TRUNCATION).unwrap_or(truncation::NONE);
    let (left, right) = match truncation {
        truncation::NONE => ("", ""),
        truncation::Z39_58 if !has_counted_mask(&term.text) => ("", ""),
        truncation::RIGHT => ("", "*"),
        truncation::LEFT => ("*", ""),
        truncation::BOTH => ("*", "*"),
        other => return Err(refuse(Type::TRUNCATION, other)),
    };
    let is_list = term.number(Type::STRUCTURE) == Some(structure::WORD_LIST);
    let mut text = String::from(left);
    for c in term.text.chars() {
        match c {
            '?' if truncation == truncation::Z39_58 => text.push('*'),
            '#' if truncation == truncation::Z39_58 => text.push('?'),
            '"' | '\\' | '*' | '?' | '^' => text.extend(['\\', c]),
            ' ' if is_list => text.extend([right, " ", left]),
            _ => text.push(c),
        }
    }
    Ok(text + right)
}
