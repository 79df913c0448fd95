//! The Sort service (3.2.7.1).

use rasn::prelude::*;

use super::{AttributeList, DiagRec, InternationalString, OtherInformation, ReferenceId, Specification};

/// A request to sort result sets.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct SortRequest {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// The sets to sort.
    #[rasn(tag(3))]
    pub input_result_sets: Vec<InternationalString>,
    /// The name of the set to make.
    #[rasn(tag(4))]
    pub sorted_result_set: InternationalString,
    /// The keys, most significant first.
    #[rasn(tag(5))]
    pub sequence: Vec<SortKeySpec>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

/// One sort key, with its direction.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct SortKeySpec {
    /// What to sort by.
    pub element: SortElement,
    /// 0 is ascending and 1 descending.
    #[rasn(tag(1))]
    pub relation: i64,
    /// 0 is case-sensitive and 1 case-insensitive.
    #[rasn(tag(2))]
    pub case_sensitivity: i64,
    /// What to do with a record that has no value for this key.
    #[rasn(tag(explicit(3)))]
    pub missing_value_action: Option<MissingValueAction>,
}

/// What to sort by, in all databases or in each.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum SortElement {
    /// One key for all databases.
    #[rasn(tag(explicit(1)))]
    Generic(SortKey),
    /// A key for each database, still as BER.
    #[rasn(tag(2))]
    ByDatabase(Vec<Any>),
}

/// The three ways to name a sort key.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum SortKey {
    /// By a field name, such as `title`.
    #[rasn(tag(0))]
    Field(InternationalString),
    /// By an element of a schema.
    #[rasn(tag(1))]
    ElementSpec(Specification),
    /// By search attributes.
    #[rasn(tag(2))]
    Attributes(SortAttributes),
}

/// A sort key as search attributes.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct SortAttributes {
    /// The attribute set.
    pub set: ObjectIdentifier,
    /// The attributes.
    pub list: AttributeList,
}

/// What to do with a record that lacks a sort key.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum MissingValueAction {
    /// Fail the Sort.
    #[rasn(tag(1))]
    Abort(()),
    /// Sort the record as if its key were empty.
    #[rasn(tag(2))]
    Null(()),
    /// Sort the record as if its key had this value.
    #[rasn(tag(3))]
    Value(OctetString),
}

/// The outcome of a Sort.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct SortResponse {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// [`Self::SUCCESS`], [`Self::FAILURE`], or 1 if some records lacked a key.
    #[rasn(tag(3))]
    pub sort_status: i64,
    /// After a failure: the state of the sorted set.
    #[rasn(tag(4))]
    pub result_set_status: Option<i64>,
    /// Why the request failed.
    #[rasn(tag(5))]
    pub diagnostics: Option<Vec<DiagRec>>,
    /// The number of hits.
    #[rasn(tag(6))]
    pub result_count: Option<i64>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

impl SortResponse {
    /// The request was carried out.
    pub const SUCCESS: i64 = 0;
    /// The request failed.
    pub const FAILURE: i64 = 2;
    /// Result set status: the set that `sorted_result_set` names is unchanged.
    pub const SET_UNCHANGED: i64 = 3;
    /// Result set status: the set that `sorted_result_set` names does not exist.
    pub const NO_SET: i64 = 4;
}
