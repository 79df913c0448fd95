//! The consortium's configuration file.
//!
//! `source` reads files and remembers where each line came from, `table` takes typed values out of
//! the parsed TOML, and `read` (with `targets` and `databases`) checks them and builds the
//! [`Config`] of `settings`. Every complaint is a `Problem` with a position until `source` turns it
//! into a [`ConfigError`].

mod databases;
mod endpoint;
mod error;
mod profile;
mod read;
mod secret;
mod settings;
mod source;
mod table;
mod targets;
#[cfg(test)]
mod tests;
mod value;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

pub(crate) use error::ConfigError;
pub(crate) use profile::*;
pub(crate) use settings::*;
use source::Sources;

/// Reads and checks a configuration file, with the profile and password files that it names.
pub(crate) fn load(path: &Path) -> Result<Config, ConfigError> {
    parse(&source::read_text(path).map_err(|fault| fault.into_error(path))?, path)
}

/// Checks `text` as if it were the file at `path`, which need not exist.
pub(crate) fn parse(text: &str, path: &Path) -> Result<Config, ConfigError> {
    parse_in(text, path, &|name| std::env::var_os(name))
}

fn parse_in(
    text: &str,
    path: &Path,
    variables: &dyn Fn(&str) -> Option<OsString>,
) -> Result<Config, ConfigError> {
    let surroundings = Surroundings { directory: directory_of(path), variables };
    let sources = Sources::default();
    sources
        .add(path, text)
        .and_then(|root| read::config(root, &surroundings, &sources))
        .map_err(|problem| sources.explain(problem))
}

fn directory_of(file: &Path) -> PathBuf {
    let mut directory = std::path::absolute(file).unwrap_or_else(|_| file.to_owned());
    directory.pop();
    directory
}

/// What a configuration's meaning depends on, beside its text.
struct Surroundings<'a> {
    /// Relative paths start here.
    directory: PathBuf,
    variables: &'a dyn Fn(&str) -> Option<OsString>,
}

impl Surroundings<'_> {
    fn variable(&self, name: &str) -> Option<OsString> {
        (self.variables)(name).filter(|value| !value.is_empty())
    }

    fn state_directory(&self) -> Option<PathBuf> {
        // systemd joins several directories with colons.
        let from_systemd =
            self.variable("STATE_DIRECTORY").and_then(|all| std::env::split_paths(&all).next());
        let absolute = |name| self.variable(name).map(PathBuf::from).filter(|path| path.is_absolute());
        from_systemd
            .and_then(|path| std::path::absolute(path).ok())
            .or_else(|| Some(absolute("XDG_STATE_HOME")?.join("zunion")))
            .or_else(|| Some(absolute("HOME")?.join(".local/state/zunion")))
    }
}
