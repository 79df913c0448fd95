//! The forms in which clients get holdings.

mod marc;
mod opac;
mod statement;
mod sutrs;

pub(crate) use marc::to_marc_fields;
pub(crate) use opac::to_opac;
pub(crate) use statement::Statement;
