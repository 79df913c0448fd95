//! The Extended Services service (3.2.9.1), without the parameters of any one task.

use rasn::prelude::*;

use super::{DiagRec, External, IntUnit, InternationalString, OtherInformation, ReferenceId};

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct ExtendedServicesRequest {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// 1 creates a task package, 2 deletes one and 3 modifies one.
    #[rasn(tag(3))]
    pub function: i64,
    #[rasn(tag(4))]
    pub package_type: ObjectIdentifier,
    #[rasn(tag(5))]
    pub package_name: Option<InternationalString>,
    #[rasn(tag(6))]
    pub user_id: Option<InternationalString>,
    #[rasn(tag(7))]
    pub retention_time: Option<IntUnit>,
    #[rasn(tag(8))]
    pub permissions: Option<Vec<Any>>,
    #[rasn(tag(9))]
    pub description: Option<InternationalString>,
    #[rasn(tag(10))]
    pub parameters: Option<External>,
    /// 1 wait, 2 wait if possible, 3 do not wait, 4 do not return the package.
    #[rasn(tag(11))]
    pub wait_action: i64,
    #[rasn(tag(103))]
    pub elements: Option<InternationalString>,
    pub other_info: Option<OtherInformation>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct ExtendedServicesResponse {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(3))]
    pub operation_status: i64,
    #[rasn(tag(4))]
    pub diagnostics: Option<Vec<DiagRec>>,
    #[rasn(tag(5))]
    pub task_package: Option<External>,
    pub other_info: Option<OtherInformation>,
}

impl ExtendedServicesResponse {
    pub const DONE: i64 = 1;
    pub const ACCEPTED: i64 = 2;
    pub const FAILURE: i64 = 3;
}
