//! MARC-8: ASCII and ANSEL, with escape sequences to Greek, Cyrillic, Hebrew, Arabic, East Asian
//! characters (EACC), subscripts and superscripts.
//!
//! Bytes below 0x80 are read in the set that is selected as G0, and the others in the set selected as G1. At the start
//! of each subfield, G0 is ASCII and G1 is ANSEL.
//!
//! A ligature or double tilde decodes to one mark between its letters (U+0361, U+0360); the half marks U+FE20 to U+FE23
//! are accepted when encoding. `tools/charset_tables.py` makes the tables with `yaz-iconv`, and lists where pymarc differs.

use super::encoded::Encoded;
use super::marks::{self, Decoded, Unit};
use super::reference;
use super::table::{Code, EACC, MARC8};

pub(super) const ESCAPE: u8 = 0x1b;
// A graphic set is named by the last byte of the escape sequence that selects it.
pub(super) const ANSEL: u8 = b'E';
const ASCII: u8 = b'B';
const EAST_ASIAN: u8 = b'1';

/// A mark over two letters is two halves in MARC-8. Unicode has the halves too, and also a single
/// mark between the letters, which MARC 21 prefers.
struct DoubleMark {
    first: u8,
    second: u8,
    whole: char,
    halves: [char; 2],
}

const DOUBLE_MARKS: [DoubleMark; 2] = [
    DoubleMark { first: 0xeb, second: 0xec, whole: '\u{361}', halves: ['\u{fe20}', '\u{fe21}'] },
    DoubleMark { first: 0xfa, second: 0xfb, whole: '\u{360}', halves: ['\u{fe22}', '\u{fe23}'] },
];

pub(super) fn is_second_half(byte: u8) -> bool {
    DOUBLE_MARKS.iter().any(|mark| mark.second == byte)
}

pub(super) enum Selection {
    G0(u8),
    G1(u8),
}

/// Parses the bytes after an escape character. Returns the set that they select, and the remaining bytes.
pub(super) fn selection(bytes: &[u8]) -> Option<(Selection, &[u8])> {
    let (select, rest): (fn(u8) -> Selection, _) = match bytes {
        [b's', rest @ ..] => return Some((Selection::G0(ASCII), rest)),
        [set @ (b'b' | b'g' | b'p'), rest @ ..] => return Some((Selection::G0(*set), rest)),
        [b'$', b')' | b'-', rest @ ..] | [b')' | b'-', rest @ ..] => (Selection::G1, rest),
        [b'$', b'(' | b',', rest @ ..] | [b'$' | b'(' | b',', rest @ ..] => (Selection::G0, rest),
        _ => return None,
    };
    let (set, rest) = rest.strip_prefix(b"!").unwrap_or(rest).split_first()?;
    b"1234BENQSbgp".contains(set).then(|| (select(*set), rest))
}

pub(super) fn decode(mut bytes: &[u8]) -> String {
    let mut text = Decoded::for_bytes(bytes);
    let (mut g0, mut g1) = (ASCII, ANSEL);
    while let Some((&byte, mut rest)) = bytes.split_first() {
        match (byte, if byte.is_ascii() { g0 } else { g1 }) {
            (ESCAPE, _) => match selection(rest) {
                Some((Selection::G0(set), after)) => (g0, rest) = (set, after),
                Some((Selection::G1(set), after)) => (g1, rest) = (set, after),
                None => text.push_code(None),
            },
            (..=b' ', _) => text.push(byte.into()),
            (0x80..0xa0, _) => text.push_code(MARC8.at(ANSEL, byte)),
            (_, ASCII) => {
                let character;
                (character, rest) = reference::read(bytes).unwrap_or(((byte & 0x7f).into(), rest));
                text.push(character);
            }
            (_, ANSEL) if is_second_half(byte | 0x80) => {}
            (_, ANSEL) => text.push_code(MARC8.at(ANSEL, byte | 0x80)),
            (_, EAST_ASIAN) => {
                // An EACC character has three bytes. One that was cut short must not consume the next escape.
                let length = bytes.iter().take(3).take_while(|byte| **byte != ESCAPE).count();
                let code;
                (code, rest) = bytes.split_at(length);
                let value = code.iter().fold(0, |value, byte| value << 8 | u32::from(byte & 0x7f));
                text.push_code(EACC.at(EAST_ASIAN, value));
            }
            (_, set) => text.push_code(MARC8.at(set, byte & 0x7f)),
        }
        bytes = rest;
    }
    text.finish()
}

