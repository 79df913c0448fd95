//! The ASN.1 of Update, of a task package, and of OCLC's holdingSymbolRecord.
//!
//! One set of types serves all three revisions of Update. The latest adds optional elements, and changes a record's
//! single diagnostic into a list; a list of one diagnostic has the same encoding as the single diagnostic.

use rasn::prelude::*;

use crate::apdu::{DiagRec, External, IntUnit, InternationalString};

#[derive(AsnType, Decode, Encode, Clone, Debug)]
#[rasn(tag(1))]
pub(super) struct Request {
    #[rasn(tag(explicit(1)))]
    pub task: Task,
    #[rasn(tag(explicit(2)))]
    pub records: Vec<SuppliedRecord>,
}

/// The standard's OriginPartToKeep: the parameters of the request that the task package repeats.
#[derive(AsnType, Decode, Encode, Clone, Debug)]
pub(super) struct Task {
    #[rasn(tag(1))]
    pub action: i64,
    #[rasn(tag(2))]
    pub database: InternationalString,
    #[rasn(tag(3))]
    pub schema: Option<ObjectIdentifier>,
    #[rasn(tag(4))]
    pub element_set: Option<InternationalString>,
    #[rasn(tag(5))]
    pub qualifier: Option<External>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug)]
pub(super) struct SuppliedRecord {
    #[rasn(tag(explicit(1)))]
    pub id: Option<Any>,
    #[rasn(tag(explicit(2)))]
    pub supplemental_id: Option<Any>,
    #[rasn(tag(3))]
    pub correlation: Option<Correlation>,
    #[rasn(tag(4))]
    pub record: External,
}

#[derive(AsnType, Decode, Encode, Clone, Debug)]
pub(super) struct Correlation {
    #[rasn(tag(1))]
    pub note: Option<InternationalString>,
    #[rasn(tag(2))]
    pub id: Option<i64>,
}

/// OCLC's documentation does not say whether an order for catalogue cards is bare or in an EXTERNAL, so both are read.
#[derive(AsnType, Decode, Encode, Clone, Debug)]
pub(super) struct HoldingSymbolRecord {
    #[rasn(tag(5))]
    pub number: InternationalString,
    pub cards: Option<CardProduction>,
    pub wrapped_cards: Option<External>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug)]
pub(super) struct CardProduction {
    #[rasn(tag(1))]
    pub produce: bool,
    #[rasn(tag(2))]
    pub one_more: Option<bool>,
    #[rasn(tag(3))]
    pub for_all: Option<bool>,
    #[rasn(tag(4))]
    pub extra: Option<i64>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug)]
pub(super) struct TaskPackage {
    #[rasn(tag(1))]
    pub package_type: ObjectIdentifier,
    #[rasn(tag(2))]
    pub name: Option<InternationalString>,
    #[rasn(tag(3))]
    pub user_id: Option<InternationalString>,
    #[rasn(tag(4))]
    pub retention_time: Option<IntUnit>,
    #[rasn(tag(5))]
    pub permissions: Option<Vec<Permission>>,
    #[rasn(tag(6))]
    pub description: Option<InternationalString>,
    #[rasn(tag(7))]
    pub target_reference: Option<OctetString>,
    /// A GeneralizedTime. It is not parsed, so that a malformed time cannot make the whole package unreadable.
    #[rasn(tag(8))]
    pub created: Option<OctetString>,
    #[rasn(tag(9))]
    pub status: i64,
    #[rasn(tag(10))]
    pub diagnostics: Option<Vec<DiagRec>>,
    /// Optional here, though the standard requires it, because OCLC's documentation does not say that OCLC sends it.
    #[rasn(tag(11))]
    pub parameters: Option<External>,
}

impl TaskPackage {
    pub const COMPLETE: i64 = 2;
    pub const ABORTED: i64 = 3;
}

#[derive(AsnType, Decode, Encode, Clone, Debug)]
pub(super) struct Permission {
    #[rasn(tag(1))]
    user_id: Option<InternationalString>,
    #[rasn(tag(2))]
    functions: Vec<i64>,
}

/// The `taskPackage` alternative of Update's CHOICE: the task's parameters, with its outcome.
#[derive(AsnType, Decode, Encode, Clone, Debug)]
#[rasn(tag(2))]
pub(super) struct Report {
    #[rasn(tag(explicit(1)))]
    pub task: Task,
    #[rasn(tag(explicit(2)))]
    pub result: TargetPart,
}

#[derive(AsnType, Decode, Encode, Clone, Debug)]
pub(super) struct TargetPart {
    #[rasn(tag(1))]
    pub status: i64,
    #[rasn(tag(2))]
    pub diagnostics: Option<Vec<DiagRec>>,
    #[rasn(tag(3))]
    pub records: Option<Vec<RecordReport>>,
}

impl TargetPart {
    pub const SUCCESS: i64 = 1;
    pub const FAILURE: i64 = 3;
}

/// The standard's TaskPackageRecordStructure: the outcome for one record.
#[derive(AsnType, Decode, Encode, Clone, Debug)]
pub(super) struct RecordReport {
    #[rasn(tag(explicit(1)))]
    pub content: Option<RecordOrDiagnostics>,
    #[rasn(tag(2))]
    pub correlation: Option<Correlation>,
    #[rasn(tag(3))]
    pub status: i64,
    #[rasn(tag(4))]
    pub supplemental_diagnostics: Option<Vec<DiagRec>>,
}

impl RecordReport {
    pub const SUCCESS: i64 = 1;
    pub const FAILURE: i64 = 4;
}

#[derive(AsnType, Decode, Encode, Clone, Debug)]
#[rasn(choice)]
pub(super) enum RecordOrDiagnostics {
    #[rasn(tag(1))]
    Record(External),
    #[rasn(tag(2))]
    Diagnostics(Vec<DiagRec>),
}
