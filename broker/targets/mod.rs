//! The members' servers. A [`Target`] speaks one protocol; nothing above it knows which.

mod failure;
mod file;
mod pacer;
mod sru;
mod target;

pub(crate) use failure::{Failure, FailureKind};
pub(crate) use target::{Call, Page, Retrieval, Scan, ScanEntry, Target, TermList};
