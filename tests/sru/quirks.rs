//! SRU members with quirks and faults that Zebra lacks.

use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::scripted_server::*;
use super::*;

fn broker_of(url: &str, settings: &str) -> Broker {
    Broker::start(&(union_of_one(url, settings) + "deadline = '30s'\nmerge_window = 20"))
}

fn emma() -> String {
    results(1, 1, [marcxml(&book("n1", "Emma"))])
}

fn gzipped(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    http("200 OK\r\nContent-Encoding: gzip", encoder.finish().unwrap())
}

#[test]
fn the_rest_of_a_short_page_is_fetched() {
    let books = distinct_books("n", 33);
    let server = ScriptedSruServer::start(move |request| page(&books, request, 7));
    assert_eq!(find(&broker_of(&server.url(), ""), "volume").ids(), numbered("n", 0..33));
    assert_eq!(server.connections(), 1);
}

#[test]
fn refused_positions_get_surrogate_diagnostics() {
    let books = distinct_books("n", 25);
    let server = ScriptedSruServer::start(move |request| match request.number("startRecord") {
        ..=20 => page(&books, request, 10),
        _ => refusal(61, ""),
    });
    let found = find(&broker_of(&server.url(), ""), "volume");
    assert_eq!(
        (found.ids().len(), found.diagnostics().len(), found.texts("recordPosition").len()),
        (20, 5, 25)
    );
}

#[test]
fn an_ignored_start_record_parameter_repeats_no_record() {
    let first_three = results(5, 1, distinct_books("n", 3).iter().map(marcxml));
    let server = ScriptedSruServer::start(move |_| http("200 OK", &first_three));
    let found = find(&broker_of(&server.url(), ""), "volume");
    assert_eq!((found.hits(), found.ids()), (3, vec!["n0", "n1", "n2"]));
}

#[test]
fn renumbered_pages_lose_no_record() {
    let books = distinct_books("n", 30);
    let server = ScriptedSruServer::start(move |request| {
        let (start, count) = (request.number("startRecord"), request.number("maximumRecords").min(7));
        http("200 OK", results(books.len(), 1, books.iter().skip(start - 1).take(count).map(marcxml)))
    });
    assert_eq!(find(&broker_of(&server.url(), ""), "volume").ids(), numbered("n", 0..30));
}

#[test]
fn a_bad_record_does_not_lose_the_others() {
    let entity = marcxml(&book("n2", "Title TEXT")).replace("TEXT", "&e;");
    let records =
        [diagnostic(64, ""), "<record><leader></record>".into(), marcxml(&book("n1", "Emma")), entity];
    let body = format!("<!DOCTYPE a [<!ENTITY e 'expanded'>]>{}", results(4, 1, records));
    let server = ScriptedSruServer::start(move |_| gzipped(&body));
    let found = find(&broker_of(&server.url(), ""), "emma");
    assert_eq!(found.ids(), ["n1", "n2"]);
    assert!(found.text.contains("Title &amp;e;"));
}

#[test]
fn a_members_version_packing_and_schema_are_found_and_remembered() {
    let server = ScriptedSruServer::start(|request| match request {
        _ if request.parameter("version") != "1.1" => refusal(5, "1.1"),
        _ if request.parameter("operation") == "explain" => http(
            "200 OK",
            "<explainResponse><record><recordData><explain><schemaInfo><schema name='oai_dc'/>\
             <schema name='MARC21-xml'/></schemaInfo></explain></recordData></record></explainResponse>",
        ),
        _ if request.parameter("recordPacking") != "string" => refusal(71, ""),
        _ if request.parameter("recordSchema") != "MARC21-xml" => {
            http("200 OK", results(1, 1, [diagnostic(66, "")]))
        }
        _ if request.number("maximumRecords") > 5 => refusal(6, "maximumRecords"),
        _ => http("200 OK", results(1, 1, [marcxml(&book("n1", "Emma")).replace('<', "&lt;")])),
    });
    let broker = broker_of(&server.url(), "");
    assert_eq!(find(&broker, "emma").ids(), ["n1"]);
    let asked = server.requests().len();
    assert_eq!(find(&broker, "austen").ids(), ["n1"]);
    assert_eq!(server.requests().len(), asked + 1);
}

