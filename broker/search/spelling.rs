//! Chooses other spellings for typed words, from words that the catalogue has.

use itertools::Itertools;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;
use zunion_schema::marc::Record;
use zunion_schema::query::Query;

use super::fields;
use crate::text::filing_key;
use crate::translation::{from_text, is_stop_word, is_words};

/// A search that finds this many publications is taken to be spelled well.
const ENOUGH_HITS: u64 = 3;
/// Only this many words of a text are checked.
const MAX_WORDS: usize = 8;
const MAX_WORD_LETTERS: usize = 40;
/// How many spellings of one word are considered, and how many of the whole text.
pub(crate) const MAX_SPELLINGS: usize = 8;

/// A spelling's cost is this for each edit, and [`LESS_COMMON_COST`] for each commoner one with as few edits.
const EDIT_COST: usize = 10;
const LESS_COMMON_COST: usize = 1;
/// Keeping a word that is not known costs more than two edits. The catalogue may still have another form of it.
const UNKNOWN_COST: usize = 30;

/// A word of the catalogue, folded, and how many publications are known to have it.
pub(crate) type Similar = (String, u64);

/// Typed words that found little.
pub(crate) struct Misspelled {
    tokens: Vec<String>,
    /// The folded words that may be wrong, each with its index in `tokens`.
    suspects: Vec<(usize, String)>,
    hits: u64,
}

/// The text with some words replaced.
pub(crate) struct Correction<'a> {
    typed: &'a Misspelled,
    /// Indexes into [`Misspelled::tokens`], each with a folded word.
    replacements: Vec<(usize, String)>,
}

/// A swap of two neighbouring letters is one edit.
pub(crate) fn max_edits(word: &str) -> u8 {
    if word.chars().count() < 6 { 1 } else { 2 }
}

/// How many edits turn `typed` into `other`, unless that is more than [`max_edits`].
pub(crate) fn edits(typed: &str, other: &str) -> Option<usize> {
    Some(strsim::osa_distance(typed, other)).filter(|edits| *edits <= max_edits(typed).into())
}

/// The words of the record's public fields, as they are written.
pub(crate) fn written_words(record: &Record) -> impl Iterator<Item = &str> {
    let texts = record.fields.iter().flat_map(fields::texts);
    texts.flat_map(|(_, text)| text.split(|c| !is_in_word(c))).filter(|word| !word.is_empty())
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || is_combining_mark(c)
}

impl Misspelled {
    /// `None` if the text found enough `hits`, or has no word that could be corrected.
    pub fn new(text: &str, hits: u64) -> Option<Self> {
        if hits >= ENOUGH_HITS || !is_words(text) {
            return None;
        }
        let words = text.split_whitespace().map(|token| {
            let runs = token.chars().chunk_by(|c| is_in_word(*c) || *c == '*');
            runs.into_iter().map(|(_, run)| run.collect::<String>()).collect_vec()
        });
        let tokens = Itertools::intersperse(words, vec![" ".into()]).flatten().collect_vec();
        let is_suspect = |token: &str| {
            (3..=MAX_WORD_LETTERS).contains(&token.chars().count())
                && token.chars().all(|c| is_in_word(c) && !c.is_numeric())
                && !is_stop_word(token)
        };
        let suspects = tokens.iter().enumerate().filter(|(_, token)| is_suspect(token));
        let suspects = suspects.map(|(at, token)| (at, filing_key(token))).take(MAX_WORDS).collect_vec();
        (!suspects.is_empty()).then_some(Self { tokens, suspects, hits })
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.suspects.iter().map(|(_, word)| word.as_str())
    }

    /// The search for the text without one of [`Self::words`], if it has another.
    pub fn without(&self, word: usize) -> Option<Query> {
        let (at, _) = self.suspects.get(word).filter(|_| self.suspects.len() > 1)?;
        from_text(&Correction { typed: self, replacements: vec![(*at, String::new())] }.text()).ok()
    }

