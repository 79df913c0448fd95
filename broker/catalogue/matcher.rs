//! Matching as it applies to stored records: with their members' institutions, and the operator's decisions.

use std::collections::BTreeMap;
use std::sync::Arc;

use zunion_schema::marc::{Field, Record};

use super::error::CatalogueError;
use super::store::records::{MatchData, Undecoded};
use crate::matching::{self, Candidate, Decisions, Description};

#[derive(Clone, Default)]
pub(super) struct Matcher {
    pub decisions: Arc<Decisions>,
    /// Institution codes by member id. Decisions name a record by its institution and local number.
    pub institutions: BTreeMap<u16, String>,
}

/// A stored record, reduced to what matching compares.
pub(super) struct DescribedRecord {
    member: u16,
    local_number: String,
    pub description: Description,
}

impl DescribedRecord {
    pub fn new(member: u16, content: &Undecoded) -> Result<Self, CatalogueError> {
        let (record, local_number) = content.bibliographic()?;
        Ok(Self {
            member,
            local_number: local_number.unwrap_or_default(),
            description: Description::of(&record),
        })
    }
}

impl Matcher {
    pub fn institution(&self, member: u16) -> &str {
        self.institutions.get(&member).map_or("", String::as_str)
    }

    pub fn candidate<'a>(&'a self, record: &'a DescribedRecord) -> Candidate<'a> {
        self.decisions.candidate(self.institution(record.member), &record.local_number, &record.description)
    }

    pub fn match_data(&self, record: &DescribedRecord) -> MatchData {
        MatchData::of(&record.description, self.candidate(record))
    }
}

/// A number that changes whenever stored [`MatchData`] or a comparison's result may.
pub(crate) fn rules() -> i64 {
    // Fingerprints use std's `Hash`, which may change with the compiler.
    let sample =
        Record { fields: vec![Field::data("245", ['0', '0']).with('a', "Sample")], ..Record::default() };
    (Description::of(&sample).fingerprint() ^ u64::from(matching::VERSION)).cast_signed()
}
