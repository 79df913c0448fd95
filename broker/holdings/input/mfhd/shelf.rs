//! Reads the holdings of one location: extents from 853-868, and pieces from 852, 863-865 and 876-878.

use std::collections::{HashMap, HashSet};

use zunion_schema::holdings::{CircStatus, Extent, PartType, Piece, Unit, UnitType};
use zunion_schema::marc::Field;

use super::fields::{Common, first, link};
use super::grouping::Group;
use crate::holdings::HoldingsRules;
use crate::holdings::extent::{basic_unit, textual, without_extents};
use crate::holdings::input::enumeration::{Captions, Run, summarise};
use crate::holdings::input::evidence::Evidence;
use crate::holdings::input::locations::ParsedLocation;
use crate::holdings::input::words;
use crate::holdings::merge::{has_status, reconcile};
use crate::holdings::rules::Meaning;
use crate::holdings::text::{joined, piece_id, tidy_short, values};

/// The tags of captions, coded holdings, textual holdings and items, for each type of unit.
const UNIT_TAGS: [(UnitType, [&str; 4]); 3] = [
    (UnitType::Basic, ["853", "863", "866", "876"]),
    (UnitType::Supplement, ["854", "864", "867", "877"]),
    (UnitType::Index, ["855", "865", "868", "878"]),
];

pub(super) fn fill(found: &mut ParsedLocation, group: &Group, common: &Common, rules: &HoldingsRules) {
    let fee_code = group.location.iter().chain(&group.fields).find_map(|field| field.subfield('s'));
    let general =
        Unit { fee_code: fee_code.map(tidy_short).unwrap_or_default(), ..without_extents(&common.general) };
    let unit_types: Vec<UnitFields> = UNIT_TAGS
        .into_iter()
        .map(|(kind, tags)| {
            UnitFields::of(group, tags, Unit { kind, ..general.clone() }, &common.name_of_unit)
        })
        .filter(|unit_type| !unit_type.parts.is_empty() || !unit_type.items.is_empty())
        .collect();
    let mut units: Vec<Unit> = unit_types.iter().map(UnitFields::whole).collect();
    if units.is_empty() {
        units.push(general);
    }
    if let Some(unit) =
        units.first_mut().filter(|unit| unit.extents.is_empty() && !common.name_of_unit.is_empty())
    {
        unit.extents.push(Extent { name: common.name_of_unit.clone(), ..Extent::default() });
    }

    let mut pieces = Pieces::default();
    for unit_type in &unit_types {
        unit_type.add_pieces(&mut pieces, found, rules);
    }
    // If the barcode in 852 $p names the location's only piece, that piece contains all the units.
    if let Some(piece) = group.location.and_then(designated_piece) {
        pieces.add(Piece { copy: String::new(), ..piece }, None);
        if let [only] = &mut pieces.drafts[..] {
            only.parts.clear();
            only.piece.units.clone_from(&units);
        }
    }
    let barcodes = group.location.into_iter().flat_map(|field| values(field, "p"));
    for id in barcodes.skip(1).map(|id| piece_id(&id)).filter(|id| !id.is_empty()) {
        pieces.add(Piece { id, ..Piece::default() }, None);
    }
    found.location.pieces = pieces.finish(&unit_types, &found.hidden_ids);
    units.retain(|unit| *unit != basic_unit());
    found.location.units = units;
}

/// Merges a second description of a piece. A description without a status leaves the status alone.
pub(super) fn merge_piece(piece: &mut Piece, other: Piece) {
    if !has_status(piece) {
        (piece.status, piece.status_words, piece.until) = (other.status, other.status_words, other.until);
    } else if has_status(&other) {
        reconcile(piece, &other);
    }
    let texts = [
        (&mut piece.copy, other.copy),
        (&mut piece.temporary_location, other.temporary_location),
        (&mut piece.restrictions, other.restrictions),
        (&mut piece.circulation_note, other.circulation_note),
        (&mut piece.note, other.note),
    ];
    texts.into_iter().filter(|(text, _)| text.is_empty()).for_each(|(text, other)| *text = other);
    piece.units.extend(other.units);
}

/// A location's fields for one type of unit: the basic unit, supplements or indexes.
struct UnitFields<'a> {
    general: Unit,
    parts: Vec<(&'a Field, Part)>,
    items: Vec<&'a Field>,
}