#[test]
fn failures_are_reported_without_secrets() {
    let echo = "apikey=sesame42 hunter2 privateword";
    let padded = emma() + &" ".repeat(200_000);
    for (response, number, says) in [
        (refusal(1, echo), 2, "General system error"),
        (refusal(3, echo), 2, "Authentication error"),
        (refusal(5, "1.2"), 2, "Unsupported version"),
        (refusal(10, "apikey=sesame42 hunter2"), 10, "Query syntax error"),
        (refusal(16, echo), 16, "Unsupported index"),
        (refusal(66, echo), 2, "Unknown schema"),
        (http("200 OK", format!("<html><p>{echo}<br></html>")), 2, "an HTML page"),
        (http("200 OK", "<searchRetrieveResponse/>"), 2, "neither a count nor records"),
        (http("200 OK", results(3, 1, [])), 2, "delivered none"),
        (http("200 OK", &emma()[..150]), 2, "not well-formed"),
        (http("200 OK", "<a>".repeat(1000)), 2, "nests too deep"),
        (http("200 OK", "<a/>".repeat(20_000)), 2, "elements"),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 9000000000\r\n\r\n".to_vec(), 2, "over 102400 bytes"),
        (gzipped(&padded), 2, "over 102400 bytes"),
        (http("500 Oops", results(0, 1, [])), 2, "HTTP 500"),
        (http("401 No", echo), 2, "HTTP 401"),
        (http("400 No", echo), 48, "HTTP 400"),
        (http("302 Found\r\nLocation: /sru?apikey=sesame42", ""), 2, "redirects more than"),
        (b"privateword\r\n\r\n".to_vec(), 2, "broke off"),
        (Vec::new(), 2, "broke off"),
    ] {
        let server = ScriptedSruServer::start(move |_| response.clone());
        let settings = "user = \"me\"\npassword = \"hunter2\"\nmax_response_size = \"100 KiB\"";
        let broker = broker_of(&format!("{}?apikey=sesame42", server.url()), settings);
        let refused = find(&broker, "privateword");
        assert!(refused.diagnostics() == [number] && refused.text.contains(says), "{says}");
        assert_eq!(server.requests()[0].parameter("apikey"), "sesame42");
        let shown = refused.text + &broker.log();
        assert!(
            !["sesame42", "hunter2", "privateword"].iter().any(|secret| shown.contains(secret)),
            "{shown}"
        );
    }
}

#[test]
fn retry_after_is_obeyed() {
    let requests = AtomicUsize::new(0);
    let server = ScriptedSruServer::start(move |_| match requests.fetch_add(1, Ordering::SeqCst) {
        0 => http("429 Slow down\r\nRetry-After: 1", ""),
        1 => http("200 OK", emma()),
        _ => http("503 Later\r\nRetry-After: Fri, 31 Dec 2100 23:59:59 GMT", ""),
    });
    let (broker, started) = (broker_of(&server.url(), ""), std::time::Instant::now());
    assert_eq!(find(&broker, "emma").ids(), ["n1"]);
    assert!(started.elapsed().as_secs() >= 1);
    assert!(find(&broker, "second").text.contains("HTTP 503"));
    assert!(find(&broker, "third").text.contains("asked to be left alone"));
    assert_eq!(server.requests().len(), 3);
}

