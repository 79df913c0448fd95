//! SRU members that leave records out, report no hits as an error, or refuse POST.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::scripted_server::*;
use super::*;

fn broker_of(server: &ScriptedSruServer, keys: &str) -> Broker {
    Broker::start(&(union_of_one(&server.url(), keys) + "deadline = '30s'"))
}

fn emma() -> Vec<u8> {
    http("200 OK", results(1, 1, [marcxml(&book("n1", "Emma"))]))
}

/// How a server shows that it has left records out.
#[derive(Clone, Copy, Debug, PartialEq)]
enum OmissionSignal {
    NextPosition,
    RecordPositions,
    Nothing,
}

/// The requested page of a result of thirty books: at most ten, less the books at the `omitted` positions.
fn page_without(omitted: &[usize], indication: OmissionSignal, request: &Request) -> Vec<u8> {
    let (books, start) = (distinct_books("n", 30), request.number("startRecord"));
    let end = (start + request.number("maximumRecords").min(10)).min(31);
    let record = |(counted, position): (usize, usize)| {
        let (data, number) = (
            marcxml(&books[position - 1].clone().field("952", "  ", &[('b', "MAIN"), ('o', "551")])),
            if indication == OmissionSignal::RecordPositions { position } else { counted },
        );
        format!("<record><recordData>{data}</recordData><recordPosition>{number}</recordPosition></record>")
    };
    let records: String =
        (start..).zip((start..end).filter(|at| !omitted.contains(at))).map(record).collect();
    let next = (indication == OmissionSignal::NextPosition && end < 31)
        .then(|| format!("<nextRecordPosition>{end}</nextRecordPosition>"));
    let rest = format!("<records>{records}</records>{}", next.unwrap_or_default());
    http("200 OK", results(30, 1, []).replace("<records></records>", &rest))
}

#[test]
fn omitted_records_cause_no_repeat_and_no_loss() {
    for (omitted, indication) in [
        (vec![3], OmissionSignal::NextPosition),
        ((11..=20).collect(), OmissionSignal::NextPosition),
        (vec![1, 10, 25, 26], OmissionSignal::NextPosition),
        (vec![3, 14, 15], OmissionSignal::RecordPositions),
        (vec![3, 25, 26], OmissionSignal::Nothing),
    ] {
        let expected: Vec<_> =
            (1..=30).filter(|at| !omitted.contains(at)).map(|at| format!("n{}", at - 1)).collect();
        let server = ScriptedSruServer::start(move |request| page_without(&omitted, indication, request));
        let broker = broker_of(&server, "profile = 'koha'\nmax_records_per_request = 10");
        let found = find(&broker, "volume");
        let mut ids = found.ids();
        ids.sort_by_key(|id| id[1..].parse::<usize>().unwrap());
        assert_eq!(ids, expected, "{indication:?}");
        // A record that came twice would be merged with itself, and show its copy twice.
        assert_eq!(search(&broker, "volume").availability().len(), expected.len(), "{indication:?}");
    }
}

fn system_error(message: &str) -> Vec<u8> {
    let diagnostic =
        format!("<diagnostic><uri>info:srw/diagnostic/1/1</uri><message>{message}</message></diagnostic>");
    http(
        "200 OK",
        format!("<searchRetrieveResponse><diagnostics>{diagnostic}</diagnostics></searchRetrieveResponse>"),
    )
}

#[test]
fn a_diagnostic_that_means_no_hits_is_no_failure() {
    let server = ScriptedSruServer::start(|request| match request.parameter("query") {
        query if query.contains("emma") => emma(),
        query if query.contains("broken") => system_error("General system error"),
        _ => system_error("Record does not exist"),
    });
    let broker = broker_of(&server, "");
    for n in 0..8 {
        let found = find(&broker, &format!("missing{n}"));
        assert_eq!((found.hits(), found.diagnostics()), (0, vec![]));
    }
    assert_eq!(find(&broker, "emma").ids(), ["n1"]);
    assert_eq!(find(&broker, "broken").diagnostics(), [2]);
}

#[test]
fn a_server_without_post_is_remembered() {
    let explain = http("200 OK", "<explainResponse/>");
    for refusal in
        ["400 No", "403 No", "404 No", "500 No"].map(|status| http(status, "")).into_iter().chain([explain])
    {
        let server =
            ScriptedSruServer::start(
                move |request| if request.head.starts_with("POST") { refusal.clone() } else { emma() },
            );
        let broker = broker_of(&server, "");
        for first in [0, 100] {
            let query =
                (first..first + 60).map(|n| format!("isbn={}", isbn(n))).collect::<Vec<_>>().join(" or ");
            assert_eq!(find(&broker, &query).ids(), ["n1"]);
        }
        let methods: Vec<_> = server.requests().iter().map(|request| request.head[..3].to_owned()).collect();
        assert_eq!(methods, ["POS", "GET", "GET"]);
    }
}

#[test]
fn no_request_is_sent_before_retry_after_ends() {
    let (paused_at, early) = (Mutex::new(None::<Instant>), std::sync::Arc::new(Mutex::new(0)));
    let count = early.clone();
    let server = ScriptedSruServer::start(move |_| {
        let mut paused_at = paused_at.lock().unwrap();
        let Some(since) = *paused_at else {
            *paused_at = Some(Instant::now());
            return http("429 Slow down\r\nRetry-After: 2", "");
        };
        *count.lock().unwrap() += usize::from(since.elapsed() < Duration::from_secs(2));
        emma()
    });
    let broker = broker_of(&server, "max_requests_per_second = 1");
    std::thread::scope(|clients| {
        for (n, address) in (0..3).zip(std::iter::repeat(broker.address)) {
            clients.spawn(move || {
                assert!(http_get(address, &format!("/union?query=w{n}")).body.contains("Emma"))
            });
        }
    });
    assert_eq!(*early.lock().unwrap(), 0);
}
