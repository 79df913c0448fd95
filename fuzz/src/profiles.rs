//! Loads the built-in profiles, each of which describes one library system's queries and holdings.

use std::sync::LazyLock;

use serde::Deserialize;

use crate::holdings::HoldingsRules;
use crate::translation::{QueryRules, SruRules};

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Profile {
    pub holdings: HoldingsRules,
    pub query: QueryRules,
    pub sru: SruRules,
}

pub(crate) static PROFILES: LazyLock<Vec<Profile>> = LazyLock::new(|| {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../config/profiles")).unwrap();
    let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    paths.sort();
    paths.iter().map(|path| toml::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()).collect()
});
