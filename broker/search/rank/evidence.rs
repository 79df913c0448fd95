//! Where a publication's records have the query's words and numbers.

use itertools::Itertools;
use zunion_schema::identifier::oclc_numbers;
use zunion_schema::marc::{Field, Record};

use super::ranker::{MAX_WORDS, Ranker, Word};
use super::respelling::{each_respelling, has_respellings};
use super::standing::Standing;
use crate::search::fields::{self, Class};
use crate::search::pattern::Pattern;
use crate::search::title_key::{self, TitleMatch};
use crate::text::{AMPERSAND, Token, each_token, filing_key};

/// Two words are near if no more than this many others have come between them, in either order.
const MAX_NEAR: u32 = 2;

/// It is the best of each kind that any record has, so the order in which records are read does not matter.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Evidence {
    pub has_own_number: bool,
    pub title: TitleMatch,
    /// The [`Class::weight`] of the best heading that is a whole term of the query.
    pub heading: u8,
    /// For each of [`Ranker::words`].
    pub words: [Place; MAX_WORDS],
    /// For each word, the weight of the best field that is marked with its [`Word::spelling`].
    pub marks: [u8; MAX_WORDS],
    /// For each word, the points for how close it stands to its [`Word::previous`].
    pub(super) closeness: [u8; MAX_WORDS],
    pub(super) name: Name,
    pub standing: Standing,
}

/// The best field that has a word, and whether it has that very word and not another form. The default is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place(u8);

/// The person's name that has most of the query's words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name {
    pub has_surname: bool,
    pub count: u8,
    /// A bit for each of [`Ranker::words`].
    pub words: u16,
}

/// One of the query's words in a field.
#[derive(Clone, Copy)]
pub(crate) struct Occurrence {
    /// An index into [`Ranker::words`].
    pub word: u8,
    pub class: Class,
    /// The numbers of its first and last word. They differ where an apostrophe joins two.
    pub first: u32,
    pub last: u32,
    pub starts_field: bool,
}

impl Place {
    pub fn new(class: Class, is_same_form: bool) -> Self {
        Self(class.weight() << 1 | u8::from(is_same_form))
    }

    pub(super) fn weight(self) -> u8 {
        self.0 >> 1
    }
}

impl Evidence {
    /// The evidence of both's records together.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        fn best<T: Copy + Ord>(a: [T; MAX_WORDS], b: [T; MAX_WORDS]) -> [T; MAX_WORDS] {
            std::array::from_fn(|at| a[at].max(b[at]))
        }
        Self {
            has_own_number: self.has_own_number || other.has_own_number,
            title: self.title.max(other.title),
            heading: self.heading.max(other.heading),
            words: best(self.words, other.words),
            marks: best(self.marks, other.marks),
            closeness: best(self.closeness, other.closeness),
            name: self.name.max(other.name),
            standing: self.standing.merge(other.standing),
        }
    }

    /// Whether the best field that has the query's word at this index has it in the typed form and spelling.
    pub(super) fn has_as_typed(&self, at: usize, word: &Word) -> bool {
        let place = self.words[at];
        let is_marked = self.marks[at] == place.weight();
        place.0 & 1 == 1 && (is_marked != word.is_plain || !has_respellings(place.weight()))
    }
}

/// The points for two words that stand together as they were typed. A word in the title has 64 and one in a subject
/// 16, so a phrase in any heading beats scattered words in the title, and one in a note beats words in two fields.
pub(super) fn together(class: Class) -> u8 {
    if class.weight() > Class::OtherText.weight() { 112 + 8 * class.weight() } else { 88 }
}

