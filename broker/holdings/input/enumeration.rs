//! Pairs coded enumeration and chronology (863-865) with its captions (853-855), and writes it as
//! ANSI/NISO Z39.71 does: `v.1:no.1 (1973:Jan)-v.9:no.12 (1982:Dec)`.

use zunion_schema::holdings::Extent;
use zunion_schema::marc::Field;

use crate::holdings::text::{append, joined, tidy, tidy_short, values};

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const SEASONS: [&str; 4] = ["Spring", "Summer", "Autumn", "Winter"];

/// The captions in subfields `a` to `m` of an 853-855, and the name of the unit in `$o`.
#[derive(Default)]
pub(super) struct Captions {
    levels: [String; 13],
    name: String,
}

impl Captions {
    pub fn of(field: &Field) -> Self {
        let text = |code| field.subfield(code).map(tidy_short).unwrap_or_default();
        let mut codes = 'a'..;
        Self { levels: [(); 13].map(|()| codes.next().map(text).unwrap_or_default()), name: text('o') }
    }

    fn get(&self, code: char) -> &str {
        ('a'..).zip(&self.levels).find(|(found, _)| *found == code).map_or("", |(_, caption)| caption)
    }
}

/// The volume or issue, or the range of them, that one 863-865 field lists.
#[derive(Clone, Default)]
pub(super) struct Run {
    enumeration: Vec<Step>,
    alternative: Vec<Step>,
    chronology: Vec<Step>,
    pub name: String,
    pub note: String,
}

/// One level of a run, such as the volume, the issue or the year. `to` is empty if the run has no end yet.
#[derive(Clone)]
struct Step {
    caption: String,
    from: String,
    to: String,
}

impl Run {
    pub fn of(field: &Field, captions: &Captions) -> Self {
        let steps = |codes: &str| -> Vec<Step> {
            codes
                .chars()
                .filter_map(|code| Step::new(code, captions.get(code), field.subfield(code)?))
                .collect()
        };
        let mut run = Self {
            enumeration: steps("abcdef"),
            alternative: steps("gh"),
            chronology: steps("ijkl"),
            name: field.subfield('o').map_or_else(|| captions.name.clone(), tidy_short),
            note: joined(values(field, "z"), "; "),
        };
        // A serial with dates and no numbers has its dates in the enumeration subfields.
        if run.chronology.is_empty() && run.enumeration.first().is_some_and(|step| step.has_caption("(year)"))
        {
            std::mem::swap(&mut run.chronology, &mut run.enumeration);
        }
        run
    }

    pub fn extent(&self) -> Extent {
        let steps = || self.enumeration.iter().chain(&self.chronology);
        let compressed = steps().any(Step::is_range);
        let end =
            |side: Side| match (designation(&self.enumeration, side), designation(&self.chronology, side)) {
                (number, date) if number.is_empty() || date.is_empty() => number + &date,
                (number, date) => format!("{number} ({date})"),
            };
        let alternative = span(&self.alternative);
        let mut interleaved = String::new();
        if self.enumeration.iter().any(Step::is_range) && self.chronology.iter().any(Step::is_range) {
            let last = if steps().any(Step::is_open) { String::new() } else { end(|step| &step.to) };
            interleaved = joined([&format!("{}-{last}", end(|step| &step.from)), &alternative], "=");
        }
        Extent {
            name: self.name.clone(),
            enumeration: joined([span(&self.enumeration), alternative], "="),
            chronology: span(&self.chronology),
            interleaved,
            detailed: self.depth() > 1,
            compressed,
            note: self.note.clone(),
            ..Extent::default()
        }
    }

    fn depth(&self) -> usize {
        self.enumeration.len().max(self.chronology.len())
    }

    fn leading(&self) -> Option<&Step> {
        self.enumeration.first().or(self.chronology.first())
    }

    /// Whether `next` begins where this run ends, or in the volume or year after.
    fn leads_to(&self, next: &Self) -> bool {
        let (Some(one), Some(other)) = (self.leading(), next.leading()) else { return false };
        let end = one.to.rsplit('/').next().and_then(|number| number.parse::<u32>().ok());
        let start = other.from.split('/').next().and_then(|number| number.parse::<u32>().ok());
        let follows =
            start.zip(end).is_some_and(|(start, end)| matches!(start.checked_sub(end), Some(0 | 1)));
        let same_volume = one.to == other.from;
        let alike = one.caption == other.caption && self.name == next.name;
        // A run with a note is not joined to the next volume, so that the note stays with the volumes that it is about.
        alike && (same_volume || (follows && self.note.is_empty() && next.note.is_empty()))
    }
}

