//! A response may describe the same copies in several forms: HoldingsAndCirc, MARC holdings records
//! and item fields. This module keeps each copy once.

use std::collections::{HashMap, HashSet};

use zunion_schema::holdings::{CircStatus, Location, Piece};

use super::locations::ParsedLocation;
use crate::holdings::extent::has_extents;
use crate::holdings::merge::{has_status, reconcile};

/// Adds MARC holdings records to the HoldingsAndCirc beside them. They may describe other places.
pub(super) fn add_holdings_records(known: &mut Vec<ParsedLocation>, records: Vec<ParsedLocation>) {
    combine(known, records, true);
}

/// Adds a less reliable form. If copies are known already, it adds none:
/// it may number them differently, or be left over from the library's last system.
pub(super) fn add_secondary(known: &mut Vec<ParsedLocation>, secondary: Vec<ParsedLocation>) {
    combine(known, secondary, false);
}

fn combine(known: &mut Vec<ParsedLocation>, others: Vec<ParsedLocation>, may_add_copies: bool) {
    if known.is_empty() || others.is_empty() {
        return known.extend(others);
    }
    let index = Index::of(known);
    // For each known location, how many copies the other form counts there, and how many of them are out.
    let mut counts: HashMap<usize, (usize, usize)> = HashMap::new();
    for mut other in others {
        let mut by_barcode = None;
        let mut new_pieces = Vec::new();
        for piece in std::mem::take(&mut other.location.pieces) {
            match index.copies.get(&piece.id) {
                Some(&(place, at)) => {
                    by_barcode = Some(place);
                    if let Some(first) = at.and_then(|at| known[place].location.pieces.get_mut(at)) {
                        update_piece(first, piece);
                    }
                }
                None => new_pieces.push(piece),
            }
        }
        let same = by_barcode.or_else(|| index.same_location(&other.location));
        if let Some(place) = same.filter(|_| other.counted) {
            let (copies, out) = counts.entry(place).or_default();
            *copies += new_pieces.len();
            *out += new_pieces.iter().filter(|piece| is_out(piece)).count();
        }
        let copies_are_known = match same {
            _ if !may_add_copies => !index.with_copies.is_empty(),
            // A shared barcode shows that both forms use barcodes, so the other barcodes are other copies.
            Some(place) => index.with_copies.contains(&place) && by_barcode.is_none(),
            None => false,
        };
        if !copies_are_known {
            other.location.pieces = new_pieces;
        }
        match same {
            Some(place) => update_location(&mut known[place], other),
            None if may_add_copies || !other.location.pieces.is_empty() || has_extents(&other.location) => {
                known.push(other);
            }
            None => {}
        }
    }
    // Aleph's availableNow says only that a copy is not on loan. A count cannot tell which copy is
    // away, unless all are.
    for (place, (copies, out)) in counts {
        let pieces = &mut known[place].location.pieces;
        if out == copies && out >= pieces.len() {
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

/// Finds the index in `known` of a barcode or a location.
#[derive(Default)]
struct Index {
    /// By barcode, the index of the location and of the piece. A hidden copy has no piece.
    copies: HashMap<String, (usize, Option<usize>)>,
    with_copies: HashSet<usize>,
    places: HashMap<[String; 4], usize>,
}

impl Index {
    fn of(known: &[ParsedLocation]) -> Self {
        let mut index = Self::default();
        for (place, found) in known.iter().enumerate().rev() {
            let shown = found.location.pieces.iter().enumerate().map(|(at, piece)| (&piece.id, Some(at)));
            for (id, at) in shown.chain(found.hidden_ids.iter().map(|id| (id, None))) {
                index.with_copies.insert(place);
                if !id.is_empty() {
                    index.copies.insert(id.clone(), (place, at));
                }
            }
            if found.counted {
                index.with_copies.insert(place);
            }
            index.places.extend(keys(&found.location).map(|key| (key, place)));
        }
        index
    }

    fn same_location(&self, location: &Location) -> Option<usize> {
        keys(location).find_map(|key| self.places.get(&key).copied())
    }
}

/// The keys that identify a location, most specific first. One form may have a code where another has a name.
fn keys(location: &Location) -> impl Iterator<Item = [String; 4]> {
    let fold =
        |text: &String| text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    let [branch, shelf, call, copy]: [String; 4] =
        [&location.branch, &location.shelf, &location.call_number, &location.copy].map(fold);
    let any = || "*".to_owned();
    let by_call_number = (!call.is_empty()).then(|| [any(), shelf.clone(), call.clone(), any()]);
    let by_name = [[branch.clone(), shelf.clone(), call.clone(), copy], [branch, shelf, call, any()]];
    by_name.into_iter().chain(by_call_number.filter(|_| !location.shelf.is_empty()))
}

/// A form that gives a copy no status does not disagree with one that does.
fn update_piece(piece: &mut Piece, other: Piece) {
    if has_status(&other) {
        reconcile(piece, &other);
    }
    if piece.units.is_empty() {
        piece.units = other.units;
    }
}

fn update_location(found: &mut ParsedLocation, other: ParsedLocation) {
    let location = &mut found.location;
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