/// Volumes or issues that one field lists: coded in 863-865, or as text in 866-868.
enum Part {
    Coded(Run),
    Textual(Extent),
}

impl<'a> UnitFields<'a> {
    fn of(group: &Group<'a>, [captions, coded, text, item]: [&str; 4], general: Unit, name: &str) -> Self {
        let tagged = |tag| group.fields.iter().copied().filter(move |field| field.tag() == tag);
        let patterns: HashMap<&str, Captions> =
            tagged(captions).map(|f| (link_of(f).0, Captions::of(f))).collect();
        let none = Captions::default();
        let runs = tagged(coded).map(|field| {
            let only = patterns.values().next().filter(|_| patterns.len() == 1);
            let mut run = Run::of(field, patterns.get(link_of(field).0).or(only).unwrap_or(&none));
            if run.name.is_empty() {
                name.clone_into(&mut run.name);
            }
            (field, Part::Coded(run))
        });
        let texts =
            tagged(text).filter_map(|field| Some((field, Part::Textual(textual_holdings(field, name)?))));
        let mut parts: Vec<_> = texts.chain(runs).collect();
        parts.sort_by_cached_key(|(field, _)| {
            let (number, sequence) = link_of(field);
            [number, sequence].map(|number| number.parse::<u32>().unwrap_or(0))
        });
        Self { general, parts, items: tagged(item).collect() }
    }

    /// The unit with the extents of every [`Part`].
    fn whole(&self) -> Unit {
        let mut unit = self.unit(self.parts.iter().map(|(_, part)| part));
        // If consecutive extents have the same name, only the first keeps it.
        for extents in [&mut unit.extents, &mut unit.summary] {
            let mut last = String::new();
            for extent in extents {
                if extent.name == last { extent.name.clear() } else { last.clone_from(&extent.name) }
            }
        }
        unit
    }

    fn unit<'p>(&self, parts: impl Iterator<Item = &'p Part>) -> Unit {
        let mut unit = self.general.clone();
        let mut runs = Vec::new();
        for part in parts {
            match part {
                Part::Coded(run) => {
                    unit.extents.push(run.extent());
                    runs.push(run);
                }
                Part::Textual(extent) => {
                    unit.summary.extend(summarise(runs.drain(..)));
                    unit.extents.push(extent.clone());
                    unit.summary.push(extent.clone());
                }
            }
        }
        unit.summary.extend(summarise(runs));
        unit.extents.retain(|extent| *extent != Extent::default());
        unit.summary.retain(|extent| *extent != Extent::default());
        if unit.summary == unit.extents {
            unit.summary.clear();
        }
        unit
    }

    fn add_pieces(&self, pieces: &mut Pieces, found: &mut ParsedLocation, rules: &HoldingsRules) {
        let kind = self.general.kind;
        let mut by_link = HashMap::new();
        for (at, (field, _)) in self.parts.iter().enumerate().filter(|(_, (field, _))| is_short(field)) {
            by_link.entry(link_of(field)).or_insert(at);
        }
        for field in &self.items {
            let links = field.subfields().filter(|(code, _)| *code == '8').map(|(_, text)| link(text));
            // A $8 without a sequence number links to the location, not to one of its volumes or issues.
            let linked: Vec<usize> = links
                .filter(|link| !link.1.is_empty())
                .filter_map(|link| by_link.get(&link).copied())
                .collect();
            let of_part = linked.iter().find_map(|at| designated_piece(self.parts[*at].0));
            let ids =
                [first(field, 'p'), of_part.map(|piece| piece.id).unwrap_or_default(), first(field, 'a')];
            let id = ids.iter().map(|id| piece_id(id)).find(|id| !id.is_empty()).unwrap_or_default();
            let Some(mut piece) = item(field, id.clone(), rules) else {
                found.hidden_ids.push(id);
                continue;
            };
            if let Some(extent) = textual(first(field, '3'), String::new()).filter(|_| linked.is_empty()) {
                piece.units.push(Unit { extents: vec![extent], ..self.general.clone() });
            }
            let draft = pieces.add(piece, Some(kind));
            draft.parts.extend(linked.into_iter().map(|at| (kind, at)));
        }
        for (at, (field, _)) in self.parts.iter().enumerate() {
            if let Some(piece) = designated_piece(field) {
                pieces.add(piece, Some(kind)).parts.push((kind, at));
            }
        }
    }
}

