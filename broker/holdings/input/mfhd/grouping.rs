//! Finds which 852 each holdings field belongs to.

use std::collections::HashMap;

use itertools::chain;
use zunion_schema::marc::Field;

use super::fields::link;

#[derive(Default)]
pub(super) struct Group<'a> {
    /// The 852; `None` for the fields that belong to no known 852.
    pub location: Option<&'a Field>,
    pub fields: Vec<&'a Field>,
}

/// If each 852 is followed by its own fields, they are grouped by position. In a record sorted by tag, they are grouped
/// by barcode (`$p`), link (`$0` or `$8`) or copy number (`$t`). Fields that match no 852 form a group of their own.
pub(super) fn by_location<'a>(fields: &[&'a Field]) -> Vec<Group<'a>> {
    let is_location = |field: &Field| field.tag() == "852";
    let locations = fields.iter().filter(|field| is_location(field));
    let mut groups: Vec<Group> =
        locations.map(|field| Group { location: Some(field), fields: Vec::new() }).collect();
    let mut after_first_run = fields.iter().skip_while(|f| !is_location(f)).skip_while(|f| is_location(f));
    let interleaved = after_first_run.any(|field| is_location(field));

    // A key that two locations share identifies neither, and maps to `None`.
    let mut places: HashMap<Key, Option<usize>> = HashMap::new();
    for (at, group) in groups.iter().enumerate() {
        for key in group.location.into_iter().flat_map(keys) {
            let place = places.entry(key).or_insert(Some(at));
            place.take_if(|first| *first != at);
        }
    }
    let mut unplaced = Group::default();
    let mut locations_seen = 0_usize;
    for field in fields {
        if is_location(field) {
            locations_seen += 1;
            continue;
        }
        let place = match groups.len() {
            1 => Some(0),
            _ if interleaved => locations_seen.checked_sub(1),
            _ => keys(field).find_map(|key| *places.get(&key)?),
        };
        place.and_then(|place| groups.get_mut(place)).unwrap_or(&mut unplaced).fields.push(field);
    }
    if !unplaced.fields.is_empty() {
        groups.push(unplaced);
    }
    groups
}

#[derive(PartialEq, Eq, Hash)]
enum Key<'a> {
    Piece(&'a str),
    Link(&'a str),
    Copy(&'a str),
}

fn keys(field: &Field) -> impl Iterator<Item = Key<'_>> {
    let value = |code| field.subfield(code).map(str::trim).filter(|value| !value.is_empty());
    let linked = value('8').map(|subfield| Key::Link(link(subfield).0));
    chain!(value('p').map(Key::Piece), value('0').map(Key::Link), linked, value('t').map(Key::Copy))
}
