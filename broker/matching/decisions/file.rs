//! Parses the decisions file. Each line has two union numbers (`INSTITUTION:local number`), and "same" or "different".

use std::borrow::Cow;
use std::fmt;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Each line may use a different separator, since people paste lines from the status page into files of any layout.
const SEPARATORS: [u8; 4] = *b",;\t|";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Same,
    Different,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {kind}")]
pub(crate) struct DecisionsError {
    line: usize,
    kind: ErrorKind,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum ErrorKind {
    #[error("this is not a text file; save the spreadsheet as CSV")]
    NotText,
    #[error("a quotation mark is not closed")]
    OpenQuote,
    #[error("expected \"same\" or \"different\" beside the two union numbers")]
    NoVerdict,
    #[error("expected two union numbers, each written INSTITUTION:local number, and found {0}")]
    NumberCount(usize),
    #[error("{0:?} does not start with the code of a configured institution and a colon")]
    UnknownInstitution(String),
    #[error("both union numbers name the same record")]
    OneRecordTwice,
    #[error("{0:?} and {1:?} are called different, but other lines make them the same")]
    Contradiction(String, String),
}

impl ErrorKind {
    pub(super) fn at(self, line: usize) -> DecisionsError {
        DecisionsError { line, kind: self }
    }
}

pub(super) struct Line {
    /// The line number, from 1.
    pub(super) position: usize,
    pub(super) numbers: [UnionNumber; 2],
    pub(super) verdict: Verdict,
}

#[derive(Clone)]
pub(super) struct UnionNumber {
    pub(super) institution: String,
    pub(super) local_number: String,
}

/// The line for the decisions file about two records, each given as institution and local number.
pub(crate) fn decision_line(a: (&str, &str), b: (&str, &str), verdict: Verdict) -> String {
    let [a, b] = [a, b].map(|(institution, local_number)| {
        let cell = format!("{institution}:{}", local_number.trim());
        let needs_quotes = cell.bytes().any(|byte| SEPARATORS.contains(&byte) || b"\"\r\n".contains(&byte));
        if needs_quotes { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell }
    });
    format!("{a},{b},{}", if verdict == Verdict::Same { "same" } else { "different" })
}

/// The file's decisions. Skips empty rows, comments, and the titles and headings above the first decision.
pub(super) fn lines(bytes: &[u8], institutions: Option<&[&str]>) -> Result<Vec<Line>, DecisionsError> {
    let text = decode(bytes).replace("\r\n", "\n").replace('\r', "\n");
    if let Some((before, _)) = text.split_once('\0') {
        return Err(ErrorKind::NotText.at(before.matches('\n').count() + 1));
    }
    let mut lines = Vec::new();
    let (mut rest, mut position) = (text.as_str(), 1);
    while let Some(first_line) = rest.split_inclusive('\n').next() {
        let is_blank = first_line.chars().all(|c| is_padding(c) || ",;|\"".contains(c));
        let mut length = first_line.len();
        if !is_blank && !trim(first_line).starts_with('#') {
            let rows = SEPARATORS.into_iter().rev().map(|separator| Row::read(rest, separator, institutions));
            let row = rows.max_by_key(Row::fit).unwrap_or_default();
            length = length.max(row.text.len());
            // An open quote would otherwise swallow the decisions below it.
            if row.text.trim_end().contains('\n') && row.text.matches('"').count() % 2 == 1 {
                return Err(ErrorKind::OpenQuote.at(position));
            }
            let is_heading = lines.is_empty() && row.is_heading(institutions);
            if !is_heading && !row.is_comment {
                lines.push(row.into_line(position).map_err(|kind| kind.at(position))?);
            }
        }
        let (read, after) = rest.split_at_checked(length).unwrap_or((rest, ""));
        (rest, position) = (after, position + read.matches('\n').count());
    }
    Ok(lines)
}

/// Decodes UTF-8, UTF-16 with or without a byte-order mark, or else Windows-1252.
fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let encoding: &Encoding = match bytes {
        [1..=0xff, 0, 1..=0xff, 0, ..] => UTF_16LE,
        [0, 1..=0xff, 0, 1..=0xff, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    encoding.decode(bytes).0
}

fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{1a}')
}

fn trim(cell: &str) -> &str {
    cell.trim_matches(is_padding)
}

/// One row, split at one of the separators. Columns may come in any order, and unrecognised columns are notes.
#[derive(Default)]
struct Row<'a> {
    text: &'a str,
    is_comment: bool,
    verdict: Option<Verdict>,
    numbers: Vec<UnionNumber>,
    /// The cells that have the form of a union number, but an unknown institution.
    unknown: Vec<String>,
}

