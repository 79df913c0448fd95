//! Reads a query that a person typed, on the command line or the status page, in any notation.

use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{AttributeType, Query, Term, pqf};

use super::attributes::{structure, uses};
use super::from_cql::from_cql;

pub(crate) fn is_pqf(text: &str) -> bool {
    text.trim_start().starts_with('@')
}

/// Reads PQF, CQL, or words that must all occur.
pub(crate) fn from_text(text: &str) -> Result<Query, Diagnostic> {
    const CQL_WORDS: [&str; 8] = ["and", "or", "not", "prox", "any", "all", "adj", "within"];
    let text = text.trim();
    if text.is_empty() {
        return Err(Condition::MALFORMED_QUERY.with("there is nothing to search for"));
    } else if is_pqf(text) {
        return pqf::parse(text);
    }
    let has_relation = text.contains(['=', '<', '>']);
    let is_cql_word = |word: &str| CQL_WORDS.iter().any(|known| known.eq_ignore_ascii_case(word));
    if has_relation || text.contains(['"', '*']) || text.split_whitespace().any(is_cql_word) {
        // "To be or not to be" is not valid CQL, but is still worth searching for.
        match from_cql(text) {
            Ok((query, order)) if order.is_empty() => return Ok(query),
            Ok(_) => return Err(Condition::CANNOT_SORT.with("leave out sortBy")),
            Err(error) if has_relation => return Err(error.into()),
            Err(_) => {}
        }
    }
    let words = Term::new(text).with(AttributeType::USE, uses::ANY);
    Ok(words.with(AttributeType::STRUCTURE, structure::WORD_LIST).into())
}
