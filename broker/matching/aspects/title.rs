//! Titles: 245 with the numbers and names of parts ($n, $p), in each script that the record gives.

use std::borrow::Cow;
use std::fmt;

use zunion_schema::marc::Field;

use super::material::Material;
use super::part::{is_designator, split_off_volume};
use super::{large_print, musical_key};
use crate::matching::hash::hash;
use crate::matching::lexicon::{self, Class, as_digits, is_stop_word};
use crate::matching::words::{Words, is_number, numbers_in};

/// The classes of the terms that name a form of item.
pub(crate) const FORM_TERMS: [Class; 11] = [
    Class::Online,
    Class::ComputerDisc,
    Class::Microform,
    Class::Microfilm,
    Class::Microfiche,
    Class::LargePrint,
    Class::Braille,
    Class::Audio,
    Class::Audiocassette,
    Class::Video,
    Class::Videocassette,
];

// Lengths of titles, as `Title::distinctive_words` counts them.
pub(crate) const SHORT_TITLE: usize = 2;
pub(crate) const LONG_TITLE: usize = 7;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Title {
    /// The title proper, then the subtitle and parts in the record's order.
    pub(crate) words: Words,
    /// How many of the words are the title proper.
    pub(crate) proper_len: usize,
    /// The range of positions in `words` that holds the parallel title (the title in another language).
    pub(crate) parallel: Option<(u16, u16)>,
    /// Whether the second indicator marks a leading article.
    has_article: bool,
    /// The words of $n and $p.
    pub(crate) parts: Words,
    /// $c, where older records also put the end of a long title.
    pub(crate) responsibility: Words,
}

impl Title {
    pub(crate) fn of(field: &Field, material: Option<Material>) -> Option<Self> {
        let mut title = Self { has_article: matches!(field.indicators()[1], '2'..='9'), ..Self::default() };
        let mut follows_equals_sign = false;
        for (code, text) in field.subfields() {
            let text = &*without_details(text, material.filter(|_| code != 'c'));
            match code {
                'a' if title.words.is_empty() => title.push_first_subfield(&without_medium(text)),
                'a' | 'b' | 'f' | 'g' | 'k' | 's' => {
                    title.push_other_information(&without_medium(text), follows_equals_sign)
                }
                'n' | 'p' => title.push_part(&without_medium(text)),
                'c' => {
                    let (names, volume) = split_off_volume(text);
                    push_significant(&mut title.responsibility, names);
                    title.push_part(volume);
                }
                _ => {}
            }
            follows_equals_sign = text.trim_end().ends_with('=');
        }
        if material.is_some_and(Material::is_music) {
            title.end_proper_before_music_details();
        }
        (!title.words.is_empty()).then_some(title)
    }

    /// Cataloguers differ on whether "für Klavier" and "op. 5" belong to the title proper.
    fn end_proper_before_music_details(&mut self) {
        let details = self.words.iter().skip(1).position(|word| lexicon::is(word, Class::MusicDetails));
        self.proper_len = details.map_or(self.proper_len, |at| self.proper_len.min(at + 1));
    }

    /// Reads $a. Brief records have the subtitle and the statement of responsibility there too.
    fn push_first_subfield(&mut self, statement: &str) {
        const MARKS: [&str; 9] = [": ", "; ", "= ", ", a ", ", an ", ", or", ", with ", ", for ", ", being "];
        let (text, responsibility) = statement.split_once(" / ").unwrap_or((statement, ""));
        push_significant(&mut self.responsibility, responsibility);
        let (proper, subtitle) = text
            .match_indices([':', ';', ',', '='])
            .filter_map(|(at, _)| text.split_at_checked(at))
            .find(|(_, rest)| MARKS.iter().any(|mark| rest.starts_with(mark)))
            .unwrap_or((text, ""));
        push_significant(&mut self.words, proper);
        if self.words.is_empty() {
            self.words.push(proper);
        }
        self.proper_len = self.words.iter().count();
        self.push_other_information(subtitle, false);
    }

