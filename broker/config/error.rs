//! What is wrong with a configuration, where, and how to fix it.

use std::fmt;
use std::path::PathBuf;

use super::redact::mentions_secret;

/// An error, ready to be printed. It never holds a password.
#[derive(Debug, thiserror::Error)]
pub(crate) struct ConfigError {
    /// Empty if the keys came from command-line options.
    pub(super) path: PathBuf,
    pub(super) line: Option<usize>,
    pub(super) excerpt: Option<String>,
    pub(super) message: String,
    pub(super) fix: String,
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (path, message) = (self.path.display(), printable(&self.message));
        match (self.line, self.excerpt.as_deref().map(printable)) {
            _ if self.path.as_os_str().is_empty() => write!(f, "{message}")?,
            (None, _) => write!(f, "{path}: {message}")?,
            (Some(line), None) => write!(f, "{path}:{line}: {message}")?,
            (Some(line), Some(excerpt)) => write!(f, "{path}:{line}: {message}\n  line {line} | {excerpt}")?,
        }
        write!(f, "\n  fix: {}", printable(&self.fix))
    }
}

/// Keeps a file's control characters away from the terminal and the log.
fn printable(text: &str) -> String {
    text.replace('\t', " ").replace(char::is_control, "\u{fffd}")
}

/// A byte offset, counted as if all the files read were joined. It still identifies a value's file
/// after tables from several files have been merged.
pub(super) type Position = usize;

pub(super) type Result<T> = std::result::Result<T, Problem>;

/// A mistake whose position has not yet been turned into a file and a line.
#[derive(Debug)]
pub(super) struct Problem {
    pub at: Position,
    pub message: String,
    pub fix: String,
    /// Whether to hide the line's value, because it may be a password although its key does not suggest one.
    pub hide_value: bool,
}

impl Problem {
    pub fn new(at: Position, message: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { at, message: message.into(), fix: fix.into(), hide_value: false }
    }

    /// The error for a `name` that is not one of `known`. `kind` says what is named, such as "target".
    pub fn unknown(at: Position, kind: &str, name: &str, known: &[&str]) -> Self {
        let fix = match closest(name, known) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None if known.is_empty() => format!("define the {kind}, or remove it here"),
            None => format!("use one of {}", known.join(", ")),
        };
        Self::new(at, format!("unknown {kind} `{name}`"), fix)
    }

    pub fn unknown_key(at: Position, key: &str, known: &[&str]) -> Self {
        let hide_value = closest(key, known).is_none_or(mentions_secret);
        Self { hide_value, ..Self::unknown(at, "key", key, known) }
    }

    /// Rewords serde's error for a table that is read with serde, such as a profile's `[holdings]`.
    pub fn from_serde(at: Position, error: &toml::de::Error) -> Self {
        let at = error.span().map_or(at, |span| span.start);
        let message = error.message();
        let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
        match quoted.split_first() {
            Some((key, known)) if message.starts_with("unknown field") => Self::unknown_key(at, key, known),
            Some((name, known)) if message.starts_with("unknown variant") => {
                Self::unknown(at, "value", name, known)
            }
            Some((key, _)) if message.starts_with("missing field") => {
                Self::new(at, format!("`{key}` is missing"), format!("add `{key} = …` to this table"))
            }
            _ => Self::new(at, message, "docs/profiles.md and docs/searching.md show what each key takes"),
        }
    }
}

/// The known name that `name` is most likely a misspelling of.
pub(super) fn closest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    const MIN_SIMILARITY: f64 = 0.85;
    let simplified = |text: &str| text.to_lowercase().replace(['-', '_', ' '], "");
    let name = simplified(name);
    let similarity = |candidate: &str| {
        let candidate = simplified(candidate);
        let one_typo = name.len() > 2 && strsim::damerau_levenshtein(&name, &candidate) == 1;
        let similarity = strsim::jaro_winkler(&name, &candidate);
        if one_typo { similarity.max(0.95) } else { similarity }
    };
    known
        .iter()
        .rev()
        .map(|candidate| (similarity(candidate), *candidate))
        .filter(|(similarity, _)| *similarity >= MIN_SIMILARITY)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}
