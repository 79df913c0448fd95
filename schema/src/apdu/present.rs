//! The Present service (3.2.3.1), and the records in Present and Search responses.

use std::sync::Arc;

use rasn::prelude::*;

use super::{
    CodecError, DatabaseName, DefaultDiagFormat, DiagRec, External, InternationalString, OtherInformation,
    ReferenceId, ResultSetId, Version, decode, encode,
};
use crate::diagnostic::{Condition, Diagnostic};

/// A request for records of a result set.
#[derive(AsnType, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct PresentRequest {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// The result set's name. The standard requires it, but OCLC's server does not, and OCLC's clients omit it.
    pub result_set_id: Option<ResultSetId>,
    /// The first position, from 1.
    #[rasn(tag(30))]
    pub start: i64,
    /// How many records to return.
    #[rasn(tag(29))]
    pub count: i64,
    /// Further records to return.
    #[rasn(tag(212))]
    pub additional_ranges: Option<Vec<Range>>,
    /// Which parts of each record to return.
    pub composition: Option<Composition>,
    /// The record syntax wanted, such as [`oid::USMARC`](crate::oid::USMARC).
    #[rasn(tag(104))]
    pub preferred_record_syntax: Option<ObjectIdentifier>,
    /// For segmentation: the maximum number of segments.
    #[rasn(tag(204))]
    pub max_segment_count: Option<i64>,
    /// For segmentation: the largest record, in bytes.
    #[rasn(tag(206))]
    pub max_record_size: Option<i64>,
    /// For segmentation: the largest segment, in bytes.
    #[rasn(tag(207))]
    pub max_segment_size: Option<i64>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

/// Consecutive positions in a result set.
#[derive(AsnType, Decode, Encode, Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    /// The first position, from 1.
    #[rasn(tag(1))]
    pub start: i64,
    /// How many records to return.
    #[rasn(tag(2))]
    pub count: i64,
}

/// Which parts of a record to return.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum Composition {
    /// By element set name.
    #[rasn(tag(explicit(19)))]
    Simple(ElementSetNames),
    /// By schema and element specification.
    #[rasn(tag(209))]
    Complex(CompSpec),
}

/// An element set name, such as `F` for full or `B` for brief.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum ElementSetNames {
    /// One name for all databases.
    #[rasn(tag(0))]
    Generic(InternationalString),
    /// A name for each database.
    #[rasn(tag(1))]
    ByDatabase(Vec<DatabaseElementSet>),
}

/// The element set for one database.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct DatabaseElementSet {
    /// The database's name.
    pub database: DatabaseName,
    /// The element set's name.
    #[rasn(tag(103))]
    pub name: InternationalString,
}

/// A composition specification, in version 3.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct CompSpec {
    /// Whether the target may use a syntax that is not in `record_syntaxes`.
    #[rasn(tag(1))]
    pub select_alternative_syntax: bool,
    /// The specification for databases that are not in `by_database`.
    #[rasn(tag(2))]
    pub generic: Option<Specification>,
    /// A specification for each database.
    #[rasn(tag(3))]
    pub by_database: Option<Vec<DatabaseSpecification>>,
    /// The syntaxes wanted, best first.
    #[rasn(tag(4))]
    pub record_syntaxes: Option<Vec<ObjectIdentifier>>,
}

/// The specification for one database.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct DatabaseSpecification {
    /// The database's name.
    #[rasn(tag(explicit(1)))]
    pub database: DatabaseName,
    /// The schema and elements for that database.
    #[rasn(tag(2))]
    pub specification: Specification,
}

/// A schema, and which of its elements to return.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct Specification {
    /// The schema's identifier.
    #[rasn(tag(1))]
    pub schema: Option<ObjectIdentifier>,
    /// The schema's URI, instead of its identifier.
    #[rasn(tag(300))]
    pub schema_uri: Option<InternationalString>,
    /// The elements.
    #[rasn(tag(explicit(2)))]
    pub element_spec: Option<ElementSpec>,
}

/// A selection of elements.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum ElementSpec {
    /// An element set name.
    #[rasn(tag(1))]
    Name(InternationalString),
    /// A specification in another format, such as eSpec-1.
    #[rasn(tag(2))]
    External(External),
}

/// The records that a Present returns.
#[derive(AsnType, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct PresentResponse {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// How many records and surrogate diagnostics are in `records`.
    #[rasn(tag(24))]
    pub number_of_records_returned: i64,
    /// The position after the last one returned; 0 at the end of the set.
    #[rasn(tag(25))]
    pub next_result_set_position: i64,
    /// One of [`present_status`].
    #[rasn(tag(27))]
    pub present_status: i64,
    /// The records, or why there are none.
    pub records: Option<Records>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

/// The values of a present status (3.2.3.1.10).
pub mod present_status {
    /// The request was carried out.
    pub const SUCCESS: i64 = 0;
    /// The rest of the requested records would not fit in the message.
    pub const MESSAGE_FULL: i64 = 2;
    /// The target stopped early to spare its resources.
    pub const STOPPED_BY_TARGET: i64 = 4;
    /// The request failed.
    pub const FAILURE: i64 = 5;
}

/// What a Search or Present response carries.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum Records {
    /// Records, of which any may be a surrogate diagnostic.
    #[rasn(tag(28))]
    Response(Vec<ResponseRecord>),
    /// Why there are no records.
    #[rasn(tag(130))]
    Diagnostic(DefaultDiagFormat),
    /// Several reasons why there are no records.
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

/// A NamePlusRecord that is already encoded as BER, so that its size is known and resending it is cheap.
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
    /// A record from this database.
    pub fn new(database: &str, record: External) -> Result<Self, CodecError> {
        Self::of(database, RecordChoice::Retrieved(record))
    }

    /// A diagnostic in the place of one record.
    pub fn surrogate(database: &str, diagnostic: &Diagnostic, version: Version) -> Result<Self, CodecError> {
        Self::of(database, RecordChoice::Surrogate(DiagRec::new(diagnostic, version)))
    }

    fn of(database: &str, record: RecordChoice) -> Result<Self, CodecError> {
        Ok(Self(encode(&NamePlusRecord { database: Some(database.into()), record })?.into()))
    }

    /// Wraps bytes that [`Self::into_ber`] returned.
    pub fn from_ber(ber: Arc<[u8]>) -> Self {
        Self(ber)
    }

    /// The encoded bytes, for storing.
    pub fn into_ber(self) -> Arc<[u8]> {
        self.0
    }

    /// The encoded size, in bytes.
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
