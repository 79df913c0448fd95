//! Reads a query as OCLC's server does, where that differs from Bib-1.

use std::convert::Infallible;

use zunion_schema::identifier::OclcNumber;
use zunion_schema::query::{AttributeType as Type, Operator, Query};

use super::attributes::{truncation, uses};

/// Applies OCLC's defaults: `?` and `#` are Z39.58 masks (truncation 104), and the local number is the OCLC number.
pub(crate) fn with_oclc_defaults(query: &Query) -> Query {
    let Ok(query) = query.rewrite(|term| {
        let mut term = term.clone();
        if term.number(Type::USE) == Some(uses::LOCAL_NUMBER) && OclcNumber::parse(&term.text).is_some() {
            term = term.with(Type::USE, uses::OCLC_NUMBER);
        }
        if !term.text.contains(['?', '#']) || term.attributes.iter().any(|it| it.kind == Type::TRUNCATION) {
            return Ok::<_, Infallible>(term.into());
        }
        let masked = Query::from(term.clone().with(Type::TRUNCATION, truncation::Z39_58));
        // Servers index "C#" as "C", which the one-character mask `#` would miss, so the literal is tried too.
        Ok(if term.text.contains('#') { masked.combine(Operator::Or, term.into()) } else { masked })
    });
    query
}
