//! Chooses the pairs of records to compare, so that cost grows linearly with the number of records.
//!
//! Each record has a few blocking keys, such as a hash of its title and year. The records that share a key form
//! a block, and only records in the same block are compared.

use itertools::chain;

use crate::matching::decisions::Candidate;
use crate::matching::hash::hash_of_text;

/// A key that more than this many records share is too common to use. Equal records count as one.
pub(crate) const MAX_BLOCK: usize = 128;

/// Calls `visit` once for each pair of records in a block of at most [`MAX_BLOCK`], with the lower index first.
pub(in crate::matching) fn for_each_pair(records: &[Candidate], mut visit: impl FnMut(usize, usize)) {
    let mut entries = Vec::with_capacity(records.len() * 10);
    for (position, record) in records.iter().enumerate() {
        blocking_keys(*record, |key| entries.push((key, position)));
    }
    // Most keys are unique, and sorting by the key alone is much faster.
    entries.sort_unstable_by_key(|(key, _)| *key);
    entries.chunk_by_mut(|a, b| a.0 == b.0).filter(|block| block.len() > 1).for_each(<[_]>::sort_unstable);
    entries.dedup();
    // For each record, the later records of each of its blocks.
    let mut partners = Vec::new();
    for mut block in entries.chunk_by(|a, b| a.0 == b.0).filter(|block| block.len() <= MAX_BLOCK) {
        while let [(_, first), later @ ..] = block
            && !later.is_empty()
        {
            partners.push((*first, later));
            block = later;
        }
    }
    partners.sort_unstable_by_key(|(first, _)| *first);
    // A pair may share several blocks. The sort has grouped the pairs by `first`, so this is enough to visit each once.
    let mut last_partner = vec![None; records.len()];
    for (first, later) in partners {
        for (_, second) in later {
            if last_partner.get_mut(*second).is_some_and(|last| last.replace(first) != Some(first)) {
                visit(first, *second);
            }
        }
    }
}

/// What a key combines. The kind is part of the key, so equal values of two kinds give different keys.
#[derive(Clone, Copy)]
enum KeyKind {
    NameYear,
    NameYearPages,
    PublisherYearPages,
    OpeningYear,
    OpeningPages,
    OpeningName,
    OpeningNameYear,
    OpeningYearPages,
    TitlePublisher,
    TitleYear,
}

/// Calls `add` with each key, sometimes twice. Each key leaves out something that two records of one book may
/// disagree on. Keys that combine more values still find a pair when thousands of records share a title. The
/// keys stay the same as long as [`VERSION`](crate::matching::VERSION) does.
pub(crate) fn blocking_keys<'a>(record: impl Into<Candidate<'a>>, mut add: impl FnMut(u64)) {
    let record = record.into();
    let description = record.description;
    let identifiers = description.numbers.all().map(hash_of_text);
    let barcodes = description.numbers.barcodes.iter().map(|barcode| barcode.0);
    for key in chain!(record.group(), identifiers, barcodes, description.numbers.doi) {
        add(key);
    }
    let year = description.dates.year.map(u64::from);
    let pages = description.extent.pages().map(u64::from);
    let name = description.names.key();
    let publisher = description.imprint.key();
    // A key is made only if all its parts are known.
    let mut combine = |kind: KeyKind, parts: &[Option<u64>]| {
        let mix = |key: u64, part: &Option<u64>| {
            Some((key.rotate_left(23) ^ (*part)?).wrapping_mul(0x9e37_79b9_7f4a_7c15))
        };
        if let Some(key) = parts.iter().try_fold(kind as u64, mix) {
            add(key);
        }
    };
    combine(KeyKind::NameYear, &[name, year]);
    combine(KeyKind::NameYearPages, &[name, year, pages]);
    combine(KeyKind::PublisherYearPages, &[publisher, year, pages]);
    for title in &description.titles {
        let (opening, whole) = (Some(title.opening_key()), Some(title.key()));
        combine(KeyKind::OpeningYear, &[opening, year]);
        combine(KeyKind::OpeningPages, &[opening, pages]);
        combine(KeyKind::OpeningName, &[opening, name]);
        combine(KeyKind::OpeningNameYear, &[opening, name, year]);
        combine(KeyKind::OpeningYearPages, &[opening, year, pages]);
        combine(KeyKind::TitleYear, &[whole, year]);
        combine(KeyKind::TitlePublisher, &[whole, publisher]);
    }
}
