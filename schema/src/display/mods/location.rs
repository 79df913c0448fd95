//! The MODS `location` element: a URL, or one location's holdings as `holdingSimple`.

use super::node::{Node, note};
use crate::holdings::{Location, Piece, Unit, UnitType};
use crate::marc::Field;

pub(super) fn url(field: &Field) -> Node {
    let urls = field.values('u').map(|url| {
        Node::text("url", as_uri(url.trim()))
            .attribute("displayLabel", &field.join("y3"))
            .attribute("note", &field.join("z"))
    });
    Node::new("location").children(urls)
}

/// Escapes the characters that an `anyURI` may not have, since one invalid URL makes the whole record invalid.
fn as_uri(text: &str) -> String {
    let (scheme, rest) = text
        .split_once(':')
        .filter(|(scheme, _)| scheme.starts_with(|c: char| c.is_ascii_alphabetic()))
        .filter(|(scheme, _)| scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c)))
        .unwrap_or(("", text));
    let mut uri = if scheme.is_empty() { String::new() } else { format!("{scheme}:") };
    let fragment = rest.find('#');
    for (at, character) in rest.char_indices() {
        let is_escape =
            || rest.get(at + 1..at + 3).is_some_and(|hex| hex.bytes().all(|b| b.is_ascii_hexdigit()));
        match character {
            '%' if is_escape() => uri.push('%'),
            '#' if fragment == Some(at) => uri.push('#'),
            ':' if !scheme.is_empty() => uri.push(':'),
            '%' | '#' | ':' | '[' | ']' | ' ' => uri += &format!("%{:02X}", character as u32),
            _ => uri.push(character),
        }
    }
    uri
}

/// The `location` element for holdings: a `copyInformation` for the location as a whole, and one for each copy.
pub(super) fn map(location: &Location) -> Node {
    let copy_information = || {
        Node::new("copyInformation")
            .children([&location.branch, &location.shelf].map(|place| Node::text("subLocation", place)))
            .child(Node::text("shelfLocator", &location.call_number))
    };
    let has_extents = location.units.iter().any(|unit| !unit.extents.is_empty());
    let notes = || location.notes.iter().map(|text| note("", text));
    let whole = (location.pieces.is_empty() || has_extents)
        .then(|| copy_information().children(notes()).children(extents(&location.units)));
    let copies = location.pieces.iter().enumerate().map(|(at, piece)| {
        // Write the location's notes with the first copy only, and only if `whole` does not have them.
        copy(copy_information().children(notes().filter(|_| at == 0 && !has_extents)), piece)
    });
    Node::new("location")
        .child(Node::text("physicalLocation", &location.institution))
        .child(Node::new("holdingSimple").children(whole).children(copies))
}

fn copy(copy_information: Node, piece: &Piece) -> Node {
    let notes = [
        ("status", piece.status.label()),
        ("due date", &piece.until),
        ("restrictions", &piece.restrictions),
        ("temporary location", &piece.temporary_location),
        ("", &piece.circulation_note),
        ("", &piece.note),
    ];
    copy_information
        .children(notes.map(|(kind, text)| note(kind, text)))
        .children(extents(&piece.units))
        .child(Node::text("itemIdentifier", &piece.id).attribute("type", "barcode"))
        .child(Node::text("itemIdentifier", &piece.copy).attribute("type", "copy number"))
}

fn extents(units: &[Unit]) -> impl Iterator<Item = Node> {
    units.iter().flat_map(|unit| {
        let kind = match unit.kind {
            UnitType::Basic | UnitType::Unknown => "1",
            UnitType::Supplement => "2",
            UnitType::Index => "3",
        };
        let node = move |text| Node::text("enumerationAndChronology", text).attribute("unitType", kind);
        unit.extents.iter().map(move |extent| node(extent.enum_and_chron()))
    })
}
