//! Transport code for connections from clients and to members: APDUs over a byte stream, HTTP and TLS.

pub(crate) mod apdu_stream;
pub(crate) mod blocking;
pub(crate) mod http;
pub(crate) mod tls;
