//! The character map with which `Zebra::full` folds case and accents.
//!
//! Zebra can use ICU instead, but then ignores first-in-field and refuses truncation 104 and the
//! relations less and greater. A map must name every character, so this one is made from the records.

use std::collections::BTreeSet;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Zebra's alphabet holds about 120 letters, and each letter in a query can map to only one of them. So letters that
/// are not Latin or Russian are mapped to 48 CJK characters, by code point modulo 48. Two words rarely collide.
const ALPHABET: &str = r##"encoding utf-8
lowercase {0-9}{a-z}{а-я}{一-丯}
uppercase {0-9}{A-Z}{А-Я}{一-丯}
space {\001-\040}!"#$%&'\()*+,-./:;<=>?@\[\\]^_`\{|}~
"##;

pub fn covering(text: &str) -> String {
    let latin: String = ('\u{c0}'..='\u{17f}').flat_map(|letter| [letter, ' ']).collect();
    let mut spellings = BTreeSet::new();
    for letter in letters(text).union(&letters(&latin)) {
        for cased in [letter.to_string(), letter.to_lowercase(), letter.to_uppercase()] {
            // Skips a letter whose other case is several letters, such as ß and SS.
            if cased.chars().filter(|c| !is_combining_mark(*c)).count() > 1 {
                continue;
            }
            let bare: String = cased.nfd().filter(|c| !is_combining_mark(*c)).collect();
            spellings.extend([cased.nfc().collect(), cased.nfd().collect(), cased, bare]);
        }
    }
    let mut map = ALPHABET.to_owned();
    for spelling in spellings.iter().filter(|spelling| !spelling.is_ascii()) {
        if let Some(folded) = fold(spelling).filter(|folded| folded.to_string() != spelling.to_lowercase()) {
            map += &format!("map ({spelling}) {folded}\n");
        }
    }
    // Zebra cannot map a character to nothing. To drop a hyphen or apostrophe, it is mapped together with a neighbour.
    map.extend(('0'..='9').map(|digit| format!("map ({digit}-) {digit}\n")));
    map.extend(('a'..='z').map(|letter| format!("map ('{letter}) {letter}\n")));
    map
}

/// Each character that is not plain ASCII, with the combining marks that follow it.
fn letters(text: &str) -> BTreeSet<&str> {
    let starts = text.char_indices().filter(|(_, c)| !is_combining_mark(*c)).map(|(at, _)| at);
    let letters =
        starts.clone().zip(starts.skip(1).chain([text.len()])).map(|(start, end)| &text[start..end]);
    let mappable = |letter: &str| letter.starts_with(|c: char| c.is_alphanumeric() || !c.is_ascii());
    letters.filter(|letter| !letter.is_ascii() && mappable(letter)).collect()
}

fn fold(spelling: &str) -> Option<char> {
    let bare = spelling.nfd().find(|c| !is_combining_mark(*c))?.to_lowercase().next()?;
    match bare {
        '0'..='9' | 'a'..='z' | 'а'..='я' => Some(bare),
        'ø' => Some('o'),
        'ł' => Some('l'),
        'đ' => Some('d'),
        _ if bare.is_alphanumeric() => char::from_u32(0x4e00 + u32::from(bare) % 48),
        _ => Some('.'),
    }
}
