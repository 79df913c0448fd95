//! Extended Services (3.2.9.1): the request and response that all tasks share. An Update is in [`crate::update`].

use rasn::prelude::*;

use super::{DiagRec, External, IntUnit, InternationalString, OtherInformation, ReferenceId};

/// A request to create, change or delete a task package.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct ExtendedServicesRequest {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// 1 creates a task package, 2 deletes one and 3 modifies one.
    #[rasn(tag(3))]
    pub function: i64,
    /// Which service, such as Update.
    #[rasn(tag(4))]
    pub package_type: ObjectIdentifier,
    /// The origin's name for the package.
    #[rasn(tag(5))]
    pub package_name: Option<InternationalString>,
    /// The package's owner.
    #[rasn(tag(6))]
    pub user_id: Option<InternationalString>,
    /// How long the package is to be kept.
    #[rasn(tag(7))]
    pub retention_time: Option<IntUnit>,
    /// Who else may use the package, still as BER.
    #[rasn(tag(8))]
    pub permissions: Option<Vec<Any>>,
    /// A description for people.
    #[rasn(tag(9))]
    pub description: Option<InternationalString>,
    /// The task, in the form that `package_type` defines.
    #[rasn(tag(10))]
    pub parameters: Option<External>,
    /// 1 wait, 2 wait if possible, 3 do not wait, 4 do not return the package.
    #[rasn(tag(11))]
    pub wait_action: i64,
    /// The element set in which to return the package.
    #[rasn(tag(103))]
    pub elements: Option<InternationalString>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

/// The outcome of an Extended Services request.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct ExtendedServicesResponse {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// [`Self::DONE`], [`Self::ACCEPTED`] or [`Self::FAILURE`].
    #[rasn(tag(3))]
    pub operation_status: i64,
    /// Why the request failed.
    #[rasn(tag(4))]
    pub diagnostics: Option<Vec<DiagRec>>,
    /// The task package, which describes the task and has a status of its own.
    #[rasn(tag(5))]
    pub task_package: Option<External>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

impl ExtendedServicesResponse {
    /// The task has been run.
    pub const DONE: i64 = 1;
    /// The task is queued.
    pub const ACCEPTED: i64 = 2;
    /// The request failed.
    pub const FAILURE: i64 = 3;
}