pub(super) fn encode(text: &str) -> Encoded {
    let mut output = Output { encoded: Encoded::for_text(text), g0: ASCII };
    let mut second_halves = Vec::new();
    marks::encode(text, find, |unit| match unit {
        Unit::Letter { marks, letter } => {
            output.encoded.bytes.append(&mut second_halves);
            for mark in marks {
                output.push(*mark);
                second_halves
                    .extend(DOUBLE_MARKS.iter().find(|d| d.whole == mark.character).map(|d| d.second));
            }
            output.push(letter);
        }
        Unit::Reference(character) => {
            second_halves.clear();
            output.select(ASCII);
            output.encoded.push_reference(character);
        }
    });
    output.select(ASCII);
    output.encoded
}

fn find(character: char) -> Option<Code> {
    let half = || {
        let mut halves = DOUBLE_MARKS.iter().flat_map(|d| d.halves.into_iter().zip([d.first, d.second]));
        let (_, byte) = halves.find(|(half, _)| *half == character)?;
        Some(Code { set: ANSEL, value: byte.into(), character, is_mark: true })
    };
    marks::ascii(character).or_else(|| MARC8.find(character)).or_else(half).or_else(|| EACC.find(character))
}

/// The encoder's state. It switches only G0, and leaves G1 as ANSEL, which every MARC-8 reader expects.
struct Output {
    encoded: Encoded,
    g0: u8,
}

impl Output {
    fn push(&mut self, code: Code) {
        if code.set != ANSEL {
            self.select(code.set);
        }
        let [_, first, second, last] = code.value.to_be_bytes();
        if code.set == EAST_ASIAN {
            self.encoded.bytes.extend([first, second]);
        }
        self.encoded.bytes.push(last);
    }

    fn select(&mut self, set: u8) {
        let bytes = &mut self.encoded.bytes;
        match (std::mem::replace(&mut self.g0, set), set) {
            (current, _) if current == set => {}
            (_, b'b' | b'p') => bytes.extend([ESCAPE, set]),
            (b'b' | b'p', ASCII) => bytes.extend([ESCAPE, b's']),
            (_, EAST_ASIAN) => bytes.extend([ESCAPE, b'$', set]),
            _ => bytes.extend([ESCAPE, b'(', set]),
        }
    }
}

/// Each Han character that MARC-8's East Asian set (EACC) has as a variant, with its standard form, in ascending order.
///
/// ```
/// assert!(zunion_schema::charset::han_variants().contains(&('华', '華')));
/// ```
pub fn han_variants() -> Vec<(char, char)> {
    // The first byte of a code is its plane. Each layer of six planes has variants of the first layer's characters.
    let standard = |code: Code| {
        let plane = Some(code.value >> 16).filter(|plane| (0x27..0x69).contains(plane))?;
        let standard = EACC.at(code.set, (0x21 + (plane - 0x21) % 6) << 16 | code.value & 0xffff)?;
        let is_han = |c: char| c.is_alphabetic() && c >= '\u{3400}';
        Some((code.character, standard.character)).filter(|(a, b)| a != b && is_han(*a) && is_han(*b))
    };
    let mut pairs: Vec<_> = EACC.codes().filter_map(standard).collect();
    pairs.sort_unstable();
    pairs
}
