//! The Present service (3.2.3.1), and the records that it and Search return.

use std::sync::Arc;

use rasn::prelude::*;

use super::{
    CodecError, DatabaseName, DefaultDiagFormat, DiagRec, External, InternationalString, OtherInformation,
    ReferenceId, ResultSetId, Version, decode, encode,
};
use crate::diagnostic::{Condition, Diagnostic};

#[derive(AsnType, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct PresentRequest {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// The standard requires it, but OCLC's server does not, nor do its clients send it.
    pub result_set_id: Option<ResultSetId>,
    #[rasn(tag(30))]
    pub start: i64,
    #[rasn(tag(29))]
    pub count: i64,
    #[rasn(tag(212))]
    pub additional_ranges: Option<Vec<Range>>,
    pub composition: Option<Composition>,
    #[rasn(tag(104))]
    pub preferred_record_syntax: Option<ObjectIdentifier>,
    #[rasn(tag(204))]
    pub max_segment_count: Option<i64>,
    #[rasn(tag(206))]
    pub max_record_size: Option<i64>,
    #[rasn(tag(207))]
    pub max_segment_size: Option<i64>,
    pub other_info: Option<OtherInformation>,
}

#[derive(AsnType, Decode, Encode, Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    #[rasn(tag(1))]
    pub start: i64,
    #[rasn(tag(2))]
    pub count: i64,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum Composition {
    #[rasn(tag(explicit(19)))]
    Simple(ElementSetNames),
    #[rasn(tag(209))]
    Complex(CompSpec),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum ElementSetNames {
    #[rasn(tag(0))]
    Generic(InternationalString),
    #[rasn(tag(1))]
    ByDatabase(Vec<DatabaseElementSet>),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct DatabaseElementSet {
    pub database: DatabaseName,
    #[rasn(tag(103))]
    pub name: InternationalString,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct CompSpec {
    #[rasn(tag(1))]
    pub select_alternative_syntax: bool,
    #[rasn(tag(2))]
    pub generic: Option<Specification>,
    #[rasn(tag(3))]
    pub by_database: Option<Vec<DatabaseSpecification>>,
    #[rasn(tag(4))]
    pub record_syntaxes: Option<Vec<ObjectIdentifier>>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct DatabaseSpecification {
    #[rasn(tag(explicit(1)))]
    pub database: DatabaseName,
    #[rasn(tag(2))]
    pub specification: Specification,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct Specification {
    #[rasn(tag(1))]
    pub schema: Option<ObjectIdentifier>,
    #[rasn(tag(300))]
    pub schema_uri: Option<InternationalString>,
    #[rasn(tag(explicit(2)))]
    pub element_spec: Option<ElementSpec>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum ElementSpec {
    #[rasn(tag(1))]
    Name(InternationalString),
    #[rasn(tag(2))]
    External(External),
}

#[derive(AsnType, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct PresentResponse {
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    #[rasn(tag(24))]
    pub number_of_records_returned: i64,
    #[rasn(tag(25))]
    pub next_result_set_position: i64,
    #[rasn(tag(27))]
    pub present_status: i64,
    pub records: Option<Records>,
    pub other_info: Option<OtherInformation>,
}

/// The values of a present status (3.2.3.1.10).
pub mod present_status {
    pub const SUCCESS: i64 = 0;
    /// The other records would not fit in the message.
    pub const MESSAGE_FULL: i64 = 2;
    /// The target stopped early to spare its resources.
    pub const STOPPED_BY_TARGET: i64 = 4;
    pub const FAILURE: i64 = 5;
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum Records {
    #[rasn(tag(28))]
    Response(Vec<ResponseRecord>),
    #[rasn(tag(130))]
    Diagnostic(DefaultDiagFormat),
    #[rasn(tag(205))]
    Diagnostics(Vec<DiagRec>),
}

impl Records {
    /// A non-surrogate diagnostic.
    pub fn refusal(diagnostic: &Diagnostic, version: Version) -> Self {
        Self::Diagnostic(DefaultDiagFormat::new(diagnostic, version))
    }

    /// The records, or the first non-surrogate diagnostic.
    pub fn into_result(self) -> Result<Vec<ResponseRecord>, Diagnostic> {
        match self {
            Self::Response(records) => Ok(records),
            Self::Diagnostic(diagnostic) => Err(diagnostic.diagnostic()),
            Self::Diagnostics(all) => all.first().map_or(Ok(Vec::new()), |first| Err(first.diagnostic())),
        }
    }
}

/// A NamePlusRecord as BER: encoded once it can be sent many times, and its size is known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ResponseRecord(pub(super) Arc<[u8]>);

impl AsnType for ResponseRecord {
    const TAG: Tag = Any::TAG;
}

impl Decode for ResponseRecord {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        tag: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        Ok(Self(decoder.decode_any(tag)?.into_bytes().into()))
    }
}

impl Encode for ResponseRecord {
    fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
        &self,
        encoder: &mut E,
        tag: Tag,
        constraints: &Constraints,
        identifier: Identifier,
    ) -> Result<(), E::Error> {
        Any::new(self.0.to_vec()).encode_with_tag_and_constraints(encoder, tag, constraints, identifier)
    }
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
struct NamePlusRecord {
    #[rasn(tag(0))]
    database: Option<InternationalString>,
    #[rasn(tag(explicit(1)))]
    record: RecordChoice,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
enum RecordChoice {
    #[rasn(tag(explicit(1)))]
    Retrieved(External),
    #[rasn(tag(explicit(2)))]
    Surrogate(DiagRec),
}

impl ResponseRecord {
    pub fn new(database: &str, record: External) -> Result<Self, CodecError> {
        Self::of(database, RecordChoice::Retrieved(record))
    }

    pub fn surrogate(database: &str, diagnostic: &Diagnostic, version: Version) -> Result<Self, CodecError> {
        Self::of(database, RecordChoice::Surrogate(DiagRec::new(diagnostic, version)))
    }

    fn of(database: &str, record: RecordChoice) -> Result<Self, CodecError> {
        Ok(Self(encode(&NamePlusRecord { database: Some(database.into()), record })?.into()))
    }

    /// Takes back what [`Self::into_ber`] gave.
    pub fn from_ber(ber: Arc<[u8]>) -> Self {
        Self(ber)
    }

    pub fn into_ber(self) -> Arc<[u8]> {
        self.0
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// The record, or the diagnostic that stands in its place.
    pub fn read(&self) -> Result<External, Diagnostic> {
        match decode::<NamePlusRecord>(&self.0).map(|named| named.record) {
            Ok(RecordChoice::Retrieved(record)) => Ok(record),
            Ok(RecordChoice::Surrogate(diagnostic)) => Err(diagnostic.diagnostic()),
            Err(error) => Err(Condition::PRESENT_ERROR.with(format!("the record is not valid BER: {error}"))),
        }
    }
}