impl Occurrence {
    /// The points for how close it stands to a word that was typed `gap` words before it.
    fn closeness(self, before: Self, gap: u32) -> u8 {
        let (forwards, backwards) =
            (self.first.checked_sub(before.last), before.first.checked_sub(self.last));
        let is_inverted_name = self.class.broader() == Class::Person && backwards == Some(1);
        match forwards.or(backwards) {
            None => 0,
            _ if self.class != before.class => 0,
            _ if forwards == Some(gap) || is_inverted_name => together(self.class),
            // The record lacks a stop word that was typed, or has "&" for it.
            Some(distance) if distance < gap && forwards.is_some() => together(self.class) - 1,
            Some(distance) if distance <= gap + MAX_NEAR => {
                together(self.class) / 8 - u8::from(forwards.is_none())
            }
            Some(_) => together(self.class) / 32,
        }
    }
}

impl Ranker {
    /// Adds what one of a publication's records has of the query.
    pub fn add_evidence(&self, record: &Record, evidence: &mut Evidence) {
        evidence.has_own_number = evidence.has_own_number || self.has_own_number(record);
        if !self.by_relevance {
            return;
        }
        evidence.title = evidence.title.max(self.title_match(record));
        evidence.standing = evidence.standing.merge(Standing::of(record));
        // The title comes first: once the words have been found there, only names need be read.
        let others = record.fields.iter().filter(|field| field.tag() != "245");
        let needs_positions = self.needs_positions();
        for field in record.fields("245").chain(others) {
            let is_name = || fields::texts(field).any(|(class, _)| class.broader() == Class::Person);
            let is_title = field.linked_tag() == "245";
            if is_title || !self.is_settled(evidence) || needs_positions && is_name() {
                self.read_field(field, evidence);
            }
        }
    }

    /// Whether the title has every word as it was typed, so that no other field can be a better place.
    fn is_settled(&self, evidence: &Evidence) -> bool {
        itertools::izip!(&self.words, evidence.words, evidence.closeness).all(|(word, place, closeness)| {
            place == Place::new(Class::Title, true)
                && (word.previous.is_none() || closeness == together(Class::Title))
        })
    }

    fn read_field(&self, field: &Field, evidence: &mut Evidence) {
        let may_have_word = |(class, text): (Class, &str)| {
            self.words.iter().any(|word| word.classes.contains(&class) && word.may_be_in(text))
        };
        if !fields::texts(field).any(may_have_word) {
            return;
        }
        let (mut found, mut number, mut previous) = (Vec::new(), 0_u32, String::new());
        for (class, text) in fields::texts(field) {
            each_token(text, &[], |token| {
                if token.word == AMPERSAND {
                    return;
                }
                let joined = token.after_apostrophe.then(|| previous.clone() + token.word);
                let joined = joined.as_deref().map(|word| Token { word, alias: None, ..token });
                let spans = [(token, number)].into_iter().chain(joined.zip(number.checked_sub(1)));
                for ((token, first), (word, at)) in spans.cartesian_product(self.words.iter().zip(0..)) {
                    if let Some(place) = word.place(token, class) {
                        let best = &mut evidence.words[usize::from(at)];
                        *best = place.max(*best);
                        found.push(Occurrence {
                            word: at,
                            class,
                            first,
                            last: number,
                            starts_field: first == 0,
                        });
                    }
                }
                token.word.clone_into(&mut previous);
                number += 1;
            });
            if found.last().is_some_and(|it| it.class == class) {
                self.add_marks(class, text, evidence);
            }
        }
        if !found.is_empty() {
            fields::headings(field, |class, heading| {
                // Making a key is slow, and it has all of the heading's plain letters.
                let letters = heading.bytes().filter(u8::is_ascii_alphanumeric).count();
                let mut typed =
                    self.headings.iter().filter(|(other, key)| *other == class && key.len() >= letters);
                if class.weight() > evidence.heading && typed.any(|(_, key)| *key == filing_key(heading)) {
                    evidence.heading = class.weight();
                }
            });
        }
        if self.needs_positions() {
            found.sort_unstable_by_key(|it| it.first);
            self.add_positions(&found, evidence);
        }
    }

