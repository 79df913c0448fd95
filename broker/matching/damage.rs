//! Detects text with a lost character (U+FFFD), and detects and repairs text that was encoded twice.

use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;
use unicode_normalization::UnicodeNormalization;

pub(super) fn is_damaged(text: &str) -> bool {
    !text.is_ascii() && (text.contains(char::REPLACEMENT_CHARACTER) || decoded_again(text).is_some())
}

/// Repairs text that was encoded twice: "MarÃ©es" becomes "Marées". Any other text is returned unchanged.
pub(super) fn repaired(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { decoded_again(text).map_or(text.into(), Cow::Owned) }
}

/// The original text, if `text` is UTF-8 that was wrongly decoded as Latin-1 or Windows-1252.
fn decoded_again(text: &str) -> Option<String> {
    // A quick test: a wrongly decoded UTF-8 continuation byte becomes one of these, and never follows ASCII.
    let is_continuation = |c| matches!(c, '\u{80}'..='\u{bf}' | 'Œ' | 'œ' | 'Š' | 'š' | 'Ÿ' | 'Ž' | 'ž' | 'ƒ' | 'ˆ' | '˜' | '–'..='™');
    let mut pairs =
        text.as_bytes().windows(2).zip(1..).filter(|(pair, _)| pair[0] >= 0x80 && pair[1] >= 0xc0);
    if !pairs.any(|(_, at)| text.get(at..).is_some_and(|rest| rest.starts_with(is_continuation))) {
        return None;
    }
    let byte = |c: char| {
        u8::try_from(c).ok().or_else(|| match WINDOWS_1252.encode(c.encode_utf8(&mut [0; 4])) {
            (bytes, _, false) => bytes.first().copied(),
            _ => None,
        })
    };
    let original = String::from_utf8(text.nfc().map(byte).collect::<Option<_>>()?).ok()?;
    // "CAFÉ’S" and "Fuß…" are undamaged, but happen to decode again, to characters that catalogues do not use.
    (!original.contains(|c| matches!(c, '\u{240}'..='\u{2af}' | '\u{700}'..='\u{7ff}'))).then_some(original)
}
