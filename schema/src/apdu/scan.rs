//! The Scan service (3.2.8.1).

use rasn::prelude::*;

use super::{
    AttributeList, AttributesPlusTerm, DatabaseName, DiagRec, InternationalString, OtherInformation,
    ReferenceId, WireTerm,
};

/// A request for the terms of a search index, around a given term.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct ScanRequest {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// The databases to search.
    #[rasn(tag(3))]
    pub database_names: Vec<DatabaseName>,
    /// The default attribute set, for attributes that do not name their own.
    pub attribute_set: Option<ObjectIdentifier>,
    /// The term to start from. Its attributes choose the index.
    pub start: AttributesPlusTerm,
    /// How many terms are skipped between two entries.
    #[rasn(tag(5))]
    pub step_size: Option<i64>,
    /// How many terms to return.
    #[rasn(tag(6))]
    pub number_of_terms: i64,
    /// The position that the start term should have in the returned list, from 1.
    #[rasn(tag(7))]
    pub preferred_position: Option<i64>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

/// The terms that a Scan returns.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct ScanResponse {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// How many terms are skipped between two entries.
    #[rasn(tag(3))]
    pub step_size: Option<i64>,
    /// One of [`scan_status`].
    #[rasn(tag(4))]
    pub scan_status: i64,
    /// How many entries are returned.
    #[rasn(tag(5))]
    pub number_of_entries: i64,
    /// The start term's position in the returned list, from 1.
    #[rasn(tag(6))]
    pub position_of_term: Option<i64>,
    /// The entries, or why there are none.
    #[rasn(tag(7))]
    pub entries: Option<ListEntries>,
    /// The default attribute set, for attributes that do not name their own.
    #[rasn(tag(8))]
    pub attribute_set: Option<ObjectIdentifier>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

/// The values of a scan status (3.2.8.1.6).
pub mod scan_status {
    /// The request was carried out.
    pub const SUCCESS: i64 = 0;
    /// The rest of the requested entries would not fit in the message.
    pub const MESSAGE_FULL: i64 = 2;
    /// The target returned fewer entries than were requested, because of a limit of its own.
    pub const LIMITED_BY_TARGET: i64 = 4;
    /// The index has fewer terms than were requested.
    pub const END_OF_LIST: i64 = 5;
    /// The request failed.
    pub const FAILURE: i64 = 6;
}

/// The body of a Scan response.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct ListEntries {
    /// The terms, in the index's order.
    #[rasn(tag(1))]
    pub entries: Option<Vec<Entry>>,
    /// Why the request failed.
    #[rasn(tag(2))]
    pub diagnostics: Option<Vec<DiagRec>>,
}

/// One entry of a term list.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum Entry {
    /// A term.
    #[rasn(tag(1))]
    Term(Box<TermInfo>),
    /// A diagnostic in the place of a term.
    #[rasn(tag(explicit(2)))]
    Surrogate(DiagRec),
}

/// A term of an index.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct TermInfo {
    /// The term as it is searched.
    pub term: WireTerm,
    /// The term as it is shown.
    #[rasn(tag(0))]
    pub display_term: Option<InternationalString>,
    /// The attributes to use in a search for the term.
    pub suggested_attributes: Option<AttributeList>,
    /// Related terms, still as BER.
    #[rasn(tag(4))]
    pub alternative_terms: Option<Vec<Any>>,
    /// How many records have the term.
    #[rasn(tag(2))]
    pub global_occurrences: Option<i64>,
    /// Counts for each attribute, still as BER.
    #[rasn(tag(3))]
    pub by_attributes: Option<Vec<Any>>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

impl Entry {
    /// A term, with its form for display and the number of records that have it.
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
