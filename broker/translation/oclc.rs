//! What a client of OCLC's server means by a query, where that is not what Bib-1 says.

use std::convert::Infallible;

use zunion_schema::identifier::OclcNumber;
use zunion_schema::query::{AttributeType as Type, Query};

use super::{truncation, uses};

/// Truncation defaults to 104, and the local number is the OCLC number.
pub(crate) fn with_oclc_defaults(query: &Query) -> Query {
    let Ok(query) = query.rewrite(|term| {
        let mut term = term.clone();
        if term.text.contains(['?', '#']) && term.attributes.iter().all(|it| it.kind != Type::TRUNCATION) {
            term = term.with(Type::TRUNCATION, truncation::Z39_58);
        }
        if term.number(Type::USE) == Some(uses::LOCAL_NUMBER) && OclcNumber::parse(&term.text).is_some() {
            term = term.with(Type::USE, uses::OCLC_NUMBER);
        }
        Ok::<_, Infallible>(term.into())
    });
    query
}
