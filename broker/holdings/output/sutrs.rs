//! A holdings statement as plain text.

use zunion_schema::display::wrap;
use zunion_schema::holdings::{Level, Location, Piece, Policy, Unit};

use super::statement::Statement;
use crate::holdings::extent::{units_at, units_of};
use crate::holdings::text::{due_text, extent_line, iso_date, joined, library_status_words};

impl Statement<'_> {
    pub(crate) fn sutrs(&self) -> String {
        let mut page = Page::default();
        let title = self.record.and_then(|record| record.field("245")).map(|field| field.join("abnpc"));
        page.line(0, "Title", &title.unwrap_or_default());
        page.line(0, "Item", self.item_id);
        page.line(0, "Level", self.level.name());
        for location in self.locations {
            page.0.push('\n');
            page.location(location, self.level);
        }
        if !self.additional_info.is_empty() || self.next_esn.is_some() {
            page.0.push('\n');
        }
        for url in self.additional_info {
            page.line(0, "Additional holdings", url);
        }
        page.line(0, "Next holdings element set", self.next_esn.as_deref().unwrap_or_default());
        page.0
    }
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn location(&mut self, location: &Location, level: Level) {
        let area = joined([&location.country, &location.region], "-");
        let area = if area.is_empty() { area } else { format!("({area})") };
        let place = joined([&location.institution, &location.branch, &location.shelf], ", ");
        self.line(0, "Location", &(area + &place));
        self.line(2, "Call number", &joined([&location.call_number, &location.shelving_data], " "));
        self.line(2, "Copy", &location.copy);
        self.line(2, "Date of report", &location.date_of_report);
        for note in &location.notes {
            self.line(2, "Note", note);
        }
        if level.has_pieces() {
            for piece in &location.pieces {
                self.piece(piece);
                self.units(4, &units_of(piece, location), level);
            }
        } else {
            self.units(2, &units_at(location), level);
        }
    }

    fn piece(&mut self, piece: &Piece) {
        self.line(2, "Piece", if piece.id.is_empty() { "(no number)" } else { &piece.id });
        let since =
            if piece.since.is_empty() { String::new() } else { format!("Since {}", iso_date(&piece.since)) };
        self.line(4, "Status", &joined([piece.status.label(), &since, &due_text(piece)], ". "));
        self.line(4, "Copy", &piece.copy);
        self.line(4, "Temporary location", &piece.temporary_location);
        self.line(4, "Restrictions", &piece.restrictions);
        let circulation_note = joined([library_status_words(piece), &piece.circulation_note], "; ");
        self.line(4, "Circulation note", &circulation_note);
        self.line(4, "Note", &piece.note);
    }

    fn units(&mut self, indent: usize, units: &[Unit], level: Level) {
        for unit in units.iter().filter(|_| level.has_units()) {
            self.line(indent, "Unit", &designators(unit));
            self.line(indent + 2, "Reproduction", &unit.reproduction_note);
            self.line(indent + 2, "Terms of use", &unit.terms);
            self.line(indent + 2, "Copyright fee code", &unit.fee_code);
            for extent in unit.extents_at(level) {
                self.line(indent + 2, "Extent", &joined([&extent_line(extent), &extent.note], " -- "));
            }
        }
    }

    /// Writes `label: text`, or nothing when there is no text.
    fn line(&mut self, indent: usize, label: &str, text: &str) {
        if !text.is_empty() {
            self.0 += &wrap(&format!("{:indent$}{label}: ", ""), text);
        }
    }
}

/// A unit's type, form, completeness and so on: the OPAC/Holdings schema's codes in parentheses, then words for them.
fn designators(unit: &Unit) -> String {
    let policy = |policy: Policy, verb| policy.label().map(|will| format!("{will} {verb}"));
    let (lending, reproduction) = (policy(unit.lending, "lend"), policy(unit.reproduction, "reproduce"));
    let words = [
        unit.kind.label(),
        unit.parts.label(),
        unit.completeness.label(),
        unit.acquisition.label(),
        unit.retention.label(),
        lending.as_deref(),
        reproduction.as_deref(),
    ];
    format!(
        "({}, {}, {}, {}, {}, {}, {}, {}) {}",
        unit.kind.code(),
        unit.parts.code(),
        super::statement::form(unit),
        unit.completeness.code(),
        unit.acquisition.code(),
        unit.retention.code(),
        unit.lending.code(),
        unit.reproduction.code(),
        joined(words.into_iter().flatten(), ", "),
    )
}
