//! What is wrong with a record, that its library should mend. No problem quotes the record, which may be hidden later.

use itertools::Itertools;
use zunion_schema::marc::{Field, Parsed, Record};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Problem {
    pub kind: ProblemKind,
    pub detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ProblemKind {
    Refused,
    Repaired,
    NoTitle,
    NoNumber,
    SharedNumber,
}

impl ProblemKind {
    const ALL: [Self; 5] = [Self::Refused, Self::Repaired, Self::NoTitle, Self::NoNumber, Self::SharedNumber];

    /// It is stored, and is a value of the report `records`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Refused => "refused",
            Self::Repaired => "repaired",
            Self::NoTitle => "no title",
            Self::NoNumber => "no number",
            Self::SharedNumber => "shared number",
        }
    }

    pub fn because(self, detail: impl ToString) -> Problem {
        Problem { kind: self, detail: detail.to_string() }
    }
}

impl Problem {
    pub fn of_parsing(parsed: &Parsed) -> Option<Self> {
        let has_bad_bytes = |field: &&Field| {
            let mut texts = field.subfields().map(|(_, text)| text).chain(field.value());
            texts.any(|text| text.contains(char::REPLACEMENT_CHARACTER))
        };
        parsed.repaired.then(|| {
            ProblemKind::Repaired.because(match parsed.record.fields.iter().find(has_bad_bytes) {
                Some(field) => format!("field {} has bytes that are not in its character set", field.tag()),
                None => "its leader, a length, a tag, an indicator or a subfield code is malformed".into(),
            })
        })
    }

    /// `record` is in MARC 21. An authority record has no title, and archives may give only a form in $k.
    pub fn of_description(record: &Record) -> Option<Self> {
        let mut subfields = record.fields("245").flat_map(Field::subfields);
        let has_title = subfields.any(|(code, text)| matches!(code, 'a' | 'k') && !text.trim().is_empty());
        (!has_title && record.leader.at(6) != 'z')
            .then(|| ProblemKind::NoTitle.because("it has no title proper"))
    }

    /// The same problem, of another record that is stored with this one.
    pub fn within(self, other: &str) -> Self {
        self.kind.because(format!("{other}: {}", self.detail))
    }

    /// One line for each, as the catalogue stores them.
    pub fn write(problems: &[Self]) -> Option<String> {
        let line = |it: &Self| format!("{}: {}", it.kind.name(), it.detail.replace(char::is_control, " "));
        (!problems.is_empty()).then(|| problems.iter().map(line).unique().join("\n"))
    }

    pub fn read(stored: &str) -> impl Iterator<Item = Self> {
        stored.lines().filter_map(|line| {
            let (name, detail) = line.split_once(": ")?;
            ProblemKind::ALL.into_iter().find(|kind| kind.name() == name).map(|kind| kind.because(detail))
        })
    }
}
