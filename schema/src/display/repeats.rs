//! The fields that MARC 21 allows only once in a bibliographic record.

use crate::marc::{Field, Record};

/// Each entry is a group of tags. A record may have only one field from each group.
const NOT_REPEATABLE: [&[&str]; 22] = [
    &["001"],
    &["003"],
    &["005"],
    &["008"],
    &["010"],
    &["018"],
    &["036"],
    &["038"],
    &["040"],
    &["042"],
    &["044"],
    &["045"],
    &["066"],
    &["100", "110", "111", "130"],
    &["240"],
    &["243"],
    &["245"],
    &["254"],
    &["256"],
    &["263"],
    &["306"],
    &["357"],
];

/// Remembers which non-repeatable fields a record has so far.
#[derive(Default)]
pub(super) struct UsedTags(u32);

impl UsedTags {
    /// Marks the tag as used. Returns false if it was used already and may not repeat.
    pub fn try_add(&mut self, tag: &str) -> bool {
        let Some(at) = NOT_REPEATABLE.iter().position(|tags| tags.contains(&tag)) else { return true };
        let is_new = self.0 & (1 << at) == 0;
        self.0 |= 1 << at;
        is_new
    }
}

/// Keeps only the first occurrence of each non-repeatable field. A later main entry or title becomes an added entry
/// (7XX or 246), and any other later occurrence is left out.
pub fn without_repeats(mut record: Record) -> Record {
    let is_authority = record.leader.at(6) == 'z';
    let mut used = UsedTags::default();
    let repeats: Vec<Field> =
        record.fields.extract_if(.., |field| !is_authority && !used.try_add(field.tag().as_str())).collect();
    for field in repeats {
        let [first, second] = field.indicators();
        let (tag, indicators, codes) = match field.tag().as_str() {
            "100" => ("700", [first, ' '], ""),
            "110" => ("710", [first, ' '], ""),
            "111" => ("711", [first, ' '], ""),
            "130" => ("730", [first, ' '], ""),
            "240" => ("730", [second, ' '], ""),
            "245" => ("246", ['3', ' '], "abfghnp"),
            _ => continue,
        };
        let kept =
            field.subfields().filter(|(code, _)| *code != '6' && (codes.is_empty() || codes.contains(*code)));
        let added = kept.fold(Field::data(tag, indicators), |added, (code, text)| added.with(code, text));
        if added.subfields().next().is_some() {
            record.insert(added);
        }
    }
    record
}
