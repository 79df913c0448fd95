//! Titles: 245 with its parts and numbers, in each script that the record gives.

use std::fmt;

use zunion_schema::marc::Field;

use super::alignment::Alignment;
use super::description::Description;
use super::finding::Finding;
use super::text::{Words, as_digits, hash, is_number, is_stop_word};

// Lengths of titles, in significant words.
const SHORT_TITLE: usize = 2;
const LONG_TITLE: usize = 7;

/// With this many pages, two books of one year and publisher seldom have the same number.
const THICK_BOOK: u32 = 50;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Title {
    /// The title proper, then the subtitle and parts in the record's order.
    words: Words,
    /// How many of the words are the title proper.
    proper: usize,
    /// The words of $n and $p.
    parts: Words,
    /// $c, where older records also put the end of a long title.
    responsibility: Words,
}

impl Title {
    pub(super) fn of(field: &Field) -> Option<Self> {
        let mut title = Self::default();
        for (code, text) in field.subfields() {
            match code {
                'a' if title.words.is_empty() => {
                    let text = without_medium(text);
                    // Brief records have the whole statement in $a.
                    let (text, responsibility) = text.split_once(" / ").unwrap_or((&text, ""));
                    push_significant(&mut title.responsibility, responsibility);
                    let marks = [": ", "; ", ", a ", ", an ", ", or", ", with ", ", for ", ", being "];
                    let end = text.match_indices([':', ';', ',']).map(|(at, _)| at).find(|at| {
                        text.get(*at..).is_some_and(|rest| marks.iter().any(|mark| rest.starts_with(mark)))
                    });
                    let (proper, subtitle) =
                        end.and_then(|end| text.split_at_checked(end)).unwrap_or((text, ""));
                    push_significant(&mut title.words, proper);
                    if title.words.is_empty() {
                        title.words.push(proper);
                    }
                    title.proper = title.words.iter().count();
                    push_significant(&mut title.words, subtitle);
                }
                'a' | 'b' | 'f' | 'g' | 'k' | 's' => push_significant(&mut title.words, text),
                'n' | 'p' => {
                    let part = part_words(text);
                    part.iter().for_each(|word| title.words.push_word(word));
                    part.iter().for_each(|word| title.parts.push_word(word));
                }
                'c' => push_significant(&mut title.responsibility, text),
                _ => {}
            }
        }
        (!title.words.is_empty()).then_some(title)
    }

    /// A hash of the first letters of the title proper.
    pub(super) fn opening(&self) -> u64 {
        hash(self.words.iter().take(self.proper.max(1)).flat_map(str::bytes).take(12))
    }

    pub(super) fn whole(&self) -> u64 {
        hash(self.words.letters())
    }

    pub(super) fn responsibility(&self) -> &Words {
        &self.responsibility
    }

    pub(super) fn weight(&self) -> usize {
        size_of::<Self>() + self.words.weight() + self.parts.weight() + self.responsibility.weight()
    }

    /// The best finding over the scripts that both records give; but any may show another part.
    pub(super) fn compare(a: &Description, b: &Description) -> Finding {
        let mut best =
            if a.titles.is_empty() || b.titles.is_empty() { Finding::NoTitle } else { Finding::OtherTitle };
        for (x, y) in a.titles.iter().flat_map(|x| b.titles.iter().map(move |y| (x, y))) {
            // A fixed order makes the finding the same whichever record comes first.
            match x.min(y).compare_one(x.max(y), a, b) {
                Finding::OtherPart if x.words.as_str().is_ascii() == y.words.as_str().is_ascii() => {
                    return Finding::OtherPart;
                }
                finding if finding.points() > best.points() => best = finding,
                _ => {}
            }
        }
        best
    }

