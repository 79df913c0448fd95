//! The services Delete (3.2.4.1), Resource-control (3.2.6) and Close (3.2.11.1).

use rasn::prelude::*;

use super::{External, InternationalString, OtherInformation, ReferenceId, ResultSetId};

/// A request to delete result sets.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct DeleteRequest {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// 0 deletes the sets in `result_sets`, and [`Self::ALL`] deletes every result set.
    #[rasn(tag(32))]
    pub function: i64,
    /// The sets to delete.
    pub result_sets: Option<Vec<ResultSetId>>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

impl DeleteRequest {
    /// The value of `function` that deletes every result set.
    pub const ALL: i64 = 1;
}

/// The outcome of a Delete.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct DeleteResponse {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// The outcome of the whole request, such as [`Self::SUCCESS`].
    #[rasn(tag(0))]
    pub status: i64,
    /// The outcome for each result set that the request listed.
    #[rasn(tag(1))]
    pub list_statuses: Option<Vec<ListStatus>>,
    /// How many sets remain after a request to delete all.
    #[rasn(tag(34))]
    pub number_not_deleted: Option<i64>,
    /// After a request to delete all sets, why each remaining set was not deleted.
    #[rasn(tag(35))]
    pub bulk_statuses: Option<Vec<ListStatus>>,
    /// A message for people.
    #[rasn(tag(36))]
    pub message: Option<InternationalString>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

impl DeleteResponse {
    /// The request was carried out.
    pub const SUCCESS: i64 = 0;
    /// There was no such set.
    pub const DID_NOT_EXIST: i64 = 1;
    /// Some of the sets listed were not deleted.
    pub const NOT_ALL_DELETED: i64 = 9;
}

/// The outcome of deleting one result set.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct ListStatus {
    /// The set's name.
    pub id: ResultSetId,
    /// The outcome, with the same codes as [`DeleteResponse::status`].
    #[rasn(tag(33))]
    pub status: i64,
}

/// A target's report on an operation in progress.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct ResourceControlRequest {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// Whether the operation waits for the response.
    #[rasn(tag(39))]
    pub suspended: Option<bool>,
    /// A resource report.
    #[rasn(tag(explicit(40)))]
    pub report: Option<External>,
    /// Whether partial results are available: 1 a valid subset, 2 interim results, 3 none.
    #[rasn(tag(41))]
    pub partial_results: Option<i64>,
    /// Whether the origin must respond.
    #[rasn(tag(42))]
    pub response_required: bool,
    /// Whether the origin asked for this report.
    #[rasn(tag(43))]
    pub triggered: Option<bool>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

/// The origin's response to a report.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct ResourceControlResponse {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// Whether the operation is to go on.
    #[rasn(tag(44))]
    pub proceed: bool,
    /// Whether to keep the hits found so far.
    #[rasn(tag(45))]
    pub result_set_wanted: Option<bool>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

/// An origin's request about the operation in progress. It has no response.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct TriggerResourceControlRequest {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// 1 requests a report, 2 requests resource control, and 3 cancels.
    #[rasn(tag(46))]
    pub action: i64,
    /// The format in which a resource report is wanted.
    #[rasn(tag(47))]
    pub report_format: Option<ObjectIdentifier>,
    /// Whether to keep the hits found so far.
    #[rasn(tag(48))]
    pub result_set_wanted: Option<bool>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

impl TriggerResourceControlRequest {
    /// The action that cancels the operation.
    pub const CANCEL: i64 = 3;
}

/// Ends an association. Either side may send it, in version 3.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct Close {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// The reason: one of this type's constants, or another code from the standard.
    #[rasn(tag(211))]
    pub reason: i64,
    /// A message for people.
    #[rasn(tag(3))]
    pub message: Option<InternationalString>,
    /// The format in which a resource report is wanted.
    #[rasn(tag(4))]
    pub report_format: Option<ObjectIdentifier>,
    /// A resource report.
    #[rasn(tag(explicit(5)))]
    pub report: Option<External>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

impl Close {
    /// A normal end.
    pub const FINISHED: i64 = 0;
    /// The sender is stopping.
    pub const SHUTDOWN: i64 = 1;
    /// The sender has failed.
    pub const SYSTEM_PROBLEM: i64 = 2;
    /// A limit was reached.
    pub const RESOURCES: i64 = 4;
    /// The peer broke a security rule.
    pub const SECURITY_VIOLATION: i64 = 5;
    /// The peer sent something malformed or out of turn.
    pub const PROTOCOL_ERROR: i64 = 6;
    /// The peer was silent for too long.
    pub const LACK_OF_ACTIVITY: i64 = 7;

    /// A Close with a reason and a message.
    pub fn new(reason: i64, message: impl std::fmt::Display) -> Self {
        Self { reason, message: Some(message.to_string().into()), ..Self::default() }
    }
}
