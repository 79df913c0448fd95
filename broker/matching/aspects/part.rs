//! The words by which a title names a part of a publication, or a companion to it.

use crate::matching::lexicon::{self, Class, as_digits};
use crate::matching::words::{Words, is_number};

/// Splits "Nora Hale. Volume 2" before the volume, which some records put after the names.
pub(crate) fn split_off_volume(responsibility: &str) -> (&str, &str) {
    let opens_volume = |at: &usize| {
        let rest = responsibility.get(at + 1..).unwrap_or_default();
        let mut tokens = rest.split([' ', '.', ',']).filter(|token| !token.is_empty());
        let is_volume = tokens.next().is_some_and(|token| {
            // A short word is as likely an initial, or the "no." of a report.
            token.len() > 2 && rest.len() <= 48 && is_designator(&token.to_lowercase())
        });
        // "Vol. 2 by A. Ash" and longer statements describe a whole set.
        is_volume
            && tokens.next().is_some_and(|token| is_number(as_digits(Words::of(token).as_str())))
            && !tokens.any(|token| token == "by")
    };
    let mut marks = responsibility.match_indices(['.', ';', ',']).map(|(at, _)| at).take(64);
    let split = marks.find(opens_volume).and_then(|at| responsibility.split_at_checked(at));
    split.unwrap_or((responsibility, ""))
}

/// Whether a word that only one of two titles has makes it a part: "volume 2", "second season".
/// In a long subtitle, a season or a grade is only a topic.
pub(crate) fn names_part(previous: &str, word: &str, next: &str, is_short_addition: bool) -> bool {
    ((is_number(word) || word.len() == 1) && is_designator(previous))
        || (is_short_addition
            && (is_number(word) || word == "final")
            && (lexicon::is(next, Class::Season) || (is_designator(next) && word.len() < 3)))
        || (is_number(word) && previous == "series")
        || matches!((word, next), ("complete", "series") | ("study" | "teachers", "guide"))
}

/// A word that introduces the number of a part.
pub(crate) fn is_designator(word: &str) -> bool {
    lexicon::is(word, Class::Part)
}

/// A word that, added to a title, names a publication that goes with another.
pub(crate) fn is_companion(word: &str) -> bool {
    lexicon::is(word, Class::Companion)
}
