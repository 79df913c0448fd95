//! Compares years of publication, and the runs (first and last years) of serials.

use crate::matching::aspects::date::Dates;
use crate::matching::description::Description;
use crate::matching::finding::Finding;

pub(super) fn compare(a: &Description, b: &Description) -> Option<Finding> {
    let (x, y) = (&a.dates, &b.dates);
    if x.run.zip(y.run).is_some_and(|(x, y)| runs_differ(x, y)) {
        return Some(Finding::OtherYear);
    }
    if x.year.and(y.year).is_none() && x.run.zip(y.run).is_some_and(|(x, y)| runs_agree(x, y)) {
        return Some(Finding::SameRun);
    }
    let years_apart = x.year?.abs_diff(y.year?);
    if years_apart == 0 {
        return Some(Finding::SameYear);
    }
    let has_common_year = x.all().any(|year| y.all().any(|other| other == year));
    let same_extent = a.extent.is_similar(&b.extent);
    // A record made before publication guesses the year, and has no pages yet.
    let one_lacks_pages = a.extent.is_unknown() != b.extent.is_unknown();
    let is_confirmed = || (same_extent || one_lacks_pages) && a.numbers.shares_identifier(&b.numbers);
    // `others[0]` is the year in 008.
    let is_other_year_in_008 = x.others[0] == y.year || y.others[0] == x.year;
    let allows = |guess: &Dates, other: &Dates| {
        guess.guess.zip(other.year).is_some_and(|((first, last), year)| (first..=last).contains(&year))
    };
    let is_guessed = (allows(x, y) || allows(y, x)) && !a.is_old() && !b.is_old();
    Some(if has_common_year && (years_apart == 1 || is_other_year_in_008 || is_confirmed()) {
        Finding::SharedYear
    } else if is_guessed
        || (years_apart == 1 && (((x.is_inferred || y.is_inferred) && same_extent) || is_confirmed()))
    {
        Finding::CloseYear
    } else {
        Finding::OtherYear
    })
}

/// A last year of 9999 (still published) agrees with any last year: that record may predate the serial's last issue.
fn runs_differ(a: [u8; 8], b: [u8; 8]) -> bool {
    let is_open = a.ends_with(b"9999") || b.ends_with(b"9999");
    let mut digits = a.into_iter().zip(b).take(if is_open { 4 } else { 8 });
    digits.any(|(a, b)| a.is_ascii_digit() && b.is_ascii_digit() && a != b)
}

/// Whether both runs state the decade of their first year, or both that of their last. Call [`runs_differ`] first.
fn runs_agree(a: [u8; 8], b: [u8; 8]) -> bool {
    let has_decade = |run: [u8; 8], at: usize| {
        run.get(at..at + 3).is_some_and(|decade| decade.iter().all(u8::is_ascii_digit) && decade != b"999")
    };
    [0, 4].into_iter().any(|at| has_decade(a, at) && has_decade(b, at))
}
