//! Prepares cached holdings for a client: adds the institution and date, and clears expired statuses.

use std::time::{Duration, SystemTime};

use chrono::{DateTime, Utc};
use zunion_schema::holdings::{CircStatus, Location, Piece};

use super::text::is_date;

/// The institution that the holdings belong to, and their age.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ReportContext<'a> {
    pub institution: &'a str,
    pub country: &'a str,
    pub region: &'a str,
    /// When the member reported the holdings.
    pub as_of: SystemTime,
    pub now: SystemTime,
    pub member_down: bool,
    pub trust_circulation_for: Duration,
}

/// How far two brokers that share a cache may disagree about the time.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(60);

pub(crate) fn report(locations: &[Location], context: &ReportContext) -> Vec<Location> {
    let (age, trusted) = match context.now.duration_since(context.as_of) {
        Ok(age) => (age, age <= context.trust_circulation_for),
        // After the clock was set back, a status may be of any age.
        Err(ahead) => (Duration::ZERO, ahead.duration() <= CLOCK_TOLERANCE),
    };
    let as_of = utc(context.as_of);
    let date = as_of.format("%Y%m%d").to_string();
    let mut reported = locations.to_vec();
    for location in &mut reported {
        // Some libraries send their branch's name in the element that is meant for the institution.
        let as_sent = std::mem::replace(&mut location.institution, context.institution.to_owned());
        if location.branch.is_empty() && as_sent != context.institution {
            location.branch = as_sent;
        }
        for piece in location.pieces.iter_mut().filter(|piece| is_due_after(piece, &date)) {
            piece.status = CircStatus::OnLoan;
            piece.status_words.clear();
        }
        context.region.clone_into(&mut location.region);
        if !context.country.is_empty() {
            context.country.clone_into(&mut location.country);
        }
        let expired = !trusted && !location.pieces.is_empty();
        if !trusted {
            clear_statuses(location);
        }
        let needs_age_note = context.member_down || expired;
        if needs_age_note || location.date_of_report.is_empty() {
            location.date_of_report.clone_from(&date);
        }
        if needs_age_note {
            let mut note = format!("As of {} UTC, {} ago", as_of.format("%Y-%m-%d %H:%M"), in_words(age));
            note += if context.member_down { ": the library's catalogue is not answering." } else { "." };
            note += if expired { " Circulation status is unknown." } else { "" };
            location.notes.push(note);
        }
    }
    reported
}

/// Whether a copy is called available but is due after `date`, which means that it is on loan.
fn is_due_after(piece: &Piece, date: &str) -> bool {
    piece.status.is_available() && is_date(&piece.until) && piece.until.as_str() > date
}

fn utc(time: SystemTime) -> DateTime<Utc> {
    let seconds = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
    i64::try_from(seconds).ok().and_then(|seconds| DateTime::from_timestamp(seconds, 0)).unwrap_or_default()
}

fn in_words(age: Duration) -> String {
    let units = [(86_400, "day"), (3_600, "hour"), (60, "minute")];
    let (length, unit) =
        units.into_iter().find(|(length, _)| age.as_secs() >= *length).unwrap_or((1, "second"));
    let count = age.as_secs() / length;
    format!("{count} {unit}{}", if count == 1 { "" } else { "s" })
}

fn clear_statuses(location: &mut Location) {
    location.notes.retain(|note| !says_available(note));
    let mut texts = vec![&mut location.shelving_data];
    for piece in &mut location.pieces {
        *piece = Piece {
            status: CircStatus::Undefined,
            status_words: String::new(),
            since: String::new(),
            until: String::new(),
            on_hold: false,
            ..std::mem::take(piece)
        };
        let Piece { temporary_location, restrictions, loan_policy, circulation_note, note, .. } = piece;
        texts.extend([temporary_location, restrictions, loan_policy, circulation_note, note]);
    }
    texts.into_iter().filter(|text| says_available(text)).for_each(String::clear);
}

/// Whether free text, such as a note, says that a copy is available. Such text expires with the status.
fn says_available(text: &str) -> bool {
    const PHRASES: [&str; 7] = [
        "available",
        "on shelf",
        "on the shelf",
        "check shel",
        "checked in",
        "not charged",
        "not checked out",
    ];
    let text = text.to_lowercase().replace("not available", "").replace("unavailable", "");
    PHRASES.iter().any(|phrase| text.contains(phrase))
}
