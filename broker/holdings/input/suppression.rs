//! Recognises the records and fields that a library has deleted, or hidden from its public catalogue.

use zunion_schema::marc::{Field, Record};

use super::words;
use crate::holdings::HoldingsRules;
use crate::holdings::rules::{Meaning, Words};

/// Works for bibliographic, holdings and authority records, in MARC 21 or UNIMARC.
pub(super) fn is_suppressed(record: &Record, rules: &HoldingsRules) -> bool {
    suppression_mark(record, rules).is_some()
}

/// The part of the record that hides it, as a profile names it.
pub(crate) fn suppression_mark(record: &Record, rules: &HoldingsRules) -> Option<String> {
    // An authority record also has codes for "deleted and split" and "deleted and replaced".
    let is_deleted = matches!((record.leader.at(5), record.leader.at(6)), ('d' | 'D', _) | ('s' | 'x', 'z'));
    if is_deleted {
        return Some("leader/05".into());
    }
    let mark =
        rules.suppressed.iter().find(|(selector, meanings)| any_hides(selector.values(record), meanings));
    mark.map(|(selector, _)| selector.to_string())
}

pub(super) fn is_suppressed_field(field: &Field, rules: &HoldingsRules) -> bool {
    let mut marks = rules.suppressed_fields.iter();
    marks.any(|(selector, meanings)| any_hides(selector.values_in(field.linked_tag(), field), meanings))
}

fn any_hides<'a>(mut values: impl Iterator<Item = &'a str>, meanings: &Words) -> bool {
    values.any(|text| matches!(words::listed(text, meanings), Some((Meaning::Hidden, _))))
}
