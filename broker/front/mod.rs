//! The Z39.50, SRU and admin servers.
//!
//! `server` opens two ports. On the clients' port, `listener` applies the connection limits, reads a PROXY
//! header, starts TLS, and passes the `connection` to `z3950` or `sru`, depending on its first bytes. Both
//! decode a request, check its credentials with `login`, call the federation, and encode the result with
//! `records` or `explain`. `request` logs and counts each one. `admin` serves the operators' port, and `text`
//! formats results for its status page and for the command line.

mod admin;
mod broker;
mod connection;
mod connection_limits;
mod explain;
mod facets;
mod listener;
mod login;
mod proxy_header;
mod records;
mod request;
mod server;
mod sru;
pub(crate) mod text;
mod z3950;

use self::broker::Broker;
pub(crate) use self::server::{Server, ServerError};
