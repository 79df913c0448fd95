//! What counts of a query in ranking: its numbers, the titles and headings that it may be, and its words.

use std::cmp::Reverse;
use std::convert::Infallible;

use itertools::Itertools;
use zunion_schema::query::{Operator, Query, Step, Term};

use crate::config::Order;
use crate::search::fields::{self, Class};
use crate::search::pattern::{Pattern, phrases};
use crate::search::title_key::{self, TitleMatch};
use crate::text::{AMPERSAND, filing_key, folded, spelt};
use crate::translation::is_stop_word;

/// Only this many words count. A query with more is a long title, or a program's batch of ORed searches.
pub(super) const MAX_WORDS: usize = 14;

const MAX_SUBSTITUTES: usize = 2;

/// What is left of a word beside an apostrophe, as in "Austen's" and "l'été".
const ELISIONS: [&str; 3] = ["s", "l", "d"];

pub(crate) struct Word {
    /// The word as it was typed, and then what else stands for it, such as "mueller" for "Müller".
    pub patterns: Vec<Pattern>,
    /// The word as [`spelt`] has it. `None` if it is truncated.
    pub spelling: Option<String>,
    /// Whether folding leaves its spelling as it is. See [`super::each_respelling`].
    pub is_plain: bool,
    /// The classes of text in which it counts, the weightiest first.
    pub classes: Vec<Class>,
    /// A stop word among other words. It counts for little, and only in the title.
    pub is_minor: bool,
    /// The last word before it that is not minor, and how many words before it that was typed.
    pub previous: Option<(usize, u32)>,
}

#[derive(Default)]
pub(crate) struct Ranker {
    /// The standard numbers that the query searches for, sorted by their text.
    pub numbers: Vec<(Class, String)>,
    pub titles: Vec<(TitleMatch, String)>,
    /// The filing key of each term, with each class in which it may be a whole heading.
    pub headings: Vec<(Class, String)>,
    pub words: Vec<Word>,
    pub by_relevance: bool,
}

impl Ranker {
    /// `query` is normalised.
    pub fn new(query: &Query, order: Order) -> Self {
        let Ok(wanted) = query.fold(|step: Step<Vec<&Term>>| {
            Ok::<_, Infallible>(match step {
                Step::Term(term) => vec![term],
                Step::ResultSet(_) => Vec::new(),
                Step::Operator(Operator::AndNot, left, _) => left,
                Step::Operator(_, left, right) => [left, right].concat(),
            })
        });
        let searched = || wanted.iter().filter_map(|term| Some((*term, fields::classes_for(term).ok()?)));
        let mut numbers = searched().flat_map(|(term, classes)| own_numbers(term, classes)).collect_vec();
        numbers.sort_unstable_by(|a, b| a.1.cmp(&b.1));
        if order == Order::Members {
            return Self { numbers, ..Self::default() };
        }
        let headings = searched().take(MAX_WORDS).flat_map(|(term, classes)| headings(term, classes));
        Self {
            numbers,
            titles: title_key::of_query(query),
            headings: headings.collect(),
            words: linked(searched().flat_map(|(term, classes)| words(term, classes))),
            by_relevance: true,
        }
    }

    /// A ranker that only compares titles, whose evidence is quicker to find.
    pub fn of_titles(&self) -> Self {
        Self { titles: self.titles.clone(), ..Self::default() }
    }

    /// Whether it matters where in a field the words stand. Finding that out costs more than finding the field.
    pub fn needs_positions(&self) -> bool {
        self.words.iter().any(|word| word.previous.is_some())
    }
}

/// The first distinct words, each with its link to the one before.
fn linked(typed: impl Iterator<Item = Word>) -> Vec<Word> {
    // An ampersand has no position in the search index, but a record may have a word in its place.
    let typed = typed.zip(0_u32..).filter(|(word, _)| word.patterns[0].prefix() != AMPERSAND);
    let distinct = typed.unique_by(|(word, _)| (word.patterns.clone(), word.classes.clone()));
    let (mut words, places): (Vec<_>, Vec<_>) = distinct.take(MAX_WORDS).unzip();
    let (has_only_minor, last) = (words.iter().all(|word| word.is_minor), words.len().saturating_sub(1));
    let mut previous = None;
    for (at, (word, place)) in words.iter_mut().zip(places).enumerate() {
        word.is_minor &= !has_only_minor;
        // A stop word at the end is seldom one: "vitamin A".
        if word.is_minor && at != last {
            word.classes.retain(|class| *class == Class::Title);
        } else {
            word.previous = previous.map(|(before, its_place)| (before, place - its_place));
            previous = Some((at, place));
        }
    }
    words
}

fn words(term: &Term, classes: &[Class]) -> Vec<Word> {
    let classes = classes.iter().copied().filter(|class| class.has_words());
    let classes = classes.sorted_by_key(|class| Reverse(class.weight())).collect_vec();
    let phrases = if classes.is_empty() { Vec::new() } else { phrases(term) };
    let Some((typed, others)) = phrases.split_first() else { return Vec::new() };
    let spellings = spelt(&term.text);
    let word = |own: &Vec<Pattern>| {
        // "C#" stands for both words of "C sharp".
        let lacking = others.iter().filter(|other| !other.contains(own));
        let substitutes = lacking.flatten().filter(|it| !typed.contains(it)).take(MAX_SUBSTITUTES).flatten();
        let patterns = own.iter().chain(substitutes).unique().filter_map(with_known_start).collect_vec();
        let whole = match patterns.first()? {
            Pattern::Whole(word) => Some(word.as_str()),
            Pattern::Forms(forms) => Some(forms.word()),
            _ => None,
        };
        let spelling = whole.map(|word| spellings.split(' ').find(|it| folded(it) == word).unwrap_or(word));
        Some(Word {
            is_plain: spelling == whole,
            spelling: spelling.map(str::to_owned),
            is_minor: whole.is_some_and(|word| is_stop_word(word) || ELISIONS.contains(&word)),
            patterns,
            classes: classes.clone(),
            previous: None,
        })
    };
    typed.iter().take(2 * MAX_WORDS).filter_map(word).collect()
}

/// A word that is truncated on the left counts only where a word starts like it.
fn with_known_start(pattern: &Pattern) -> Option<Pattern> {
    let pattern = match pattern.clone() {
        Pattern::End(word) => Pattern::Whole(word),
        Pattern::Inside(word) => Pattern::Start(word),
        other => other,
    };
    (!pattern.prefix().is_empty()).then_some(pattern)
}

/// The title proper is left to [`title_key`].
fn headings(term: &Term, classes: &[Class]) -> Vec<(Class, String)> {
    let key = if fields::has_only_keys(classes) { String::new() } else { filing_key(&term.text) };
    let classes = classes.iter().filter(|class| class.has_headings() && **class != Class::Title);
    classes.map(|class| (*class, key.clone())).collect()
}

fn own_numbers(term: &Term, classes: &[Class]) -> Vec<(Class, String)> {
    let own = match fields::has_only_keys(classes) {
        true => classes.iter().copied().filter(|class| class.is_own_number()).collect_vec(),
        // In a search of all fields, a record titled "1984" must not rank below the one with OCLC number 1984.
        false
            if classes.contains(&Class::Isbn)
                && term.text.bytes().filter(u8::is_ascii_digit).count() >= 9 =>
        {
            vec![Class::Isbn]
        }
        false => return Vec::new(),
    };
    own.into_iter().cartesian_product(fields::keys_for(classes, &term.text)).collect()
}
