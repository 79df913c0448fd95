//! Copies members' whole catalogues into the index of harvested records ([`crate::catalogue`]).
//!
//! There are two kinds of source: `export` reads files, through `archive` and `marc_file`, and `oai` reads an OAI-PMH
//! repository. Both store their changes through `run`, together with the `progress` from which an interrupted
//! harvest resumes. A `job` holds one member's schedule and last outcome. `setup` opens the index in its
//! `directory`. In a running broker, the [`Harvester`] starts the jobs that are due. Among
//! replicas, `replica` chooses the one that does, and the others follow it.
//!
//! `command` is `zunion harvest`. It runs a `request` itself, or sends it to a running broker through
//! the `control` socket. `sample` reads a few records for `zunion check` and `zunion probe`.

mod archive;
mod command;
mod control;
mod directory;
mod error;
pub(crate) mod export;
mod harvester;
mod job;
mod links;
pub(crate) mod marc_file;
mod oai;
mod progress;
mod replica;
mod request;
mod run;
mod sample;
mod setup;

pub(crate) use command::{CommandError, Import, import_catalogue, run_command};
pub(crate) use error::HarvestError;
pub(crate) use harvester::Harvester;
pub(crate) use job::{HarvestStatus, member_settings};
pub(crate) use links::is_holdings;
pub(crate) use progress::last_harvest;
pub(crate) use request::{Event, Request};
pub(crate) use sample::{Sample, sample};
