//! The core of Z39.50 as a client sees it: Init, Search, Present, Delete, Close and framing.

use std::time::Duration;

use zunion_schema::apdu::{
    Apdu, Close, DeleteRequest, Flags, InitRequest, PresentRequest, SearchRequest, Version, present_status,
};
use zunion_schema::oid;

use crate::support::*;

const ALL: &str = "@attr 1=4 volume";

fn broker() -> Broker {
    Broker::over_exports(&[("east", &distinct_books("e", 30))], "")
}

fn conditions(records: Option<zunion_schema::apdu::Records>) -> Vec<Option<u32>> {
    records_of(records)
        .unwrap()
        .into_iter()
        .map(|record| record.err().map(|reason| reason.condition.0))
        .collect()
}

#[test]
fn init_grants_only_requested_options() {
    let broker = broker();
    let offered = |asked: Flags| {
        let response =
            RawClient::connect(broker.address).init(InitRequest { options: asked, ..init_request() });
        (0..24).filter(|bit| response.options.has(*bit)).collect::<Vec<_>>()
    };
    assert_eq!(offered(Flags::new(0..22)), [0, 1, 2, 4, 7, 8, 14, 16, 17, 19]);
    assert_eq!(offered(Flags::new([0, 1, 13])), [0, 1]);
}

#[test]
fn init_accepts_the_clients_message_sizes_up_to_a_limit() {
    let broker = broker();
    for (proposed, agreed) in [
        ((4096, 8192), (4096, 8192)),
        ((1 << 30, 1 << 30), (16 << 20, 16 << 20)),
        ((0, -1), (1 << 20, 1 << 20)),
    ] {
        let response = RawClient::connect(broker.address).init(init_with_sizes(proposed.0, proposed.1));
        assert_eq!((response.preferred_message_size, response.exceptional_record_size), agreed);
    }
}

#[test]
fn an_init_with_no_version_in_common_is_refused() {
    let broker = broker();
    let mut client = RawClient::connect(broker.address);
    assert!(!client.init(InitRequest { protocol_version: Flags::new([5]), ..init_request() }).result);
    assert_eq!(client.receive(), None);
}

#[test]
#[ignore = "needs yaz"]
fn version_2_gets_version_2_diagnostics() {
    let broker = broker();
    let session =
        yaz_client(&broker.target("UnIoN"), &["zversion 2", "find @attr 1=4 w7", "show 1", "show 2"]);
    assert!(session.contains("accepted by v2 target") && session.contains("v2 addinfo"));
    assert_eq!(
        (session.hits(), session.ids(), session.diagnostics()),
        (vec![1], vec!["e7".to_owned()], vec![13])
    );
}

#[test]
#[ignore = "needs yaz"]
fn piggybacking_follows_the_set_bounds() {
    let broker = broker();
    let piggybacked = |small: usize, large: usize| {
        let bounds =
            [format!("ssub {small}"), format!("lslb {large}"), "mspn 4".into(), format!("find {ALL}")];
        broker.yaz(&as_strs(&bounds)).records().len()
    };
    assert_eq!([piggybacked(30, 31), piggybacked(29, 31), piggybacked(29, 30)], [30, 4, 0]);
}

#[test]
#[ignore = "needs yaz"]
fn named_sets_last_until_deleted() {
    let broker = broker();
    let commands = [
        "find @attr 1=4 w1",
        "find @attr 1=4 w2",
        "show 1+1+1",
        "show 1+1+2",
        "delete 1",
        "show 1+1+1",
        "show 1+1+2",
        "delete 9",
        "close",
    ];
    let session = broker.yaz(&commands);
    assert_eq!(session.ids(), ["e1", "e2", "e2"]);
    assert_eq!(session.diagnostics(), [30]);
    assert!(session.contains("9 status=1") && session.contains("Reason: finished"));
}

