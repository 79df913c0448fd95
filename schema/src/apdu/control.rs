//! The services that keep house: Delete (3.2.4.1), resource control (3.2.6) and Close (3.2.11.1).

use rasn::prelude::*;

use super::{External, InternationalString, OtherInformation, ReferenceId, ResultSetId};

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct DeleteRequest {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(32))]
    pub function: i64,
    pub result_sets: Option<Vec<ResultSetId>>,
    pub other_info: Option<OtherInformation>,
}

impl DeleteRequest {
    /// The function that deletes every result set; 0 deletes those listed.
    pub const ALL: i64 = 1;
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct DeleteResponse {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(0))]
    pub status: i64,
    #[rasn(tag(1))]
    pub list_statuses: Option<Vec<ListStatus>>,
    #[rasn(tag(34))]
    pub number_not_deleted: Option<i64>,
    #[rasn(tag(35))]
    pub bulk_statuses: Option<Vec<ListStatus>>,
    #[rasn(tag(36))]
    pub message: Option<InternationalString>,
    pub other_info: Option<OtherInformation>,
}

impl DeleteResponse {
    pub const SUCCESS: i64 = 0;
    pub const DID_NOT_EXIST: i64 = 1;
    pub const NOT_ALL_DELETED: i64 = 9;
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct ListStatus {
    pub id: ResultSetId,
    #[rasn(tag(33))]
    pub status: i64,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct ResourceControlRequest {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(39))]
    pub suspended: Option<bool>,
    #[rasn(tag(explicit(40)))]
    pub report: Option<External>,
    #[rasn(tag(41))]
    pub partial_results: Option<i64>,
    #[rasn(tag(42))]
    pub response_required: bool,
    #[rasn(tag(43))]
    pub triggered: Option<bool>,
    pub other_info: Option<OtherInformation>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct ResourceControlResponse {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(44))]
    pub proceed: bool,
    #[rasn(tag(45))]
    pub result_set_wanted: Option<bool>,
    pub other_info: Option<OtherInformation>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct TriggerResourceControlRequest {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(46))]
    pub action: i64,
    #[rasn(tag(47))]
    pub report_format: Option<ObjectIdentifier>,
    #[rasn(tag(48))]
    pub result_set_wanted: Option<bool>,
    pub other_info: Option<OtherInformation>,
}

impl TriggerResourceControlRequest {
    pub const CANCEL: i64 = 3;
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct Close {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(211))]
    pub reason: i64,
    #[rasn(tag(3))]
    pub message: Option<InternationalString>,
    #[rasn(tag(4))]
    pub report_format: Option<ObjectIdentifier>,
    #[rasn(tag(explicit(5)))]
    pub report: Option<External>,
    pub other_info: Option<OtherInformation>,
}

impl Close {
    pub const FINISHED: i64 = 0;
    pub const SHUTDOWN: i64 = 1;
    pub const SYSTEM_PROBLEM: i64 = 2;
    pub const RESOURCES: i64 = 4;
    pub const SECURITY_VIOLATION: i64 = 5;
    pub const PROTOCOL_ERROR: i64 = 6;
    pub const LACK_OF_ACTIVITY: i64 = 7;

    pub fn new(reason: i64, message: impl std::fmt::Display) -> Self {
        Self { reason, message: Some(message.to_string().into()), ..Self::default() }
    }
}
