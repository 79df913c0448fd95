//! The PROXY protocol's header, in which a load balancer gives the real client's address.

use std::io;
use std::net::IpAddr;

use ppp::{PartialResult, v1, v2};

const TEXT_PREFIX: &[u8] = b"PROXY ";
/// The specification's limit on a header of version 1.
const MAX_TEXT_LENGTH: usize = 107;

#[derive(Debug, PartialEq)]
pub(super) struct Header {
    pub length: usize,
    /// `None` for the proxy's own connection, such as a health check.
    pub client: Option<IpAddr>,
}

/// Reads a header of either version from a connection's first bytes. `None` until all of it has arrived.
pub(super) fn read(received: &[u8]) -> io::Result<Option<Header>> {
    let begins_like = |prefix: &[u8]| prefix.iter().zip(received).all(|(wanted, found)| wanted == found);
    if begins_like(TEXT_PREFIX) {
        read_text(received)
    } else if begins_like(v2::PROTOCOL_PREFIX) {
        read_binary(received)
    } else {
        Err(io::Error::new(io::ErrorKind::InvalidData, "a trusted proxy sent no PROXY header"))
    }
}

/// The `ppp` crate rejects some incomplete lines as malformed, so it is given only a complete line.
fn read_text(received: &[u8]) -> io::Result<Option<Header>> {
    let Some(line) = received.split_inclusive(|byte| *byte == b'\n').find(|line| line.ends_with(b"\n"))
    else {
        return if received.len() < MAX_TEXT_LENGTH { Ok(None) } else { Err(malformed()) };
    };
    let client = match v1::Header::try_from(line).map_err(|_| malformed())?.addresses {
        v1::Addresses::Tcp4(ends) => Some(ends.source_address.into()),
        v1::Addresses::Tcp6(ends) => Some(ends.source_address.into()),
        v1::Addresses::Unknown => None,
    };
    Ok(Some(Header { length: line.len(), client }))
}

fn read_binary(received: &[u8]) -> io::Result<Option<Header>> {
    let header = match v2::Header::try_from(received) {
        Ok(header) => header,
        Err(error) if error.is_incomplete() => return Ok(None),
        Err(_) => return Err(malformed()),
    };
    let client = match (header.command, header.addresses) {
        (v2::Command::Proxy, v2::Addresses::IPv4(ends)) => Some(ends.source_address.into()),
        (v2::Command::Proxy, v2::Addresses::IPv6(ends)) => Some(ends.source_address.into()),
        // The addresses of a LOCAL header must be ignored (PROXY protocol, section 2.2).
        _ => None,
    };
    Ok(Some(Header { length: header.len(), client }))
}

fn malformed() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a trusted proxy sent a malformed PROXY header")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A version 2 header for an IPv4 client at 192.0.2.7.
    fn binary(command: u8) -> Vec<u8> {
        let ends = [192, 0, 2, 7, 192, 0, 2, 1, 0xc0, 0, 0, 210];
        [b"\r\n\r\n\0\r\nQUIT\n", &[0x20 | command, 0x11, 0, 12][..], &ends].concat()
    }

    #[test]
    fn a_header_is_read_however_it_is_split() {
        let headers = [
            (b"PROXY TCP4 192.0.2.7 192.0.2.1 49152 210\r\n".to_vec(), Some("192.0.2.7")),
            (b"PROXY TCP6 2001:db8::7 2001:db8::1 49152 210\r\n".to_vec(), Some("2001:db8::7")),
            (b"PROXY UNKNOWN\r\n".to_vec(), None),
            (binary(1), Some("192.0.2.7")),
            (binary(0), None),
        ];
        for (header, client) in headers {
            let (length, client) = (header.len(), client.map(|client| client.parse().unwrap()));
            let stream = [&header, &b"\xb4\x80\r\n\xff"[..]].concat();
            for end in 1..=stream.len() {
                let expected = (end >= length).then_some(Header { length, client });
                assert_eq!(read(&stream[..end]).unwrap(), expected, "{}", stream[..end].escape_ascii());
            }
        }
    }

    #[test]
    fn a_bad_header_is_refused_at_once() {
        let endless = format!("PROXY {}", "1".repeat(101));
        let bad = [
            &b"\xb4"[..],
            b"PO",
            b"\r\nGET",
            b"PROXY TCP4 192.0.2.7\r\n",
            b"PROXY UNKNOWN\n",
            endless.as_bytes(),
        ];
        for bytes in bad.into_iter().chain([&binary(7)[..]]) {
            assert!(read(bytes).is_err(), "{}", bytes.escape_ascii());
        }
    }
}
