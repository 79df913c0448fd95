//! Splits folded text into the words that matching compares, and compares them.

use super::damage::repaired;
use crate::text::{fold, is_kana_or_han};

/// Replaces U+FFFD, the mark of a character lost in conversion, in folded text.
pub(super) const LOST: char = '?';

/// Bounds the cost of comparing two texts, whatever a member sends.
const MAX_TEXT_BYTES: usize = 1000;

/// Folded words with one blank between them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Words(String);

/// The string's order. Many are empty, and glibc's AVX-512 memcmp is very slow on an empty string's dangling pointer.
impl Ord for Words {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        if self.0.is_empty() || other.0.is_empty() {
            self.0.len().cmp(&other.0.len())
        } else {
            self.0.cmp(&other.0)
        }
    }
}

impl PartialOrd for Words {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Words {
    pub(super) fn of(text: &str) -> Self {
        let mut words = Self::default();
        words.push(text);
        words
    }

    /// Appends the words of `text`.
    pub(super) fn push(&mut self, text: &str) {
        if text.is_empty() {
            return;
        }
        let text = repaired(text);
        // Folding never makes text more than a few times shorter, so this leaves enough to fill the limit.
        let text = text.get(..text.floor_char_boundary(4 * MAX_TEXT_BYTES)).unwrap_or_default();
        self.reserve(text.len().min(MAX_TEXT_BYTES) + 1);
        let mut writer = WordWriter { text: &mut self.0, previous: CharKind::Blank };
        fold(
            text,
            #[inline(always)]
            |c| writer.push(c),
        );
    }

    /// Folds `text` and appends what `rewrite` returns for each word. A word is dropped if that is `None`.
    pub(super) fn push_with(&mut self, text: &str, rewrite: impl Fn(&str) -> Option<&str>) {
        let words = Self::of(text);
        self.reserve(words.0.len() + 1);
        self.extend(words.iter().filter_map(rewrite));
    }

    /// Appends words that are already folded.
    pub(super) fn extend<'a>(&mut self, words: impl IntoIterator<Item = &'a str>) {
        words.into_iter().for_each(|word| self.push_word(word));
    }

    /// Appends a word that is already folded.
    pub(super) fn push_word(&mut self, word: &str) {
        if self.0.len() < MAX_TEXT_BYTES {
            if !self.0.is_empty() {
                self.0.push(' ');
            }
            self.0.push_str(word);
        }
    }

    pub(super) fn reserve(&mut self, bytes: usize) {
        // A first allocation is much cheaper than growing an empty string.
        if self.0.capacity() == 0 { self.0 = String::with_capacity(bytes) } else { self.0.reserve(bytes) }
    }

    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = &str> + Clone {
        self.0.split_ascii_whitespace()
    }

    /// Each word as `(previous, word, next)`. The first word's `previous` and the last word's `next` are empty.
    pub(super) fn in_context(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        let (mut previous, mut rest) = ("", self.iter().peekable());
        std::iter::from_fn(move || {
            let word = rest.next()?;
            Some((std::mem::replace(&mut previous, word), word, rest.peek().copied().unwrap_or_default()))
        })
    }

    pub(super) fn as_str(&self) -> &str {
        &self.0
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn weight(&self) -> usize {
        self.0.capacity()
    }

    /// The bytes without blanks, so that "text-book" equals "textbook".
    pub(super) fn letters(&self) -> impl Iterator<Item = u8> {
        self.0.bytes().filter(|byte| *byte != b' ')
    }

    pub(super) fn has(&self, word: &str) -> bool {
        self.iter().any(|own| own == word)
    }

    pub(super) fn has_similar(&self, word: &str) -> bool {
        self.iter().any(|own| similar(own, word))
    }

    /// As [`Self::has_similar`], but without abbreviations: Brown is not Browning.
    pub(super) fn has_spelling_of(&self, word: &str) -> bool {
        self.iter().any(|own| own == word || misspelt(own, word))
    }

    /// Whether both texts have ASCII letters, or both have non-ASCII ones. Texts in different scripts are not compared.
    pub(super) fn shares_script(&self, other: &Self) -> bool {
        let latin = |words: &Self| words.0.bytes().any(|byte| byte.is_ascii_alphabetic());
        (latin(self) && latin(other)) || (!self.0.is_ascii() && !other.0.is_ascii())
    }
}

impl<'a> FromIterator<&'a str> for Words {
    fn from_iter<I: IntoIterator<Item = &'a str>>(folded: I) -> Self {
        let mut words = Self::default();
        words.extend(folded);
        words
    }
}

#[derive(Clone, Copy, PartialEq)]
enum CharKind {
    Blank,
    Letter,
    Digit,
    /// A character of a script written without blanks. Each such character is a word.
    Ideograph,
}

struct WordWriter<'a> {
    text: &'a mut String,
    previous: CharKind,
}

