//! Splits text into the words that are searched.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::folding::{RING, UMLAUT, folded, folded_with_umlauts};
use super::languages::AMPERSAND;
use super::scripts::{continues_syllable, is_unspaced, without_arabic_article};
use super::signs::sign_after;

/// A folded word, or [`AMPERSAND`].
#[derive(Clone, Copy)]
pub(crate) struct Token<'a> {
    pub word: &'a str,
    /// A second spelling: with its umlauts written out, or without its Arabic article. Two words match if they share a
    /// spelling, so "Muller" and "Mueller" both find "Müller", but not each other.
    pub alias: Option<&'a str>,
    /// Whether only an apostrophe separates it from the previous word.
    pub after_apostrophe: bool,
}

/// Calls `emit` with the [`Token::word`] and [`Token::after_apostrophe`] of each token but an ampersand.
pub(crate) fn each_word(text: &str, masks: &[char], mut emit: impl FnMut(&str, bool)) {
    each_token(text, masks, |token| {
        if token.word != AMPERSAND {
            emit(token.word, token.after_apostrophe);
        }
    });
}

/// `masks` are characters that count as letters.
pub(crate) fn each_token(text: &str, masks: &[char], mut emit: impl FnMut(Token)) {
    if text.is_ascii() && masks.is_empty() {
        let length = |rest: &str| rest.bytes().take_while(u8::is_ascii_alphanumeric).count();
        return split(&text.to_ascii_lowercase(), length, emit);
    }
    split(
        &folded_with_umlauts(text),
        |rest| word_length(rest, masks),
        |token| {
            if !token.word.contains([UMLAUT, RING]) {
                return emit(Token { alias: without_arabic_article(token.word), ..token });
            }
            let (word, alias) = (token.word.replace([UMLAUT, RING], ""), written_out(token.word));
            emit(Token { word: &word, alias: (alias != word).then_some(&alias), ..token });
        },
    );
}

/// Whether a folded word can be another's [`Token::alias`]. Few can, so this saves looking for them.
pub(crate) fn may_be_alias(word: &str) -> bool {
    !word.is_ascii() || ["ae", "oe", "ue", "aa"].iter().any(|pair| word.contains(pair))
}

/// Emits slices of the folded text, so that no word is built letter by letter. `length` measures the word with which a
/// text starts.
#[inline]
fn split(mut rest: &str, length: impl Fn(&str) -> usize, mut emit: impl FnMut(Token)) {
    let (mut follows_word, mut after_apostrophe) = (false, false);
    loop {
        let (word, after) = rest.split_at(length(rest));
        if word.is_empty() {
            let mut chars = rest.chars();
            let Some(separator) = chars.next() else { return };
            if separator == '&' {
                emit(Token { word: AMPERSAND, alias: None, after_apostrophe: false });
            }
            (after_apostrophe, follows_word, rest) =
                (follows_word && separator == '\'', false, chars.as_str());
        } else if let Some((sign, after)) = sign_after(word, after) {
            emit(Token { word: &[word, sign].concat(), alias: None, after_apostrophe });
            (after_apostrophe, follows_word, rest) = (false, true, after);
        } else {
            emit(Token { word, alias: None, after_apostrophe });
            (after_apostrophe, follows_word, rest) = (false, true, after);
        }
    }
}

fn word_length(text: &str, masks: &[char]) -> usize {
    let is_letter = |c: char| c.is_alphanumeric() || masks.contains(&c);
    let end = match text.chars().next() {
        Some(first) if !is_letter(first) => Some(0),
        // Names such as Abd Allah are written with and without the blank.
        Some('ع') if text.starts_with("عبدال") => Some("عبد".len()),
        Some(first) if is_unspaced(first) => {
            text.char_indices().skip(1).find(|(_, c)| !continues_syllable(*c)).map(|(at, _)| at)
        }
        _ => text.find(|c| !matches!(c, UMLAUT | RING) && (!is_letter(c) || is_unspaced(c))),
    };
    end.unwrap_or(text.len())
}

/// German's ä, ö and ü and Danish's ø and å as they are written without their marks.
fn written_out(word: &str) -> String {
    let mut letters = String::with_capacity(word.len());
    for c in word.chars() {
        match c {
            UMLAUT => letters.extend(letters.ends_with(['a', 'o', 'u']).then_some('e')),
            RING => letters.extend(letters.ends_with('a').then_some('a')),
            _ => letters.push(c),
        }
    }
    letters
}

/// The text's words as they are spelt: in lower case and NFKC, but with their diacritics and their own variants of
/// letters. Each word has a blank before and after it, so `spelt(text).contains(&spelt(typed))` tells whether a text
/// has a word or phrase just as it was typed.
pub(crate) fn spelt(text: &str) -> String {
    let (mut words, mut in_syllable) = (String::from(" "), false);
    for c in text.nfkc().flat_map(char::to_lowercase) {
        let is_letter = c.is_alphanumeric() || is_combining_mark(c);
        if !is_letter && !c.is_ascii() && folded(c.encode_utf8(&mut [0; 4])).is_empty() {
            continue;
        } else if !continues_syllable(c) {
            if (!is_letter || is_unspaced(c) || in_syllable) && !words.ends_with(' ') {
                words.push(' ');
            }
            in_syllable = is_unspaced(c);
        }
        words.extend(is_letter.then_some(c));
    }
    if words.ends_with(' ') { words } else { words + " " }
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
    fn words_keep_their_signs_and_get_aliases() {
        let mut tokens = Vec::new();
        each_token("C♯ & Müller, Søren Åby Noël 코로나19 والكتاب", &[], |token| {
            tokens.push(
                token
                    .word
                    .nfc()
                    .chain(token.alias.iter().flat_map(|it| "/".chars().chain(it.chars())))
                    .collect::<String>(),
            )
        });
        assert_eq!(
            tokens.join(" "),
            "c# & muller/mueller soren/soeren aby/aaby noel 코 로 나 19 والكتاب/كتاب"
        );
    }

    #[test]
    fn spelling_keeps_variants_apart() {
        assert_eq!(spelt("Mu\u{308}l\u{ad}ler's 新華, MULLER"), " müller s 新 華 muller ");
    }

    #[test]
    fn ascii_text_splits_like_any_other() {
        assert_eq!(words("L'Ete, 2nd"), [("l".into(), false), ("ete".into(), true), ("2nd".into(), false)]);
        for text in ["", "'Tis O'Neill's", "a''b ' c' d", "--C++ [1984]. x", "a+b c#d&e", "end'"] {
            // The soft hyphen is dropped, but makes the text non-ASCII.
            assert_eq!(words(text), words(&format!("{text}\u{ad}")), "{text}");
        }
    }
}
