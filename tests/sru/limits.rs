//! Clients that send too much, too slowly, or never read.

use std::io::{Read, Write, read_to_string};
use std::net::{Shutdown, TcpStream};

use super::*;

/// All that the broker says until it closes the connection.
fn exchange(broker: &Broker, request: impl AsRef<[u8]>) -> String {
    read_to_string(tcp_send(broker.address, request)).unwrap()
}

fn read_response(stream: &mut TcpStream) -> String {
    let mut bytes = Vec::new();
    while !bytes.ends_with(b"Response>\n") {
        let mut byte = [0];
        stream.read_exact(&mut byte).unwrap();
        bytes.extend(byte);
    }
    String::from_utf8(bytes).unwrap()
}

fn broker_with(server: &str) -> Broker {
    Broker::over_exports(&[("north", &[book("n1", "Emma")])], &format!("[server]\n{server}"))
}

fn disconnections(broker: &Broker, limit: &str) -> f64 {
    broker.metric("zunion_associations_cut_total", &[("limit", limit)])
}

#[test]
fn an_oversized_request_is_refused_early() {
    let broker = broker_with("max_request_size = \"64 KiB\"");
    let promised = exchange(&broker, "POST /union HTTP/1.1\r\nContent-Length: 9000000000\r\n\r\n");
    assert!(promised.starts_with("HTTP/1.1 413") && promised.contains("over 65536 bytes"), "{promised}");
    let chunk = format!("10001\r\n{}", "a".repeat(0x10001));
    let chunked =
        exchange(&broker, format!("POST /union HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n{chunk}"));
    assert!(chunked.starts_with("HTTP/1.1 413"), "{chunked}");
    assert!(
        exchange(&broker, format!("GET /union?{} HTTP/1.1\r\n\r\n", "a=b&".repeat(300)))
            .starts_with("HTTP/1.1 413")
    );
    assert!(exchange(&broker, format!("GET /union?query={}", "a".repeat(100_000))).starts_with("HTTP/1.1 4"));
    wait_until("the disconnections are counted", || disconnections(&broker, "request_size") == 4.0);
    assert_eq!(search(&broker, "emma").hits(), 1);
}

#[test]
fn other_http_requests_are_refused() {
    let broker = broker_with("");
    for (request, status) in [
        ("PUT /union HTTP/1.1\r\n\r\n", "405"),
        ("POST /union HTTP/1.1\r\nContent-Type: application/json\r\n\r\n", "415"),
        ("POST /union HTTP/1.1\r\nContent-Type: text/xml\r\nContent-Length: 3\r\n\r\n<a>", "400"),
    ] {
        assert!(exchange(&broker, request).starts_with(&format!("HTTP/1.1 {status}")), "{request}");
    }
}

#[test]
fn a_slow_request_is_disconnected() {
    let broker = broker_with("io_timeout = \"1s\"");
    let openings = ["GET /union HTTP/1.1\r\nA: ", "POST /union HTTP/1.1\r\nContent-Length: 999999\r\n\r\n"];
    let mut streams = Vec::from(openings.map(|opening| tcp_send(broker.address, opening)));
    let mut kept_alive = tcp_send(broker.address, "GET /union HTTP/1.1\r\n\r\n");
    read_response(&mut kept_alive);
    streams.push(kept_alive);
    wait_until("all three are disconnected", || {
        streams.iter_mut().for_each(|stream| drop(stream.write_all(b"a")));
        disconnections(&broker, "slow_client") == 3.0
    });
}

#[test]
fn a_client_that_never_reads_is_disconnected() {
    let books =
        distinct_books("n", 100).into_iter().map(|book| book.field("520", "  ", &[('a', &"x".repeat(9000))]));
    let broker =
        Broker::over_exports(&[("north", &books.collect::<Vec<_>>())], "[server]\nio_timeout = \"1s\"");
    // Far more than the sockets' buffers hold.
    let _unread =
        tcp_send(broker.address, "GET /union?query=volume&maximumRecords=100 HTTP/1.1\r\n\r\n".repeat(100));
    wait_until("the client is disconnected", || disconnections(&broker, "slow_client") == 1.0);
    assert!(broker.log().contains("did not read its response"));
}

#[test]
fn connections_are_kept_alive() {
    const REQUEST: &[u8] = b"GET /union?query=\"emma\" HTTP/1.1\r\n\r\n";
    let mut broker = broker_with("");
    let mut stream = tcp_send(broker.address, REQUEST);
    assert!(read_response(&mut stream).contains("Emma"));
    stream.write_all(REQUEST).unwrap();
    assert!(read_response(&mut stream).contains("Emma"));
    let done_sending = tcp_send(broker.address, REQUEST);
    done_sending.shutdown(Shutdown::Write).unwrap();
    assert!(read_to_string(done_sending).unwrap().contains("Emma"));
    assert!(broker.stop().success());
    assert!(read_to_string(stream).unwrap().is_empty() && !broker.log().contains("unanswered"));

    let broker = broker_with("idle_timeout = \"1s\"");
    assert!(exchange(&broker, REQUEST).contains("Emma"));
    assert_eq!(disconnections(&broker, "slow_client"), 0.0);
}

#[test]
fn too_many_connections_get_503() {
    let broker = broker_with("max_associations = 1");
    let mut admitted = tcp_send(broker.address, "GET /union HTTP/1.1\r\n\r\n");
    read_response(&mut admitted);
    let refused = exchange(&broker, "GET /union HTTP/1.1\r\n\r\n");
    assert!(refused.starts_with("HTTP/1.1 503") && refused.contains("Retry-After"), "{refused}");
}
