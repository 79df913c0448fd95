//! Compares edition statements.

use crate::matching::aspects::edition::Edition;
use crate::matching::description::Description;
use crate::matching::finding::Finding;
use crate::matching::words::Words;

pub(super) fn compare(a: &Description, b: &Description) -> Option<Finding> {
    let (x, y) = (&a.edition, &b.edition);
    let is_same_old_printing = a.is_same_old_printing(b);
    if x.is_unstated() || y.is_unstated() {
        let (unstated, stated) = if x.is_unstated() { (a, y) } else { (b, x) };
        return match stated {
            _ if stated.is_first_or_unstated() => None,
            Edition { is_adapted: true, is_adapted_by_title: false, .. } => Some(Finding::EditionOnOneSide),
            _ if unstated.is_brief() => Some(Finding::EditionUnconfirmed),
            _ if is_same_old_printing => Some(Finding::EditionOmitted),
            // If the records share an ISBN or the like, one of them just left out a name such as "Special edition".
            Edition { is_revised: false, is_adapted: false, .. }
                if stated.number.is_empty() && a.numbers.same_product(&b.numbers) =>
            {
                Some(Finding::EditionNameOmitted)
            }
            _ => Some(Finding::EditionOnOneSide),
        };
    }
    let within = |a: &Words, b: &Words| a.iter().all(|word| b.has_similar(word));
    let names_agree = within(&x.name, &y.name) || within(&y.name, &x.name) || !x.name.shares_script(&y.name);
    // "1st ed." may be short for "1st American ed.", but "1st Perennial ed." of the next year is a reissue.
    let is_later = |named: &Description, plain: &Description| {
        !named.edition.name.is_empty()
            && plain.edition.name.is_empty()
            && plain.dates.year.is_some_and(|year| named.dates.year > Some(year))
    };
    if (is_later(a, b) || is_later(b, a)) && !a.numbers.same_product(&b.numbers) {
        return Some(Finding::OtherEdition);
    }
    let both_numbered = !x.number.is_empty() && !y.number.is_empty();
    if x.is_adapted != y.is_adapted || (both_numbered && x.number != y.number) {
        return Some(Finding::OtherEdition);
    }
    // "2nd ed." may be short for "2nd ed., rev.", but "1st ed., rev." is a later edition than "1st ed."
    let revisions_agree = x.is_revised == y.is_revised || (both_numbered && x.number.as_str() != "1");
    // "First young readers' edition" is the same as "young readers' edition".
    let is_first = |edition: &Edition| edition.is_adapted && matches!(edition.number.as_str(), "" | "1");
    Some(if names_agree && revisions_agree && (x.number == y.number || (is_first(x) && is_first(y))) {
        Finding::SameEdition
    } else if is_same_old_printing {
        Finding::EditionOmitted
    } else {
        Finding::OtherEdition
    })
}
