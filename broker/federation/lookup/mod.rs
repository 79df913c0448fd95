//! Holdings look-ups: who holds the publications on a page, and whether their copies are available.
//!
//! `report` is the entry point. For each member, `holders` finds the records that merging has not
//! reached, and `refresh` fetches old statuses again. Both look records up by `key`. `batch` sends
//! a whole page's keys as one ORed search, and caches the result of each. `index_support` remembers
//! which kinds of key a member refuses. `confirm` keeps a found record only if it is the publication's.

mod batch;
mod confirm;
mod holders;
mod index_support;
mod key;
mod refresh;
mod report;
#[cfg(test)]
mod tests;

pub(super) use self::index_support::IndexSupport;
pub(crate) use self::report::{Detail, Report};