    /// Appends a subtitle or a parallel title. All text after "=" counts as the parallel title, except for the
    /// subtitle in "Title = Parallel title : subtitle", where no subtitle comes before the "=".
    fn push_other_information(&mut self, text: &str, starts_with_parallel: bool) {
        let split = text.split_once("= ").filter(|_| !starts_with_parallel);
        let (before, rest) = split.unwrap_or(if starts_with_parallel { ("", text) } else { (text, "") });
        push_significant(&mut self.words, before);
        if !rest.is_empty() {
            let start = self.words.iter().count();
            let (parallel, subtitle) =
                rest.split_once(" : ").filter(|_| start == self.proper_len).unwrap_or((rest, ""));
            push_significant(&mut self.words, parallel);
            let end = self.words.iter().count();
            self.parallel = self.parallel.or(u16::try_from(start).ok().zip(u16::try_from(end).ok()));
            push_significant(&mut self.words, subtitle);
        }
    }

    fn push_part(&mut self, text: &str) {
        if !text.is_empty() {
            for word in part_words(text).iter() {
                self.words.push_word(word);
                self.parts.push_word(word);
            }
        }
    }

    pub(crate) fn is_parallel(&self, position: usize) -> bool {
        self.parallel.is_some_and(|(start, end)| (usize::from(start)..usize::from(end)).contains(&position))
    }

    /// A hash of the first letters of the title proper, after any article.
    pub(crate) fn opening_key(&self) -> u64 {
        let has_article = self.proper_len > 1
            && self.words.iter().next().is_some_and(|word| lexicon::is(word, Class::Articles));
        let proper = self.words.iter().take(self.proper_len.max(1));
        hash(proper.skip(usize::from(has_article)).flat_map(str::bytes).take(12))
    }

    pub(crate) fn key(&self) -> u64 {
        hash(self.words.letters())
    }

    pub(crate) fn weight(&self) -> usize {
        size_of::<Self>() + self.words.weight() + self.parts.weight() + self.responsibility.weight()
    }

    /// The number of words that could tell this title from others, up to [`LONG_TITLE`].
    pub(crate) fn distinctive_words(&self) -> usize {
        let is_distinctive = |word: &&str| !is_number(word) && !lexicon::is(word, Class::GenericTitle);
        self.words.iter().filter(is_distinctive).take(LONG_TITLE).count()
    }

    /// Whether the title may be just a name, such as "Vincent van Gogh", which stays the same in a translation.
    pub(crate) fn may_be_name(&self) -> bool {
        self.distinctive_words() <= if self.has_article { 1 } else { SHORT_TITLE + 1 }
    }

    /// The number of words in the title proper, apart from those such as "selected poems" that many authors use.
    pub(crate) fn own_words(&self) -> usize {
        const COMMON: [Class; 4] =
            [Class::CollectiveTitle, Class::GenericTitle, Class::Articles, Class::MinorWords];
        let proper = self.words.iter().take(self.proper_len);
        proper.filter(|word| !is_number(word) && !lexicon::is_any(word, &COMMON)).count()
    }

    /// Whether the title says too little to tell one body's report from another's.
    pub(crate) fn is_generic(&self) -> bool {
        self.distinctive_words() <= SHORT_TITLE + 1
    }
}

impl fmt::Display for Title {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.words.as_str())
    }
}

/// Only some records have a map's scale or music's key in the title, so these are removed and compared separately.
fn without_details(text: &str, material: Option<Material>) -> Cow<'_, str> {
    match material {
        Some(Material::Map) => {
            scale_in(text).map_or(text.into(), |(scale, _)| text.replace(scale, " ").into())
        }
        Some(Material::Score | Material::Music) => {
            // "In C" is a whole title.
            let (rest, _) = musical_key::split(text);
            if rest.contains(char::is_alphanumeric) { rest.into() } else { text.into() }
        }
        _ => text.into(),
    }
}

