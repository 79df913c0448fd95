//! How many pages or volumes, from 300 $a.

use std::fmt;

use crate::matching::fields::Fields;
use crate::matching::finding::Finding;
use crate::matching::lexicon::{self, Class};
use crate::matching::words::{Words, numbers_in};

/// Pamphlets of at most this many pages often have the same page count by chance.
const FEW_PAGES: u32 = 16;

/// From this many pages up, two different books of the same year and publisher seldom have the same page count.
const THICK_BOOK: u32 = 50;

/// A number this large is not a count of pages.
const TOO_MANY_PAGES: u32 = 20_000;
/// At most this many numbers are read from one statement of extent, which bounds the work.
pub(super) const MAX_NUMBERS: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Extent {
    /// The lengths of the two longest sequences of pages; 0 where there is no such sequence.
    pages: [u32; 2],
    /// The number of pages in all the sequences together.
    total: u32,
    /// Volumes, discs or sheets; 0 if not stated.
    volumes: u32,
    /// Maps, cards, scores or musical parts; 0 if not stated.
    pieces: u32,
    /// The extent is like "2 v. in 1". Another cataloguer may give only the pages of such a book.
    is_bound_as_one: bool,
    /// The extent is "v." with no count: the set was still appearing when it was catalogued.
    pub(crate) is_open_set: bool,
    /// The cataloguer counted or guessed the pages, so another cataloguer's number may differ.
    is_estimate: bool,
}

impl Extent {
    pub(crate) fn of(fields: &Fields, is_text: bool) -> Self {
        let mut extent = Self::default();
        let Some(field) = fields.tagged(&[300]).next() else { return extent };
        // In records converted from cards, $a often ends at the first "p." and the extent goes on: "3 p. $b l., 134 p."
        let continues_in_b =
            field.subfield('b').is_some_and(|details| details.starts_with("l.") || details.contains(" p."));
        let statement = without_typing_errors(&field.join(if continues_in_b { "ab" } else { "a" }));
        let statement = statement.trim_start();
        extent.add_counts(statement, is_text);
        let words = Words::of(statement);
        let mut terms = lexicon::terms(words.as_str(), &[Class::Approximate, Class::Pages, Class::Volumes]);
        let first_class = terms.next().and_then(|term| term.class);
        // A lone "l" or "c" does not show that pages are counted: it may be a Roman numeral, or the "l" of "l. 5".
        let names_pages =
            words.iter().any(|word| lexicon::is(word, Class::Pages) && !matches!(word, "l" | "c"));
        extent.is_bound_as_one = statement.contains(" in 1") || statement.contains(" en 1");
        let is_unnumbered = statement.starts_with('[') && extent.total == extent.pages[0];
        extent.is_estimate = is_unnumbered
            || first_class == Some(Class::Approximate)
            || terms.any(|term| term.class == Some(Class::Approximate));
        // The "v" of "v, 120 p." is a Roman numeral.
        let is_numeral = ["v,", "v ", "V,", "V "].iter().any(|start| statement.starts_with(start));
        extent.is_open_set = first_class == Some(Class::Volumes) && !is_numeral && !names_pages;
        // The numbers in "v. 1-3", "1 atlas" and "1 online resource" are not page counts.
        if extent.is_open_set || (extent.total == 1 && !names_pages) {
            (extent.pages, extent.total) = ([0; 2], 0);
        }
        extent
    }

