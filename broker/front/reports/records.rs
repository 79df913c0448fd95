//! The report `records`: what each member should mend, with a row for each problem of each record.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::pace::ReportError;
use super::sources::Sources;
use super::table::{Row, Table, union_number};
use crate::catalogue::{EntryQuery, EntryState, ReceivedEntry};
use crate::front::text::Citation;
use crate::record::ProblemKind;

const HEADINGS: &[&str] = &["member", "union_number", "problem", "detail", "place", "title"];

/// The entries of one institution that have one local number.
#[derive(Default)]
struct Namesakes {
    visible: usize,
    has_stored_record: bool,
    has_hidden_record: bool,
}

pub(super) fn table(sources: &Sources, only: Option<&str>) -> Result<Table, ReportError> {
    let inventory = sources.inventory;
    let institution = |entry: &ReceivedEntry| inventory.member(entry.member).institution.as_str();
    let number = |entry: &ReceivedEntry| union_number(institution(entry), entry.local_number.as_deref());
    let mut entries = inventory.entries(EntryQuery::Faulty, sources.pace.check)?;
    entries.retain(|entry| only.is_none_or(|code| code == institution(entry)));
    let mut by_number: FxHashMap<String, Namesakes> = FxHashMap::default();
    for entry in entries.iter().filter(|entry| entry.local_number.is_some()) {
        let namesakes = by_number.entry(number(entry)).or_default();
        namesakes.visible += usize::from(entry.state != EntryState::Hidden);
        namesakes.has_hidden_record |= entry.state == EntryState::Hidden;
        namesakes.has_stored_record |= entry.state == EntryState::Shown;
    }
    let mut rows = Vec::new();
    for mut entry in entries.into_iter().sorted_by(|a, b| order(a).cmp(&order(b))) {
        (sources.pace.check)()?;
        let (number, alone) = (number(&entry), Namesakes::default());
        let namesakes = by_number.get(&number).unwrap_or(&alone);
        // An earlier version of a hidden record is hidden with it.
        if entry.state == EntryState::Hidden || (namesakes.has_hidden_record && !namesakes.has_stored_record)
        {
            continue;
        }
        if entry.state == EntryState::Shown && number.is_empty() {
            entry.problems.push(ProblemKind::NoNumber.because("no request or decision can name it"));
        } else if entry.state == EntryState::Shown && namesakes.visible > 1 {
            entry.problems.push(
                ProblemKind::SharedNumber.because(format!("{} records have this number", namesakes.visible)),
            );
        }
        let title = entry.title.as_ref().map(|record| Citation::of(record).title).unwrap_or_default();
        let (member, place) =
            (&inventory.member(entry.member).name, entry.place.as_deref().unwrap_or_default());
        rows.extend(
            entry
                .problems
                .iter()
                .map(|it| Row::new([member, &number, it.kind.name(), &it.detail, place, &title])),
        );
    }
    Ok(Table { headings: HEADINGS, rows })
}

/// By member and then by place, with "record 9" before "record 10".
fn order(entry: &ReceivedEntry) -> (u16, &str, usize, &str) {
    let place = entry.place.as_deref().unwrap_or_default();
    (entry.member, place.trim_end_matches(|c: char| c.is_ascii_digit()), place.len(), place)
}
