//! What is stored for one item of a repository.

use serde::{Deserialize, Serialize};
use zunion_schema::marc::{Parsed, Record};
use zunion_schema::opac::{HoldingsRecord, OpacRecord};

use crate::harvest::links::{bound_with, control, is_holdings};
use crate::harvest::progress::digest;
use crate::record::{Problem, encode_marc};

/// The note of a stored item. It has only digests, since the item may be hidden. Index format 1 left it empty.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Note {
    pub datestamp: u32,
    /// The record's 001.
    pub number: u64,
    /// The other records that its holdings records name in 014, and those holdings records.
    pub bound_with: Vec<u64>,
    pub shared_holdings: u64,
    /// The other items' holdings records that are stored with this record.
    pub joined_holdings: u64,
}

impl Note {
    pub fn of(datestamp: u32, first: &Parsed, later: &[Parsed]) -> Self {
        let number = control(&first.record, "001");
        let mut note = Self { datestamp, number: number.map_or(0, digest), ..Self::default() };
        for holdings in holdings_in(later) {
            let others = bound_with(holdings).filter(|other| Some(*other) != number).map(digest);
            let before = note.bound_with.len();
            note.bound_with.extend(others);
            if note.bound_with.len() > before {
                note.shared_holdings = note.shared_holdings.wrapping_add(digest(encode_marc(holdings)));
            }
        }
        note.bound_with.sort_unstable();
        note.bound_with.dedup();
        note
    }

    pub fn read(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes).ok()
    }

    pub fn write(&self) -> Vec<u8> {
        postcard::to_stdvec(self).unwrap_or_default()
    }
}

pub(super) fn datestamp_digest(datestamp: &str) -> u32 {
    digest(datestamp) as u32
}

pub(super) fn holdings_in(records: &[Parsed]) -> impl Iterator<Item = &Record> {
    records.iter().map(|parsed| &parsed.record).filter(|record| is_holdings(record))
}

pub(super) fn repairs(first: &Parsed, later: &[Parsed]) -> Vec<Problem> {
    let of_holdings = later.iter().filter_map(Problem::of_parsing).map(|it| it.within("a holdings record"));
    Problem::of_parsing(first).into_iter().chain(of_holdings).collect()
}

/// An item's bibliographic record, with those of the holdings records after it that belong to it.
pub(in crate::harvest) fn own_record(first: Parsed, later: Vec<Parsed>) -> Result<OpacRecord, &'static str> {
    if is_holdings(&first.record) {
        return Err("it is a holdings record without its bibliographic record");
    }
    let number = control(&first.record, "001");
    let is_own = |holdings: &Record| {
        control(holdings, "004").is_none_or(|link| Some(link) == number)
            || bound_with(holdings).any(|link| Some(link) == number)
    };
    let later = later.into_iter().map(|parsed| parsed.record);
    let holdings =
        later.filter(|record| is_holdings(record) && is_own(record)).map(HoldingsRecord::Marc).collect();
    Ok(OpacRecord { bibliographic: Some(first.record), holdings })
}
