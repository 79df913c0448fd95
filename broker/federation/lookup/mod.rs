//! Holdings look-ups: who holds the publications on a page, and whether their copies are available.
//!
//! `report` is the entry point. For each member, `holders` finds the records that merging has not reached,
//! and `refresh` fetches expired holdings again. Both search by a `key`: a number or a title. `batch` sends a
//! page's keys as one ORed search, and caches each key's result. `index_support` remembers which use
//! attributes a member refuses. `confirm` drops any found record that belongs to another publication.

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
