//! The Database Update extended service, as OCLC uses it to set and remove a library's holding.
//!
//! [`HoldingUpdate::read`] checks a request, [`respond`] answers it with a task package, and
//! [`Verdict::of`] reads another server's answer. The ASN.1 is in `wire`.

mod outcome;
mod request;
#[cfg(test)]
mod tests;
mod wire;

pub use outcome::{Verdict, respond};
pub use request::HoldingUpdate;

use crate::oid::Oid;

/// The OIDs of the Update service's three revisions, oldest first.
pub const PACKAGE_TYPES: [&Oid; 3] = [
    Oid::const_new(&[1, 2, 840, 10003, 9, 5]),
    Oid::const_new(&[1, 2, 840, 10003, 9, 5, 1]),
    Oid::const_new(&[1, 2, 840, 10003, 9, 5, 1, 1]),
];
