//! Scripted peers, for what no real server or client here does.

mod client;
mod member;

use std::io::Read;
use std::net::TcpStream;

pub use client::*;
pub use member::*;
use zunion_schema::apdu::{Apdu, Framer};

/// The next APDU, or `None` at the end of the stream.
fn read_apdu(stream: &mut TcpStream, received: &mut Vec<u8>) -> Option<Apdu> {
    let mut framer = Framer::new(usize::MAX);
    loop {
        if let Some(length) = framer.frame_length(received).unwrap() {
            return Some(Apdu::decode(received.drain(..length).as_slice()).unwrap());
        }
        let mut chunk = [0; 16 * 1024];
        match stream.read(&mut chunk) {
            Ok(0) => return None,
            Ok(count) => received.extend_from_slice(&chunk[..count]),
            Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => panic!("the peer went silent"),
            Err(_) => return None,
        }
    }
}