/// Collects pieces by barcode, since several fields may describe one piece.
#[derive(Default)]
struct Pieces {
    drafts: Vec<Draft>,
    by_id: HashMap<String, usize>,
}

struct Draft {
    piece: Piece,
    kind: Option<UnitType>,
    /// The parts that the piece contains, each as a type of unit and an index into [`UnitFields::parts`].
    parts: Vec<(UnitType, usize)>,
}

impl Pieces {
    fn add(&mut self, piece: Piece, kind: Option<UnitType>) -> &mut Draft {
        let next = self.drafts.len();
        let at = if piece.id.is_empty() { next } else { *self.by_id.entry(piece.id.clone()).or_insert(next) };
        match self.drafts.get_mut(at) {
            Some(draft) => merge_piece(&mut draft.piece, piece),
            None => self.drafts.push(Draft { piece, kind, parts: Vec::new() }),
        }
        &mut self.drafts[at]
    }

    fn finish(self, unit_types: &[UnitFields], hidden_ids: &[String]) -> Vec<Piece> {
        let hidden: HashSet<&String> = hidden_ids.iter().filter(|id| !id.is_empty()).collect();
        let finish = |Draft { mut piece, kind, mut parts }| {
            parts.sort_unstable_by_key(|(kind, at): &(UnitType, usize)| (kind.code(), *at));
            parts.dedup();
            for unit_type in unit_types {
                let own = parts.iter().filter(|(kind, _)| *kind == unit_type.general.kind);
                if own.clone().next().is_some() {
                    piece.units.push(unit_type.unit(own.map(|(_, at)| &unit_type.parts[*at].1)));
                } else if parts.is_empty() && piece.units.is_empty() && kind == Some(unit_type.general.kind) {
                    // Each copy of a single-part item has the unit's whole extent.
                    let whole = unit_type.general.parts == PartType::SinglePart
                        && matches!(&unit_type.parts[..], [(only, _)] if is_short(only));
                    piece.units.push(if whole { unit_type.whole() } else { unit_type.general.clone() });
                }
            }
            piece.units.retain(|unit| *unit != basic_unit());
            piece
        };
        self.drafts.into_iter().filter(|draft| !hidden.contains(&draft.piece.id)).map(finish).collect()
    }
}

/// Whether a field is short enough to repeat in every piece that refers to it.
fn is_short(field: &Field) -> bool {
    const MAX_BYTES: usize = 1_000;
    field.subfields().map(|(_, text)| 2 + text.len()).try_fold(MAX_BYTES, usize::checked_sub).is_some()
}

fn link_of(field: &Field) -> (&str, &str) {
    link(field.subfield('8').unwrap_or_default())
}

/// Reads an 866, 867 or 868.
fn textual_holdings(field: &Field, name: &str) -> Option<Extent> {
    let note = joined(values(field, "z"), "; ");
    let extent = textual(joined(values(field, "a"), " "), String::new())
        .or((!note.is_empty()).then(Extent::default))?;
    let detailed = match field.indicators()[0] {
        '3' => false,
        '4' | '5' => true,
        _ => extent.detailed,
    };
    Some(Extent { name: name.to_owned(), detailed, note, ..extent })
}

/// The piece that `$p` of an 852 or an 863-865 names. Those fields have no status.
fn designated_piece(field: &Field) -> Option<Piece> {
    let id = piece_id(field.subfield('p')?);
    let piece = Piece { id, copy: first(field, 't'), note: first(field, 'q'), ..Piece::default() };
    (!piece.id.is_empty()).then_some(piece)
}

/// Reads an 876, 877 or 878; `None` if its status hides it.
fn item(field: &Field, id: String, rules: &HoldingsRules) -> Option<Piece> {
    let mut evidence = Evidence::new(rules);
    values(field, "j").for_each(|status| evidence.status(&status));
    let mut free_texts =
        |code| joined(values(field, code).map(|text| evidence.free_text_never_available(text)), "; ");
    let piece = Piece {
        id,
        copy: first(field, 't'),
        temporary_location: free_texts("l"),
        restrictions: free_texts("h"),
        circulation_note: free_texts("z"),
        ..Piece::default()
    };
    let is_library_use = words::meaning(&piece.restrictions, &rules.statuses) == Some(Meaning::LibraryUse);
    evidence.resolve(if is_library_use { CircStatus::NotAvailable } else { CircStatus::Undefined }, piece)
}
