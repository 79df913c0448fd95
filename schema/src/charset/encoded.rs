//! The output of an encoder.

use super::reference;

/// Encoded text. `exact` is false if any character had to be written as a numeric reference, such as `&#x2603;`.
pub(super) struct Encoded {
    pub bytes: Vec<u8>,
    pub exact: bool,
}

impl Encoded {
    pub fn for_text(text: &str) -> Self {
        Self { bytes: Vec::with_capacity(text.len() + 8), exact: true }
    }

    pub fn push_reference(&mut self, character: char) {
        self.bytes.extend(reference::write(character).bytes());
        self.exact = false;
    }
}
