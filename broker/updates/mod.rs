//! The holdings that clients set.

use std::sync::Arc;

use zunion_schema::marc::Record;

use crate::config;

pub(crate) enum Ledger {}

impl Ledger {
    pub fn open(_: &config::Updates) -> Result<Arc<Self>, Box<dyn std::error::Error + Send + Sync>> {
        Err("[updates] is not supported".into())
    }

    /// Changes whenever `holders` might.
    pub fn version(&self) -> u64 {
        match *self {}
    }

    /// The institutions that have set a holding on an OCLC number of one of these records.
    pub fn holders<'a>(&self, _records: impl Iterator<Item = &'a Record>) -> Vec<String> {
        match *self {}
    }
}
