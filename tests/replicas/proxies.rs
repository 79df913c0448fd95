//! The PROXY header is accepted from trusted addresses, and from no other.

use std::io::{self, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::thread;

use socket2::{Domain, Socket, Type};

use super::PausableMember;
use crate::support::*;

/// Searches `union` from the loopback address `source`, sending `header` first. yaz-client can neither choose its
/// source address nor send a header, so a thread relays its one connection.
pub fn search_from(source: [u8; 4], header: &'static str, server: SocketAddr) -> Transcript {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let target = format!("{}/union", listener.local_addr().unwrap());
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&SocketAddr::from((source, 0)).into()).unwrap();
    socket.connect(&server.into()).unwrap();
    let onward = TcpStream::from(socket);
    (&onward).write_all(header.as_bytes()).unwrap();
    thread::spawn(move || {
        let (client, _) = listener.accept().unwrap();
        drop(listener);
        let pass = |mut from: &TcpStream, mut to: &TcpStream| {
            let _ = io::copy(&mut from, &mut to);
            let _ = to.shutdown(Shutdown::Write);
        };
        thread::scope(|scope| {
            scope.spawn(|| pass(&client, &onward));
            pass(&onward, &client);
        });
    });
    yaz_client(&target, &["find volume"])
}

const PROXY: [u8; 4] = [127, 0, 0, 2];
const FOR_A_LIBRARY: &str = "PROXY TCP4 192.0.2.7 192.0.2.1 49152 210\r\n";

fn restricted_broker(member: &PausableMember) -> Broker {
    let settings = "addresses = [\"192.0.2.7\", \"127.0.0.4\"]\n[server]\ntrusted_proxies = [\"127.0.0.2\"]";
    Broker::start(&(member.config() + settings))
}

#[test]
#[ignore = "needs yaz"]
fn a_trusted_proxy_names_the_client() {
    let member = PausableMember::start();
    let broker = restricted_broker(&member);
    assert_eq!(search_from(PROXY, FOR_A_LIBRARY, broker.address).hits(), [3]);
    assert!(broker.log().contains("client=192.0.2.7"));
    for other in ["PROXY TCP4 192.0.2.8 192.0.2.1 49152 210\r\n", "PROXY UNKNOWN\r\n"] {
        assert_eq!(search_from(PROXY, other, broker.address).diagnostics(), [236]);
    }
    assert_eq!(search_from([127, 0, 0, 4], "", broker.address).hits(), [3]);
}

#[test]
#[ignore = "needs yaz"]
fn an_untrusted_or_missing_header_is_refused() {
    let member = PausableMember::start();
    let broker = restricted_broker(&member);
    for (source, header) in [([127, 0, 0, 3], FOR_A_LIBRARY), (PROXY, "")] {
        assert!(!search_from(source, header, broker.address).contains("Connection accepted"));
    }
    assert_eq!(broker.metric("zunion_associations_cut_total", &[("limit", "protocol")]), 2.0);
    let log = broker.log();
    assert!(log.contains("sent no PROXY header") && !log.contains("192.0.2.7"), "{log}");
}
