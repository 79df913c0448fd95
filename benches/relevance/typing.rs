//! What a reader who wants a known book may type. Every choice follows from the book's author and title.

use itertools::Itertools;
use sha2::{Digest, Sha256};
use unicode_normalization::UnicodeNormalization;
use zunion_schema::marc::Record;

/// Readers remember a title's longer words.
const MIN_LETTERS: usize = 4;
const UNMEMORABLE: [&str; 8] = ["with", "from", "that", "this", "their", "into", "other", "about"];

/// An English book that has a personal author.
pub struct KnownBook {
    surname: String,
    forename: Option<String>,
    /// The title proper: its words, in lower case.
    pub title: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Typing {
    SurnameAndTwoWords,
    Title,
    TitleByAuthor,
    Phrase,
    Misspelled,
}

fn words(text: &str) -> Vec<String> {
    let text = text.nfc().collect::<String>().to_lowercase();
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '\'');
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

/// Older records keep the subtitle in $a.
fn title_proper(record: &Record) -> Option<String> {
    Some(words(record.subfield("245", 'a')?.split([':', ';']).next()?).join(" "))
}

impl KnownBook {
    pub fn new(record: &Record) -> Option<Self> {
        let is_book = (record.leader.at(6), record.leader.at(7)) == ('a', 'm');
        record.control("008")?.get(35..38).filter(|language| is_book && *language == "eng")?;
        let (surname, forenames) = record.subfield("100", 'a')?.split_once(',')?;
        let forename = words(forenames).into_iter().next();
        Some(Self { surname: words(surname).join(" "), forename, title: title_proper(record)? })
    }

    pub fn seed(&self) -> u64 {
        hash(&format!("{} {}", self.surname, self.title))
    }

    /// All of an author's books are in one half.
    pub fn is_for_tuning(&self) -> bool {
        hash(&self.surname).is_multiple_of(2)
    }

    /// Another edition will do.
    pub fn has_title_of(&self, record: &Record) -> bool {
        title_proper(record).as_ref() == Some(&self.title)
    }

    /// One of `count` choices. Each `purpose` gives an independent one.
    fn choose(&self, purpose: &str, count: usize) -> Option<usize> {
        (hash(&format!("{} {purpose}", self.seed())) as usize).checked_rem(count)
    }

    /// Any two of the title's longer words, in their order.
    fn two_words(&self) -> Option<(&str, &str)> {
        let is_memorable = |word: &&str| {
            word.len() >= MIN_LETTERS
                && word.bytes().all(|it| it.is_ascii_lowercase())
                && !UNMEMORABLE.contains(word)
        };
        let words = self.title.split(' ').filter(is_memorable).unique().collect_vec();
        let pairs = words
            .iter()
            .enumerate()
            .flat_map(|(at, one)| words[at + 1..].iter().map(move |other| (*one, *other)));
        let pairs = pairs.collect_vec();
        Some(pairs[self.choose("words", pairs.len())?])
    }
}

fn hash(text: &str) -> u64 {
    Sha256::digest(text).first_chunk().map_or(0, |bytes| u64::from_be_bytes(*bytes))
}

/// The plural of a singular or the other way round, by the spelling alone. Words that are plainly not nouns stay.
fn in_other_number(word: &str) -> String {
    let is_no_noun =
        ["ed", "ly", "ous", "ss", "us", "is", "al", "ic", "ish", "est"].iter().any(|end| word.ends_with(end));
    #[rustfmt::skip]
    let endings = [
        ("ies", "y"), ("ches", "ch"), ("shes", "sh"), ("sses", "ss"), ("xes", "x"), ("s", ""), ("ay", "ays"), ("ey", "eys"),
        ("oy", "oys"), ("y", "ies"), ("ch", "ches"), ("sh", "shes"), ("x", "xes"), ("", "s"),
    ];
    let other = endings.iter().find_map(|(from, to)| Some(format!("{}{to}", word.strip_suffix(from)?)));
    other.filter(|_| !is_no_noun).unwrap_or_else(|| word.to_owned())
}

impl Typing {
    pub const ALL: [Self; 5] =
        [Self::SurnameAndTwoWords, Self::Title, Self::TitleByAuthor, Self::Phrase, Self::Misspelled];

    pub fn name(self) -> &'static str {
        match self {
            Self::SurnameAndTwoWords => {
                "A surname and two title words, the last in the other number if it may be a noun"
            }
            Self::Title => "The title",
            Self::TitleByAuthor => "\"The\", two title words, \"by\" and the author's full name",
            Self::Phrase => "The title's last four words, if it has more",
            Self::Misspelled => "A surname and two title words with one slip, and then the spelling offered",
        }
    }

    /// `None` if the book's title is too short for it.
    pub fn text(self, book: &KnownBook) -> Option<String> {
        let KnownBook { surname, forename, title } = book;
        Some(match (self, book.two_words()) {
            (Self::Title, _) => title.clone(),
            (Self::Phrase, _) => title.get(title.rmatch_indices(' ').nth(3)?.0 + 1..)?.to_owned(),
            (_, None) => return None,
            (Self::SurnameAndTwoWords, Some((one, other))) => {
                format!("{surname} {one} {}", in_other_number(other))
            }
            (Self::TitleByAuthor, Some((one, other))) => {
                format!("the {one} {other} by {} {surname}", forename.as_ref()?)
            }
            (Self::Misspelled, Some((one, other))) => {
                let (mut letters, at) =
                    (other.chars().collect_vec(), book.choose("letter", other.len() - 1)?);
                match book.choose("slip", 4)? {
                    0 => letters.swap(at, at + 1),
                    1 => letters.insert(at, letters[at]),
                    2 => letters[at] = if letters[at] == 'e' { 'a' } else { 'e' },
                    _ => _ = letters.remove(at),
                }
                format!("{surname} {one} {}", String::from_iter(letters))
            }
        })
    }
}