impl<'a> Row<'a> {
    fn read(text: &'a str, separator: u8, institutions: Option<&[&str]>) -> Self {
        let mut reader =
            csv::ReaderBuilder::new().delimiter(separator).has_headers(false).from_reader(text.as_bytes());
        let cells = reader.records().next().and_then(Result::ok).unwrap_or_default();
        let length = usize::try_from(reader.position().byte()).unwrap_or(text.len());
        let is_comment = cells.get(0).is_some_and(|cell| trim(cell).starts_with('#'));
        let mut row = Self { text: text.get(..length).unwrap_or(text), is_comment, ..Self::default() };
        for cell in cells.iter().map(trim) {
            // The CSV reader leaves the quotes on a cell that starts with a blank.
            let quoted = cell.strip_prefix(['"', '“', '\'']).and_then(|it| it.strip_suffix(['"', '”', '\'']));
            let cell = quoted.map_or(cell, trim);
            let word = cell.trim_end_matches('.');
            if word.eq_ignore_ascii_case("same") {
                row.verdict.get_or_insert(Verdict::Same);
            } else if word.eq_ignore_ascii_case("different") {
                row.verdict.get_or_insert(Verdict::Different);
            } else if let Some(number) = UnionNumber::parse(cell, institutions) {
                row.numbers.push(number);
            } else if UnionNumber::parse(cell, None).is_some() {
                row.unknown.push(cell.into());
            }
        }
        row
    }

    /// How well the separator suits the row, judged by the cells that were recognised.
    fn fit(&self) -> usize {
        2 * (usize::from(self.verdict.is_some()) + self.numbers.len().min(2)) + self.unknown.len().min(1)
    }

    /// Whether the row is a title or column headings. With no list of known `institutions`, a title such as
    /// "Decisions:2025" may look like one union number.
    fn is_heading(&self, institutions: Option<&[&str]>) -> bool {
        let colons = self.text.matches(':').count();
        let is_verdict =
            |word: &str| word.eq_ignore_ascii_case("same") || word.eq_ignore_ascii_case("different");
        let has_verdict = self.text.split(|c: char| !c.is_alphabetic()).any(is_verdict);
        self.verdict.is_none()
            && self.numbers.len() <= usize::from(institutions.is_none())
            && self.numbers.len() + self.unknown.len() < 2
            && !(has_verdict && colons >= 2)
    }

    fn into_line(self, position: usize) -> Result<Line, ErrorKind> {
        let count = self.numbers.len();
        match (self.numbers.try_into(), self.unknown.into_iter().next()) {
            (Ok(numbers), _) => {
                Ok(Line { position, numbers, verdict: self.verdict.ok_or(ErrorKind::NoVerdict)? })
            }
            (Err(_), Some(cell)) if count < 2 => Err(ErrorKind::UnknownInstitution(cell)),
            _ => Err(ErrorKind::NumberCount(count)),
        }
    }
}

impl UnionNumber {
    /// Institution codes and local numbers may both contain colons, so the longest known code is taken.
    fn parse(cell: &str, institutions: Option<&[&str]>) -> Option<Self> {
        let mut splits = cell.match_indices(':').filter_map(|(at, _)| cell.split_at_checked(at));
        let (institution, rest) = match institutions {
            // A note such as "See: the title page" or "12:30" is not a union number.
            None => splits.next().filter(|(code, rest)| {
                code.contains(char::is_alphabetic)
                    && !code.contains(' ')
                    && !rest.starts_with("://")
                    && !rest.starts_with(": ")
            })?,
            Some(codes) => splits.rev().find_map(|(code, rest)| {
                Some((*codes.iter().find(|known| known.eq_ignore_ascii_case(trim(code)))?, rest))
            })?,
        };
        let local_number = trim(rest.strip_prefix(':')?);
        (!local_number.is_empty())
            .then(|| Self { institution: institution.into(), local_number: local_number.into() })
    }

    /// Text that is equal for two spellings of the same union number.
    pub(super) fn key(&self) -> String {
        format!("{}:{}", self.institution.to_ascii_uppercase(), self.local_number)
    }
}

impl fmt::Display for UnionNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.institution, self.local_number)
    }
}
