//! The result of reading a record, and the errors of reading and writing.

use super::Record;
use crate::xml::XmlError;

/// A record as it was read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parsed {
    /// The record, in Unicode.
    pub record: Record,
    /// Whether the record was damaged, and has been repaired.
    pub repaired: bool,
}

/// Why a record could not be read or written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MarcError {
    /// The input is not MARC; the text says why.
    #[error("not a MARC record: {0}")]
    NotMarc(String),
    /// The input is MARC, but cannot be repaired; the text says why.
    #[error("damaged record: {0}")]
    Damaged(String),
    /// The record does not fit in ISO 2709.
    #[error("the record needs {bytes} bytes, and ISO 2709 holds at most 99,999")]
    TooLarge {
        /// The size that it would have.
        bytes: usize,
    },
}

impl From<XmlError> for MarcError {
    fn from(cause: XmlError) -> Self {
        Self::Damaged(cause.to_string())
    }
}
