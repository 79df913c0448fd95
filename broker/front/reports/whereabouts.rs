//! Answers "Why is this book not found?" for one union number.

use std::time::SystemTime;

use chrono::{DateTime, Utc};
use itertools::Itertools;

use super::pace::ReportError;
use super::sources::Sources;
use crate::catalogue::{EntryQuery, EntryState, ReceivedEntry};
use crate::front::text::{Citation, printable};
use crate::harvest::last_harvest;
use crate::record::Hiding;

/// What became of a record at one member. It has no text of a record that is not shown.
pub(crate) struct Whereabouts {
    pub state: &'static str,
    pub is_found: bool,
    pub sentences: Vec<String>,
}

/// There is at least one answer.
pub(crate) fn whereabouts(sources: &Sources, union_number: &str) -> Result<Vec<Whereabouts>, ReportError> {
    let targets = sources.members.iter().filter_map(|name| sources.config.targets.get_key_value(name));
    let codes = targets.clone().map(|(_, target)| target.institution.as_str());
    // Codes may contain colons: the longest code wins.
    let named = union_number.rmatch_indices(':').find_map(|(at, _)| {
        let (typed, number) = (union_number[..at].trim().to_lowercase(), union_number[at + 1..].trim());
        Some((codes.clone().find(|code| code.to_lowercase() == typed && !number.is_empty())?, number))
    });
    let Some((code, number)) = named else {
        let advice = format!(
            "Give a library's code, a colon and its record's number. This database has {}.",
            codes.unique().join(", ")
        );
        return Ok(vec![not_found("Not a union number of this database", advice)]);
    };
    let entries = sources.inventory.entries(EntryQuery::Numbered(code, number), sources.pace.check)?;
    let received = entries.iter().sorted_by_key(|entry| (entry.is_staged, entry.state as u8));
    let mut answers =
        received.map(|entry| of_entry(entry, &sources.inventory.member(entry.member).name)).collect_vec();
    for (name, target) in targets.filter(|(_, target)| target.institution == code && entries.is_empty()) {
        let stored = sources.inventory.members.iter().find(|it| it.name == *name);
        answers.push(match stored.and_then(|it| last_harvest(it.progress.as_deref()?)) {
            _ if target.harvest.is_none() => not_found("Not harvested", format!("{name} is searched live, so only its own server can tell.")),
            None => not_found("Not harvested yet", format!("The first harvest of {name} has not ended.")),
            Some(at) => not_found(
                "Never received",
                format!(
                    "Up to its last harvest, on {}, {name} had sent no readable record with this number, or had deleted it.",
                    moment(at)
                ),
            ),
        });
    }
    Ok(answers)
}

fn not_found(state: &'static str, sentence: String) -> Whereabouts {
    Whereabouts { state, is_found: false, sentences: vec![printable(&sentence)] }
}

fn of_entry(entry: &ReceivedEntry, member: &str) -> Whereabouts {
    let rule = entry.hiding.as_ref().filter(|rule| **rule != Hiding::Deletion.to_string());
    let state = match entry.state {
        EntryState::Shown => "Stored",
        EntryState::Hidden if rule.is_none() => "Deleted",
        EntryState::Hidden => "Hidden",
        EntryState::Unreadable | EntryState::LeftOut => "Refused",
    };
    let mut sentences = Vec::from_iter(entry.title.as_ref().map(|record| Citation::of(record).title));
    sentences.extend(rule.map(|rule| format!("It is withheld by {rule}.")));
    sentences.push(format!("This was received from {member} on {}.", moment(entry.received)));
    sentences.extend(entry.is_staged.then(|| "Searches will see it when that harvest ends.".into()));
    sentences.extend(entry.place.as_ref().map(|place| format!("Place: {place}")));
    sentences.extend(entry.problems.iter().map(|it| format!("Problem ({}): {}", it.kind.name(), it.detail)));
    let is_found = entry.state == EntryState::Shown && !entry.is_staged;
    Whereabouts { state, is_found, sentences: sentences.iter().map(|it| printable(it)).collect() }
}

fn moment(at: SystemTime) -> String {
    DateTime::<Utc>::from(at).format("%Y-%m-%d at %H:%M UTC").to_string()
}