    fn add_marks(&self, class: Class, text: &str, evidence: &mut Evidence) {
        each_respelling(class, text, |mark| {
            for (word, best) in self.words.iter().zip(&mut evidence.marks) {
                if word.spelling.as_deref() == Some(mark)
                    && word.classes.iter().any(|it| it.weight() == class.weight())
                {
                    *best = class.weight().max(*best);
                }
            }
        });
    }

    /// Adds how the query's words stand in one field. `found` is in the field's order.
    pub fn add_positions(&self, found: &[Occurrence], evidence: &mut Evidence) {
        let mut name = Name::default();
        for (at, &one) in found.iter().enumerate() {
            let word = usize::from(one.word);
            if one.class.broader() == Class::Person && !self.words[word].is_minor {
                name.words |= 1 << word;
                name.has_surname |= one.starts_field;
            }
            let Some((before, gap)) = self.words[word].previous else { continue };
            // Only the neighbours are tried, so that a field that repeats a word takes no quadratic time.
            let around = found.iter().skip(at.saturating_sub(MAX_WORDS)).take(2 * MAX_WORDS);
            for &other in around.filter(|other| usize::from(other.word) == before) {
                evidence.closeness[word] = one.closeness(other, gap).max(evidence.closeness[word]);
            }
        }
        evidence.name = Name { count: name.words.count_ones() as u8, ..name }.max(evidence.name);
    }

    fn has_own_number(&self, record: &Record) -> bool {
        let mut is_found = false;
        if !self.numbers.is_empty() {
            let mut check = |class, key: &str| {
                let from =
                    self.numbers.iter().skip(self.numbers.partition_point(|(_, it)| it.as_str() < key));
                is_found |= from.take_while(|(_, it)| it == key).any(|(it, _)| *it == class);
            };
            record.fields.iter().for_each(|field| fields::field_keys(field, &mut check));
            fields::record_keys(record, &oclc_numbers(record), None, check);
        }
        is_found
    }

    pub fn title_match(&self, record: &Record) -> TitleMatch {
        let Some(longest) = self.titles.iter().map(|(_, key)| key.len()).max() else {
            return TitleMatch::None;
        };
        // Making keys is slow, and a longer title cannot match even without its article, accents and punctuation.
        let may_match = |field: &&Field| {
            let title = || title_key::before_colon(field.subfield('a').unwrap_or_default());
            let letters =
                || field.without_nonfiling(title()).bytes().filter(u8::is_ascii_alphanumeric).count();
            field.linked_tag() == "245" && letters() <= longest + title_key::LONGEST_ARTICLE
        };
        let keys = record.fields.iter().filter(may_match).flat_map(title_key::of_field).collect_vec();
        let matching = self.titles.iter().filter(|(_, key)| keys.contains(key));
        matching.map(|(level, _)| *level).max().unwrap_or_default()
    }
}

impl Word {
    /// `None` unless the token stands for this word. A form of any language counts, which only hits can show.
    fn place(&self, token: Token, class: Class) -> Option<Place> {
        self.classes.contains(&class).then_some(())?;
        let spellings = [token.word].into_iter().chain(token.alias);
        let places = self.patterns.iter().enumerate().cartesian_product(spellings).filter_map(
            |((nth, pattern), text)| {
                let is_other_form = matches!(pattern, Pattern::Forms(forms) if forms.word() != text);
                pattern.matches(text).then(|| Place::new(class, nth == 0 && !is_other_form))
            },
        );
        places.max()
    }

    /// Most text has not even the word's letters, which is much quicker to see than its words.
    fn may_be_in(&self, text: &str) -> bool {
        let has_letters = |pattern: &Pattern| {
            let wanted = pattern.prefix().as_bytes();
            text.as_bytes().windows(wanted.len()).any(|it| it.eq_ignore_ascii_case(wanted))
        };
        text.bytes().any(|byte| !byte.is_ascii() || byte == b'\'') || self.patterns.iter().any(has_letters)
    }
}
