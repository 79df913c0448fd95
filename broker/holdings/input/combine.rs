//! A response may describe the same copies in several forms: HoldingsAndCirc, MARC holdings records
//! and item fields. This module keeps each copy once.

use std::collections::{HashMap, HashSet};

use zunion_schema::holdings::{CircStatus, Location, Piece};

use super::locations::ParsedLocation;
use crate::holdings::extent::has_extents;
use crate::holdings::merge::{has_status, reconcile};

/// Adds MARC holdings records to the HoldingsAndCirc of the same response. They may add locations and copies.
pub(super) fn add_holdings_records(known: &mut Vec<ParsedLocation>, records: Vec<ParsedLocation>) {
    combine(known, records, true);
}

/// Adds holdings from fields of the bibliographic record. If `known` already has copies, no copy is added: those
/// fields may number the same copies differently, or be left over from the library's previous system.
pub(super) fn add_secondary(known: &mut Vec<ParsedLocation>, secondary: Vec<ParsedLocation>) {
    combine(known, secondary, false);
}

fn combine(known: &mut Vec<ParsedLocation>, others: Vec<ParsedLocation>, may_add_copies: bool) {
    if known.is_empty() || others.is_empty() {
        return known.extend(others);
    }
    let index = Index::of(known);
    // Maps a position in `known` to the copies that `others` counts there but does not list. True means unavailable.
    let mut counted: HashMap<usize, Vec<bool>> = HashMap::new();
    for mut other in others {
        let mut by_barcode = None;
        let mut new_pieces = Vec::new();
        for piece in std::mem::take(&mut other.location.pieces) {
            let Some(copy) = index.by_barcode.get(&piece.id) else {
                new_pieces.push(piece);
                continue;
            };
            by_barcode = Some(copy.location);
            if let Some(first) = copy.piece.and_then(|at| known[copy.location].location.pieces.get_mut(at)) {
                update_piece(first, piece);
            }
        }
        let same =
            by_barcode.or_else(|| keys(&other.location).find_map(|key| index.by_key.get(&key).copied()));
        if let Some(at) = same.filter(|_| other.counted) {
            counted.entry(at).or_default().extend(new_pieces.iter().map(is_out));
        }
        let copies_are_known = match same {
            _ if !may_add_copies => !index.with_copies.is_empty(),
            // A shared barcode shows that both forms use barcodes, so the other barcodes are other copies.
            Some(at) => index.with_copies.contains(&at) && by_barcode.is_none(),
            None => false,
        };
        if !copies_are_known {
            other.location.pieces = new_pieces;
        }
        match same {
            Some(at) => update_location(&mut known[at], other),
            None if may_add_copies || !other.location.pieces.is_empty() || has_extents(&other.location) => {
                known.push(other);
            }
            None => {}
        }
    }
    // Aleph's availableNow says only that a copy is not on loan, so a count of unavailable copies may overrule
    // it. But a count does not say which copies are unavailable, so it is applied only if all of them are.
    for (at, are_out) in counted {
        let pieces = &mut known[at].location.pieces;
        if !are_out.contains(&false) && are_out.len() >= pieces.len() {
            let unavailable = Piece { status: CircStatus::NotAvailable, ..Piece::default() };
            for piece in pieces.iter_mut().filter(|piece| piece.status.is_available()) {
                reconcile(piece, &unavailable);
            }
        }
    }
}

fn is_out(piece: &Piece) -> bool {
    !matches!(piece.status, CircStatus::Available | CircStatus::Undefined)
}

/// Look-up tables for the copies and locations in `known`. A location is given as its position in `known`.
#[derive(Default)]
struct Index {
    by_barcode: HashMap<String, KnownCopy>,
    by_key: HashMap<LocationKey, usize>,
    /// The locations that list or count their copies.
    with_copies: HashSet<usize>,
}

struct KnownCopy {
    location: usize,
    /// An index into the location's pieces. `None` for a hidden copy.
    piece: Option<usize>,
}

/// Branch, shelf, call number and copy number, in lower-case letters and digits. `*` is a part that is not compared.
type LocationKey = [String; 4];

impl Index {
    fn of(known: &[ParsedLocation]) -> Self {
        let mut index = Self::default();
        // In reverse, so that the first location with a barcode or key is the one that is kept.
        for (location, parsed) in known.iter().enumerate().rev() {
            let shown = parsed.location.pieces.iter().enumerate().map(|(at, piece)| (&piece.id, Some(at)));
            let hidden = parsed.hidden_ids.iter().map(|id| (id, None));
            for (id, piece) in shown.chain(hidden).filter(|(id, _)| !id.is_empty()) {
                index.by_barcode.insert(id.clone(), KnownCopy { location, piece });
            }
            if parsed.counted || !parsed.location.pieces.is_empty() || !parsed.hidden_ids.is_empty() {
                index.with_copies.insert(location);
            }
            index.by_key.extend(keys(&parsed.location).map(|key| (key, location)));
        }
        index
    }
}

/// A location's keys, most specific first. The last omits the branch: one form may give its code and another its name.
fn keys(location: &Location) -> impl Iterator<Item = LocationKey> {
    let fold =
        |text: &String| text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    let [branch, shelf, call, copy]: [String; 4] =
        [&location.branch, &location.shelf, &location.call_number, &location.copy].map(fold);
    let any = || "*".to_owned();
    let by_call_number = (!call.is_empty()).then(|| [any(), shelf.clone(), call.clone(), any()]);
    let by_name = [[branch.clone(), shelf.clone(), call.clone(), copy], [branch, shelf, call, any()]];
    by_name.into_iter().chain(by_call_number.filter(|_| !location.shelf.is_empty()))
}

/// Merges a second description of a copy into `piece`. A description without a status leaves the status alone.
fn update_piece(piece: &mut Piece, other: Piece) {
    if has_status(&other) {
        reconcile(piece, &other);
    }
    if piece.units.is_empty() {
        piece.units = other.units;
    }
}

fn update_location(known: &mut ParsedLocation, other: ParsedLocation) {
    let location = &mut known.location;
    if !has_extents(location) && (location.units.is_empty() || has_extents(&other.location)) {
        location.units = other.location.units;
    }
    if location.notes.is_empty() {
        location.notes = other.location.notes;
    }
    if !other.hidden {
        location.pieces.extend(other.location.pieces);
    }
}
