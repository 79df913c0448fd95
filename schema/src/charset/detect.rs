//! Telling a character set by the bytes.

use super::Charset;

impl Charset {
    pub(crate) fn detect(bytes: &[u8], claimed: Self) -> Self {
        match std::str::from_utf8(bytes) {
            Ok(text) if !text.is_ascii() => Self::Utf8,
            Ok(text) if !text.contains('\u{1b}') => claimed,
            _ => Self::Marc8,
        }
    }
}