    /// The likeliest corrections first. `similar` has the catalogue's words near each of [`Self::words`].
    pub fn corrections(&self, similar: &[Vec<Similar>]) -> Vec<Correction<'_>> {
        let mut best: Vec<(usize, Vec<(usize, String)>)> = vec![(0, Vec::new())];
        for ((at, typed), similar) in self.suspects.iter().zip(similar) {
            let extended =
                best.iter().cartesian_product(choices(typed, similar)).map(|(so_far, (cost, word))| {
                    let replaced =
                        so_far.1.iter().cloned().chain((word != typed).then(|| (*at, word.to_owned())));
                    (so_far.0 + cost, replaced.collect())
                });
            best = extended.sorted().take(MAX_SPELLINGS + 1).collect();
        }
        let changed = best.into_iter().filter(|(_, replacements)| !replacements.is_empty());
        changed
            .map(|(_, replacements)| Correction { typed: self, replacements })
            .take(MAX_SPELLINGS)
            .collect()
    }
}

/// What may stand for a typed word, itself included, each with its cost.
fn choices<'a>(typed: &'a str, similar: &'a [Similar]) -> Vec<(usize, &'a str)> {
    let is_known = similar.iter().any(|(word, _)| word == typed);
    let others = similar.iter().filter(|(word, _)| word != typed);
    let others =
        others.filter_map(|(word, count)| Some((edits(typed, word)?, std::cmp::Reverse(count), word)));
    let others = others.sorted().unique_by(|(.., word)| *word).take(MAX_SPELLINGS).enumerate();
    let others =
        others.map(|(nth, (edits, _, word))| (edits * EDIT_COST + nth * LESS_COMMON_COST, word.as_str()));
    others.chain([(if is_known { 0 } else { UNKNOWN_COST }, typed)]).collect()
}

impl Correction<'_> {
    /// What to search for, to see whether the correction helps.
    pub fn text(&self) -> String {
        let replacement = |at| self.replacements.iter().find(|(other, _)| *other == at).map(|(_, word)| word);
        self.typed.tokens.iter().enumerate().map(|(at, token)| replacement(at).unwrap_or(token)).join("")
    }

    /// A rare word that is spelled well has about as many hits as its neighbours.
    pub fn is_worth_offering(&self, hits: u64) -> bool {
        hits > 2 * self.typed.hits
    }

    /// The text with each new word as these records write it. `None` if they lack one. An index may have words of
    /// records or fields that are hidden, so only this may be shown.
    pub fn as_written_in<'a>(&self, records: impl Iterator<Item = &'a Record> + Clone) -> Option<String> {
        let written = |(at, word): &(usize, String)| {
            let found = records.clone().flat_map(written_words).find(|it| filing_key(it) == *word)?;
            Some((*at, found.to_lowercase().nfc().collect()))
        };
        let replacements = self.replacements.iter().map(written).collect::<Option<_>>()?;
        Some(Self { typed: self.typed, replacements }.text())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn similar(words: &[(&str, u64)]) -> Vec<Similar> {
        words.iter().map(|(word, count)| (word.to_string(), *count)).collect()
    }

    #[test]
    fn unknown_words_are_replaced_by_the_nearest_and_commonest() {
        let typed = Misspelled::new("Marlow's  \"the hreon\" 1987", 0).unwrap();
        assert_eq!(typed.words().collect_vec(), ["marlow", "hreon"]);
        let near = [
            similar(&[("marlow", 1), ("marlowe", 90)]),
            similar(&[("creon", 2), ("heron", 5), ("herons", 80)]),
        ];
        let texts = typed.corrections(&near).iter().map(Correction::text).collect_vec();
        assert_eq!(texts[..2], ["Marlow's \"the heron\" 1987", "Marlow's \"the creon\" 1987"]);
        assert!(texts.iter().all(|text| !text.contains("herons")), "{texts:?}");
    }

    #[test]
    fn queries_numbers_and_searches_that_find_enough_are_left_alone() {
        for (text, hits) in [("title=hreon", 0), ("@attr 1=4 hreon", 0), ("hreo* 1987", 0), ("hreon", 3)] {
            assert!(Misspelled::new(text, hits).is_none(), "{text}");
        }
    }
}
