//! Each module here reads one aspect of a record: its title, names, edition, extent and so on.
//!
//! `Description::of` calls them all. A rule that compares several aspects at once is in `comparison`.

mod barcode;
pub(super) mod carrier;
pub(super) mod credits;
pub(super) mod date;
pub(super) mod edition;
pub(super) mod extent;
pub(super) mod form;
pub(super) mod imprint;
mod issued_number;
pub(super) mod kind;
mod kit;
pub(super) mod labels;
pub(super) mod languages;
mod large_print;
pub(super) mod material;
pub(super) mod medium;
pub(super) mod music;
pub(super) mod musical_key;
pub(super) mod names;
pub(super) mod numbers;
pub(super) mod part;
pub(super) mod platform;
pub(super) mod recording;
pub(super) mod release;
pub(super) mod series;
pub(super) mod title;
pub(super) mod uniform_title;
