//! The OPAC record syntax.

use crate::marc::Record;

/// A bibliographic record with its holdings.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OpacRecord {
    pub bibliographic: Option<Record>,
    pub holdings: Vec<HoldingsRecord>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HoldingsRecord {
    Marc(Record),
}

impl From<Record> for OpacRecord {
    fn from(record: Record) -> Self {
        Self { bibliographic: Some(record), holdings: Vec::new() }
    }
}
