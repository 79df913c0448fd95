//! Recognises the records that a library has deleted, or hidden from its public catalogue.

use zunion_schema::marc::Record;

use super::words;
use crate::holdings::HoldingsRules;
use crate::holdings::rules::Meaning;

/// Works for bibliographic, holdings and authority records, in MARC 21 or UNIMARC.
pub(crate) fn is_suppressed(record: &Record, rules: &HoldingsRules) -> bool {
    // An authority record also has codes for "deleted and split" and "deleted and replaced".
    let is_deleted = matches!((record.leader.at(5), record.leader.at(6)), ('d' | 'D', _) | ('s' | 'x', 'z'));
    is_deleted
        || rules.suppressed.iter().any(|(selector, values)| {
            selector
                .values(record)
                .any(|text| matches!(words::listed(text, values), Some((Meaning::Hidden, _))))
        })
}
