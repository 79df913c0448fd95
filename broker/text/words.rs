//! Splits text into the words that are searched.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::folding::{fold, folded};

/// Calls `emit` with each word, without case or diacritics, and with whether only an apostrophe separates it
/// from the previous word. `masks` are characters that count as letters.
pub(crate) fn each_word(text: &str, masks: &[char], mut emit: impl FnMut(&str, bool)) {
    if text.is_ascii() && masks.is_empty() {
        return each_ascii_word(text, emit);
    }
    let mut word = String::new();
    let mut after_apostrophe = false;
    let mut take = |c: char| {
        let is_letter = c.is_alphanumeric() || masks.contains(&c);
        let ends_word =
            !word.is_empty() && (!is_letter || is_kana_or_han(c) || word.starts_with(is_kana_or_han));
        if ends_word {
            emit(&word, after_apostrophe);
            word.clear();
        }
        if ends_word || !is_letter {
            after_apostrophe = ends_word && c == '\'';
        }
        if is_letter {
            word.push(c);
        }
    };
    fold(text, &mut take);
    take(' ');
}

/// Emits slices of one lower-case copy of the text, so that no word is built letter by letter.
fn each_ascii_word(text: &str, mut emit: impl FnMut(&str, bool)) {
    let text = text.to_ascii_lowercase();
    let mut rest = text.as_str();
    let mut after_apostrophe = false;
    while !rest.is_empty() {
        let (word, after) = rest.split_at(rest.bytes().take_while(u8::is_ascii_alphanumeric).count());
        if !word.is_empty() {
            emit(word, after_apostrophe);
        }
        after_apostrophe = !word.is_empty() && after.starts_with('\'');
        rest = after.get(1..).unwrap_or_default();
    }
}

/// The text's words as they are spelt: in lower case and NFKC, but with their diacritics and their own variants of
/// letters. Each word has a blank before and after it, so `spelt(text).contains(&spelt(typed))` tells whether a text
/// has a word or phrase just as it was typed.
#[allow(dead_code)]
pub(crate) fn spelt(text: &str) -> String {
    let mut words = String::from(" ");
    for c in text.nfkc().flat_map(char::to_lowercase) {
        let is_letter = c.is_alphanumeric() || is_combining_mark(c);
        let is_invisible = || !c.is_ascii() && folded(c.encode_utf8(&mut [0; 4])).is_empty();
        if (is_kana_or_han(c) || !is_letter && !is_invisible()) && !words.ends_with(' ') {
            words.push(' ');
        }
        words.extend(is_letter.then_some(c).into_iter().chain(is_kana_or_han(c).then_some(' ')));
    }
    if words.ends_with(' ') { words } else { words + " " }
}

/// Chinese and Japanese have no blanks, so each character is a word and a term is a phrase.
pub(crate) fn is_kana_or_han(c: char) -> bool {
    matches!(c, '\u{3040}'..='\u{30ff}' | '\u{3400}'..='\u{9fff}' | '\u{20000}'..='\u{3ffff}')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(text: &str) -> Vec<(String, bool)> {
        let mut words = Vec::new();
        each_word(text, &[], |word, after_apostrophe| words.push((word.to_owned(), after_apostrophe)));
        words
    }

    #[test]
    fn spelling_keeps_variants_apart() {
        assert_eq!(spelt("Mu\u{308}l\u{ad}ler's 新華, MULLER"), " müller s 新 華 muller ");
    }

    #[test]
    fn ascii_text_splits_like_any_other() {
        assert_eq!(words("L'Ete, 2nd"), [("l".into(), false), ("ete".into(), true), ("2nd".into(), false)]);
        for text in ["", "'Tis O'Neill's", "a''b ' c' d", "--C++ [1984]. x", "end'"] {
            // The soft hyphen is dropped, but makes the text non-ASCII.
            assert_eq!(words(text), words(&format!("{text}\u{ad}")), "{text}");
        }
    }
}
