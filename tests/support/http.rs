//! Enough of an HTTP client to read an admin page or an SRU response.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use base64::prelude::{BASE64_STANDARD, Engine};

use super::TIMEOUT;

#[derive(Debug)]
pub struct HttpResponse {
    pub status: u16,
    head: String,
    pub body: String,
}

impl HttpResponse {
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(':'));
        headers.find(|(found, _)| found.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }
}

pub fn tcp_send(address: SocketAddr, request: impl AsRef<[u8]>) -> TcpStream {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    stream.write_all(request.as_ref()).unwrap();
    stream
}

/// `path` includes the query string, already escaped.
pub fn http_get(address: SocketAddr, path: &str) -> HttpResponse {
    http_get_as(address, "", path)
}

/// A GET with Basic authentication. `login` is `user:password`, or empty to send no login.
pub fn http_get_as(address: SocketAddr, login: &str, path: &str) -> HttpResponse {
    let header = match login {
        "" => String::new(),
        _ => format!("Authorization: Basic {}\r\n", BASE64_STANDARD.encode(login)),
    };
    // In HTTP/1.0 the body comes unchunked, and the connection closes after it.
    let mut stream = tcp_send(address, format!("GET {path} HTTP/1.0\r\nHost: {address}\r\n{header}\r\n"));
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes).unwrap();
    let text = String::from_utf8_lossy(&bytes);
    let (head, body) = text.split_once("\r\n\r\n").unwrap_or_else(|| panic!("not HTTP: {text:?}"));
    let status = head.split(' ').nth(1).unwrap().parse().unwrap();
    HttpResponse { status, head: head.to_owned(), body: body.to_owned() }
}