#[test]
fn a_login_is_not_redirected_elsewhere() {
    let elsewhere = ScriptedSruServer::start(|_| http("200 OK", emma()));
    let away = format!("302 Found\r\nLocation: {}", elsewhere.url());
    let server = ScriptedSruServer::start(move |request| {
        http(if request.head.contains(" /moved ") { &away } else { "301 Moved\r\nLocation: /moved" }, "")
    });
    let broker = broker_of(&server.url(), "user = \"Aladdin\"\npassword = \"open sesame\"");
    assert_eq!(find(&broker, "emma").ids(), ["n1"]);
    // The login and its encoding are the example in RFC 7617.
    let has_login =
        |request: &Request| request.head.contains("Authorization: Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==");
    assert_eq!(server.requests().iter().map(has_login).collect::<Vec<_>>(), [true, true]);
    let head = &elsewhere.requests()[0].head;
    assert!(!head.contains("Authorization") && !head.contains("Referer"), "{head}");
}

#[test]
fn a_long_query_goes_by_post_or_else_by_get() {
    let server = ScriptedSruServer::start(|request| match request.head.starts_with("POST") {
        true => http("405 No", ""),
        false => http("200 OK", emma()),
    });
    let query = (0..100).map(|n| format!("isbn={}", isbn(n))).collect::<Vec<_>>().join(" or ");
    assert_eq!(find(&broker_of(&server.url(), ""), &query).ids(), ["n1"]);
    let requests = server.requests();
    assert!(requests[0].head.starts_with("POST /sru ") && requests[0].parameter("query").contains(&isbn(99)));
}

#[test]
fn a_dropped_connection_is_replaced() {
    let requests = AtomicUsize::new(0);
    let server = ScriptedSruServer::start(move |_| match requests.fetch_add(1, Ordering::SeqCst) {
        1 => Vec::new(),
        _ => http("200 OK", emma()),
    });
    let broker = broker_of(&server.url(), "");
    assert_eq!((find(&broker, "emma").hits(), find(&broker, "austen").hits()), (1, 1));
}

#[test]
fn max_associations_limits_connections() {
    let server = ScriptedSruServer::start(|_| http("200 OK", emma()));
    let broker = broker_of(&server.url(), "max_associations = 3");
    std::thread::scope(|clients| {
        for (client, address) in (0..20).zip(std::iter::repeat(broker.address)) {
            let find =
                move |n| http_get(address, &format!("/union?query=w{client}x{n}")).body.contains("Emma");
            clients.spawn(move || assert!((0..10).all(find)));
        }
    });
    assert_eq!(server.requests().len(), 200);
    assert!(server.connections() <= 3, "{}", server.connections());
}

#[test]
fn sru_profiles_need_only_a_url() {
    let alma = book("99", "Emma").field("AVA", "  ", &[('b', "MAIN"), ('d', "PR4034"), ('e', "available")]);
    let folio = format!(
        "<opacRecord xmlns=''><bibliographicRecord>{}</bibliographicRecord><holdings><holding>\
         <localLocation>Main</localLocation><callNumber>PR4034</callNumber><circulations><circulation>\
         <availableNow value='0'/><restrictions>Checked out</restrictions></circulation></circulations>\
         </holding></holdings></opacRecord>",
        marcxml(&book("in1", "Emma"))
    );
    for (profile, record, asked, available) in [
        ("alma", marcxml(&alma), ["1.2", "marcxml", "alma.title = \"emma\""], &[true][..]),
        ("folio", folio, ["1.1", "opac", "title = \"emma\""], &[false]),
        ("loc", marcxml(&book("1", "Emma")), ["1.1", "marcxml", "dc.title = \"emma\""], &[]),
    ] {
        let server = ScriptedSruServer::start(move |_| http("200 OK", results(1, 1, [record.clone()])));
        let found = search(&broker_of(&server.url(), &format!("profile = {profile:?}")), "dc.title = emma");
        let request = &server.requests()[0];
        assert_eq!(["version", "recordSchema", "query"].map(|name| request.parameter(name)), asked);
        assert_eq!((found.hits(), found.availability().as_slice()), (1, available), "{profile}");
    }
}
