//! Prints a search's results. Whatever came from the server goes through [`printable`] first.

use std::io::{self, Write};
use std::time::{Duration, SystemTime};

use zunion_schema::holdings::Location;
use zunion_schema::marc::Record;
use zunion_schema::opac::{HoldingsRecord, OpacRecord};

use super::fetch::Results;
use crate::cli::client::redacted;
use crate::config::Target;
use crate::front::text::{Citation, CopyRow, availability, copy_rows, counted, join_nonempty, printable};
use crate::holdings::{self, ReportContext};
use crate::record::MemberRecord;

/// A copy's status in a MARC file older than this is not trusted. It is the default of `[cache] trust_circulation_for`.
const TRUST_CIRCULATION_FOR: Duration = Duration::from_secs(15 * 60);
/// A longer cell overflows its column, so that it does not widen every row.
const MAX_COLUMN_WIDTH: usize = 36;

pub(super) fn results(
    results: Results,
    start: u64,
    as_marc: bool,
    target: &Target,
    out: &mut impl Write,
) -> io::Result<()> {
    let next = start + results.records.len() as u64;
    write!(out, "{} found", counted(results.hits, "record"))?;
    if next > start && next - start < results.hits {
        write!(out, "; showing {start} to {}", next - 1)?;
    }
    writeln!(out)?;
    if let Some(spelling) = &results.spelling {
        writeln!(out, "Did you mean: {}", redacted(spelling, target))?;
    }
    for member in &results.subsearches {
        if let Some(comment) = &member.comment {
            writeln!(out, "No answer from {}: {}", printable(&member.database), redacted(comment, target))?;
        }
    }
    for (position, entry) in (start..).zip(results.records) {
        write!(out, "\n{position:>3}. ")?;
        match entry {
            Ok(record) if as_marc => marc(&record, out)?,
            Ok(record) => publication(record, target, results.as_of, out)?,
            Err(reason) => writeln!(out, "Not shown: {}", redacted(reason, target))?,
        }
    }
    if next > start && next <= results.hits && results.incomplete.is_none() {
        writeln!(out, "\nFor more, add --start {next}")?;
    }
    Ok(())
}

fn publication(
    delivered: OpacRecord,
    target: &Target,
    as_of: Option<SystemTime>,
    out: &mut impl Write,
) -> io::Result<()> {
    let in_850 = delivered.bibliographic.iter().flat_map(|record| record.fields("850"));
    let subfields = in_850.flat_map(|field| field.subfields());
    let mut holders: Vec<_> =
        subfields.filter(|(code, _)| *code == 'a').map(|(_, name)| printable(name)).collect();
    let profile = if target.has_server() { target.profile.for_searches() } else { target.profile.clone() };
    let mut parsed = match MemberRecord::read(delivered, &profile) {
        Ok(Some(parsed)) => parsed,
        Ok(None) => return writeln!(out, "Not shown: the library has hidden or deleted this record"),
        Err(_) => return writeln!(out, "Not shown: the server sent no bibliographic record"),
    };
    parsed.locations.retain(|location| *location != Location::default());
    if let Some(as_of) = as_of {
        let reporter = ReportContext {
            institution: "",
            country: "",
            region: "",
            as_of,
            now: SystemTime::now(),
            member_down: false,
            trust_circulation_for: TRUST_CIRCULATION_FOR,
        };
        parsed.locations = holdings::report(&parsed.locations, &reporter);
    }
    let (citation, rows) = (Citation::of(&parsed.record), copy_rows(&parsed.locations));
    for row in &rows {
        if !holders.contains(&row.institution) {
            holders.push(row.institution.clone());
        }
    }
    writeln!(out, "{}", citation.title)?;
    let holding = [("Held by", join_nonempty(holders, ", ")), ("Copies", availability(&rows))];
    for (label, text) in citation.details.iter().chain(&holding).filter(|(_, text)| !text.is_empty()) {
        writeln!(out, "     {label:<8} {text}")?;
    }
    table(&rows, out)
}

fn table(rows: &[CopyRow], out: &mut impl Write) -> io::Result<()> {
    fn cells(row: &CopyRow) -> [&str; 4] {
        [&row.institution, &row.place, &row.call_number, &row.copy]
    }
    let mut widths = [0; 4];
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(cells(row)) {
            *width = cell.chars().count().clamp(*width, MAX_COLUMN_WIDTH);
        }
    }
    for row in rows {
        let padded = cells(row).into_iter().zip(widths).map(|(cell, width)| format!("{cell:width$}"));
        writeln!(out, "       {}", join_nonempty(padded.chain([row.status.clone()]), "  "))?;
        if !row.note.is_empty() {
            writeln!(out, "         {}", row.note)?;
        }
    }
    Ok(())
}

fn marc(delivered: &OpacRecord, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "MARC")?;
    let holdings = delivered.holdings.iter().filter_map(|holdings| match holdings {
        HoldingsRecord::Marc(record) => Some(record),
        HoldingsRecord::HoldingsAndCirc(_) => None,
    });
    delivered.bibliographic.iter().chain(holdings).try_for_each(|record| fields(record, out))
}

fn fields(record: &Record, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "LDR {}", record.leader.as_str())?;
    for field in &record.fields {
        let text = match field.value() {
            // A control field is read by character position, so its blanks are kept.
            Some(value) => value.replace(|c: char| !c.is_ascii_graphic() && !c.is_alphanumeric(), " "),
            None => {
                let subfields = field.subfields().map(|(code, text)| printable(&format!("${code} {text}")));
                format!("{} {}", String::from_iter(field.indicators()), join_nonempty(subfields, " "))
            }
        };
        writeln!(out, "{} {text}", field.tag())?;
    }
    Ok(())
}