#[test]
#[ignore = "needs yaz"]
fn an_invalid_request_gets_its_diagnostic() {
    let broker = broker();
    let commands = [
        "base nowhere",
        "find x",
        "base union",
        "show 1+1+never",
        "find @attr 1=4 volume",
        "show 31",
        "show 25+7",
        "format danmarc",
        "show 1",
        "format usmarc",
        "elements ZZ",
        "show 1",
        "elements f",
        "show 30",
    ];
    let session = broker.yaz(&commands);
    assert_eq!(session.diagnostics(), [235, 30, 13, 13, 239, 25]);
    assert_eq!(session.ids(), ["e29"]);
}

#[test]
fn replacing_a_set_needs_the_replace_indicator() {
    let broker = broker();
    let mut client = RawClient::open(broker.address);
    let present =
        |client: &mut RawClient| records_of(client.present(present_request(1, 30, oid::USMARC, "F")).records);
    client.search(search_request("union", ALL));
    let refused = client.search(SearchRequest { replace: false, ..search_request("union", "w1") });
    assert_eq!(records_of(refused.records).unwrap_err().condition.0, 21);
    assert_eq!(present(&mut client).unwrap().len(), 30);
    assert!(!client.search(search_request("nowhere", "w1")).search_status);
    assert_eq!(present(&mut client).unwrap_err().condition.0, 30);
}

#[test]
fn a_type_101_query_is_read_like_type_1() {
    let broker = broker();
    let type_1 = Apdu::SearchRequest(search_request("union", "w3")).encode().unwrap();
    let query = type_1.iter().rposition(|byte| *byte == 0xb5).unwrap();
    let mut type_101 = [&type_1[..query + 2], b"\xbf\x65", &type_1[query + 3..]].concat();
    type_101[1] += 1;
    type_101[query + 1] += 1;
    let mut client = RawClient::open(broker.address);
    client.write(&type_101);
    assert!(matches!(client.receive(), Some(Apdu::SearchResponse(response)) if response.result_count == 1));
}

#[test]
fn pipelined_requests_are_served_in_order() {
    let broker = broker();
    let id = |text: &'static str| Some(text.as_bytes().to_vec().into());
    let requests = [
        Apdu::InitRequest(InitRequest { reference_id: id("a"), ..init_request() }),
        Apdu::SearchRequest(SearchRequest { reference_id: id("b"), ..search_request("union", ALL) }),
        Apdu::PresentRequest(PresentRequest {
            reference_id: id("c"),
            ..present_request(1, 2, oid::USMARC, "F")
        }),
        Apdu::PresentRequest(PresentRequest {
            reference_id: id("d"),
            ..present_request(99, 1, oid::USMARC, "F")
        }),
        Apdu::DeleteRequest(DeleteRequest {
            reference_id: id("e"),
            function: DeleteRequest::ALL,
            ..Default::default()
        }),
        Apdu::Close(Close { reference_id: id("f"), ..Close::default() }),
    ];
    let bytes: Vec<u8> = requests.iter().flat_map(|request| request.encode().unwrap()).collect();
    for write_size in [bytes.len(), 1] {
        let mut client = RawClient::connect(broker.address);
        for chunk in bytes.chunks(write_size) {
            client.write(chunk);
            std::thread::sleep(Duration::from_micros(200));
        }
        let echoed = std::iter::from_fn(|| client.receive()).map(|response| match response {
            Apdu::InitResponse(response) => response.reference_id,
            Apdu::SearchResponse(response) => response.reference_id,
            Apdu::PresentResponse(response) => response.reference_id,
            Apdu::DeleteResponse(response) => response.reference_id,
            Apdu::Close(response) => response.reference_id,
            other => panic!("{other:?}"),
        });
        assert_eq!(echoed.collect::<Vec<_>>(), ["a", "b", "c", "d", "e", "f"].map(id));
    }
}

