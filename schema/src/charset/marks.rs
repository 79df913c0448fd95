//! Reorders combining marks for MARC-8 and ISO 5426. Both put a mark before its letter, where Unicode
//! puts it after, and both have few precomposed letters.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::{compose, is_combining_mark};

use super::table::Code;

/// Decoded text, with a buffer for the combining marks whose letter has not been read yet.
pub(super) struct Decoded {
    text: String,
    marks: String,
}

impl Decoded {
    pub(super) fn for_bytes(bytes: &[u8]) -> Self {
        Self { text: String::with_capacity(bytes.len() + 8), marks: String::new() }
    }

    pub(super) fn push(&mut self, character: char) {
        self.text.push(character);
        if !self.marks.is_empty() {
            self.text.push_str(&self.marks);
            self.marks.clear();
        }
    }

    pub(super) fn push_code(&mut self, code: Option<Code>) {
        match code {
            Some(code) if code.is_mark => self.marks.push(code.character),
            Some(code) => self.push(code.character),
            None => self.push(char::REPLACEMENT_CHARACTER),
        }
    }

    /// Returns the text. Marks that no letter followed are put at its end.
    pub(super) fn finish(self) -> String {
        self.text + &self.marks
    }
}

/// One unit of output: a letter with its marks, or a character that must be written as a numeric reference.
pub(super) enum Unit<'a> {
    Letter { marks: &'a [Code], letter: Code },
    Reference(char),
}

/// Calls `write` for each letter of the text, with its marks. `find` gives a character's code, if it has one.
pub(super) fn encode(text: &str, find: impl Fn(char) -> Option<Code>, mut write: impl FnMut(Unit<'_>)) {
    let mut letter = None;
    let mut marks = Vec::new();
    // `None` ends the text.
    let mut feed = |character: Option<char>| match character.and_then(&find) {
        Some(mark) if mark.is_mark && letter.is_some() => marks.push(mark),
        code => {
            if let Some(letter) = letter {
                write(Unit::Letter { marks: &marks, letter });
                marks.clear();
            }
            letter = code.filter(|code| !code.is_mark);
            if let (None, Some(character)) = (letter, character) {
                write(Unit::Reference(character));
            }
        }
    };
    let has_code = |character| find(character).is_some();
    for cluster in clusters(text) {
        let respelled = if cluster.chars().all(has_code) { None } else { respell(cluster, has_code) };
        respelled.as_deref().unwrap_or(cluster).chars().for_each(|character| feed(Some(character)));
    }
    feed(None);
}

/// Splits the text into clusters: a letter with its marks, or a decomposed Hangul syllable.
fn clusters(mut text: &str) -> impl Iterator<Item = &str> {
    let continues = |c: char| is_combining_mark(c) || ('\u{1160}'..='\u{11ff}').contains(&c);
    std::iter::from_fn(move || {
        let next = text.char_indices().skip(1).find(|(_, c)| c.is_ascii() || !continues(*c));
        let cluster;
        (cluster, text) = text.split_at(next.map_or(text.len(), |(at, _)| at));
        Some(cluster).filter(|cluster| !cluster.is_empty())
    })
}

/// A canonically equivalent spelling that the character set can encode: `ớ` becomes `ơ` and a combining acute.
fn respell(cluster: &str, has_code: impl Fn(char) -> bool) -> Option<String> {
    let mut parts = cluster.nfd();
    let mut letter = parts.next()?;
    let mut marks = String::new();
    for mark in parts {
        match compose(letter, mark) {
            Some(composed) if !has_code(mark) => letter = composed,
            _ => marks.push(mark),
        }
    }
    let spelling = format!("{letter}{marks}");
    (spelling.chars().all(has_code) && spelling.nfd().eq(cluster.nfd())).then_some(spelling)
}

/// The code of a printable ASCII character, tab or line end. `B` is the name of ASCII in escape sequences.
pub(super) fn ascii(character: char) -> Option<Code> {
    let is_text = matches!(character, ' '..='~' | '\t' | '\n' | '\r');
    is_text.then_some(Code { set: b'B', value: character.into(), character, is_mark: false })
}
