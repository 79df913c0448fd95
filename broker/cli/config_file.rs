//! The `--config` option.

use std::path::PathBuf;

use clap::ValueHint;

use itertools::Itertools;

use super::CommandError;
use crate::catalogue::FeedSettings;
use crate::config::{self, Config, ConfigError};
use crate::front::text::printable;

#[derive(clap::Args)]
pub(super) struct ConfigFile {
    /// The consortium's configuration
    #[arg(long = "config", short = 'c', value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub path: PathBuf,
}

impl ConfigFile {
    pub fn load(&self) -> Result<Config, ConfigError> {
        config::load(&self.path)
    }
}

/// The name given with `--database`, which must be known, or else that of the only database.
pub(super) fn chosen_database(config: &Config, given: Option<String>) -> Result<String, CommandError> {
    let known = || printable(&config.databases.keys().join(", "));
    let is_known =
        |name: &str| FeedSettings::all(config).iter().any(|it| it.name == name.trim().to_lowercase());
    match (given, &config.databases.keys().collect_vec()[..]) {
        (Some(name), _) if is_known(&name) => Ok(name),
        (Some(name), _) => Err(CommandError::UnknownDatabase { name, known: known() }),
        (None, [only]) => Ok((*only).clone()),
        (None, _) => Err(CommandError::WhichDatabase(known())),
    }
}
