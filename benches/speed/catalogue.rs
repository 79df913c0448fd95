//! The members' records, and title searches with known numbers of hits.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::ops::RangeInclusive;
use std::path::Path;

use zunion_schema::charset::Charset;
use zunion_schema::marc::iso2709;

use crate::MEMBERS;
use crate::rig::Outcome;

/// The default `merge_window`: how many of each member's hits the broker fetches and merges at first.
pub const WINDOW: usize = 100;
/// How many hits a narrow search, and a broad search, has at each member.
const NARROW: RangeInclusive<usize> = 10..=40;
const BROAD: RangeInclusive<usize> = WINDOW..=usize::MAX;
const WARM_UPS: usize = 4;

pub struct Catalogue {
    pub records: usize,
    /// Each title word with the file positions of the records that have it, the commonest word first.
    words: Vec<(String, BTreeSet<usize>)>,
    narrow_used: Cell<usize>,
}

impl Catalogue {
    /// Divides the file's records among the members round-robin, and also returns each member's ISO 2709 file.
    pub fn read(path: &Path) -> Outcome<(Self, [Vec<u8>; MEMBERS])> {
        let file = read_maybe_gzipped(path).map_err(|error| format!("{}: {error}", path.display()))?;
        let (mut exports, mut records) = ([const { Vec::new() }; MEMBERS], 0);
        let mut words = BTreeMap::<String, BTreeSet<usize>>::new();
        for parsed in iso2709::split(&file).filter_map(|bytes| iso2709::read(bytes, Charset::Auto).ok()) {
            let Ok(bytes) = iso2709::write(&parsed.record, Charset::Utf8) else { continue };
            exports[records % MEMBERS].extend(bytes);
            let title = parsed.record.field("245").map(|field| field.join("ab")).unwrap_or_default();
            let is_plain = |word: &&str| word.len() > 1 && word.bytes().all(|b| b.is_ascii_alphabetic());
            for word in title.split([' ', ',', '.', ':', ';']).filter(is_plain) {
                words.entry(word.to_lowercase()).or_default().insert(records);
            }
            records += 1;
        }
        let mut words: Vec<_> = words.into_iter().collect();
        words.sort_by_key(|(_, records)| std::cmp::Reverse(records.len()));
        let catalogue = Self { records, words, narrow_used: Cell::new(0) };
        if catalogue.broad().len() < 2 {
            let path = path.display();
            return Err(format!("{path} has {records} ISO 2709 records, too few for broad searches").into());
        }
        Ok((catalogue, exports))
    }

    fn searches_with(&self, hits: RangeInclusive<usize>) -> impl DoubleEndedIterator<Item = String> {
        let fits = move |records: &BTreeSet<usize>| by_member(records).iter().all(|n| hits.contains(n));
        self.words.iter().filter(move |(_, records)| fits(records)).map(|(word, _)| any_of(&[word]))
    }

    /// Searches that are never measured.
    pub fn warm_ups(&self) -> Vec<String> {
        self.searches_with(BROAD).take(WARM_UPS).collect()
    }

    /// The broad searches, rarest word first, since stop words are the least like real searches.
    pub fn broad(&self) -> Vec<String> {
        self.searches_with(BROAD).skip(WARM_UPS).collect::<Vec<_>>().into_iter().rev().collect()
    }

    /// Narrow searches that this run has not made yet.
    pub fn new_narrow(&self, count: usize) -> Outcome<Vec<String>> {
        let used = self.narrow_used.replace(self.narrow_used.get() + count);
        let searches: Vec<String> = self.searches_with(NARROW).rev().skip(used).take(count).collect();
        if searches.len() < count {
            return Err("the file has too few title words for so many narrow searches".into());
        }
        Ok(searches)
    }

    /// Up to `count` searches with at least `hits` at each member, and no record in common.
    pub fn disjoint(&self, count: usize, hits: usize) -> Vec<String> {
        let (mut searches, mut earlier, mut group) = (Vec::new(), Vec::new(), Vec::new());
        let (mut taken, mut found) = (BTreeSet::new(), BTreeSet::new());
        // A margin, as Zebra splits words a little differently.
        let enough = hits + hits / 10;
        for (word, records) in self.words.iter().skip(WARM_UPS) {
            group.push(word);
            found.extend(records.difference(&taken));
            if by_member(&found).iter().all(|hits| *hits >= enough) {
                searches.push(match earlier.as_slice() {
                    [] => any_of(&group),
                    earlier => format!("@not {} {}", any_of(&group), any_of(earlier)),
                });
                earlier.append(&mut group);
                taken.append(&mut found);
            }
            if searches.len() == count {
                break;
            }
        }
        searches
    }
}

fn read_maybe_gzipped(path: &Path) -> std::io::Result<Vec<u8>> {
    let file = std::fs::read(path)?;
    if !file.starts_with(b"\x1f\x8b") {
        return Ok(file);
    }
    let mut plain = Vec::new();
    flate2::read::MultiGzDecoder::new(file.as_slice()).read_to_end(&mut plain)?;
    Ok(plain)
}

fn by_member(records: &BTreeSet<usize>) -> [usize; MEMBERS] {
    let mut hits = [0; MEMBERS];
    for record in records {
        hits[record % MEMBERS] += 1;
    }
    hits
}

fn any_of(words: &[&String]) -> String {
    let terms: Vec<String> = words.iter().map(|word| format!("@attr 1=4 {word}")).collect();
    "@or ".repeat(words.len() - 1) + &terms.join(" ")
}