    /// Counts each number of the statement as volumes, pieces or pages, by the unit that follows it.
    fn add_counts(&mut self, statement: &str, is_text: bool) {
        let mut range_start = None;
        for (before, number, after) in numbers_in(statement).take(MAX_NUMBERS) {
            let next = after.trim_start_matches([' ', ']', '.', '(']);
            let start = range_start.take();
            match unit_at_start(next) {
                _ if next.starts_with('-') => range_start = Some(number),
                Some(Class::Volumes) if self.volumes == 0 => self.volumes = number,
                // The parts of a book "in 3 parts" are volumes, unlike the instrumental parts of a quartet.
                Some(Class::Pieces) if is_text && next.starts_with("part") => {
                    self.volumes = self.volumes.max(number)
                }
                Some(Class::Pieces) if self.pieces == 0 => self.pieces = number,
                // The 1 of "1 Faltblatt" (one leaflet) counts the item, not its pages.
                None if number == 1 && before.is_empty() && next.starts_with(char::is_alphabetic) => {}
                // "2 v. in 1" counts bindings, and "<1-3>" the volumes held so far.
                Some(Class::Pages) | None
                    if !before.ends_with(" in ") && !before.contains('<') && number < TOO_MANY_PAGES =>
                {
                    self.add_pages(number, start)
                }
                _ => {}
            }
        }
    }

    fn add_pages(&mut self, last: u32, first: Option<u32>) {
        let [longest, second] = self.pages;
        self.pages = [longest.max(last), second.max(longest.min(last))];
        // Pages 605-621 of a series are 17 pages.
        self.total += last.saturating_sub(first.unwrap_or(1).saturating_sub(1));
    }

    pub(crate) fn pages(&self) -> Option<u32> {
        Some(self.pages[0]).filter(|pages| *pages > 0)
    }

    pub(crate) fn is_unknown(&self) -> bool {
        self.pages().is_none() && self.volumes < 2 && self.pieces < 2
    }

    /// Whether the record does not even say "1 volume", as is usual in brief and prepublication records.
    pub(crate) fn is_unstated(&self) -> bool {
        self.pages().is_none() && self.volumes == 0 && self.pieces < 2
    }

    pub(crate) fn is_thin(&self) -> bool {
        self.pages().is_some_and(|pages| pages <= FEW_PAGES)
    }

    pub(crate) fn is_thick(&self) -> bool {
        self.pages().is_some_and(|pages| pages >= THICK_BOOK)
    }

    pub(crate) fn has_same_pages(&self, other: &Self) -> bool {
        self.compare(other, false) == Some(Finding::SamePages)
    }

    pub(crate) fn is_similar(&self, other: &Self) -> bool {
        self.matches_open_set(other)
            || self.compare(other, false).and_then(Finding::points).is_some_and(|points| points > 0)
    }

    fn matches_open_set(&self, other: &Self) -> bool {
        self.is_multipart() && other.is_multipart() && (self.is_open_set || other.is_open_set)
    }

    pub(crate) fn is_multipart(&self) -> bool {
        self.is_open_set || self.volumes > 1
    }

    /// With `is_old`, page counts may differ in one digit, since the record of an old book was typed from a card.
    pub(crate) fn compare(&self, other: &Self, is_old: bool) -> Option<Finding> {
        let (Some(a), Some(b)) = (self.pages(), other.pages()) else { return self.compare_volumes(other) };
        let difference = a.abs_diff(b);
        let counts_agree = |x: &Self, y: &Self| x.total.abs_diff(y.pages[0]) <= 1 || x.pages[1] == y.pages[0];
        let is_close = difference <= 2 && difference * 8 <= a.max(b);
        let tolerance = a.max(b) / if self.is_estimate || other.is_estimate { 4 } else { 8 };
        Some(if difference == 0 {
            if a > FEW_PAGES { Finding::SamePages } else { Finding::SameFewPages }
        } else if is_close
            || self.total == other.total
            || counts_agree(self, other)
            || counts_agree(other, self)
        {
            Finding::SimilarPages
        } else if difference <= tolerance || (is_old && differ_in_one_digit(a, b)) {
            Finding::ExtentDiffersSlightly
        } else {
            Finding::OtherExtent
        })
    }