    fn compare_one(&self, other: &Self, a: &Description, b: &Description) -> Finding {
        if self.words == other.words
            || (self.words.letters().eq(other.words.letters()) && self.same_numbers(other))
        {
            return match self.len().max(other.len()) {
                ..=SHORT_TITLE => Finding::SameShortTitle,
                LONG_TITLE.. => Finding::SameLongTitle,
                _ => Finding::SameTitle,
            };
        }
        // One cataloguer makes the series the title and the book its part; another only the book.
        if (self.parts == other.words || other.parts == self.words) && a.extent.has_same_pages(&b.extent) {
            return Finding::TitleShortened;
        }
        let Alignment { shared, misspelt, left_over: [own, theirs] } =
            Alignment::of(&self.words, &other.words);
        if shared == 0 {
            return Finding::OtherTitle;
        }
        let (own, theirs) = (Extra::of(self, &own, other), Extra::of(other, &theirs, self));
        let is_old_setting = a.is_old_setting_of(b);
        let (extra, longer) = match (own.words, theirs.words) {
            (0, 0) if misspelt => return Finding::TitleMisspelt,
            (0, 0) => return Finding::SubtitleOmitted,
            (_, 0) => (own, self),
            (0, _) => (theirs, other),
            _ if own.names_a_part || theirs.names_a_part => return Finding::OtherPart,
            // The members of a series differ in just this way: in a place, a year or a subject.
            (own_words, their_words) => {
                let same_proper = own.first >= self.proper && theirs.first >= other.proper;
                let is_thick = a.extent.pages().is_none_or(|pages| pages >= THICK_BOOK);
                let is_close = same_proper || own_words.min(their_words) * 3 <= shared;
                // A title announced before publication often changes by a word.
                let is_retitled = own_words.min(their_words) * 4 <= shared
                    && own.numbers + theirs.numbers == 0
                    && [a, b].iter().all(|record| record.names.has_personal_author())
                    && a.extent.has_same_pages(&b.extent)
                    && same_proper;
                return match is_close && is_thick && (is_old_setting || is_retitled) {
                    true => Finding::TitleReworded,
                    false if own.numbers > 0 && theirs.numbers > 0 => Finding::OtherPart,
                    false => Finding::OtherTitle,
                };
            }
        };
        let adds_a_number = extra.only_at_end && extra.numbers == extra.words && shared < 4;
        if extra.names_a_part || adds_a_number {
            return if is_old_setting { Finding::PartOmitted } else { Finding::OtherPart };
        }
        // Leaflets come in families that differ by a subtitle, and their pages always agree.
        let is_confirmed = a.numbers.shares_identifier(&b.numbers);
        if a.extent.is_thin() && b.extent.is_thin() && !is_old_setting && !is_confirmed {
            return Finding::OtherTitle;
        }
        if extra.only_at_end && extra.first == longer.proper {
            return Finding::SubtitleOmitted;
        }
        // Added words may as well name a companion volume, unless the extent or a number says otherwise.
        let is_announcement = a.extent.is_silent() || b.extent.is_silent();
        let is_borne_out = is_announcement || a.extent.is_like(&b.extent) || is_confirmed;
        if is_borne_out && shared >= LONG_TITLE && extra.only_at_end {
            return Finding::SubtitleOmitted;
        }
        // But "Dune" is not "Dune messiah", nor "Virginia" "West Virginia".
        let is_harmless = extra.first >= longer.proper
            || (shared > SHORT_TITLE && extra.only_at_end && a.extent.has_same_pages(&b.extent))
            || (shared >= LONG_TITLE && extra.words > 1);
        let is_transcribed_loosely = a.is_old()
            && b.is_old()
            && extra.only_at_end
            && shared >= LONG_TITLE
            && a.extent.compare(&b.extent, true).is_some();
        if is_old_setting || is_transcribed_loosely || (is_borne_out && is_harmless) {
            Finding::TitleShortened
        } else {
            Finding::OtherTitle
        }
    }

    /// The number of words that could tell this title from others.
    fn len(&self) -> usize {
        self.words.iter().filter(|word| !is_number(word) && !is_routine(word)).take(LONG_TITLE).count()
    }

    /// Whether it says too little to tell one body's report from another's.
    pub(super) fn is_generic(&self) -> bool {
        self.len() <= SHORT_TITLE + 1
    }

    /// Parts 1-2 are not part 12, though they have the same characters.
    fn same_numbers(&self, other: &Self) -> bool {
        let small = |word: &&str| is_number(word) && word.len() < 3;
        self.words.iter().filter(small).eq(other.words.iter().filter(small))
    }
}

impl fmt::Display for Title {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.words.as_str())
    }
}

/// What one title says that the other does not, even in its statement of responsibility.
#[derive(Clone, Copy)]
struct Extra {
    words: usize,
    numbers: usize,
    /// The position of the first such word.
    first: usize,
    only_at_end: bool,
    names_a_part: bool,
}

