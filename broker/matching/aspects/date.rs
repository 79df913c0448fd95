//! When a publication appeared, from its imprint and from 008.

use std::fmt;

use itertools::Itertools;

use crate::matching::fields::{Fields, subfields};
use crate::matching::lexicon::{self, Class};
use crate::matching::words::numbers_in;

/// Before this year, when AACR2 took effect, catalogues were on cards, and "edition" often meant a new printing.
const FIRST_MODERN_YEAR: u16 = 1981;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Dates {
    /// The year of publication as transcribed in the imprint, or else as coded in 008.
    pub(crate) year: Option<u16>,
    /// The year in 008, and a second year in the imprint, such as a copyright, printing or corrected date.
    pub(crate) others: [Option<u16>; 2],
    /// The year is a copyright date or in brackets, so another cataloguer's year may differ from it by one.
    pub(crate) is_inferred: bool,
    /// The earliest and latest year that a guess such as "ca. 1993" or "[199?]" allows.
    pub(crate) guess: Option<(u16, u16)>,
    /// "2005-" or "2005-2009": the publication appeared over several years.
    pub(crate) is_range: bool,
    /// "2005-": the publication was still appearing when it was catalogued.
    pub(crate) is_open: bool,
    /// A serial's first and last year from 008/07-14, with `u` for an unknown digit.
    pub(crate) run: Option<[u8; 8]>,
}

impl Dates {
    pub(crate) fn of(fields: &Fields, is_continuing: bool) -> Self {
        let statements =
            fields.imprints().chain(fields.tagged(&[264])).flat_map(|field| subfields(field, 'c'));
        let mut stated = statements
            .flat_map(numbers_in)
            .filter_map(|(before, number, after)| Some((year(number)?, is_inferred(before, after))));
        let (first, is_inferred) = stated.next().unzip();
        let is_inferred = is_inferred.unwrap_or_default();
        let imprint_dates = || fields.imprints().flat_map(|field| subfields(field, 'c'));
        let first = imprint_dates().find_map(corrected).or(first);
        let second = stated.map(|(year, _)| year).find(|year| Some(*year) != first);
        let is_guess = fields.fixed(6..7) == "q" || imprint_dates().any(is_vague);
        let coded = fields.fixed(7..11).parse().ok().and_then(year).filter(|_| !is_guess);
        if is_continuing {
            let run = fields.fixed(7..15).as_bytes().try_into().ok();
            return Self { year: coded.or(first), is_inferred, run, ..Self::default() };
        }
        // If the imprint gives a Hijri, Buddhist or Hebrew year, the Gregorian year in 008 is used instead.
        let is_other_era = first.zip(coded).is_some_and(|(first, coded)| first.abs_diff(coded) > 500);
        let statement = imprint_dates().next().unwrap_or_default().trim_end_matches([' ', '.', ']', '>']);
        // A reissue repeats its original's date. Its own is supplied, as in "1912 [1915]", or is only in 008.
        let reissued = match second {
            Some(_) => second.filter(|_| statement.rfind('[') > Some(0) && !statement.contains('-')),
            None => coded.filter(|_| fields.fixed(6..7) == "r"),
        };
        let reissued = reissued.filter(|year| !is_other_era && first.is_some_and(|first| *year > first + 1));
        let year = reissued.or(first.filter(|_| !is_other_era)).or(coded);
        let is_open = (fields.fixed(6..7) == "m" && fields.fixed(11..15) == "9999")
            || (statement.ends_with('-') && !is_vague(statement));
        Self {
            year,
            guess: year.and_then(|year| guessed_span(statement, year, second)),
            is_range: is_open || fields.fixed(6..7) == "m" || (second.is_some() && statement.contains('-')),
            is_open,
            others: [coded, if reissued.is_some() { first } else { second }],
            is_inferred,
            run: None,
        }
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = u16> {
        self.year.into_iter().chain(self.others.into_iter().flatten())
    }

    pub(crate) fn is_old(&self) -> bool {
        self.year.is_some_and(|year| year < FIRST_MODERN_YEAR)
    }
}

fn year(number: u32) -> Option<u16> {
    u16::try_from(number).ok().filter(|year| (1000..=2200).contains(year))
}

/// The true year in "1907 [i.e. 1917]".
fn corrected(statement: &str) -> Option<u16> {
    numbers_in(statement)
        .find(|(before, ..)| before.trim_end().ends_with("i.e."))
        .and_then(|(_, number, _)| year(number))
}

/// Whether the text around a year marks it as a copyright date or as inferred: "c1950", `[1950]` or "1950?".
fn is_inferred(before: &str, after: &str) -> bool {
    before.trim_end_matches([' ', '.']).ends_with(['c', 'p', 'P', '©', '℗'])
        || before.contains('[')
        || after.starts_with([']', '?'])
}

/// The years that an approximate date allows: a few either side of "ca. 1993", or all "between 1985 and 1996".
fn guessed_span(statement: &str, first: u16, second: Option<u16>) -> Option<(u16, u16)> {
    const YEARS_EITHER_WAY: u16 = 3;
    let has_word = statement.contains(|c: char| c.is_alphabetic() && c != 'c');
    (has_word && lexicon::mentions(statement, Class::Approximate)).then(|| match second {
        Some(second) => (first.min(second), first.max(second)),
        None => (first - YEARS_EITHER_WAY, first + YEARS_EITHER_WAY),
    })
}

/// Whether the date is like "[19--]" or "[189-?]". For such dates, 008 often has only a round number.
fn is_vague(statement: &str) -> bool {
    numbers_in(statement).next().is_some_and(|(_, number, after)| {
        number < 1000 && after.starts_with(['-', '?', '.', 'X', 'x']) && number > 9
    })
}

impl fmt::Display for Dates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((first, last)) = self.run.as_ref().map(|run| run.split_at(4)) {
            return write!(f, "{}-{}", first.escape_ascii(), last.escape_ascii());
        }
        self.all().dedup().format(", ").fmt(f)
    }
}
