//! Holdings, from a member's answer to a client's record. No I/O and no clock.
//!
//! [`read`] parts a record from its holdings, as the profile's [`HoldingsRules`] say; the result is
//! what the cache keeps. [`report`] says whose they are and how old, and [`merge`] puts a cluster's
//! together. [`slice`] cuts what is too large for one message, and `output` writes each syntax.

mod codes;
mod extent;
mod input;
mod merge;
mod output;
mod paging;
mod report;
mod rules;
#[cfg(test)]
mod tests;
mod text;

pub(crate) use input::{Reading, read};
pub(crate) use merge::merge;
pub(crate) use output::{Statement, to_marc_fields, to_opac};
pub(crate) use paging::{entries, slice};
pub(crate) use report::{Reporter, report};
pub(crate) use rules::HoldingsRules;
