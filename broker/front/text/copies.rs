//! Holdings as rows of text: one for each copy.

use chrono::NaiveDate;
use itertools::Itertools;
use zunion_schema::holdings::{CircStatus, Level, Location, Piece, Unit};

use super::strings::{join_nonempty, printable};

/// One copy; or a location's run of volumes; or a location that lists no copies.
pub(crate) struct CopyRow {
    pub institution: String,
    pub place: String,
    pub call_number: String,
    /// The copy's barcode, followed by the volumes that it contains.
    pub copy: String,
    /// `None` where the row is not about one copy.
    pub available: Option<bool>,
    pub status: String,
    pub note: String,
}

pub(crate) fn copy_rows(locations: &[Location]) -> Vec<CopyRow> {
    let mut rows = Vec::new();
    for location in locations {
        // zunion's own records repeat the institution as the branch if a member gives no branch.
        let branch = if location.branch == location.institution { "" } else { &location.branch };
        let of_location = || CopyRow {
            institution: printable(&location.institution),
            place: printable(&join_nonempty([branch, &location.shelf], ", ")),
            call_number: printable(&location.call_number),
            copy: String::new(),
            available: None,
            status: String::new(),
            note: String::new(),
        };
        let (run, mut note) = (volumes(&location.units), printable(&join_nonempty(&location.notes, "; ")));
        if location.pieces.is_empty() || !run.is_empty() {
            let status = if run.is_empty() { "Held; no copies listed".into() } else { format!("Has {run}") };
            rows.push(CopyRow { status, note: std::mem::take(&mut note), ..of_location() });
        }
        rows.extend(location.pieces.iter().map(|piece| CopyRow {
            copy: printable(&join_nonempty([&piece.id, &volumes(&piece.units)], " ")),
            available: Some(piece.status.is_available()),
            status: printable(&status(piece)),
            note: printable(&join_nonempty(
                [&std::mem::take(&mut note), &piece.circulation_note, &piece.note],
                "; ",
            )),
            ..of_location()
        }));
    }
    rows
}

fn volumes(units: &[Unit]) -> String {
    let extents = units.iter().flat_map(|unit| unit.extents_at(Level::P4));
    printable(&join_nonempty(
        extents.map(|extent| join_nonempty([&extent.name, &extent.count, &extent.enum_and_chron()], " ")),
        "; ",
    ))
}

fn status(piece: &Piece) -> String {
    let words = match piece.status {
        CircStatus::Undefined | CircStatus::NotAvailable | CircStatus::Other => &piece.status_words,
        _ => "",
    };
    let until = match NaiveDate::parse_from_str(&piece.until, "%Y%m%d") {
        Ok(date) => format!("due {date}"),
        Err(_) => piece.until.clone(),
    };
    let texts = [piece.status.label(), words, &until, &piece.restrictions, &piece.temporary_location];
    let parts = texts.into_iter().flat_map(|text| text.split("; "));
    join_nonempty(parts.unique_by(|part| part.to_ascii_lowercase()), ", ")
}

/// Such as "2 of 3 copies available"; empty where no copy is listed.
pub(crate) fn availability(rows: &[CopyRow]) -> String {
    let copies = rows.iter().filter_map(|row| row.available);
    let available = copies.clone().filter(|available| *available).count();
    match copies.count() {
        0 => String::new(),
        1 => format!("{available} of 1 copy available"),
        all => format!("{available} of {all} copies available"),
    }
}
