//! MARC records and the forms they travel in.

mod record;

pub use record::{Field, Leader, Record, Tag};
