//! The MARC records inside an OPAC record.
//!
//! A gateway that has only holdings sends a bibliographic record with a leader and no fields. The MARC readers refuse
//! such a record as damaged, but it is accepted here so that the holdings that come with it are not lost.

use crate::charset::Charset;
use crate::marc::{self, Leader, MarcError, Parsed, Record};
use crate::xml::Element;

pub(super) fn from_bytes(bytes: &[u8], charset: Charset) -> Result<Parsed, MarcError> {
    marc::read_one(bytes, charset).or_else(|error| {
        let alone = match bytes.split_at_checked(24) {
            Some((leader, [0x1e] | [0x1e, 0x1d])) => Some(without_fields(leader)),
            _ => Element::parse(bytes).ok().as_ref().and_then(leader_alone),
        };
        alone.ok_or(error)
    })
}

pub(super) fn from_wrapper(wrapper: &Element) -> Result<Parsed, MarcError> {
    marc::xml::read(wrapper).or_else(|error| wrapper.children().find_map(leader_alone).ok_or(error))
}

fn leader_alone(record: &Element) -> Option<Parsed> {
    match record.children().as_slice() {
        [leader] if matches!(leader.name(), "leader" | "l") => Some(without_fields(leader.text().as_bytes())),
        _ => None,
    }
}

fn without_fields(leader: &[u8]) -> Parsed {
    Parsed { record: Record { leader: Leader::new(leader), fields: Vec::new() }, repaired: false }
}
