//! Transport that the servers and the members' clients share: APDUs over a byte stream, HTTP and TLS.

pub(crate) mod apdu_stream;
pub(crate) mod blocking;
pub(crate) mod http;
pub(crate) mod tls;
