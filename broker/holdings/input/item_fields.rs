//! Reads the item fields that a profile has a layout for. Subfields that the layout does not name are ignored.

use zunion_schema::holdings::{CircStatus, Extent, Location, Piece, Unit};
use zunion_schema::marc::Field;

use super::evidence::Evidence;
use super::locations::{ParsedLocation, display_name, is_hidden};
use super::repeated_items::Layout;
use super::words;
use crate::holdings::HoldingsRules;
use crate::holdings::extent::{basic_unit, textual};
use crate::holdings::lending::forbid_lending;
use crate::holdings::rules::{AVAILABLE, Codes, FieldTag, ItemField, Meaning, UNDEFINED, Words};
use crate::holdings::text::{joined, piece_id, tidy, tidy_short};

/// The most pieces that are generated for one record from fields that only give a number of copies.
const MAX_COUNTED_COPIES: usize = 1_000;

pub(super) fn read(fields: &[Field], rules: &HoldingsRules) -> Vec<ParsedLocation> {
    let items = fields.iter().filter_map(|field| {
        let layouts =
            std::iter::successors(rules.fields.get(&FieldTag(field.tag())), |map| map.variant.as_deref());
        layouts.map(|map| Item { field, map, rules }).filter(Item::fits).last()
    });
    let only_fallbacks = items.clone().all(|item| item.map.fallback);
    let mut remaining = MAX_COUNTED_COPIES;
    let mut locations = Vec::new();
    for item in items.filter(|item| only_fallbacks || !item.map.fallback) {
        let copies = item.copies();
        for field in copies.as_deref().unwrap_or(std::slice::from_ref(item.field)) {
            locations.push(Item { field, ..item }.read(&mut remaining));
        }
    }
    locations
}

/// Sierra writes a whole field into one subfield, as `|aQA1|b.B2`. This turns it into `QA1 .B2`.
fn without_delimiters(text: String) -> String {
    match text.strip_prefix('|') {
        Some(parts) => joined(parts.split('|').map(|part| part.get(1..).unwrap_or(part).trim()), " "),
        None => text,
    }
}

fn basic_units(extents: Vec<Extent>) -> Vec<Unit> {
    if extents.is_empty() { Vec::new() } else { vec![Unit { extents, ..basic_unit() }] }
}

/// An item field with the profile's layout for it.
struct Item<'a> {
    field: &'a Field,
    map: &'a ItemField,
    rules: &'a HoldingsRules,
}

impl<'a> Item<'a> {
    fn fits(&self) -> bool {
        self.map.indicators.is_none_or(|wanted| wanted.0 == self.field.indicators())
            && (self.map.requires.0.is_empty() || self.values(&self.map.requires).next().is_some())
    }

    /// One field for each copy, if this field lists several copies.
    fn copies(&self) -> Option<Vec<Field>> {
        let map = self.map;
        let layout = Layout {
            id: &map.id.0,
            branch: &map.branch.0,
            shelf: [&map.shelf.0, &map.call_number.0],
            repeating: &map.last.0,
            is_read: &|code| map.reads(code),
        };
        layout.split(self.field)
    }

    fn read(&self, remaining: &mut usize) -> ParsedLocation {
        let map = self.map;
        let summary: Vec<_> =
            self.values(&map.summary).filter_map(|text| textual(tidy(text), String::new())).collect();
        let mut found = ParsedLocation::new(Location {
            branch: self.first(&map.branch),
            shelf: self.first(&map.shelf),
            call_number: without_delimiters(self.all(&map.call_number, " ")),
            copy: self.first(&map.copy),
            units: basic_units(summary),
            ..Location::default()
        });
        if self.will_not_lend() {
            forbid_lending(&mut found.location);
        }
        let places = [&map.branch, &map.shelf, &map.current_location];
        found.hidden =
            places.into_iter().flat_map(|codes| self.values(codes)).any(|code| is_hidden(code, self.rules));

        let mut piece = self.piece();
        let mut evidence = self.evidence();
        self.current_location(&mut evidence, &mut found.location, &mut piece);
        let copies = self.count(&map.copies);
        found.counted = copies.is_some();
        // A field without a barcode, status or count describes only a location.
        let has_status = !evidence.is_empty() || map.unmarked != CircStatus::Undefined;
        if has_status || !piece.id.is_empty() || copies.is_some() {
            let id = piece.id.clone();
            match (evidence.resolve(map.unmarked, piece), copies) {
                (Some(piece), Some(copies)) => {
                    self.add_counted_copies(piece, copies, remaining, &mut found.location)
                }
                (resolved, _) => found.add(&id, resolved),
            }
        }
        found
    }

    fn will_not_lend(&self) -> bool {
        let can_say_so =
            |(_, vocabulary): &(_, &Words)| vocabulary.values().any(|it| *it == Meaning::WillNotLend);
        self.map.flags.iter().filter(can_say_so).any(|(flag, vocabulary)| {
            let mut texts =
                self.field.subfields().filter(|(code, _)| code == flag).map(|(_, text)| text.trim());
            texts.any(|text| matches!(words::listed(text, vocabulary), Some((Meaning::WillNotLend, _))))
        })
    }