#[test]
fn a_response_fits_the_message_size() {
    let broker = broker();
    let mut client = RawClient::open_with(broker.address, init_with_sizes(1500, 1500));
    client.search(search_request("union", ALL));
    let (mut next, mut delivered) = (1, 0);
    while next != 0 {
        let response = client.present(present_request(next, 31 - next, oid::USMARC, "F"));
        assert!(Apdu::PresentResponse(response.clone()).encode().unwrap().len() <= 1500);
        next = response.next_result_set_position;
        assert_eq!(
            response.present_status,
            if next == 0 { present_status::SUCCESS } else { present_status::MESSAGE_FULL }
        );
        delivered += conditions(response.records).iter().filter(|condition| condition.is_none()).count();
    }
    assert_eq!(delivered, 30);
}

#[test]
fn a_large_record_is_sent_only_if_requested_alone() {
    let mut books = distinct_books("e", 3);
    for (book, length) in books.iter_mut().zip([3000, 9000]) {
        *book = book.clone().field("520", "  ", &[('a', &"x".repeat(length))]);
    }
    let broker = Broker::over_exports(&[("east", &books)], "");
    let mut client = RawClient::open_with(broker.address, init_with_sizes(2000, 5000));
    client.search(search_request("union", ALL));
    let mut present =
        |start, count| conditions(client.present(present_request(start, count, oid::USMARC, "F")).records);
    assert_eq!(present(1, 3), [Some(16), Some(17), None]);
    assert_eq!([present(1, 1), present(2, 1)], [[None], [Some(17)]]);
}

#[test]
fn absurd_ranges_are_out_of_range() {
    let broker = broker();
    let mut client = RawClient::open(broker.address);
    client.search(search_request("union", ALL));
    for (start, count) in
        [(0, 1), (-1, 1), (1, -1), (i64::MAX, 1), (1, i64::MAX), (i64::MIN, i64::MIN), (i64::MAX, i64::MAX)]
    {
        let response = client.present(present_request(start, count, oid::USMARC, "F"));
        assert_eq!(records_of(response.records).unwrap_err().condition.0, 13, "{start}+{count}");
    }
}

#[test]
fn a_protocol_error_closes_only_its_association() {
    let broker = broker();
    let mut bystander = RawClient::open(broker.address);
    bystander.search(search_request("union", ALL));
    let search_before_init = Apdu::SearchRequest(search_request("union", ALL)).encode().unwrap();
    let a_response = Apdu::InitResponse(Default::default()).encode().unwrap();
    for bytes in [
        &b"hello, is this a catalogue?\r\n"[..],
        b"\x00\x01\x02",
        b"\xb4\x03\x01\x02\x03",
        &search_before_init,
        &a_response,
    ] {
        let mut client = RawClient::connect(broker.address);
        client.write(bytes);
        assert_eq!(client.closed().reason, Close::PROTOCOL_ERROR, "{bytes:?}");
    }
    assert_eq!(bystander.present(present_request(1, 30, oid::USMARC, "F")).number_of_records_returned, 30);
}

#[test]
fn version_2_gets_no_close() {
    let broker = broker();
    let mut client = RawClient::connect(broker.address);
    client.init(InitRequest { protocol_version: Flags::versions(Version::V2), ..init_request() });
    client.write(b"\x00");
    assert_eq!(client.receive(), None);
}

mod limits {
    use super::*;

    fn broker_with(server: &str) -> Broker {
        Broker::over_exports(&[("east", &distinct_books("e", 300))], &format!("[server]\n{server}"))
    }

    fn disconnections(broker: &Broker, limit: &str) -> f64 {
        broker.metric("zunion_associations_cut_total", &[("limit", limit)])
    }

    #[test]
    fn an_oversized_request_is_refused_at_its_header() {
        let broker = broker_with("");
        let mut client = RawClient::open(broker.address);
        client.write(b"\xb6\x84\x7f\xff\xff\xff");
        let close = client.closed();
        assert_eq!(close.reason, Close::RESOURCES);
        assert!(close.message.unwrap().text().contains("1048576"));
    }

