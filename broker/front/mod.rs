//! The Z39.50, SRU, OAI-PMH, DAIA and admin servers.
//!
//! `server` opens two ports. On the clients' port, `listener` applies the connection limits, reads a PROXY
//! header, starts TLS, and passes the `connection` to `z3950` or `http`, depending on its first bytes. `http` goes on
//! to `sru`, `oai` or `daia`. Each decodes a request, checks its credentials with `login`, calls the federation, and
//! encodes the result, with `records` or `explain`. `request` logs and counts each one. `admin` serves the operators'
//! port, and `text` and `reports` format results for its status page and for the command line.

mod admin;
mod broker;
mod connection;
mod connection_limits;
mod daia;
mod explain;
mod facets;
mod http;
mod listener;
mod login;
mod oai;
mod proxy_header;
mod records;
pub(crate) mod reports;
mod request;
mod server;
mod sru;
pub(crate) mod text;
mod z3950;

pub(crate) use self::records::feed_record;
pub(crate) use self::server::{Server, ServerError};
