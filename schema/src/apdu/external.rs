//! ASN.1's EXTERNAL, which carries records and extensions, and the functions that read and write BER.

use rasn::prelude::*;

use super::InternationalString;

/// Bytes that are not the BER of the expected type, or a value that BER cannot carry.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct CodecError(pub(crate) String);

impl CodecError {
    pub(crate) fn new(cause: impl std::fmt::Display) -> Self {
        Self(cause.to_string().chars().take(200).collect())
    }
}

/// Writes a value as BER.
pub fn encode<T: Encode>(value: &T) -> Result<Vec<u8>, CodecError> {
    rasn::ber::encode(value).map_err(|error| CodecError::new(error.kind))
}

/// Reads a value from BER.
pub fn decode<T: Decode>(ber: &[u8]) -> Result<T, CodecError> {
    rasn::ber::decode(ber).map_err(|error| CodecError::new(error.kind))
}

/// A value of any type, with the identifier of that type.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(tag(universal, 8))]
pub struct External {
    /// The type's identifier, such as a record syntax.
    pub direct_reference: Option<ObjectIdentifier>,
    /// A presentation context, which Z39.50 over TCP does not use.
    pub indirect_reference: Option<i64>,
    /// A description of the value.
    #[rasn(tag(universal, 7))]
    pub descriptor: Option<InternationalString>,
    /// The value.
    pub encoding: ExternalEncoding,
}

/// The three ways in which an EXTERNAL carries its value.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum ExternalEncoding {
    /// The value as BER.
    #[rasn(tag(explicit(0)))]
    SingleAsn1Type(Any),
    /// The value as bytes.
    #[rasn(tag(1))]
    OctetAligned(OctetString),
    /// The value as bits.
    #[rasn(tag(2))]
    Arbitrary(BitString),
}

impl External {
    fn new(syntax: &Oid, encoding: ExternalEncoding) -> Self {
        Self {
            direct_reference: Some(syntax.to_owned()),
            indirect_reference: None,
            descriptor: None,
            encoding,
        }
    }

    /// An EXTERNAL that carries bytes that are not ASN.1, such as ISO 2709 or XML.
    pub fn octets(syntax: &Oid, octets: Vec<u8>) -> Self {
        Self::new(syntax, ExternalEncoding::OctetAligned(octets.into()))
    }

    /// An EXTERNAL that carries an ASN.1 value.
    pub fn asn1<T: Encode>(syntax: &Oid, value: &T) -> Result<Self, CodecError> {
        Ok(Self::new(syntax, ExternalEncoding::SingleAsn1Type(Any::new(encode(value)?))))
    }

    /// Whether `syntax` is the identifier of the value's type.
    pub fn is(&self, syntax: &Oid) -> bool {
        self.direct_reference.as_deref() == Some(syntax)
    }

    /// The bytes of the value, whichever [`ExternalEncoding`] the peer chose.
    pub fn content(&self) -> &[u8] {
        match &self.encoding {
            ExternalEncoding::SingleAsn1Type(any) => any.as_bytes(),
            ExternalEncoding::OctetAligned(octets) => octets,
            ExternalEncoding::Arbitrary(bits) => bits.as_raw_slice(),
        }
    }

    /// Decodes the content as an ASN.1 value.
    pub fn value<T: Decode>(&self) -> Result<T, CodecError> {
        decode(self.content())
    }

    /// The decoded content, if its type is `syntax` and it is well-formed.
    pub(super) fn value_if<T: Decode>(&self, syntax: &Oid) -> Option<T> {
        if self.is(syntax) { self.value().ok() } else { None }
    }
}
