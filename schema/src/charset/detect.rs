//! Tells a character set by the bytes, since leaders lie in both directions.
//!
//! UTF-8 and MARC-8's escape sequences prove themselves. Other bytes are read in each likely set, and
//! the reading that looks most like language wins. MARC-8 wins a tie.

use encoding_rs::{Encoding, IBM866, KOI8_R, WINDOWS_1251, WINDOWS_1252};
use unicode_normalization::char::compose;

use super::table::{Code, ISO5426, MARC8};
use super::{Charset, iso5426, marc8};

impl Charset {
    /// `claimed` is what the text's container says, and decides only where the bytes do not.
    pub(crate) fn detect(bytes: &[u8], claimed: Self) -> Self {
        if bytes.is_ascii() {
            return if has_marc8_escape(bytes) { Self::Marc8 } else { claimed };
        }
        if std::str::from_utf8(bytes).is_ok() || is_mostly_utf8(bytes) {
            return Self::Utf8;
        }
        if has_marc8_escape(bytes) {
            return Self::Marc8;
        }
        if let Some(encoding) = cyrillic_code_page(bytes) {
            return Self::Other(encoding);
        }
        let marc8 = |byte| MARC8.at(marc8::ANSEL, if marc8::is_second_half(byte) { 0xeb } else { byte });
        let iso5426 = |byte| ISO5426.at(iso5426::SET, byte);
        let mut readings = [
            (Self::Marc8, oddities(bytes, |place| place.is_odd_with_marks(marc8))),
            (Self::Other(WINDOWS_1252), oddities(bytes, Place::is_odd_in_latin1)),
            (Self::Iso5426, oddities(bytes, |place| place.is_odd_with_marks(iso5426))),
        ];
        if claimed == Self::Iso5426 {
            readings.rotate_right(1);
        }
        // A stray byte or two must not change how all the others are read.
        let [(expected, expected_oddities), ..] = readings;
        let upper_half = bytes.iter().filter(|byte| !byte.is_ascii()).count();
        match readings.into_iter().min_by_key(|(_, oddities)| *oddities) {
            Some((best, oddities)) if (expected_oddities - oddities) * 8 > upper_half => best,
            _ => expected,
        }
    }
}

fn has_marc8_escape(bytes: &[u8]) -> bool {
    bytes.contains(&marc8::ESCAPE)
        && bytes.split(|byte| *byte == marc8::ESCAPE).skip(1).any(|rest| marc8::selection(rest).is_some())
}

/// Other sets seldom make a valid sequence by chance.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut sequences, mut errors) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sequences += chunk.valid().bytes().filter(|byte| *byte >= 0xc0).count();
        errors += usize::from(!chunk.invalid().is_empty());
    }
    sequences >= errors
}

/// Cyrillic fills whole words with bytes of the upper half, and in the right code page its nine
/// commonest letters make up more than half of them.
fn cyrillic_code_page(bytes: &[u8]) -> Option<&'static Encoding> {
    let runs = || bytes.split(u8::is_ascii);
    let upper_half: usize = runs().map(<[u8]>::len).sum();
    let in_words: usize = runs().map(<[u8]>::len).filter(|length| *length >= 4).sum();
    if in_words * 2 <= upper_half {
        return None;
    }
    let common_letters = |encoding: &'static Encoding| {
        let text = encoding.decode_without_bom_handling(bytes).0;
        (text.chars().filter(|letter| "оеаинтсрв".contains(*letter)).count(), encoding)
    };
    let (count, encoding) =
        [KOI8_R, IBM866, WINDOWS_1251].map(common_letters).into_iter().max_by_key(|(n, _)| *n)?;
    (count * 5 >= upper_half * 2).then_some(encoding)
}

/// A byte of the upper half among its neighbours.
struct Place<'a> {
    before: u8,
    byte: u8,
    after: &'a [u8],
}

fn oddities<'a>(bytes: &'a [u8], is_odd: impl Fn(&Place<'a>) -> bool) -> usize {
    let places = bytes.iter().enumerate().filter(|(_, byte)| !byte.is_ascii()).map(|(at, byte)| {
        let (before, from_here) = bytes.split_at(at);
        let before = match before {
            // A subfield's code is no part of a word.
            [] | [.., 0x1f, _] => b' ',
            [.., last] => *last,
        };
        Place { before, byte: *byte, after: from_here.get(1..).unwrap_or_default() }
    });
    places.filter(is_odd).count()
}

impl Place<'_> {
    fn next(&self) -> u8 {
        self.after.first().copied().unwrap_or(b' ')
    }

    fn is_odd_with_marks(&self, table: impl Fn(u8) -> Option<Code>) -> bool {
        let Some(code) = table(self.byte) else { return true };
        if !code.is_mark {
            return self.is_odd_spacing(code.character);
        }
        let letter = self.after.iter().take(3).find_map(|byte| match table(*byte) {
            Some(code) => (!code.is_mark).then_some(code.character),
            None => Some(char::from(*byte)),
        });
        letter.is_none_or(|letter| !suits(code.character, letter))
    }

    fn is_odd_in_latin1(&self) -> bool {
        let character = WINDOWS_1252.decode_without_bom_handling(&[self.byte]).0.chars().next();
        character.is_none_or(|character| character.is_control() || self.is_odd_spacing(character))
    }

    /// A capital inside a word, a small letter before a capital, or a symbol between two letters.
    fn is_odd_spacing(&self, character: char) -> bool {
        let (before, next) = (self.before, self.next());
        match character {
            '’' | 'ʹ' | 'ʺ' | 'ʻ' | 'ʼ' | '·' | '–' | '—' | '\u{a0}' | '\u{98}' | '\u{9c}' => {
                false
            }
            _ if character.is_uppercase() => before.is_ascii_lowercase(),
            _ if character.is_lowercase() => next.is_ascii_uppercase(),
            _ => before.is_ascii_alphabetic() && next.is_ascii_alphabetic(),
        }
    }
}

/// Whether a language or a romanisation puts this mark on this letter. Only the marks whose MARC-8
/// codes are common letters in Latin-1 are told finely.
fn suits(mark: char, letter: char) -> bool {
    let is_among = |letters: &str| letters.contains(letter.to_ascii_lowercase());
    let is_vowel = is_among("aeiouy") || !letter.is_ascii();
    letter.is_alphabetic()
        && match mark {
            '\u{300}' | '\u{302}' | '\u{308}' | '\u{309}' => is_vowel,
            '\u{301}' => is_vowel || is_among("cgklnrsz"),
            '\u{303}' => is_vowel || is_among("gn"),
            '\u{304}' => is_vowel || is_among("gn"),
            '\u{307}' => is_among("ceghikmnsyz"),
            '\u{30c}' => is_vowel || is_among("cdghjnrstz"),
            '\u{315}' | '\u{30b}' => is_among("dglotu"),
            '\u{30a}' | '\u{327}' | '\u{328}' => compose(letter, mark).is_some(),
            _ => true,
        }
}
