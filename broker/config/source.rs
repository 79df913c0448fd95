//! Parses TOML files, and maps a position back to its file and line.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeArray, DeTable, DeValue};

use super::error::{ConfigError, Position, Problem, Result};
use super::redact;
use super::table::Table;
use super::text_file::normalise_line_ends;

const MAX_EXCERPT: usize = 200;

/// The configuration file and the profiles that were read for it. This linked list only grows, so
/// that parsed tables can borrow its text while more files are added.
#[derive(Default)]
pub(super) struct Sources(OnceCell<Box<Source>>);

struct Source {
    path: PathBuf,
    text: String,
    start: Position,
    rest: Sources,
}

impl Sources {
    fn iter(&self) -> impl Iterator<Item = &Source> {
        std::iter::successors(self.0.get(), |source| source.rest.0.get()).map(Box::as_ref)
    }

    /// Parses a file, giving its keys and values positions that no other file has.
    pub fn add(&self, path: &Path, text: &str) -> Result<Table<'_>> {
        let (end, start) =
            self.iter().last().map_or((self, 0), |last| (&last.rest, last.start + last.text.len() + 1));
        let source = Source {
            path: path.to_owned(),
            text: with_ascii_spaces(&normalise_line_ends(text)),
            start,
            rest: Self::default(),
        };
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

    /// Adds the file, the line and an excerpt to a problem.
    pub fn locate(&self, problem: Problem) -> ConfigError {
        let Problem { at, message, fix, hide_value } = problem;
        let Some(source) = self.iter().take_while(|source| source.start <= at).last() else {
            return ConfigError { path: PathBuf::new(), line: None, excerpt: None, message, fix };
        };
        let (before, line) = line_at(&source.text, at - source.start);
        let excerpt = redact::safe_to_show(before, line, hide_value)
            .filter(|excerpt| !excerpt.is_empty())
            .map(|excerpt| excerpt.chars().take(MAX_EXCERPT).collect());
        let line = Some(before.matches('\n').count() + 1);
        ConfigError { path: source.path.clone(), line, excerpt, message, fix }
    }
}

/// Outside strings and comments, replaces the no-break and other Unicode spaces that come with text
/// pasted from a web page, and drops the invisible ones. TOML allows only space and tab there.
fn with_ascii_spaces(mut text: &str) -> String {
    const DELIMITERS: [(&str, &str); 5] =
        [("\"\"\"", "\"\"\""), ("'''", "'''"), ("\"", "\""), ("'", "'"), ("#", "\n")];
    let mut cleaned = String::with_capacity(text.len());
    let mut closing: Option<&str> = None;
    while let Some(next) = text.chars().next() {
        let mut length = next.len_utf8();
        match closing {
            Some(end) if text.starts_with(end) => {
                // A multi-line string may have one or two quotes just before its closing three.
                let run = text.len() - text.trim_start_matches(next).len();
                (length, closing) = (if end.len() == 3 { run } else { length }, None);
            }
            Some(end) if next == '\\' && end.starts_with('"') => length = text.ceil_char_boundary(2),
            Some(_) => {}
            None => {
                if let Some((start, end)) = DELIMITERS.iter().find(|(start, _)| text.starts_with(start)) {
                    (length, closing) = (start.len(), Some(*end));
                }
            }
        }
        let (taken, rest) = text.split_at(length);
        match next {
            '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' if closing.is_none() => {}
            _ if closing.is_none() && next.is_whitespace() && !next.is_ascii() => cleaned.push(' '),
            _ => cleaned.push_str(taken),
        }
        text = rest;
    }
    cleaned
}

/// The text before the line that holds `offset`, and that line.
fn line_at(text: &str, offset: usize) -> (&str, &str) {
    // An unclosed string or list is reported at the very end, where there is no line to show.
    let offset = text.floor_char_boundary(offset.min(text.trim_end().len()));
    let (before, rest) = text.split_at(text[..offset].rfind('\n').map_or(0, |end| end + 1));
    (before, rest.lines().next().unwrap_or_default())
}

fn syntax_fix(line: &str, message: &str) -> &'static str {
    let code = line.split('#').next().unwrap_or_default();
    // Any character is allowed between a pair of quotes, so only the text outside them is examined.
    let closed = code.matches('"').count().is_multiple_of(2);
    let bare: String = if closed { code.split('"').step_by(2).collect() } else { code.to_owned() };
    if message.contains("duplicate") {
        "give each key and each [table] once"
    } else if bare.contains(['“', '”', '„', '‘', '’']) {
        "replace the curly quotes with straight ones (\")"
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

/// Adds `by` to every span's offsets. The parser limits the depth of nesting, which bounds this recursion.
fn shift_table(table: DeTable<'_>, by: usize) -> DeTable<'_> {
    table.into_iter().map(|(key, value)| (shift(key, by), shift_value(value, by))).collect()
}

fn shift_value(mut value: Spanned<DeValue<'_>>, by: usize) -> Spanned<DeValue<'_>> {
    match value.get_mut() {
        DeValue::Table(table) => *table = shift_table(std::mem::take(table), by),
        DeValue::Array(items) => {
            *items = std::mem::replace(items, DeArray::new())
                .into_iter()
                .map(|item| shift_value(item, by))
                .collect()
        }
        _ => {}
    }
    shift(value, by)
}

fn shift<T>(item: Spanned<T>, by: usize) -> Spanned<T> {
    Spanned::new(item.span().start + by..item.span().end + by, item.into_inner())
}
