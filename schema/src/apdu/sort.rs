//! The Sort service (3.2.7.1).

use rasn::prelude::*;

use super::{AttributeList, DiagRec, InternationalString, OtherInformation, ReferenceId, Specification};

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct SortRequest {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(3))]
    pub input_result_sets: Vec<InternationalString>,
    #[rasn(tag(4))]
    pub sorted_result_set: InternationalString,
    #[rasn(tag(5))]
    pub sequence: Vec<SortKeySpec>,
    pub other_info: Option<OtherInformation>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct SortKeySpec {
    pub element: SortElement,
    /// 0 is ascending and 1 descending.
    #[rasn(tag(1))]
    pub relation: i64,
    /// 0 is sensitive and 1 insensitive.
    #[rasn(tag(2))]
    pub case_sensitivity: i64,
    #[rasn(tag(explicit(3)))]
    pub missing_value_action: Option<MissingValueAction>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum SortElement {
    #[rasn(tag(explicit(1)))]
    Generic(SortKey),
    #[rasn(tag(2))]
    ByDatabase(Vec<Any>),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum SortKey {
    #[rasn(tag(0))]
    Field(InternationalString),
    #[rasn(tag(1))]
    ElementSpec(Specification),
    #[rasn(tag(2))]
    Attributes(SortAttributes),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct SortAttributes {
    pub set: ObjectIdentifier,
    pub list: AttributeList,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum MissingValueAction {
    #[rasn(tag(1))]
    Abort(()),
    #[rasn(tag(2))]
    Null(()),
    #[rasn(tag(3))]
    Value(OctetString),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct SortResponse {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(3))]
    pub sort_status: i64,
    #[rasn(tag(4))]
    pub result_set_status: Option<i64>,
    #[rasn(tag(5))]
    pub diagnostics: Option<Vec<DiagRec>>,
    #[rasn(tag(6))]
    pub result_count: Option<i64>,
    pub other_info: Option<OtherInformation>,
}

impl SortResponse {
    pub const SUCCESS: i64 = 0;
    pub const FAILURE: i64 = 2;
    /// Result set status: the set of the sorted name is as it was.
    pub const SET_UNCHANGED: i64 = 3;
    /// Result set status: there is no set of the sorted name.
    pub const NO_SET: i64 = 4;
}
