//! ISO 5426, the extended Latin set of UNIMARC and MAB records.

use super::encoded::Encoded;
use super::marks::{self, Decoded, Unit};
use super::reference;
use super::table::ISO5426;

/// The byte that names ISO 5426 in escape sequences, and in its code table.
pub(super) const SET: u8 = b'P';

pub(super) fn decode(mut bytes: &[u8]) -> String {
    let mut text = Decoded::for_bytes(bytes);
    while let Some((&byte, mut rest)) = bytes.split_first() {
        match byte {
            ..0x80 => {
                let character;
                (character, rest) = reference::read(bytes).unwrap_or((byte.into(), rest));
                text.push(character);
            }
            // The second half of a mark that spans two letters. The first half decodes to the whole mark.
            0xde | 0xdf => {}
            _ => text.push_code(ISO5426.at(SET, byte)),
        }
        bytes = rest;
    }
    text.finish()
}

pub(super) fn encode(text: &str) -> Encoded {
    let mut encoded = Encoded::for_text(text);
    let find = |character| marks::ascii(character).or_else(|| ISO5426.find(character));
    marks::encode(text, find, |unit| match unit {
        Unit::Letter { marks, letter } => {
            encoded.bytes.extend(marks.iter().chain([&letter]).map(|code| code.value as u8));
        }
        Unit::Reference(character) => encoded.push_reference(character),
    });
    encoded
}
