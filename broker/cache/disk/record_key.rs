//! Short hashes of records' ids and identifiers, by which the responses that hold a record are found.
//!
//! The hashes have no SQL index, and are scanned instead: they are written for every record, but read only
//! while a member is down, or to find newer holdings for a record that was read back from disk.

use sha2::{Digest, Sha256};
use zunion_schema::identifier::Identifier;

use crate::cache::record::{RecordId, prefix};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::cache) struct RecordKey(pub(super) [u8; 6]);

impl RecordKey {
    pub fn of_id(id: RecordId) -> Self {
        Self(prefix(&id.0))
    }

    pub fn of_identifier(identifier: &Identifier) -> Self {
        Self(prefix(&Sha256::digest(identifier.to_string())))
    }

    pub(super) fn all_of(id: RecordId, identifiers: &[Identifier]) -> impl Iterator<Item = Self> {
        identifiers.iter().map(Self::of_identifier).chain([Self::of_id(id)])
    }
}
