//! The extent of sound and video: how many discs or tapes, and how long they play.

use std::fmt;

use super::extent::MAX_NUMBERS;
use super::form::Form;
use crate::matching::fields::Fields;
use crate::matching::lexicon::{self, Class};
use crate::matching::words::{has_substring, numbers_in};
use crate::text::folded;

/// A larger number is not a playing time, and could overflow.
const MAX_TIME: u32 = 100_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Recording {
    /// The number of discs or tapes in 300 $a; 0 if not stated.
    pub(crate) pieces: u32,
    /// `pieces` plus the discs of 300 $e, where some cataloguers put the second disc of a combo pack.
    pub(crate) all_pieces: u32,
    /// 0 if not stated.
    pub(crate) minutes: u32,
    /// 300 $a has no number, as in "videodiscs": the set was still appearing when it was catalogued.
    pub(crate) is_uncounted: bool,
}

impl Recording {
    pub(crate) fn of(fields: &Fields, form: Form) -> Self {
        let mut recording = Self::default();
        for field in fields.tagged(&[300]).filter(|field| field.tag() == "300").take(4) {
            let statement = field.join("a");
            // Each supplier cuts a download into its own number of files. A further 300 may describe a booklet.
            if form != Form::Online && (recording.pieces == 0 || names_carrier(&statement)) {
                let names_disc =
                    |text: &&str| ["disc", "dvd", "blu"].iter().any(|disc| has_substring(text, disc));
                let own = pieces(&statement);
                recording.is_uncounted |= own == 0 && !statement.trim().is_empty();
                recording.pieces += own;
                recording.all_pieces += own + field.subfield('e').filter(names_disc).map_or(0, pieces);
            }
            recording.minutes = recording.minutes.max(minutes(&statement.to_ascii_lowercase()));
        }
        recording
    }

    pub(crate) fn is_unstated(&self) -> bool {
        self.pieces == 0 && self.minutes == 0
    }

    /// Whether both records state a playing time, and the times differ by a minute at most.
    pub(crate) fn has_same_time(&self, other: &Self) -> bool {
        self.minutes.min(other.minutes) > 0 && self.minutes.abs_diff(other.minutes) <= 1
    }

    /// Whether both records state the same number of discs, and the same playing time or none.
    pub(crate) fn is_counted_like(&self, other: &Self) -> bool {
        !self.is_unstated() && self.pieces == other.pieces && self.minutes.abs_diff(other.minutes) <= 1
    }

    pub(crate) fn is_multipart(&self) -> bool {
        self.pieces > 1
    }
}

fn names_carrier(text: &str) -> bool {
    const STEMS: [&str; 10] =
        ["disc", "disk", "disq", "dvd", "cd", "blu", "assett", "platte", "tape", "reel"];
    STEMS.iter().any(|stem| has_substring(text, stem))
}

/// The number of discs or tapes: 2 for "2 videodiscs (95 min.)", "1 Blu-ray (95 min.) + 1 DVD" and "1 box (2 DVDs)".
fn pieces(statement: &str) -> u32 {
    fn counted(item: &str) -> Option<(u32, &str)> {
        let (before, count, after) = numbers_in(item).next()?;
        let unit = after.split(['(', ')', ',']).next()?;
        let is_paper =
            ["book", "guide", "page", "sheet", "side"].iter().any(|paper| has_substring(unit, paper));
        (before.trim().is_empty() && after.starts_with(' ') && count < 1000 && !is_paper)
            .then_some((count, unit))
    }
    let sum = |items: &str| {
        let items = items.split('+').take(4).filter_map(counted).enumerate();
        // What follows a plus sign may be a booklet, in any language.
        items.filter(|(at, (_, unit))| *at == 0 || names_carrier(unit)).map(|(_, (count, _))| count).sum()
    };
    let (outside, inside) = statement.split_once('(').unwrap_or((statement, ""));
    if !names_carrier(outside) && counted(inside).is_some_and(|(_, unit)| names_carrier(unit)) {
        return sum(inside);
    }
    // In "2 videodiscs (1 Blu-ray + 1 DVD)", the first number already includes the discs in parentheses.
    let mut in_brackets = statement.split('(').skip(1).filter_map(|rest| rest.split(')').next());
    sum(if in_brackets.any(|inside| inside.contains('+')) { outside } else { statement })
}

/// Reads "9 hr., 30 min.", "9 1/2 hours" and "09:30:00". Returns 0 if the times are given part by part.
fn minutes(statement: &str) -> u32 {
    let ends_with_digit = |text: &str| text.ends_with(|c: char| c.is_ascii_digit());
    // Both variables are in minutes. If either is set twice, the statement gives a time for each disc.
    let (mut from_hours, mut minutes) = (None, None);
    // The 9 of "9 1/2 hours" or "9.5 hours".
    let mut whole_hours = 0;
    for (before, number, after) in numbers_in(statement).take(MAX_NUMBERS) {
        let unit = &folded(after.trim_start().split(|c: char| !c.is_alphabetic()).next().unwrap_or_default());
        let is_fraction = before.ends_with('/') || before.strip_suffix('.').is_some_and(ends_with_digit);
        // The 30 of "1h30".
        let follows_hours = from_hours.is_some() && before.trim_end().ends_with('h');
        let is_clock = after.starts_with(':') && after.get(3..4) == Some(":");
        if number > MAX_TIME {
            return 0;
        } else if is_clock {
            let past = numbers_in(after).next().map_or(0, |(_, past, _)| past.min(59));
            return number * 60 + past;
        } else if lexicon::is(unit, Class::Hours) {
            // Any fraction of an hour is read as half an hour, which is accurate enough.
            let time = if is_fraction { whole_hours * 60 + 30 } else { number * 60 };
            if from_hours.replace(time).is_some() {
                return 0;
            }
        } else if lexicon::is(unit, Class::Minutes) || follows_hours {
            // "90, 85 min.", "90 + 30 min." and "4 x 52 min."; "58:30 min." has seconds.
            let is_in_list = ends_with_digit(before.trim_end_matches([' ', ',', ';', '+', 'x', '×', ':']));
            if is_in_list || is_fraction || minutes.replace(number).is_some() {
                return 0;
            }
        } else if !after.starts_with('/') {
            whole_hours = if before.is_empty() { 0 } else { number };
        }
    }
    let is_per_disc = lexicon::mentions(statement, Class::Each);
    if is_per_disc { 0 } else { from_hours.unwrap_or(0) + minutes.unwrap_or(0) }
}

impl fmt::Display for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.all_pieces, self.minutes) {
            (0, 0) => Ok(()),
            (0, minutes) => write!(f, "{minutes} min."),
            (pieces, 0) => write!(f, "{pieces} v."),
            (pieces, minutes) => write!(f, "{pieces} v., {minutes} min."),
        }
    }
}
