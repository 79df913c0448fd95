//! Terminal output that several commands share.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{CommandError, Outcome};
use crate::front::text::printable;

/// Ignores write errors: a closed pipe must neither stop the work nor turn a failure into success.
pub(super) fn print_line(line: &str) {
    let _ = writeln!(io::stdout(), "{line}");
}

/// Prints `ok` or `FAILED` for each target, and fails the command at the end if any target failed.
pub(super) struct TargetReport {
    name_width: usize,
    total: usize,
    failed: Vec<String>,
}

impl TargetReport {
    pub fn new<'a>(names: impl ExactSizeIterator<Item = &'a String>) -> Self {
        let total = names.len();
        Self {
            name_width: names.map(|name| name.chars().count()).max().unwrap_or(0),
            total,
            failed: Vec::new(),
        }
    }

    pub fn print(&mut self, name: &str, is_ok: bool, text: &str) {
        let (verdict, name) = (if is_ok { "ok" } else { "FAILED" }, printable(name));
        print_line(&format!("{verdict:<6}  {name:0$}  {text}", self.name_width));
        if !is_ok {
            self.failed.push(name);
        }
    }

    pub fn finish(self) -> Outcome {
        let Self { failed, total, .. } = self;
        if failed.is_empty() { Ok(()) } else { Err(CommandError::TargetsFailed { failed, total }) }
    }
}

/// A bar that counts records. It is drawn on standard error, and only if that is a terminal.
pub(super) fn progress_bar() -> ProgressBar {
    let style =
        ProgressStyle::with_template("{spinner} {bar:30} {human_pos}/{human_len} records, {wide_msg}");
    let bar = ProgressBar::new(0).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar.with_finish(ProgressFinish::AndClear)
}

/// Replaces the file only once `write` has written the new one whole.
pub(super) fn replace_file<T>(
    path: &Path,
    write: impl Fn(&File) -> Result<T, CommandError>,
) -> Result<T, CommandError> {
    let replace = || {
        // A link's target is replaced, and not the link.
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let old = path.metadata().ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return write(&File::options().write(true).open(&path)?);
        }
        let directory = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let new = tempfile::Builder::new().prefix(".zunion-").tempfile_in(directory)?;
        let outcome = write(new.as_file())?;
        old.map_or(Ok(()), |old| new.as_file().set_permissions(old.permissions()))?;
        new.as_file().sync_all()?;
        new.persist(&path).map_err(io::Error::from)?;
        Ok(outcome)
    };
    replace().map_err(|error| match error {
        CommandError::Io(cause) => CommandError::Output { path: path.to_owned(), cause },
        other => other,
    })
}