impl Extra {
    fn of(title: &Title, left_over: &[Option<&str>], other: &Title) -> Self {
        let mut extra =
            Self { words: 0, numbers: 0, first: usize::MAX, only_at_end: true, names_a_part: false };
        let mut previous = "";
        for (position, (word, left)) in title.words.iter().zip(left_over).enumerate() {
            if left.is_none() {
                extra.only_at_end &= extra.words == 0;
            } else if !is_designator(word) && !other.responsibility.has(word) {
                extra.words += 1;
                extra.numbers += usize::from(is_number(word));
                extra.first = extra.first.min(position);
                let is_label = is_number(word) || word.len() == 1;
                let is_short_addition = left_over.iter().flatten().nth(4).is_none();
                extra.names_a_part |= title.parts.has(word)
                    || (is_label && is_designator(previous))
                    || (is_short_addition && is_companion(word));
            }
            previous = word;
        }
        extra
    }
}

/// "Dune [large print] /" as some systems write it, with the medium inside $a.
fn without_medium(text: &str) -> std::borrow::Cow<'_, str> {
    match medium_in(text) {
        Some(medium) => text.replace(medium, " ").into(),
        None => text.into(),
    }
}

/// A general material designation in square brackets.
pub(super) fn medium_in(text: &str) -> Option<&str> {
    let (inside, _) = text.rsplit_once('[')?.1.split_once(']')?;
    let is_medium =
        |word| matches!(word, "electronic" | "microform" | "recording" | "videorecording" | "print");
    Words::of(inside).iter().any(is_medium).then_some(inside)
}

/// Drops stop words and the endings of ordinals, but keeps the letter of "part A" and "vitamin A".
fn push_significant(words: &mut Words, text: &str) {
    let folded = Words::of(text);
    words.reserve(folded.as_str().len() + 1);
    let mut previous = "";
    let mut rest = folded.iter().peekable();
    while let Some(word) = rest.next() {
        let is_ending = is_number(previous) && matches!(word, "st" | "nd" | "rd" | "th" | "d");
        let is_label = word == "a" && !previous.is_empty() && rest.peek().is_none();
        match word {
            "v" if is_designator(previous) => words.push_word("5"),
            "x" if is_designator(previous) => words.push_word("10"),
            "l" if is_designator(previous) => words.push_word("1"),
            _ if is_label || !(is_ending || is_stop_word(word)) => words.push_word(as_digits(word)),
            _ => {}
        }
        previous = word;
    }
}

/// "Vol. II" and "Part 2" both come to "2".
fn part_words(text: &str) -> Words {
    let mut all = Words::default();
    push_significant(&mut all, text);
    let mut words = Words::default();
    all.iter().filter(|word| !is_designator(word)).for_each(|word| words.push_word(word));
    if words.is_empty() { Words::of(text) } else { words }
}

/// A word that introduces the number of a part.
fn is_designator(word: &str) -> bool {
    matches!(
        word,
        "v" | "vols"
            | "volumes"
            | "vol"
            | "volume"
            | "pt"
            | "part"
            | "bk"
            | "book"
            | "no"
            | "number"
            | "nr"
            | "bd"
            | "band"
            | "teil"
            | "heft"
            | "tome"
            | "tomo"
            | "tom"
            | "partie"
            | "parte"
            | "season"
            | "level"
            | "grade"
            | "том"
    )
}

/// A word that, added to a title, names a publication that goes with another.
fn is_companion(word: &str) -> bool {
    matches!(
        word,
        "supplement"
            | "supplements"
            | "appendix"
            | "appendices"
            | "appendixes"
            | "index"
            | "summary"
            | "addendum"
            | "errata"
            | "workbook"
            | "solutions"
            | "answers"
            | "teachers"
            | "instructors"
            | "draft"
            | "abridged"
            | "graphic"
            | "screenplay"
            | "preprint"
            | "上"
            | "下"
    )
}

/// A word of the titles that every institution gives to its reports.
fn is_routine(word: &str) -> bool {
    matches!(
        word,
        "annual"
            | "biennial"
            | "report"
            | "reports"
            | "year"
            | "fiscal"
            | "ended"
            | "ending"
            | "june"
            | "december"
            | "board"
            | "trustees"
            | "directors"
            | "financial"
            | "statement"
            | "statements"
            | "accounts"
            | "budget"
            | "proceedings"
            | "minutes"
            | "meeting"
            | "bulletin"
            | "newsletter"
            | "catalog"
            | "catalogue"
    )
}
