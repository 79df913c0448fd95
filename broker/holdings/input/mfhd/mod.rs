//! Reads the MARC 21 Format for Holdings Data: a holdings record, or the same fields embedded in a
//! bibliographic record. Only public subfields are looked at.
//!
//! `grouping` assigns the fields to their 852s, and `shelf` reads each group's units and pieces.

mod fields;
mod grouping;
mod shelf;

use std::collections::HashMap;

use zunion_schema::holdings::Location;
use zunion_schema::marc::{Field, Record, Tag};

use self::fields::{Common, first};
use super::locations::{ParsedLocation, is_hidden};
use super::repeated_items::Layout;
use crate::holdings::HoldingsRules;
use crate::holdings::text::{joined, values};

/// The fields that describe one library's holdings. Links (856, 857) are not among them.
pub(super) fn is_holdings_tag(tag: Tag) -> bool {
    matches!(
        tag.as_str().as_bytes(),
        [b'8', b'5', b'0' | b'2'..=b'5'] | [b'8', b'6', b'3'..=b'8'] | [b'8', b'7', b'6'..=b'8']
    )
}

/// A location for each 852 among `fields`. The fixed fields and notes of `record` apply to all the locations.
pub(super) fn read<'a>(
    record: &Record,
    fields: impl IntoIterator<Item = &'a Field>,
    rules: &HoldingsRules,
) -> Vec<ParsedLocation> {
    let fields: Vec<&Field> =
        fields.into_iter().filter(|f| is_holdings_tag(f.tag()) && f.tag() != "850").collect();
    let has_only_852s = fields.iter().all(|field| field.tag() == "852");
    let split: Vec<_> = fields.iter().map(|field| copies(field, has_only_852s)).collect();
    let fields = fields.iter().zip(&split).flat_map(|(field, copies)| match copies {
        Some(copies) => copies,
        None => std::slice::from_ref(*field),
    });
    let groups = grouping::by_location(&fields.collect::<Vec<_>>());
    if groups.is_empty() {
        return Vec::new();
    }
    let common = Common::of(record, groups.len() == 1);
    let read_group = |group: grouping::Group| {
        let mut found = ParsedLocation::new(group.location.map(location).unwrap_or_default());
        found.location.date_of_report.clone_from(&common.date_of_report);
        let places = group.location.into_iter().flat_map(|field| values(field, "bc"));
        found.hidden = places.into_iter().any(|code| is_hidden(&code, rules));
        shelf::fill(&mut found, &group, &common, rules);
        found
    };
    groups.into_iter().map(read_group).collect()
}

/// One field for each copy, if this field repeats its `$p`. An 852 stays whole if other fields may refer to it.
fn copies(field: &Field, may_split_852: bool) -> Option<Vec<Field>> {
    let (branch, shelf) = match field.tag().as_str() {
        _ if field.subfields().filter(|(code, _)| *code == 'p').count() < 2 => return None,
        "852" if may_split_852 => ("b", ["c", "khijm"]),
        "876" | "877" | "878" => ("", ["", ""]),
        _ => return None,
    };
    Layout { id: "p", branch, shelf, repeating: "", is_read: &|code| code.is_ascii_alphanumeric() }
        .split(field)
}

/// MARC has one holdings record for each physical form. This joins the records for the same shelf and call number.
pub(super) fn join_units(records: Vec<ParsedLocation>) -> Vec<ParsedLocation> {
    let mut joined: Vec<ParsedLocation> = Vec::new();
    let mut places = HashMap::new();
    let mut copies = HashMap::new();
    for mut found in records {
        let Location { institution, branch, shelf, call_number, shelving_data, copy, .. } = &found.location;
        let key = [institution, branch, shelf, call_number, shelving_data, copy].map(String::clone);
        let place = *places.entry(key).or_insert(joined.len());
        let pieces = std::mem::take(&mut found.location.pieces);
        match joined.get_mut(place) {
            Some(ParsedLocation { location, hidden_ids, .. }) => {
                location.units.extend(found.location.units);
                location.notes.extend(found.location.notes);
                location.notes.dedup();
                location.date_of_report = found.location.date_of_report.max(location.date_of_report.clone());
                hidden_ids.extend(found.hidden_ids);
            }
            None => joined.push(found),
        }
        let known = &mut joined[place].location.pieces;
        for piece in pieces {
            let at = if piece.id.is_empty() {
                known.len()
            } else {
                *copies.entry((place, piece.id.clone())).or_insert(known.len())
            };
            match known.get_mut(at) {
                Some(first) => shelf::merge_piece(first, piece),
                None => known.push(piece),
            }
        }
    }
    joined
}

fn location(field: &Field) -> Location {
    // The first $b is the branch. Any further $b is a place within the branch, as $c is.
    let mut sublocations = values(field, "b");
    Location {
        country: first(field, 'n'),
        institution: first(field, 'a'),
        branch: sublocations.next().unwrap_or_default(),
        shelf: joined(sublocations.chain(values(field, "c")), ", "),
        call_number: joined(values(field, "khijm"), " "),
        shelving_data: first(field, 'l'),
        copy: first(field, 't'),
        notes: values(field, "z").collect(),
        ..Location::default()
    }
}
