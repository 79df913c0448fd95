//! Parses dates in the forms that library systems use.

use chrono::{Datelike, NaiveDate};

use crate::holdings::HoldingsRules;

/// The date that `text` opens with, as `YYYYMMDD`. A time or other words may follow it.
pub(super) fn parse(text: &str, rules: &HoldingsRules) -> Option<String> {
    let own = rules.date_forms.iter().map(|form| form.0.as_str());
    own.chain(["%Y-%m-%d", "%Y%m%d"]).find_map(|form| {
        let (date, rest) = NaiveDate::parse_and_remainder(text.trim_start(), form).ok()?;
        // Rejects misreadings: `%Y` would take the 01 of 01-11-23 for the year, and `%y` the 20 of 2023.
        let plausible =
            (1900..=2200).contains(&date.year()) && !rest.starts_with(|c: char| c.is_ascii_digit());
        plausible.then(|| yyyymmdd(date))
    })
}

/// A date of report, which MARC writes as `yymmdd`, as `YYYYMMDD`; empty if the text is not a date.
pub(super) fn of_report(text: &str) -> String {
    let text = text.trim();
    let form = match text.len() {
        6 => "%y%m%d",
        8 => "%Y%m%d",
        _ => return String::new(),
    };
    let date =
        NaiveDate::parse_from_str(text, form).ok().filter(|_| text.bytes().all(|b| b.is_ascii_digit()));
    date.map(yyyymmdd).unwrap_or_default()
}

fn yyyymmdd(date: NaiveDate) -> String {
    format!("{:04}{:02}{:02}", date.year(), date.month(), date.day())
}
