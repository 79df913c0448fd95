//! Converts the holdings in a member's record to the holdings in a client's record. It does no I/O and reads no clock.
//!
//! [`read`] separates a record from its holdings, by the [`HoldingsRules`] of the member's profile; the cache stores
//! the result. [`report()`] adds the institution and the age of the data. [`merge()`] joins the holdings of a publication's
//! records. [`slice()`] splits holdings too large for one message. `output` writes each record syntax.

mod codes;
mod extent;
mod input;
mod lending;
mod merge;
mod output;
mod paging;
mod report;
mod rules;
mod selector;
mod signature;
#[cfg(test)]
pub(crate) mod tests;
mod text;

pub(crate) use input::{
    Reading, read, read_unimarc, remove_hidden, remove_marked_fields, strip_marc21, strip_unimarc,
    suppression_mark,
};
pub(crate) use lending::{forbid_lending, forbids_lending, lends};
pub(crate) use merge::merge;
pub(crate) use output::{Statement, to_marc_fields, to_opac, to_unimarc_fields};
pub(crate) use paging::{entries, slice};
pub(crate) use report::{ReportContext, report};
pub(crate) use rules::HoldingsRules;
