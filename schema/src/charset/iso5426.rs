//! The ASCII part of the character set.

use super::Encoded;

pub(super) fn decode(bytes: &[u8]) -> String {
    bytes.iter().map(|b| if b.is_ascii() { char::from(*b) } else { char::REPLACEMENT_CHARACTER }).collect()
}

pub(super) fn encode(text: &str) -> Encoded {
    let mut encoded = Encoded::for_text(text);
    for character in text.chars() {
        match character {
            ' '..='~' => encoded.bytes.push(character as u8),
            _ => encoded.push_reference(character),
        }
    }
    encoded
}