/// Reduces the runs to their first level (volume or year), and joins consecutive ones. Whole volumes are not
/// joined to volumes that are held only in part.
pub(super) fn summarise<'a>(runs: impl IntoIterator<Item = &'a Run>) -> Vec<Extent> {
    let mut summary: Vec<(Run, bool)> = Vec::new();
    for run in runs {
        let mut top = run.clone();
        top.alternative.clear();
        top.enumeration.truncate(1);
        top.chronology.truncate(1);
        let in_part = run.depth() > 1;
        match summary.last_mut() {
            Some((last, last_in_part))
                if *last_in_part == in_part
                    && last.chronology.len() == top.chronology.len()
                    && last.leads_to(&top) =>
            {
                let ends = last.enumeration.iter_mut().chain(&mut last.chronology);
                for (end, next) in ends.zip(top.enumeration.into_iter().chain(top.chronology)) {
                    end.to = next.to;
                }
                append(&mut last.note, &top.note, "; ");
            }
            _ => summary.push((top, in_part)),
        }
    }
    summary.iter().map(|(run, _)| run.extent()).collect()
}

impl Step {
    fn new(code: char, caption: &str, value: &str) -> Option<Self> {
        let value = tidy(value);
        let (from, to) = value.split_once('-').unwrap_or((&value, &value));
        let caption = match (caption, code) {
            ("", 'i') => "(year)",
            ("", 'j') => "(month)",
            ("", 'k') => "(day)",
            _ => caption,
        };
        // Cataloguers sometimes repeat the caption in the value.
        let bare = |text: &str| text.trim().strip_prefix(caption).unwrap_or(text).trim().to_owned();
        let step = Self { caption: caption.to_owned(), from: bare(from), to: bare(to) };
        (!from.trim().is_empty()).then_some(step)
    }

    fn has_caption(&self, caption: &str) -> bool {
        self.caption.eq_ignore_ascii_case(caption)
    }

    fn is_range(&self) -> bool {
        self.from != self.to
    }

    fn is_open(&self) -> bool {
        self.to.is_empty()
    }

    /// A value for display, without its caption. A combined issue has several values, as in `10/12`.
    fn value(&self, text: &str) -> String {
        let named = self.has_caption("(month)") || self.has_caption("(season)");
        let name = |part: &str| match part.parse::<usize>() {
            Ok(month @ 1..=12) if self.has_caption("(month)") => MONTHS[month - 1].to_owned(),
            Ok(season @ 21..=24) if named => SEASONS[season - 21].to_owned(),
            Ok(day) if self.has_caption("(day)") => day.to_string(),
            _ => part.to_owned(),
        };
        joined(text.split('/').map(name), "/")
    }

    /// A value with its caption. A caption in parentheses is not shown. One that starts with `+` gives "2nd ser."
    fn captioned(&self, text: &str) -> String {
        let value = self.value(text);
        match self.caption.strip_prefix('+') {
            Some(caption) => joined([&ordinal(value), caption], " "),
            None if self.caption.starts_with('(') => value,
            None if self.caption.ends_with(char::is_alphanumeric) => format!("{} {value}", self.caption),
            None => format!("{}{value}", self.caption),
        }
    }
}

/// Selects a step's `from` or `to`.
type Side = fn(&Step) -> &String;

/// The start or the end of a run, with all its levels: `v.1:no.1`.
fn designation(steps: &[Step], side: Side) -> String {
    let mut text = String::new();
    for step in steps.iter().filter(|step| !side(step).is_empty()) {
        append(&mut text, &step.captioned(side(step)), if step.has_caption("(day)") { " " } else { ":" });
    }
    text
}

/// The start and the end of a run. If they differ only at the last level, the end is shortened: `v.28:pt.1-2`.
fn span(steps: &[Step]) -> String {
    let first = designation(steps, |step| &step.from);
    match steps.split_last() {
        _ if !steps.iter().any(Step::is_range) => first,
        _ if steps.iter().any(Step::is_open) => format!("{first}-"),
        Some((last, upper)) if !upper.iter().any(Step::is_range) && !last.caption.starts_with('+') => {
            format!("{first}-{}", last.value(&last.to))
        }
        _ => format!("{first}-{}", designation(steps, |step| &step.to)),
    }
}

fn ordinal(number: String) -> String {
    let suffix = match number.parse::<u32>().map(|n| (n % 100, n % 10)) {
        Err(_) => "",
        Ok((11..=13, _)) => "th",
        Ok((_, 1)) => "st",
        Ok((_, 2)) => "nd",
        Ok((_, 3)) => "rd",
        Ok(_) => "th",
    };
    number + suffix
}
