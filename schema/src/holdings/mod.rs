//! Who has which copy: the model of the Z39.50 OPAC/Holdings Schema (May 1998).
//!
//! A [`Location`] holds bibliographic [`Unit`]s, each with its [`Extent`], and the [`Piece`]s that
//! circulate. A [`Level`] says how much of that a client is told. Absent text is the empty string,
//! and a date is `YYYYMMDD`. The serde form is stored on disk, so names never change.

mod designators;
mod level;
mod model;
mod status;

pub use designators::{Acquisition, Completeness, PartType, Policy, Retention, UnitType};
pub use level::Level;
pub use model::{Extent, Location, Piece, Unit};
pub use status::CircStatus;
