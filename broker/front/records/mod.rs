//! Builds the record that a client asked for from a publication.
//!
//! `format` has the tables of syntaxes and element sets, which Explain reads too. `batches` fetches the
//! publications and their holdings. For each publication, `prepared` chooses the record and `holder_fields`
//! names its holders, and `render` writes the result in a [`Format`].

mod batches;
mod default_holdings;
mod format;
mod holder_fields;
mod prepared;
mod render;

pub(super) use self::batches::Batches;
pub(super) use self::format::{ELEMENT_SETS, ElementSet, Elements, Format, Syntax};
pub(super) use self::prepared::PreparedRecord;