/// Removes the general material designation that some systems write inside $a, as in "Dune [large print] /".
fn without_medium(text: &str) -> Cow<'_, str> {
    match medium_in(text).or_else(|| large_print::appended_to(text)) {
        Some(medium) => text.replace(medium, " ").into(),
        None => text.into(),
    }
}

/// A general material designation in square brackets.
pub(crate) fn medium_in(text: &str) -> Option<&str> {
    let (inside, _) = text.rsplit_once('[')?.1.split_once(']')?;
    (!lexicon::classes_in(inside, &FORM_TERMS).is_empty()).then_some(inside)
}

/// Finds a map's scale, such as "1:50 000". Returns the scale as written, and its denominator.
pub(crate) fn scale_in(text: &str) -> Option<(&str, u32)> {
    let (before, _, after) =
        numbers_in(text).find(|(_, number, after)| *number == 1 && after.trim_start().starts_with(':'))?;
    let mut rest = after.trim_start().get(1..)?.trim_start();
    let mut scale = 0_u32;
    // The groups of three digits may be separated by a blank, a point, a comma or an apostrophe.
    let mut group = rest;
    while let Some(("", number, after)) =
        numbers_in(group).next().filter(|(.., after)| scale == 0 || group.len() - after.len() == 3)
    {
        scale = scale.checked_mul(1000)?.checked_add(number)?;
        rest = after;
        group = after.strip_prefix([' ', '.', ',', '\'', '’', '\u{a0}', '\u{202f}']).unwrap_or_default();
    }
    text.get(before.len()..text.len() - rest.len()).zip(Some(scale).filter(|scale| *scale >= 100))
}

/// Appends the words of `text` without stop words and ordinal endings. The final A of "part A" or "vitamin A" is kept.
fn push_significant(words: &mut Words, text: &str) {
    if text.is_empty() {
        return;
    }
    let folded = Words::of(text);
    words.reserve(folded.as_str().len() + 1);
    let mut previous = "";
    let mut rest = folded.iter().peekable();
    while let Some(word) = rest.next() {
        // Most words need only this one look-up.
        const SPECIAL: [Class; 4] =
            [Class::Ignored, Class::Ordinals, Class::Cardinals, Class::OrdinalEndings];
        let may_be_numeral = word.bytes().all(|byte| b"ivxl".contains(&byte));
        if !may_be_numeral && !is_number(word) && word != "complete" && !lexicon::is_any(word, &SPECIAL) {
            words.push_word(word);
            previous = word;
            continue;
        }
        let is_ending = is_number(previous)
            && lexicon::is(word, Class::OrdinalEndings)
            // The letter of "part 2a" or "BWV 80a" is not an ordinal ending.
            && (matches!(word, "d" | "e") || word.len() > 2 || (word.len() == 2 && word.is_ascii()));
        // "Zweiter Teil" and "część druga" are part 2.
        let is_beside_designator =
            || is_designator(previous) || rest.clone().next().is_some_and(is_designator);
        let ordinal = lexicon::number(word, &[Class::Ordinals], &[]).filter(|_| is_beside_designator());
        let is_final_letter = word == "a" && !previous.is_empty() && rest.peek().is_none();
        match word {
            // "The complete second season" is season 2.
            "complete" if rest.clone().take(3).any(|word| word == "season") => {}
            "v" if is_designator(previous) => words.push_word("5"),
            "x" if is_designator(previous) => words.push_word("10"),
            "l" if is_designator(previous) => words.push_word("1"),
            _ if is_final_letter || !(is_ending || is_stop_word(word)) => {
                words.push_word(ordinal.map_or_else(|| as_digits(word), |ordinal| lexicon::digits(ordinal)))
            }
            _ => {}
        }
        previous = word;
    }
}

/// The words that name a part. "Vol. II" and "Part 2" both become "2".
fn part_words(text: &str) -> Words {
    let mut all = Words::default();
    push_significant(&mut all, text);
    let words: Words = all.iter().filter(|word| !is_designator(word)).collect();
    if words.is_empty() { Words::of(text) } else { words }
}
