//! Character sets: MARC-8, ISO 5426, and every encoding of the WHATWG Encoding Standard.
//!
//! Decoding never fails: a byte that has no meaning becomes U+FFFD. MARC-8 and ISO 5426 decode to
//! decomposed text, and UTF-8 is left as it came, so normalise text before comparing it.
//!
//! ```
//! use zunion_schema::charset::Charset;
//!
//! // MARC-8 puts an accent before its letter.
//! assert_eq!(*Charset::Marc8.encode("café"), *b"caf\xe2e");
//! assert_eq!(Charset::Marc8.decode(b"caf\xe2e"), "cafe\u{301}");
//! ```

mod detect;
mod encoded;
mod iso5426;
mod marc8;
mod marks;
mod reference;
mod table;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use encoding_rs::{EncoderResult, Encoding};
use unicode_normalization::UnicodeNormalization;

use self::encoded::Encoded;
pub use self::marc8::han_variants;

/// How text is written as bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(try_from = "String")]
#[non_exhaustive]
pub enum Charset {
    /// Detected from the bytes when reading; UTF-8 when writing.
    #[default]
    Auto,
    /// UTF-8.
    Utf8,
    /// MARC-8, the older character set of MARC 21.
    Marc8,
    /// ISO 5426, the older character set of UNIMARC.
    Iso5426,
    /// A code page, such as Windows-1251.
    Other(&'static Encoding),
}

/// The error for an unknown character set's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "unknown character set {0:?}; use one such as auto, utf-8, marc-8, iso-5426, iso-8859-1 or windows-1251"
)]
pub struct UnknownCharset(String);

impl Charset {
    /// Reads bytes as text. A byte that has no meaning becomes U+FFFD.
    pub fn decode(self, bytes: &[u8]) -> Cow<'_, str> {
        match self {
            Self::Auto => Self::detect(bytes, Self::Utf8).decode(bytes),
            Self::Utf8 => String::from_utf8_lossy(bytes),
            Self::Marc8 | Self::Iso5426 if is_plain(bytes) && !bytes.contains(&b'&') => {
                String::from_utf8_lossy(bytes)
            }
            Self::Marc8 => marc8::decode(bytes).into(),
            Self::Iso5426 => iso5426::decode(bytes).into(),
            Self::Other(encoding) => encoding.decode_without_bom_handling(bytes).0,
        }
    }

    /// Encodes text. A character that the set lacks is written as a numeric reference, such as `&#x2603;`.
    pub fn encode(self, text: &str) -> Cow<'_, [u8]> {
        self.convert(text).map_or(text.as_bytes().into(), |encoded| encoded.bytes.into())
    }

    /// Encodes text without numeric references; `None` if the character set lacks one of its characters.
    pub fn encode_exact(self, text: &str) -> Option<Cow<'_, [u8]>> {
        match self.convert(text) {
            None => Some(text.as_bytes().into()),
            Some(encoded) => encoded.exact.then(|| encoded.bytes.into()),
        }
    }

    /// Whether [`encode`](Self::encode) writes UTF-8. It also writes UTF-8 in place of UTF-16, whose bytes could be
    /// mistaken for ISO 2709's separators.
    pub(crate) fn writes_utf8(self) -> bool {
        match self {
            Self::Auto | Self::Utf8 => true,
            Self::Marc8 | Self::Iso5426 => false,
            Self::Other(encoding) => encoding.output_encoding() == encoding_rs::UTF_8,
        }
    }

    /// The text in this character set; `None` if its UTF-8 bytes need no conversion.
    fn convert(self, text: &str) -> Option<Encoded> {
        match self {
            _ if self.writes_utf8() || is_plain(text.as_bytes()) => None,
            Self::Auto | Self::Utf8 => None,
            Self::Marc8 => Some(marc8::encode(text)),
            Self::Iso5426 => Some(iso5426::encode(text)),
            Self::Other(encoding) => Some(encode_other(encoding, text)),
        }
    }
}

/// Whether the bytes are all printable ASCII, which is the same in every character set that zunion writes.
fn is_plain(bytes: &[u8]) -> bool {
    bytes.iter().fold(true, |plain, byte| plain & (b' '..=b'~').contains(byte))
}

fn encode_other(encoding: &'static Encoding, text: &str) -> Encoded {
    // Try the unnormalised text first, because NFC replaces some characters that a code page has.
    let as_given = encode_with_references(encoding, text);
    if as_given.exact { as_given } else { encode_with_references(encoding, &text.nfc().collect::<String>()) }
}

fn encode_with_references(encoding: &'static Encoding, mut text: &str) -> Encoded {
    let mut encoded = Encoded::for_text(text);
    let mut encoder = encoding.new_encoder();
    let mut buffer = [0; 256];
    loop {
        let (result, read, written) = encoder.encode_from_utf8_without_replacement(text, &mut buffer, true);
        encoded.bytes.extend(buffer.iter().take(written));
        text = text.get(read..).unwrap_or_default();
        match result {
            EncoderResult::InputEmpty => return encoded,
            EncoderResult::OutputFull => {}
            EncoderResult::Unmappable(character) => encoded.push_reference(character),
        }
    }
}

impl FromStr for Charset {
    type Err = UnknownCharset;

    fn from_str(name: &str) -> Result<Self, UnknownCharset> {
        let bare = name.to_ascii_lowercase().replace(['-', '_', ' '], "");
        Ok(match bare.as_str() {
            "auto" => Self::Auto,
            "utf8" => Self::Utf8,
            "marc8" | "ansel" => Self::Marc8,
            "iso5426" => Self::Iso5426,
            _ => [name, &bare, &name.replace('_', "-")]
                .iter()
                .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
                .map(Self::from)
                .ok_or_else(|| UnknownCharset(name.to_owned()))?,
        })
    }
}

impl From<&'static Encoding> for Charset {
    fn from(encoding: &'static Encoding) -> Self {
        if encoding == encoding_rs::UTF_8 { Self::Utf8 } else { Self::Other(encoding) }
    }
}

impl TryFrom<String> for Charset {
    type Error = UnknownCharset;

    fn try_from(name: String) -> Result<Self, UnknownCharset> {
        name.parse()
    }
}

impl fmt::Display for Charset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("auto"),
            Self::Utf8 => f.write_str("utf-8"),
            Self::Marc8 => f.write_str("marc-8"),
            Self::Iso5426 => f.write_str("iso-5426"),
            Self::Other(encoding) => f.write_str(&encoding.name().to_ascii_lowercase()),
        }
    }
}
