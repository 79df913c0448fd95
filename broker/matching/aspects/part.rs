//! The words by which a title names a part of a publication, or a companion to it.

use crate::matching::lexicon::{self, Class, as_digits};
use crate::matching::words::{Words, is_number};
use crate::text::folded;

/// Splits a 245 $c such as "Nora Hale. Volume 2" into the names and the volume, which some records put there.
pub(crate) fn split_off_volume(responsibility: &str) -> (&str, &str) {
    let opens_volume = |at: &usize| {
        let rest = responsibility.get(at + 1..).unwrap_or_default();
        let mut tokens = rest.split([' ', '.', ',']).filter(|token| !token.is_empty());
        let is_volume = tokens.next().is_some_and(|token| {
            // A word of one or two letters may just as well be an initial, or the "no." of a report number.
            token.len() > 2 && rest.len() <= 48 && is_designator(&folded(token))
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

/// Whether `word`, which only one of two titles has, names a part: "volume 2", "second season". Seasons and grades
/// count only if the title adds few words (`is_short_addition`); in a long subtitle they are just the topic.
pub(crate) fn names_part(previous: &str, word: &str, next: &str, is_short_addition: bool) -> bool {
    ((is_number(word) || word.len() == 1) && is_designator(previous))
        || (is_short_addition
            && (is_number(word) || word == "final")
            && (lexicon::is(next, Class::Season) || (is_designator(next) && word.len() < 3)))
        || (is_number(word) && previous == "series")
        || matches!((word, next), ("complete", "series"))
        || is_guide(word, next)
}

/// Whether the two words name a companion to a textbook.
pub(crate) fn is_guide(word: &str, next: &str) -> bool {
    matches!(
        (word, next),
        ("study" | "teachers" | "teacher" | "instructors" | "leaders", "guide" | "manual")
            | ("answer", "key" | "book")
            | ("test", "bank")
            | ("activity", "book")
    )
}

/// Whether the word introduces the number of a part, as "volume" does.
pub(crate) fn is_designator(word: &str) -> bool {
    lexicon::is(word, Class::Part)
}

/// Whether the word, added to a title, names a companion to that publication, as "workbook" does.
pub(crate) fn is_companion(word: &str) -> bool {
    lexicon::is(word, Class::Companion)
}
