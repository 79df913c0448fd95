//! Holdings: the data model of the Z39.50 OPAC/Holdings Schema (May 1998), called the holdings schema here.
//!
//! A [`Location`] holds bibliographic [`Unit`]s, each with its [`Extent`], and the [`Piece`]s that circulate. A
//! [`Level`] says how much of this is reported to a client. Absent text is the empty string, and a date is `YYYYMMDD`.
//! These types are stored on disk through serde, so their field and variant names must never change.

mod designators;
mod level;
mod model;
mod status;

pub use designators::{Acquisition, Completeness, PartType, Policy, Retention, UnitType};
pub use level::Level;
pub use model::{Extent, Location, Piece, Unit};
pub use status::CircStatus;
