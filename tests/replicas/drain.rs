//! Stopping on SIGTERM, after the requests in progress have been answered.

use std::net::TcpStream;

use zunion_schema::apdu::{Apdu, Close};

use super::yaz_session::YazSession;
use super::{PausableMember, is_searching};
use crate::scripted::*;
use crate::support::*;

/// A broker with these `[server]` keys, and a client whose search waits for the member.
fn in_mid_search(server: &str) -> (PausableMember, Broker, YazSession) {
    let mut member = PausableMember::start();
    let broker = Broker::start(&format!("{}[server]\n{server}", member.config()));
    let mut client = YazSession::open(&broker.target("union"), None);
    member.pause();
    client.begin("find volume");
    wait_until("the search reaches the member", || is_searching(&broker));
    (member, broker, client)
}

#[test]
#[ignore = "needs yaz"]
fn a_stop_finishes_the_search_in_progress() {
    let (mut member, mut broker, mut searching) = in_mid_search("drain_timeout = \"5m\"");
    let mut idle = RawClient::open(broker.address);
    let _silent = TcpStream::connect(broker.address).unwrap();
    assert_eq!(broker.admin_get("/readyz").status, 200);

    broker.process().signal("TERM");
    assert_eq!(idle.closed().reason, Close::SHUTDOWN);
    assert_eq!((broker.admin_get("/readyz").status, broker.admin_get("/healthz").status), (503, 200));
    wait_until("new clients are refused", || TcpStream::connect(broker.address).is_err());

    member.resume();
    let answer = searching.finish();
    assert_eq!(answer.hits(), [3]);
    // yaz-client prints "Sent response" when it answers a Close, which it may read together with the Search response.
    assert!(answer.contains("Sent response") || searching.receive().contains("Sent response"));
    assert_eq!(broker.process().wait().code(), Some(0));
    assert!(!broker.log().contains("unanswered"));
}

#[test]
#[ignore = "needs yaz"]
fn a_stop_finishes_an_sru_search() {
    let mut member = PausableMember::start();
    let mut broker = Broker::start(&format!("{}[server]\ndrain_timeout = \"5m\"", member.config()));
    member.pause();
    let address = broker.address;
    let client = std::thread::spawn(move || {
        http_get(address, "/union?version=1.2&operation=searchRetrieve&query=volume")
    });
    wait_until("the search reaches the member", || is_searching(&broker));
    broker.process().signal("TERM");
    wait_until("new clients are refused", || TcpStream::connect(address).is_err());
    member.resume();
    let response = client.join().unwrap();
    assert!(response.body.contains("numberOfRecords>3<"), "{response:?}");
    assert_eq!(broker.process().wait().code(), Some(0));
}

#[test]
#[ignore = "needs yaz"]
fn the_drain_timeout_bounds_a_stop() {
    let (_member, mut broker, _client) = in_mid_search("drain_timeout = \"100ms\"");
    assert_eq!(broker.stop().code(), Some(0));
    assert!(broker.log().contains("stopping with requests unanswered"));
}

#[test]
#[ignore = "needs yaz"]
fn new_clients_are_served_during_the_drain_delay() {
    let member = PausableMember::start();
    let mut broker = Broker::start(&format!("{}[server]\ndrain_delay = \"1h\"", member.config()));
    broker.process().signal("TERM");
    wait_until("readiness is off", || broker.admin_get("/readyz").status == 503);
    assert_eq!(broker.yaz(&["find volume"]).hits(), [3]);
    assert_eq!(broker.stop().code(), Some(0));
}

#[test]
#[ignore = "needs yaz"]
fn a_stop_sends_members_a_close() {
    let member = ScriptedMember::start(&distinct_books("n", 3));
    let mut broker = Broker::start(&union_of(&[("north", member.url())]));
    assert_eq!(broker.yaz(&["find volume"]).hits(), [3]);
    assert_eq!(broker.stop().code(), Some(0));
    wait_until("the member has read to the end", || member.open_associations() == 0);
    assert!(matches!(member.requests().last(), Some(Apdu::Close(close)) if close.reason == Close::FINISHED));
}
