//! The formats that zunion speaks, as plain data and functions: no sockets, no clock, no runtime.
//!
//! [`apdu`] and [`sru`] are the two protocols. Both carry a [`query`] one way and, the other way,
//! [`marc`] records, [`opac`] records or a [`diagnostic`]. Text is Unicode everywhere but on the
//! wire, where [`charset`] converts it. [`holdings`] is the one model of who has which copy, and
//! [`display`] derives the simpler record syntaxes from MARC. [`explain`] describes a server.

pub mod apdu;
pub mod charset;
pub mod diagnostic;
pub mod display;
pub mod explain;
pub mod holdings;
pub mod identifier;
pub mod marc;
pub mod oid;
pub mod opac;
pub mod query;
pub mod sru;
pub mod update;
pub mod xml;
