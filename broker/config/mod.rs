//! Reads and checks the consortium's TOML file, and gives the rest of the broker a [`Config`].
//!
//! `text_file` decodes a file, and `source` parses it and records the position of every key. `table`
//! and `value` take typed values out of the parsed TOML. `read` uses them, with `targets`, `profile`,
//! `databases` and `store`, to build the types in `settings`. A mistake is a `Problem` with a position, which
//! `source` turns into a [`ConfigError`] with a file and a line.
//!
//! To add a key: add a field in `settings`, read it with `table.get`, and describe it in
//! `docs/configuration.md` and `config/consortium.toml`. A test checks that both files have every key.

mod databases;
mod endpoint;
mod environment;
mod error;
mod profile;
mod read;
mod redact;
mod secret;
mod settings;
mod source;
mod store;
mod table;
mod targets;
#[cfg(test)]
pub(crate) mod tests;
mod text_file;
mod value;

use std::ffi::OsString;
use std::path::Path;

pub(crate) use endpoint::UrlError;
use environment::Environment;
pub(crate) use error::ConfigError;
pub(crate) use profile::*;
pub(crate) use settings::*;
use source::Sources;

/// Reads and checks a configuration file, with the profile and password files that it names.
pub(crate) fn load(path: &Path) -> Result<Config, ConfigError> {
    parse(&text_file::read_text(path).map_err(|error| error.into_error(path))?, path)
}

/// Checks `text` as if it were the file at `path`, which need not exist.
pub(crate) fn parse(text: &str, path: &Path) -> Result<Config, ConfigError> {
    parse_in(text, path, &|name| std::env::var_os(name))
}

/// Reads a target from keys given as command-line options. Relative paths start at the working directory.
pub(crate) fn parse_target(keys: &toml::Table) -> Result<Target, ConfigError> {
    let directory = std::env::current_dir().unwrap_or_default();
    let environment = Environment { directory, variables: &|name| std::env::var_os(name) };
    let (name, sources) = (value::Name { at: 0, text: "server".into() }, Sources::default());
    let table = sources.add(Path::new(""), &keys.to_string());
    table
        .and_then(|table| targets::target(&name, table, &environment, &sources))
        .map_err(|problem| sources.locate(problem))
}

/// Reads a built-in profile, or a profile file from the working directory.
pub(crate) fn load_profile(name: &str) -> Result<Profile, ConfigError> {
    let (name, sources) = (value::Name { at: 0, text: name.trim().into() }, Sources::default());
    // The empty first source stands for the command line, where an unknown name is reported.
    let table = sources.add(Path::new(""), "").and_then(|_| profile::table(&name, Path::new(""), &sources));
    table.and_then(Profile::read).map_err(|problem| sources.locate(problem))
}

fn parse_in(
    text: &str,
    path: &Path,
    variables: &dyn Fn(&str) -> Option<OsString>,
) -> Result<Config, ConfigError> {
    let environment = Environment { directory: text_file::directory_of(path), variables };
    let sources = Sources::default();
    sources
        .add(path, text)
        .and_then(|root| read::config(root, &environment, &sources))
        .map_err(|problem| sources.locate(problem))
}
