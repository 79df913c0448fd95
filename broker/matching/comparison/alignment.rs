//! Pairs the words of two titles, in any order.

use crate::matching::lexicon::{self, Class, Language};
use crate::matching::words::{LOST, Words, is_number, misspelt};

/// If two titles have at least this many identical words, a word may also pair with its abbreviation.
const MANY_WORDS: usize = 4;

pub(super) struct Alignment<'a> {
    /// The number of pairs of words.
    pub(super) shared: usize,
    pub(super) misspelt: bool,
    /// Whether a pair may be two different words: they differ by a letter ("horse", "house"), a plural or a truncation.
    pub(super) may_be_other_word: bool,
    /// Each title's words by position, with `None` for a paired word or a minor word (such as an article).
    pub(super) left_over: [Vec<Option<&'a str>>; 2],
}

impl<'a> Alignment<'a> {
    pub(super) fn of(a: &'a Words, b: &'a Words, languages: &[Language]) -> Self {
        let [mut a, mut b] = [a, b].map(|words| words.iter().map(Some).collect::<Vec<_>>());
        let exact = pair_words(&mut a, &mut b, |x, y| x == y);
        let compounds = pair_compounds(&mut a, &mut b) + pair_compounds(&mut b, &mut a);
        let as_figure = |word: &str| {
            lexicon::number(word, &[Class::Cardinals, Class::Ordinals], languages).map(lexicon::digits)
        };
        let is_figure_of = |x: &str, y: &str| is_number(x) && as_figure(y) == Some(x);
        let figures = pair_words(&mut a, &mut b, |x, y| is_figure_of(x, y) || is_figure_of(y, x));
        // Minor words are dropped: they prove nothing, and would be taken for misspellings of each other.
        for word in a.iter_mut().chain(&mut b) {
            word.take_if(|word| {
                word.chars().nth(1).is_some()
                    && lexicon::is_in(word, &[Class::Articles, Class::MinorWords], languages)
            });
        }
        let is_typo = |x: &str, y: &str| !is_number(x) && (misspelt(x, y) || inflected(x, y));
        let typos = pair_words(&mut a, &mut b, |x, y| is_typo(x, y) && !may_be_other_word(x, y));
        let replaced = pair_words(&mut a, &mut b, |x, y| {
            is_typo(x, y) || is_plural(x, y, languages) || (exact >= MANY_WORDS && is_cut_short(x, y))
        });
        Self {
            shared: exact + compounds + figures + typos + replaced,
            misspelt: typos + replaced > 0,
            may_be_other_word: replaced > 0,
            left_over: [a, b],
        }
    }
}

fn pair_words(a: &mut [Option<&str>], b: &mut [Option<&str>], same: impl Fn(&str, &str) -> bool) -> usize {
    let mut paired = 0;
    for slot in a {
        let Some(word) = *slot else { continue };
        if let Some(partner) = b.iter_mut().find(|other| other.is_some_and(|other| same(word, other))) {
            (*slot, *partner) = (None, None);
            paired += 1;
        }
    }
    paired
}

/// Whether one word is the start of the other: an abbreviation, or a word that a library system has truncated.
fn is_cut_short(a: &str, b: &str) -> bool {
    let has_two_letters = |word: &str| word.chars().nth(1).is_some();
    !is_number(a) && has_two_letters(a) && has_two_letters(b) && (a.starts_with(b) || b.starts_with(a))
}

/// Whether exactly one letter is replaced. The s and z of "organise" and "organize" do not count.
fn may_be_other_word(a: &str, b: &str) -> bool {
    let mut differing = a.bytes().zip(b.bytes()).filter(|(x, y)| x != y);
    a.len() == b.len()
        && !a.contains(LOST)
        && !b.contains(LOST)
        && differing.next().is_some_and(|letters| !matches!(letters, (b's', b'z') | (b'z', b's')))
        && differing.next().is_none()
}

/// Whether the words differ only in a plural ending, like "cat" and "cats", or "Kind" and "Kinder".
fn is_plural(a: &str, b: &str, languages: &[Language]) -> bool {
    let stem = a.bytes().zip(b.bytes()).take_while(|(x, y)| x == y).count();
    let is_ending = |word: &str| {
        word.get(stem..).is_some_and(|ending| {
            ending.is_empty() || lexicon::is_in(ending, &[Class::PluralEndings], languages)
        })
    };
    stem >= 3 && !is_number(a) && is_ending(a) && is_ending(b)
}

/// Whether one word is the other plus an ending, like "geologic" and "geological".
fn inflected(a: &str, b: &str) -> bool {
    let ending = a.strip_prefix(b).or_else(|| b.strip_prefix(a));
    a.len().min(b.len()) > 4 && matches!(ending, Some("al" | "es" | "ed"))
}

/// Pairs "text book" in `apart` with "textbook" in `joined`.
fn pair_compounds(apart: &mut [Option<&str>], joined: &mut [Option<&str>]) -> usize {
    let mut paired = 0;
    for start in 0..apart.len() {
        let Some([first @ Some(_), second @ Some(_)]) = apart.get_mut(start..start + 2) else { continue };
        let is_compound =
            |word: &str| !is_number(word) && first.and_then(|head| word.strip_prefix(head)) == *second;
        if let Some(partner) = joined.iter_mut().find(|word| word.is_some_and(is_compound)) {
            (*first, *second, *partner) = (None, None, None);
            paired += 1;
        }
    }
    paired
}
