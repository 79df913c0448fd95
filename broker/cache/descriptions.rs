//! Shares one [`Description`], the form that matching reads, among records with the same content.
//!
//! Libraries copy each other's records, and building descriptions is the largest cost of a new search.

use std::hash::{BuildHasher, Hash, Hasher, RandomState};
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;
use zunion_schema::identifier::oclc_numbers;
use zunion_schema::marc::{Record, Tag};

use super::weak_map::WeakMap;
use crate::matching::Description;

/// The hash has a random key, so no member can make two records collide.
static HASH_KEY: LazyLock<RandomState> = LazyLock::new(RandomState::new);
static DESCRIPTIONS: LazyLock<Mutex<WeakMap<u64, Description>>> = LazyLock::new(Mutex::default);

pub(super) fn describe(record: &Record) -> Arc<Description> {
    let mut hasher = HASH_KEY.build_hasher();
    hash_content(record, &mut hasher);
    let content = hasher.finish();
    if let Some(description) = DESCRIPTIONS.lock().get(&content) {
        return description;
    }
    let description = Description::of(record);
    // Another thread may have described the same content meanwhile.
    let mut known = DESCRIPTIONS.lock();
    known.get(&content).unwrap_or_else(|| known.insert(content, description))
}

/// Leaves out what differs between libraries and means nothing to matching: the leader's lengths, the
/// time in 005, local fields, and 001 unless it is an OCLC number.
fn hash_content(record: &Record, hasher: &mut impl Hasher) {
    for position in (5..12).chain(17..24) {
        record.leader.at(position).hash(hasher);
    }
    oclc_numbers(record).own.hash(hasher);
    let local = Tag::new("900")..=Tag::new("999");
    for field in &record.fields {
        if field.tag() != "001" && field.tag() != "005" && !local.contains(&field.tag()) {
            field.hash(hasher);
        }
    }
}

#[cfg(test)]
mod tests {
    use zunion_schema::marc::Field;

    use super::*;

    fn record(number: &str, title: &str) -> Record {
        let fields = vec![
            Field::control("001", number),
            Field::control("005", number),
            Field::data("245", ['0', '0']).with('a', title),
            Field::data("999", [' ', ' ']).with('c', number),
        ];
        Record { fields, ..Record::default() }
    }

    #[test]
    fn copied_records_share_a_description() {
        let [first, second] = ["17", "4000"].map(|number| record(number, "Tides"));
        assert!(Arc::ptr_eq(&describe(&first), &describe(&second)));
        assert_eq!(format!("{:?}", Description::of(&first)), format!("{:?}", Description::of(&second)));
    }

    #[test]
    fn differing_records_do_not_share_a_description() {
        let (book, mut score) = (record("17", "Tides"), record("17", "Tides"));
        score.leader.set(6, 'c');
        let description = describe(&book);
        for other in [record("17", "Moons"), record("ocm00000017", "Tides"), score] {
            assert!(!Arc::ptr_eq(&description, &describe(&other)));
        }
    }
}
