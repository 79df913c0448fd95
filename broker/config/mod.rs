//! The consortium's configuration file.

mod profile;
mod settings;

pub(crate) use profile::*;
pub(crate) use settings::*;
