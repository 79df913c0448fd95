//! Reads sort keys inside a query, an extension of YAZ and Zebra: `@or QUERY @attr 7=1 @attr 1=4 0`.

use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{AttributeType as Type, Node, Operator, Query, Term};

use super::attributes::named_use;
use super::from_cql::SortBy;

/// The attribute type of a sort key: 1 is ascending, 2 descending. The term's text is the key's priority, lowest first.
const SORT: Type = Type(7);

/// The query without its sort terms, and their keys in order of priority.
pub(crate) fn take_sort_keys(query: Query) -> Result<(Query, Vec<SortBy>), Diagnostic> {
    let is_key = |term: &Term| term.attributes.iter().any(|attribute| attribute.kind == SORT);
    if !query.terms().any(is_key) {
        return Ok((query, Vec::new()));
    }
    let misplaced = || Condition::MALFORMED_QUERY.with("a sort key must be ORed with a search");
    let (mut postfix, mut keys) = (Vec::new(), Vec::new());
    // For each operand on the stack, whether it has any term that is not a sort key.
    let mut has_search = Vec::new();
    for node in query.postfix() {
        match node {
            Node::Term(term) if is_key(term) => {
                keys.push((term.text.trim().parse::<u32>().unwrap_or(0), sort_by(term)?));
                has_search.push(false);
                continue;
            }
            Node::Operator(operator) => match (has_search.pop(), has_search.pop()) {
                (Some(true), Some(true)) => {}
                (right, left) if *operator == Operator::Or => {
                    has_search.push(right == Some(true) || left == Some(true));
                    continue;
                }
                _ => return Err(misplaced()),
            },
            _ => {}
        }
        postfix.push(node.clone());
        has_search.push(true);
    }
    keys.sort_by_key(|(priority, _)| *priority);
    Ok((Query::from_postfix(postfix).ok_or_else(misplaced)?, keys.into_iter().map(|(_, key)| key).collect()))
}

fn sort_by(term: &Term) -> Result<SortBy, Diagnostic> {
    let descending = match term.number(SORT) {
        Some(direction @ (1 | 2)) => direction == 2,
        _ => return Err(Condition::ILLEGAL_SORT_RELATION.with("attribute type 7 takes 1 or 2")),
    };
    let use_attribute = term.number(Type::USE);
    let index =
        use_attribute.map_or_else(|| named_use(term).unwrap_or_default().to_owned(), |it| format!("1={it}"));
    Ok(SortBy { index, use_attribute, descending })
}