    #[test]
    fn nesting_outside_the_query_is_refused_without_harm() {
        let broker = broker_with("");
        let mut client = RawClient::connect(broker.address);
        client.write(&[&b"\xb4\x80"[..], &b"\xa2\x80".repeat(100_000), &[0; 200_002]].concat());
        assert_eq!(client.closed().reason, Close::PROTOCOL_ERROR);
        RawClient::open(broker.address);
    }

    #[test]
    fn a_slow_client_is_disconnected() {
        let broker = broker_with("io_timeout = \"1s\"");
        let (mut slow, mut silent) = (RawClient::open(broker.address), RawClient::connect(broker.address));
        slow.write(b"\xb6\x20\x8d");
        assert_eq!(slow.closed().reason, Close::LACK_OF_ACTIVITY);
        assert_eq!(silent.receive(), None);
        assert_eq!(disconnections(&broker, "slow_client"), 2.0);
    }

    #[test]
    fn a_client_that_never_reads_is_dropped() {
        let broker = broker_with("io_timeout = \"1s\"");
        let mut client = RawClient::open(broker.address);
        client.search(search_request("union", ALL));
        client.write(
            &Apdu::PresentRequest(present_request(1, 100, oid::USMARC, "F")).encode().unwrap().repeat(1000),
        );
        wait_until("the client is dropped", || broker.metric("zunion_associations", &[]) == 0.0);
        assert_eq!(disconnections(&broker, "slow_client"), 1.0);
    }

    #[test]
    fn an_association_past_a_limit_is_refused() {
        for (key, limit) in
            [("max_associations", "associations"), ("max_associations_per_address", "per_address")]
        {
            let broker = broker_with(&format!("{key} = 2"));
            let (first, _second) = (RawClient::open(broker.address), RawClient::open(broker.address));
            let mut third = RawClient::connect(broker.address);
            third.send(Apdu::InitRequest(init_request()));
            assert_eq!(third.closed().reason, Close::RESOURCES);
            assert_eq!(disconnections(&broker, limit), 1.0);
            drop(first);
            wait_until("the association has ended", || broker.metric("zunion_associations", &[]) == 1.0);
            RawClient::open(broker.address);
        }
    }

    #[test]
    #[ignore = "needs yaz"]
    fn the_oldest_result_set_is_dropped_at_the_limit() {
        let broker = broker_with("max_result_sets = 2");
        let session = broker.yaz(&["find w1", "find w2", "find w3", "show 1+1+1", "show 1+1+2"]);
        assert_eq!(
            (session.hits(), session.diagnostics(), session.ids()),
            (vec![1, 1, 1], vec![27], vec!["e2".to_owned()])
        );
    }

    #[test]
    fn a_query_doubled_through_its_result_set_hits_a_size_limit() {
        let broker = broker_with("");
        for (term, condition) in [("w1".to_owned(), 6), ("w".repeat(1500), 11)] {
            let mut client = RawClient::open(broker.address);
            client.search(search_request("union", &term));
            let mut doubled = std::iter::repeat_with(|| {
                client.search(search_request("union", "@or @set default @set default"))
            });
            let refused = doubled.by_ref().take(20).find(|response| !response.search_status).unwrap();
            assert_eq!(records_of(refused.records).unwrap_err().condition.0, condition);
        }
    }

    #[test]
    fn accepting_resumes_after_descriptors_run_out() {
        let broker = broker_with("");
        let pid = broker.pid().try_into().unwrap();
        rlimit::prlimit(pid, rlimit::Resource::NOFILE, Some((60, 60)), None).unwrap();
        let clients: Vec<_> = (0..100).map(|_| RawClient::connect(broker.address)).collect();
        wait_until("accepting fails", || broker.log().contains("cannot accept connections"));
        drop(clients);
        assert_eq!(broker.search("w1").result_count, 1);
    }
}
