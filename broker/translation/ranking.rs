//! Asks a member to sort its hits by relevance.

use std::convert::Infallible;

use zunion_schema::query::{AttributeType as Type, Node, Operator, Query, Term};

use super::attributes::{RELEVANCE, completeness, position, relation, truncation, uses};

/// The use attributes that search words, rather than numbers or codes.
const RANKED_USES: [i64; 9] = {
    use uses::*;
    [PERSONAL_NAME, CORPORATE_NAME, CONFERENCE_NAME, TITLE, SERIES, SUBJECT, AUTHOR, ANY, PUBLISHER]
};

/// Adds relation 102 (relevance) to the keyword terms of a translated query; `None` if the query cannot be ranked.
pub(crate) fn with_ranking(query: &Query) -> Option<Query> {
    let has_proximity =
        query.postfix().iter().any(|node| matches!(node, Node::Operator(Operator::Proximity(_))));
    if has_proximity || !query.terms().any(is_keyword) {
        return None;
    }
    let Ok(ranked) = query.rewrite(|term| {
        let term = if is_keyword(term) { term.clone().with(Type::RELATION, RELEVANCE) } else { term.clone() };
        Ok::<_, Infallible>(term.into())
    });
    Some(ranked)
}

fn is_keyword(term: &Term) -> bool {
    term.number(Type::USE).is_some_and(|index| RANKED_USES.contains(&index))
        && matches!(term.number(Type::RELATION), None | Some(relation::EQUAL))
        && matches!(term.number(Type::POSITION), None | Some(position::ANY))
        && matches!(term.number(Type::TRUNCATION), None | Some(truncation::NONE | truncation::RIGHT))
        && term.number(Type::COMPLETENESS).is_none_or(|value| value == completeness::INCOMPLETE)
}
