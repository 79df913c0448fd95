//! The Explain database.

use zunion_schema::apdu::External;
use zunion_schema::charset::Charset;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::oid::Oid;
use zunion_schema::query::Query;

use crate::federation::{Client, Federation};

pub(super) enum ExplainRecord {}

pub(super) fn search(_: &Federation, _: &Client, _: &Query) -> Result<Vec<ExplainRecord>, Diagnostic> {
    Err(Condition::DATABASE_UNAVAILABLE.with(crate::config::EXPLAIN_DATABASE))
}

impl ExplainRecord {
    /// An error for the syntax or the element set (239, 25) fails the whole Present.
    pub fn to_external(
        &self,
        _syntax: Option<&Oid>,
        _element_set: Option<&str>,
        _: Charset,
    ) -> Result<External, Diagnostic> {
        match *self {}
    }
}
