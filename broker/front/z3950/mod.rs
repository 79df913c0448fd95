//! The Z39.50 server.
//!
//! `association` reads one client's requests in turn. `init` creates the client's `session`. Every other service
//! implements `Operation`, in a file of its own. `delivery` fills a response with records, for both Search and Present.

mod association;
mod delete;
mod delivery;
mod facets;
mod init;
mod operation;
mod present;
mod result_sets;
mod scan;
mod search;
mod session;
mod sort;
mod update;

pub(super) use self::association::serve;
use self::operation::Operation;