impl WordWriter<'_> {
    /// Adds nothing once the text is full, but finishes a word of plain letters.
    fn add(&mut self, c: char, kind: CharKind) {
        if self.text.len() >= MAX_TEXT_BYTES {
            self.previous = CharKind::Blank;
            return;
        }
        if (kind != self.previous || kind == CharKind::Ideograph) && !self.text.is_empty() {
            self.text.push(' ');
        }
        self.previous = kind;
        self.text.push(c);
    }

    #[inline(always)]
    fn push(&mut self, c: char) {
        match c {
            'a'..='z' if self.previous == CharKind::Letter => self.text.push(c),
            'a'..='z' => self.add(c, CharKind::Letter),
            ' ' => self.previous = CharKind::Blank,
            _ => self.push_other(c),
        }
    }

    fn push_other(&mut self, c: char) {
        let follows_letter = self.previous == CharKind::Letter;
        match c {
            '0'..='9' => self.add(c, CharKind::Digit),
            // C, C++ and C# are three subjects.
            '+' | '#' if follows_letter => self.add(c, CharKind::Letter),
            '\'' | '`' | '[' | ']' if follows_letter => {}
            char::REPLACEMENT_CHARACTER if follows_letter && self.text.ends_with(LOST) => {}
            char::REPLACEMENT_CHARACTER => self.add(LOST, CharKind::Letter),
            '♭' | '♯' => self.add(c, CharKind::Ideograph),
            // The commonest ideographs, and Hangul's letters, for which the next test is slow.
            '\u{4e00}'..='\u{9fff}' => self.add(c, CharKind::Ideograph),
            '\u{1100}'..='\u{11ff}' => self.add(c, CharKind::Letter),
            _ if !c.is_alphanumeric() => self.previous = CharKind::Blank,
            _ if is_kana_or_han(c) => self.add(c, CharKind::Ideograph),
            _ => self.add(c, CharKind::Letter),
        }
    }
}

/// Whether `text` contains `ascii` in any letter case. This is far cheaper than folding `text`.
pub(super) fn has_substring(text: &str, ascii: &str) -> bool {
    let (bytes, ascii) = (text.as_bytes(), ascii.as_bytes());
    let from = |at: usize| bytes.get(at..).unwrap_or_default();
    // This pre-check for three of the letters has no early exit, so that the compiler vectorises it.
    let may_be_there = match ascii {
        [p, q, .., r] => {
            let is = |byte: &u8, letter: &u8| byte | 0x20 == letter | 0x20;
            let triples = bytes.iter().zip(from(1)).zip(from(ascii.len() - 1));
            triples.fold(false, |found, ((a, b), c)| found | (is(a, p) & is(b, q) & is(c, r)))
        }
        _ => true,
    };
    may_be_there && bytes.windows(ascii.len().max(1)).any(|part| part.eq_ignore_ascii_case(ascii))
}

pub(super) fn is_number(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_digit())
}

/// Whether two words differ only by one typing error, or by lost characters. A typing error must come after the
/// first two letters: "macro" is not a misspelling of "micro".
pub(super) fn misspelt(a: &str, b: &str) -> bool {
    if is_damaged_form(a, b) || is_damaged_form(b, a) {
        return true;
    }
    let (a, b) = (a.as_bytes(), b.as_bytes());
    let shorter = a.len().min(b.len());
    if shorter < 4 || a.len().max(b.len()) < 5 || a.get(..2) != b.get(..2) {
        return false;
    }
    let head = a.iter().zip(b).take_while(|(x, y)| x == y).count();
    let tail = a.iter().rev().zip(b.iter().rev()).take(shorter - head).take_while(|(x, y)| x == y).count();
    match (a.get(head..a.len() - tail), b.get(head..b.len() - tail)) {
        (Some([] | [_]), Some([] | [_])) => true,
        (Some([p, q]), Some([r, s])) => p == s && q == r,
        _ => false,
    }
}

/// Whether `damaged` is `word` with characters lost. Each [`LOST`] stands for an accent or up to three letters.
fn is_damaged_form(damaged: &str, word: &str) -> bool {
    fn fits(damaged: &str, word: &str) -> bool {
        let Some((head, tail)) = damaged.split_once(LOST) else { return damaged == word };
        word.strip_prefix(head).is_some_and(|rest| {
            let mut ends = rest.char_indices().map(|(at, _)| at).chain([rest.len()]).take(4);
            ends.any(|end| rest.get(end..).is_some_and(|rest| fits(tail, rest)))
        })
    }
    // Four losses at most: this bounds the search, and a word with more losses could match almost any word.
    (1..=4).contains(&damaged.bytes().filter(|byte| char::from(*byte) == LOST).count())
        && !is_number(word)
        && fits(damaged, word)
}

/// Whether two words are equal, differ by a typing error, or one abbreviates the other ("univ", "university").
pub(super) fn similar(a: &str, b: &str) -> bool {
    if a.as_bytes().first() != b.as_bytes().first() && !a.starts_with(LOST) && !b.starts_with(LOST) {
        return false;
    }
    let abbreviates = |short: &str, long: &str| short.len() >= 3 && long.starts_with(short);
    a == b || (!is_number(a) && (abbreviates(a, b) || abbreviates(b, a) || misspelt(a, b)))
}

/// The runs of ASCII digits in `text`, each with the text before and after it.
pub(super) fn numbers_in(text: &str) -> impl Iterator<Item = (&str, u32, &str)> {
    let mut position = 0;
    std::iter::from_fn(move || {
        let start = position + text.get(position..)?.find(|c: char| c.is_ascii_digit())?;
        let (before, rest) = text.split_at_checked(start)?;
        let (digits, after) = rest.split_at_checked(rest.bytes().take_while(u8::is_ascii_digit).count())?;
        position = start + digits.len();
        Some((before, digits.parse().unwrap_or(u32::MAX), after))
    })
}
