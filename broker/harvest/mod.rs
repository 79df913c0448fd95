//! Brings members' whole catalogues into the index.
//!
//! There are two kinds of source. `export` reads a file, through `marc_file`, and `oai` follows an
//! OAI-PMH feed. Each stores its changes through a `run`, with the `progress` from which an
//! interrupted harvest resumes. A `job` is one member's harvests and their outcome. The
//! [`Harvester`] owns the index's `directory`, starts the jobs that are due, and has a damaged index
//! built again. `command` is `zunion harvest`, which reaches a running broker through `control`.
//! `sample` reads a few records for `check` and `probe`.

mod command;
mod control;
mod directory;
mod error;
pub(crate) mod export;
mod harvester;
mod job;
pub(crate) mod marc_file;
mod oai;
mod progress;
mod run;
mod sample;

pub(crate) use command::{CommandError, run_command};
pub(crate) use control::{Event, Request};
pub(crate) use error::HarvestError;
pub(crate) use harvester::Harvester;
pub(crate) use job::HarvestStatus;
pub(crate) use sample::{Sample, sample};
