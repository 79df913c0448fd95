//! Whether two records describe one publication, and which of them to show.
//!
//! A [`Description`] is what a record says of its title, names, edition, dates, imprint, extent, kind
//! and numbers; a module for each reads and compares it. A comparison yields findings, and `finding`
//! lists them all with their points or their veto. `blocking` picks the pairs worth comparing, and
//! [`cluster()`] joins them. A wrong merge hides a book, so doubt keeps records apart.

mod alignment;
mod blocking;
mod cluster;
mod comparison;
mod date;
mod description;
mod edition;
mod extent;
mod fields;
mod finding;
mod form;
mod imprint;
mod kind;
mod names;
mod numbers;
#[cfg(test)]
mod tests;
mod text;
mod title;

pub(crate) use cluster::{cluster, joins};
pub(crate) use comparison::compare;
pub(crate) use description::Description;
