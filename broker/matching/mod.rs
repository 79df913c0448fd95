//! Whether two records describe one publication, and which of them to show.
//!
//! A [`Description`] is what a record says of its title, names, edition, dates, imprint, extent, kind,
//! carrier and numbers; a module for each reads and compares it. A comparison yields findings, and
//! `finding` lists them all with their points or their veto. `blocking` picks the pairs worth comparing,
//! and [`cluster()`] joins them. A wrong merge hides a book, so doubt keeps records apart.

mod barcode;
mod blocking;
mod carrier;
mod cluster;
mod comparison;
mod credits;
mod date;
mod description;
mod edition;
mod extent;
mod fields;
mod finding;
mod form;
mod imprint;
mod kind;
mod kit;
mod labels;
mod large_print;
mod names;
mod numbers;
mod part;
mod platform;
mod recording;
mod release;
mod series;
#[cfg(test)]
mod tests;
mod text;
mod title;
mod uniform_title;

pub(crate) use cluster::{cluster, joins};
pub(crate) use comparison::compare;
pub(crate) use description::Description;
