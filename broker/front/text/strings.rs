//! Helpers for text that a person reads.

use itertools::Itertools;
use unicode_normalization::UnicodeNormalization;

/// The text on one line, without the characters that control a terminal or change the text's direction.
pub(crate) fn printable(text: &str) -> String {
    let is_gap = |c: char| c.is_control() || c.is_whitespace();
    let reorders = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let text: String = text.nfc().filter(|c| !reorders(*c)).collect();
    join_nonempty(text.split(is_gap), " ")
}

/// Such as "1 record" or "2 records".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(crate) fn join_nonempty(parts: impl IntoIterator<Item = impl AsRef<str>>, separator: &str) -> String {
    let parts: Vec<_> = parts.into_iter().collect();
    parts.iter().map(AsRef::as_ref).filter(|part| !part.is_empty()).join(separator)
}
