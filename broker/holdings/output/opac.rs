//! Holdings in the OPAC record syntax.

use std::borrow::Cow;

use zunion_schema::holdings::{Level, Location, Piece, Unit, UnitType};
use zunion_schema::marc::Record;
use zunion_schema::opac::{CircRecord, HoldingsAndCirc, OpacRecord, Volume};

use crate::holdings::codes;
use crate::holdings::extent::units_at;
use crate::holdings::text::{append, extent_line, iso_date, joined};

/// One HoldingsAndCirc for each location, with the detail that `level` asks for. `None` asks for full detail.
pub(crate) fn to_opac(record: Record, locations: &[Location], level: Option<Level>) -> OpacRecord {
    let level = level.unwrap_or(Level::P4);
    let holdings = locations.iter().map(|location| holdings_and_circ(location, level).into()).collect();
    OpacRecord { bibliographic: Some(record), holdings }
}

fn holdings_and_circ(location: &Location, level: Level) -> HoldingsAndCirc {
    // Resource-sharing clients ignore a holding that has no localLocation.
    let local_location = if location.branch.is_empty() { &location.institution } else { &location.branch };
    let mut holdings = HoldingsAndCirc {
        date_of_report: location.date_of_report.clone(),
        nuc_code: location.institution.clone(),
        local_location: local_location.clone(),
        shelving_location: location.shelf.clone(),
        call_number: location.call_number.clone(),
        shelving_data: location.shelving_data.clone(),
        copy_number: location.copy.clone(),
        public_note: joined(&location.notes, "; "),
        ..HoldingsAndCirc::default()
    };
    let units = if level.has_pieces() { Cow::Borrowed(&location.units[..]) } else { units_at(location) };
    if let Some(unit) = units.first().filter(|_| level.has_units()) {
        describe(&mut holdings, unit);
    }
    for unit in units.iter() {
        add_extents(&mut holdings, unit, level);
    }
    if level.has_pieces() {
        add_pieces(&mut holdings, &location.pieces, level);
    }
    holdings
}

fn describe(holdings: &mut HoldingsAndCirc, unit: &Unit) {
    let known = |code: char| if code == '0' { String::new() } else { code.to_string() };
    holdings.type_of_record = codes::parts_to_marc(unit.parts).to_owned();
    holdings.format = codes::form_to_marc(&unit.form);
    holdings.receipt_acq_status = known(unit.acquisition.code());
    holdings.general_retention = known(unit.retention.code());
    holdings.completeness = known(unit.completeness.code());
    holdings.reproduction_note.clone_from(&unit.reproduction_note);
    holdings.terms_use_repro.clone_from(&unit.terms);
    holdings.encoding_level = "2".to_owned();
}

fn add_extents(holdings: &mut HoldingsAndCirc, unit: &Unit, level: Level) {
    for extent in unit.extents_at(level) {
        let line = extent_line(extent);
        let line = match unit.kind {
            _ if line.is_empty() || !extent.name.is_empty() => line,
            UnitType::Supplement => format!("Supplement {line}"),
            UnitType::Index => format!("Index {line}"),
            UnitType::Basic | UnitType::Unknown => line,
        };
        if !extent.note.is_empty() {
            append(&mut holdings.public_note, &joined([&line, &extent.note], ": "), "; ");
        }
        if line.is_empty() {
            continue;
        }
        if holdings.encoding_level != "4" {
            holdings.encoding_level = if extent.detailed { "4" } else { "3" }.to_owned();
        }
        append(&mut holdings.enum_and_chron, &line, "; ");
        holdings.volumes.push(Volume {
            enumeration: extent.enumeration.clone(),
            chronology: extent.chronology.clone(),
            enum_and_chron: line,
        });
    }
}

fn add_pieces(holdings: &mut HoldingsAndCirc, pieces: &[Piece], level: Level) {
    if let Some(first) = pieces.first()
        && holdings.copy_number.is_empty()
        && pieces.iter().all(|piece| piece.copy == first.copy)
    {
        holdings.copy_number.clone_from(&first.copy);
    }
    for piece in pieces {
        // A CircRecord has no element for notes.
        let notes = joined([&piece.circulation_note, &piece.note], "; ");
        if !notes.is_empty() {
            let which = if pieces.len() > 1 { piece.id.as_str() } else { "" };
            append(&mut holdings.public_note, &joined([which, &notes], ": "), "; ");
        }
        holdings.circulation.push(circ_record(piece, level));
    }
}

fn circ_record(piece: &Piece, level: Level) -> CircRecord {
    let unavailable_reason = match piece.status_words.as_str() {
        _ if piece.status.is_available() => "",
        "" => piece.status.label(),
        words => words,
    };
    let restrictions = if piece.restrictions == unavailable_reason { "" } else { &piece.restrictions };
    let extents = piece.units.iter().flat_map(|unit| unit.extents_at(level));
    CircRecord {
        available_now: Some(piece.status.is_available()),
        availability_date: iso_date(&piece.until),
        available_thru: piece.loan_policy.clone(),
        restrictions: joined([unavailable_reason, restrictions], "; "),
        item_id: piece.id.clone(),
        renewable: piece.renewable,
        on_hold: piece.on_hold,
        enum_and_chron: joined(extents.map(extent_line), "; "),
        midspine: piece.midspine.clone(),
        temporary_location: piece.temporary_location.clone(),
    }
}
