//! Reads a member's answer, through its profile, into the holdings model.

use zunion_schema::holdings::Location;
use zunion_schema::marc::Record;
use zunion_schema::opac::OpacRecord;

use super::HoldingsRules;

/// A member's record, parted from its holdings.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reading {
    pub record: Record,
    pub locations: Vec<Location>,
}

pub(crate) fn read(delivered: OpacRecord, _rules: &HoldingsRules) -> Option<Reading> {
    Some(Reading { record: delivered.bibliographic?, locations: vec![Location::default()] })
}
