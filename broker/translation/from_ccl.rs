//! Maps CCL's qualifiers, relations and masks to Bib-1.

use itertools::Itertools;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::ccl::{self, Clause};
use zunion_schema::query::cql::COMPARISONS;
use zunion_schema::query::{AttributeType as Type, Operator, Query};

use super::attributes::{use_named, uses};
use super::balance::join;
use super::from_cql::MaskedText;

/// Parses CCL into a type-1 query, which is not yet normalised.
pub(crate) fn from_ccl(text: &str) -> Result<Query, Diagnostic> {
    ccl::parse(text, |clause| search(&clause))
}

fn search(clause: &Clause<'_>) -> Result<Query, Diagnostic> {
    let mut text = MaskedText::default();
    for word in &clause.words {
        let mut previous = ' ';
        for c in word.text.chars() {
            let is_mask = matches!(c, '?' | '#') || previous == '?' && c.is_ascii_digit();
            if is_mask && !word.quoted {
                text.mask(c)
            } else {
                text.literal(c)
            }
            previous = c;
        }
        text.literal(' ');
    }
    let mut term =
        text.into_term().ok_or_else(|| Condition::UNSUPPORTED_TRUNCATION.with("? before a digit"))?;
    if let Some((relation, _)) = (1..).zip(COMPARISONS).find(|(_, sign)| *sign == clause.relation) {
        term = term.with(Type::RELATION, relation);
    }
    let mut indexes = Vec::new();
    for name in clause.qualifiers.split(',').map(str::trim) {
        let index = if name.is_empty() { Some(uses::ANY) } else { use_named(name) };
        indexes.push(index.ok_or_else(|| Condition::UNSUPPORTED_USE.with(name))?);
    }
    let terms = indexes.into_iter().unique().map(|index| term.clone().with(Type::USE, index));
    join(Operator::Or, terms).ok_or_else(|| Condition::USE_REQUIRED.with(clause.qualifiers))
}