    fn piece(&self) -> Piece {
        let map = self.map;
        let extent = textual(self.all(&map.enumeration, " "), self.all(&map.chronology, " "));
        Piece {
            id: piece_id(&self.first(&map.id)),
            temporary_location: self.first(&map.temporary_location),
            restrictions: self.all(&map.restrictions, "; "),
            loan_policy: self.first(&map.loan_policy),
            note: self.all(&map.note, "; "),
            units: basic_units(extent.map(|extent| vec![extent]).unwrap_or_default()),
            ..Piece::default()
        }
    }

    fn evidence(&self) -> Evidence<'a> {
        let mut evidence = Evidence::new(self.rules);
        self.values(&self.map.status).for_each(|text| evidence.status(text));
        for (code, text) in self.field.subfields() {
            if let Some(vocabulary) = self.map.flags.get(&code) {
                evidence.flag(text, vocabulary);
            }
        }
        self.values(&self.map.due).for_each(|text| evidence.due(text));
        evidence
    }

    /// Reads the copy's current location, where some systems put either a shelf or a status. The code is a shelf if it
    /// is the copy's home shelf, has a display name or is listed as available. Any other code might be a status.
    fn current_location(&self, evidence: &mut Evidence, location: &mut Location, piece: &mut Piece) {
        if self.map.current_location.0.is_empty() {
            return;
        }
        let meaning = |code: &str| words::meaning(code, &self.rules.statuses);
        if let Some(home_shelf) = meaning(&location.shelf).filter(|meaning| *meaning != AVAILABLE) {
            evidence.add(home_shelf, &location.shelf);
        }
        let current = tidy_short(&self.first(&self.map.current_location));
        if current.is_empty() {
            return;
        }
        if words::same(&current, &location.shelf) {
            return evidence.add(AVAILABLE, "");
        }
        let named = display_name(&current, self.rules).map(|_| AVAILABLE);
        let meaning = meaning(&current).or(named).unwrap_or(UNDEFINED);
        evidence.add(meaning, if meaning == AVAILABLE { "" } else { &current });
        let may_be_shelf = matches!(meaning, AVAILABLE | Meaning::LibraryUse | UNDEFINED);
        if may_be_shelf && location.shelf.is_empty() {
            location.shelf = current;
        } else if may_be_shelf {
            piece.temporary_location = current;
        }
    }

    /// Generates the pieces of a field that only counts its copies. In such a field, "available" means that at least
    /// one copy is available.
    fn add_counted_copies(
        &self,
        piece: Piece,
        copies: usize,
        remaining: &mut usize,
        location: &mut Location,
    ) {
        let out = self.count(&self.map.copies_out).map(|out| out.min(copies));
        let copy_with = |status, words: &str| Piece {
            status,
            status_words: tidy_short(words),
            until: if status == piece.status { piece.until.clone() } else { String::new() },
            ..Piece::default()
        };
        let stated = copy_with(piece.status, &piece.status_words);
        let groups = match out {
            _ if copies == 1 && out != Some(1) => return location.pieces.push(piece),
            Some(out) if matches!(piece.status, CircStatus::Available | CircStatus::Undefined) => {
                [(stated, copies - out), (copy_with(CircStatus::NotAvailable, ""), out)]
            }
            None if piece.status.is_available() => {
                [(stated, copies.min(1)), (Piece::default(), copies.saturating_sub(1))]
            }
            _ => [(stated, copies), (Piece::default(), 0)],
        };
        let fits = copies <= *remaining;
        if fits {
            *remaining -= copies;
        } else {
            location.notes.push(format!("{copies} copies, not all listed"));
        }
        for (piece, count) in groups {
            location.pieces.extend(std::iter::repeat_n(piece, if fits { count } else { count.min(1) }));
        }
    }

    /// The subfields that are not blank, in the order of `codes`.
    fn values(&self, codes: &'a Codes) -> impl Iterator<Item = &'a str> + use<'a> {
        let (field, last) = (self.field, &self.map.last);
        let with_code = move |wanted| {
            let all = move || field.subfields().filter(move |(code, _)| *code == wanted);
            all().skip(if last.0.contains(wanted) { all().count().saturating_sub(1) } else { 0 })
        };
        codes.0.chars().flat_map(with_code).map(|(_, text)| text.trim()).filter(|text| !text.is_empty())
    }

    fn first(&self, codes: &'a Codes) -> String {
        self.values(codes).next().map(tidy).unwrap_or_default()
    }

    fn all(&self, codes: &'a Codes, separator: &str) -> String {
        joined(self.values(codes).map(tidy), separator)
    }

    fn count(&self, codes: &'a Codes) -> Option<usize> {
        self.values(codes).next()?.parse().ok()
    }
}