    fn compare_volumes(&self, other: &Self) -> Option<Finding> {
        if self.pieces > 0 && other.pieces > 0 && self.volumes.max(other.volumes) < 2 {
            return match (self.pieces.min(other.pieces), self.pieces.max(other.pieces)) {
                (1, 1) => None,
                (fewer, more) if fewer == more => Some(Finding::SameVolumes),
                (fewer, more) if (more - fewer) <= more / 4 => Some(Finding::ExtentDiffersSlightly),
                _ => Some(Finding::OtherExtent),
            };
        }
        let volumes = |extent: &Self| extent.volumes.max(u32::from(extent.pages().is_some()));
        let may_be_set = |extent: &Self| extent.is_bound_as_one || extent.pages[1] > 100;
        match (volumes(self), volumes(other)) {
            _ if self.matches_open_set(other) => Some(Finding::BothSets),
            (0, _) | (_, 0) | (1, 1) => None,
            (a, b) if a == b => Some(Finding::SameVolumes),
            _ if may_be_set(self) || may_be_set(other) => None,
            // A set is not one of its volumes.
            (1, _) | (_, 1) => Some(Finding::OtherExtent),
            _ => Some(Finding::ExtentDiffersSlightly),
        }
    }
}

/// The two sides, shorter first, from a 300 $c such as "59 x 83 cm".
pub(crate) fn dimensions(fields: &Fields) -> Option<[u16; 2]> {
    let statement = fields
        .subfields(&[300], 'c')
        .next()
        .filter(|text| text.contains(" cm") || text.contains(" centim"))?;
    let is_whole = |before: &str| {
        !before.strip_suffix(['.', ',']).is_some_and(|rest| rest.ends_with(|c: char| c.is_ascii_digit()))
    };
    let mut sides = numbers_in(statement).filter(|(before, ..)| is_whole(before));
    let ((_, a, _), (before, b, _)) = sides.next().zip(sides.next())?;
    let [a, b] = [a, b].map(|side| u16::try_from(side).unwrap_or(u16::MAX));
    before.trim_end().ends_with(['x', '×']).then_some([a.min(b), a.max(b)])
}

/// The class of the unit that `text` starts with.
fn unit_at_start(text: &str) -> Option<Class> {
    const UNITS: [Class; 6] =
        [Class::OtherUnits, Class::Minutes, Class::Hours, Class::Pages, Class::Volumes, Class::Pieces];
    let words = Words::of(text.split(|c: char| c.is_ascii() && !c.is_ascii_alphabetic()).next()?);
    // In the extent of a book, "h." is not hours but the Spanish for leaves.
    lexicon::terms(words.as_str(), &UNITS).next().filter(|unit| unit.text != "h")?.class
}

fn differ_in_one_digit(a: u32, b: u32) -> bool {
    let differing = [1, 10, 100, 1000].into_iter().filter(|place| a / place % 10 != b / place % 10);
    a.min(b) >= 100 && differing.count() == 1
}

/// Corrects a letter l typed for the digit 1 ("4l6 p."), and drops the comma of "1,042".
fn without_typing_errors(statement: &str) -> String {
    let mut text = String::with_capacity(statement.len());
    for (position, c) in statement.char_indices() {
        let after = statement.get(position + 1..).unwrap_or_default();
        let follows_digit = text.ends_with(|c: char| c.is_ascii_digit());
        let digits_after = || after.bytes().take_while(u8::is_ascii_digit).count();
        match c {
            'l' if follows_digit && (digits_after() > 0 || after.trim_start().starts_with("p.")) => {
                text.push('1')
            }
            ',' if follows_digit
                && digits_after() == 3
                && text.rsplit(' ').next().is_some_and(|head| head.len() == 1) => {}
            _ => text.push(c),
        }
    }
    text
}

impl fmt::Display for Extent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.volumes, self.pages()) {
            (0, None) if self.pieces > 0 => write!(f, "{} pieces", self.pieces),
            (0, None) if self.is_open_set => f.write_str("open set"),
            (0, None) => Ok(()),
            (0 | 1, Some(pages)) => write!(f, "{pages} p."),
            (volumes, None) => write!(f, "{volumes} v."),
            (volumes, Some(pages)) => write!(f, "{volumes} v., {pages} p."),
        }
    }
}
