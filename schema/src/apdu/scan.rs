//! The Scan service (3.2.8.1).

use rasn::prelude::*;

use super::{
    AttributeList, AttributesPlusTerm, DatabaseName, DiagRec, InternationalString, OtherInformation,
    ReferenceId, WireTerm,
};

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct ScanRequest {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(3))]
    pub database_names: Vec<DatabaseName>,
    pub attribute_set: Option<ObjectIdentifier>,
    pub start: AttributesPlusTerm,
    #[rasn(tag(5))]
    pub step_size: Option<i64>,
    #[rasn(tag(6))]
    pub number_of_terms: i64,
    #[rasn(tag(7))]
    pub preferred_position: Option<i64>,
    pub other_info: Option<OtherInformation>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct ScanResponse {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(3))]
    pub step_size: Option<i64>,
    #[rasn(tag(4))]
    pub scan_status: i64,
    #[rasn(tag(5))]
    pub number_of_entries: i64,
    #[rasn(tag(6))]
    pub position_of_term: Option<i64>,
    #[rasn(tag(7))]
    pub entries: Option<ListEntries>,
    #[rasn(tag(8))]
    pub attribute_set: Option<ObjectIdentifier>,
    pub other_info: Option<OtherInformation>,
}

/// The values of a scan status (3.2.8.1.6).
pub mod scan_status {
    pub const SUCCESS: i64 = 0;
    /// The other entries would not fit in the message.
    pub const MESSAGE_FULL: i64 = 2;
    /// Entries are missing for a reason at the target.
    pub const LIMITED_BY_TARGET: i64 = 4;
    pub const END_OF_LIST: i64 = 5;
    pub const FAILURE: i64 = 6;
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct ListEntries {
    #[rasn(tag(1))]
    pub entries: Option<Vec<Entry>>,
    #[rasn(tag(2))]
    pub diagnostics: Option<Vec<DiagRec>>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum Entry {
    #[rasn(tag(1))]
    Term(Box<TermInfo>),
    #[rasn(tag(explicit(2)))]
    Surrogate(DiagRec),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct TermInfo {
    pub term: WireTerm,
    #[rasn(tag(0))]
    pub display_term: Option<InternationalString>,
    pub suggested_attributes: Option<AttributeList>,
    #[rasn(tag(4))]
    pub alternative_terms: Option<Vec<Any>>,
    #[rasn(tag(2))]
    pub global_occurrences: Option<i64>,
    #[rasn(tag(3))]
    pub by_attributes: Option<Vec<Any>>,
    pub other_info: Option<OtherInformation>,
}

impl Entry {
    pub fn new(term: Vec<u8>, display_term: Option<InternationalString>, records: Option<i64>) -> Self {
        Self::Term(Box::new(TermInfo {
            term: WireTerm::General(term.into()),
            display_term,
            suggested_attributes: None,
            alternative_terms: None,
            global_occurrences: records,
            by_attributes: None,
            other_info: None,
        }))
    }
}
