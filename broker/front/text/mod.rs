//! Search results as text for people, shared by the status page and the command line: a record's
//! `citation`, its `copies`, and the `strings` helpers that both use.

mod citation;
mod copies;
mod strings;

pub(crate) use citation::Citation;
pub(crate) use copies::{CopyRow, availability, copy_rows};
pub(crate) use strings::{counted, join_nonempty, printable};
