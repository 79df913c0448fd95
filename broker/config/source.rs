//! Files as people save them, and the way back from a position to its file and line.

use std::cell::OnceCell;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::error::{ConfigError, Position, Problem, Result};
use super::secret;
use super::table::Table;

const MAX_FILE_SIZE: u64 = 16 << 20;
const MAX_EXCERPT: usize = 200;

#[derive(Debug, thiserror::Error)]
pub(super) enum ReadFault {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("it is larger than 16 MiB")]
    TooLarge,
    #[error("line {line} is neither UTF-8 nor UTF-16 text")]
    NotText { line: usize },
}

impl ReadFault {
    pub fn fix(&self) -> &'static str {
        match self {
            Self::Io(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                "let the user that runs zunion read it"
            }
            Self::Io(_) | Self::TooLarge => "check the file's name",
            Self::NotText { .. } => "save the file as UTF-8",
        }
    }

    pub fn into_error(self, path: &Path) -> ConfigError {
        ConfigError {
            path: path.to_owned(),
            line: if let Self::NotText { line } = self { Some(line) } else { None },
            excerpt: None,
            message: format!("cannot read the file: {self}"),
            fix: self.fix().into(),
        }
    }

    /// The complaint about the line that names the file.
    pub fn into_problem(self, at: Position, path: &Path) -> Problem {
        Problem::new(at, format!("cannot read {}: {self}", path.display()), self.fix())
    }
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and ends every line with `\n`.
pub(super) fn read_text(path: &Path) -> std::result::Result<String, ReadFault> {
    let mut bytes = Vec::new();
    if File::open(path)?.take(MAX_FILE_SIZE + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_SIZE {
        return Err(ReadFault::TooLarge);
    }
    let encoding = match (Encoding::for_bom(&bytes), bytes.as_slice()) {
        (Some((encoding, _)), _) => encoding,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, _) => UTF_8,
    };
    let (text, malformed) = encoding.decode_with_bom_removal(&bytes);
    let text = tidy(&text);
    match text.split('\n').position(|line| line.contains('\0') || (malformed && line.contains('\u{fffd}'))) {
        Some(index) => Err(ReadFault::NotText { line: index + 1 }),
        None => Ok(text),
    }
}

fn tidy(text: &str) -> String {
    // Files joined with `cat` keep a byte-order mark at each seam.
    let text = text.replace('\u{feff}', "");
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

/// The configuration file and the profiles that were read for it. It is a list that only grows, so
/// that parsed tables can borrow its text while more files are added.
#[derive(Default)]
pub(super) struct Sources(OnceCell<Box<Source>>);

struct Source {
    path: PathBuf,
    text: String,
    start: Position,
    later: Sources,
}

impl Sources {
    fn iter(&self) -> impl Iterator<Item = &Source> {
        std::iter::successors(self.0.get(), |source| source.later.0.get()).map(Box::as_ref)
    }

    /// Parses a file, giving its keys and values positions that no other file has.
    pub fn add(&self, path: &Path, text: &str) -> Result<Table<'_>> {
        let (end, start) =
            self.iter().last().map_or((self, 0), |last| (&last.later, last.start + last.text.len() + 1));
        let source = Source { path: path.to_owned(), text: tidy(text), start, later: Self::default() };
        let text = &end.0.get_or_init(|| Box::new(source)).text;
        match DeTable::parse(text) {
            Ok(root) => Ok(Table::new(start, shift_table(root.into_inner(), start))),
            Err(error) => {
                let offset = error.span().map_or(0, |span| span.start);
                let fix = syntax_fix(line_at(text, offset).1, error.message());
                Err(Problem::new(start + offset, error.message(), fix))
            }
        }
    }

    pub fn explain(&self, problem: Problem) -> ConfigError {
        let Problem { at, message, fix, hide_value } = problem;
        let Some(source) = self.iter().take_while(|source| source.start <= at).last() else {
            return ConfigError { path: PathBuf::new(), line: None, excerpt: None, message, fix };
        };
        let (before, line) = line_at(&source.text, at - source.start);
        let excerpt = secret::safe_to_show(before, line, hide_value)
            .filter(|excerpt| !excerpt.is_empty())
            .map(|excerpt| excerpt.chars().take(MAX_EXCERPT).collect());
        let line = Some(before.matches('\n').count() + 1);
        ConfigError { path: source.path.clone(), line, excerpt, message, fix }
    }
}

/// The text before the line that holds `offset`, and that line.
fn line_at(text: &str, offset: usize) -> (&str, &str) {
    // What is left open is reported at the very end, where there is no line to show.
    let offset = text.floor_char_boundary(offset.min(text.trim_end().len()));
    let (before, rest) = text.split_at(text[..offset].rfind('\n').map_or(0, |end| end + 1));
    (before, rest.lines().next().unwrap_or_default())
}

fn syntax_fix(line: &str, message: &str) -> &'static str {
    let code = line.split('#').next().unwrap_or_default();
    // Inside a closed pair of quotes, any character is in order.
    let closed = code.matches('"').count().is_multiple_of(2);
    let bare: String = if closed { code.split('"').step_by(2).collect() } else { code.to_owned() };
    if message.contains("duplicate") {
        "give each key and each [table] once"
    } else if bare.contains(['“', '”', '„', '‘', '’']) {
        "replace the curly quotes with straight ones (\")"
    } else if bare.contains(|c: char| c == '\u{200b}' || (c.is_whitespace() && !c.is_ascii())) {
        "the line holds a no-break or invisible space: type it again"
    } else if code.contains('\\') {
        "put text that holds a backslash in single quotes"
    } else if code.trim_start().starts_with("```") {
        "remove the lines of backticks that came with the pasted text"
    } else if code.trim_start().starts_with([';', '/']) {
        "start a comment with #"
    } else if code.trim_start().starts_with('[') {
        "write a heading as [targets.name], with quotes around a name that is not only letters, digits, - and _"
    } else {
        "write key = \"text\", key = 10, key = true or key = [\"one\", \"two\"]"
    }
}

// The parser bounds the depth of nesting, and so this recursion.
fn shift_table(table: DeTable<'_>, by: usize) -> DeTable<'_> {
    let entries = table.into_iter().map(|(key, value)| {
        let span = shift_span(key.span(), by);
        (Spanned::new(span, key.into_inner()), shift_value(value, by))
    });
    entries.collect()
}

fn shift_value(value: Spanned<DeValue<'_>>, by: usize) -> Spanned<DeValue<'_>> {
    let span = shift_span(value.span(), by);
    let value = match value.into_inner() {
        DeValue::Table(table) => DeValue::Table(shift_table(table, by)),
        DeValue::Array(items) => {
            DeValue::Array(items.into_iter().map(|item| shift_value(item, by)).collect())
        }
        other => other,
    };
    Spanned::new(span, value)
}

fn shift_span(span: Range<usize>, by: usize) -> Range<usize> {
    span.start + by..span.end + by
}
