//! Holdings as fields to embed in a MARC 21 or UNIMARC bibliographic record.

use zunion_schema::holdings::{Extent, Level, Location, Piece, UnitType};
use zunion_schema::marc::Field;

use crate::holdings::text::{due_text, extent_line, joined, library_status_words};

/// An 852 for each location, 866 to 868 for its extents and an 876 for each copy, in tag order.
///
/// The 852 of the nth location has `$8 n`. That location's other fields have `$8 n.1`, `$8 n.2` and so on.
pub(crate) fn to_marc_fields(locations: &[Location]) -> Vec<Field> {
    let mut fields = Vec::new();
    for (link, location) in (1..).zip(locations) {
        fields.push(location_field(link, location));
        let mut links = (1_usize..).map(|sequence| format!("{link}.{sequence}"));
        for (piece, link) in location.pieces.iter().zip(&mut links) {
            fields.push(item_field(&link, piece));
        }
        let extents = location.units.iter().flat_map(|unit| unit.extents.iter().map(|e| (unit.kind, e)));
        for ((kind, extent), link) in extents.zip(links) {
            fields.push(textual_field(&link, kind, extent));
        }
    }
    fields.sort_by_key(Field::tag);
    fields
}

/// A UNIMARC 852 for each copy, and one for each location that has extents or no copies.
///
/// UNIMARC's 852 has no subfield for a status or an extent, so these are written as public notes (`$y`).
pub(crate) fn to_unimarc_fields(locations: &[Location]) -> Vec<Field> {
    let mut fields = Vec::new();
    for location in locations {
        let place = [
            ('a', &location.institution),
            ('b', &location.branch),
            ('b', &location.shelf),
            ('j', &location.call_number),
        ];
        let mut add = |id: &str, copy: &str, notes: Vec<String>| {
            let place = place.iter().map(|(code, text)| (*code, text.as_str()));
            let notes = notes.iter().chain(&location.notes).map(|note| ('y', note.as_str()));
            fields.push(field("852", [' ', ' '], place.chain([('m', id), ('t', copy)]).chain(notes)));
        };
        let extents: Vec<_> = location.units.iter().flat_map(|unit| &unit.extents).map(extent_line).collect();
        if location.pieces.is_empty() || !extents.is_empty() {
            add("", &location.copy, extents);
        }
        for piece in &location.pieces {
            let volumes = piece.units.iter().flat_map(|unit| &unit.extents).map(extent_line);
            let notes = [
                piece.status.label().to_owned(),
                due_text(piece),
                piece.restrictions.clone(),
                piece.note.clone(),
            ];
            add(&piece.id, &piece.copy, notes.into_iter().chain(volumes).collect());
        }
    }
    fields
}

fn location_field(link: usize, location: &Location) -> Field {
    let link = link.to_string();
    let subfields = [
        ('8', &link),
        ('a', &location.institution),
        ('b', &location.branch),
        ('c', &location.shelf),
        ('h', &location.call_number),
        ('l', &location.shelving_data),
        ('n', &location.country),
        ('t', &location.copy),
    ];
    let notes = location.notes.iter().map(|note| ('z', note));
    field("852", [' ', ' '], subfields.into_iter().chain(notes).map(|(code, text)| (code, text.as_str())))
}

fn textual_field(link: &str, kind: UnitType, extent: &Extent) -> Field {
    let tag = match kind {
        UnitType::Basic | UnitType::Unknown => "866",
        UnitType::Supplement => "867",
        UnitType::Index => "868",
    };
    let level = if extent.detailed { '4' } else { '3' };
    field(tag, [level, '0'], [('8', link), ('a', &extent_line(extent)), ('z', &extent.note)])
}

fn item_field(link: &str, piece: &Piece) -> Field {
    let extents = piece.units.iter().flat_map(|unit| unit.extents_at(Level::P4));
    let materials = joined(extents.map(extent_line), "; ");
    let due_text = due_text(piece);
    let subfields = [
        ('8', link),
        ('3', &materials),
        ('h', &piece.restrictions),
        ('j', piece.status.label()),
        ('l', &piece.temporary_location),
        ('p', &piece.id),
        ('t', &piece.copy),
        ('z', library_status_words(piece)),
        ('z', &due_text),
        ('z', &piece.circulation_note),
        ('z', &piece.note),
    ];
    field("876", [' ', ' '], subfields)
}

fn field<'a>(
    tag: &str,
    indicators: [char; 2],
    subfields: impl IntoIterator<Item = (char, &'a str)>,
) -> Field {
    let present = subfields.into_iter().filter(|(_, text)| !text.is_empty());
    present.fold(Field::data(tag, indicators), |field, (code, text)| field.with(code, text))
}
