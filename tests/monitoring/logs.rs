//! The log: a line for each request, without search terms.

use serde_json::Value;
use zunion_schema::apdu::{Apdu, Records, SearchResponse, Version};
use zunion_schema::diagnostic::Condition;

use super::Consortium;
use crate::scripted::*;
use crate::support::*;

/// The log lines with this message. Panics if any line of the log is not JSON.
fn json_lines(broker: &Broker, message: &str) -> Vec<Value> {
    let parse = |line| serde_json::from_str::<Value>(line).unwrap_or_else(|_| panic!("not JSON: {line}"));
    broker.log().lines().map(parse).filter(|line| line["message"] == message).collect()
}

#[test]
#[ignore = "needs zebra"]
fn a_json_request_line_shares_its_id_with_its_member_calls() {
    let consortium = Consortium::start("[log]\nformat = \"json\"");
    consortium.broker.yaz(&["find volume", "show 1+2", "find w1"]);
    http_get(consortium.broker.address, "/union?version=1.2&operation=searchRetrieve&query=w2");

    let requests = json_lines(&consortium.broker, "request");
    let kinds: Vec<String> =
        requests.iter().map(|line| format!("{} {}", line["protocol"], line["service"])).collect();
    assert_eq!(
        kinds.join(", ").replace('"', ""),
        "z3950 init, z3950 search, z3950 present, z3950 search, sru search"
    );
    let search = &requests[1];
    let fields = ["client", "database", "outcome", "missing"].map(|key| search[key].as_str().unwrap());
    assert_eq!(fields, ["127.0.0.1", "union", "partial", "down"]);
    assert!(search["hits"] == 3 && search["ms"].is_u64() && requests[2]["records"] == 2, "{requests:?}");

    let calls = json_lines(&consortium.broker, "upstream");
    for search in requests.iter().filter(|request| request["service"] == "search") {
        let own = calls.iter().filter(|call| call["id"] == search["id"]);
        let mut members: Vec<_> =
            own.map(|call| (call["member"].as_str().unwrap(), call["kind"].as_str())).collect();
        members.sort();
        assert_eq!(members, [("down", Some("connection")), ("north", None)], "`south` is harvested");
    }
}

#[test]
#[ignore = "needs zebra"]
fn a_text_request_line_shares_its_id_with_its_member_calls() {
    let consortium = Consortium::start("");
    consortium.broker.yaz(&["find volume", "show 1"]);
    let log = consortium.broker.log();
    let requests: Vec<&str> = log.lines().filter(|line| line.contains(" request ")).collect();
    assert!(requests.len() == 3 && !log.contains('\u{1b}'), "{log}");
    let id = requests[1].split(' ').find(|word| word.starts_with("id=")).unwrap();
    assert_eq!(log.matches(&format!(" upstream {id} ")).count(), 2, "{log}");
}

/// The log after searches for `lupus`: some that succeed, some that members refuse, and some that the broker refuses.
fn log_of_confidential_searches(settings: &str) -> String {
    let (zebra, down) =
        (Zebra::full(&[book("n1", "Lupus").author("Wolf, Ann").year(1990).isbn(&isbn(1))]), Port::reserve());
    let members = [
        ("north", zebra.url()),
        ("web", zebra.sru_url()),
        ("down", down.z3950_url()),
        ("webdown", format!("http://{}/sru", down.address())),
        ("wrong_path", format!("http://{}/nowhere", zebra.address())),
    ];
    let broker = Broker::start(&format!("{}[log]\nlevel = \"trace\"\n{settings}", union_of(&members)));
    let commands = [
        "find @attr 1=4 lupus",
        "format opac",
        "show 1",
        "scan @attr 1=4 lupus",
        "find @attr 1=9999 lupus",
        "find @attr 1=31 @attr 4=4 @attr 2=4 lupus",
        "find @attr 5=102 lupus(",
        "find @set lupus",
        "base webdown",
        "find lupus",
        "querytype cql",
        "find lupus and (",
        "querytype ccl",
        "find lupus=lupus",
    ];
    assert_eq!(broker.yaz(&commands).hits()[0], 1);
    for query in ["dc.title%3Dlupus", "lupus%3Dlupus", "%22lupus"] {
        http_get(broker.address, &format!("/union?version=1.2&operation=searchRetrieve&query={query}"));
    }
    broker.log().to_lowercase()
}

#[test]
#[ignore = "needs zebra"]
fn search_terms_are_logged_only_if_configured() {
    for format in ["text", "json"] {
        let log = log_of_confidential_searches(&format!("format = {format:?}"));
        assert!(["partial", "refused", "failed", "webdown"].iter().all(|word| log.contains(word)), "{log}");
        assert!(!log.contains("lupus"), "{log}");
    }
    assert!(log_of_confidential_searches("search_terms = true").contains("lupus"));
}

#[test]
#[ignore = "needs zebra"]
fn a_term_with_line_ends_stays_on_its_requests_line() {
    for format in ["text", "json"] {
        let consortium = Consortium::start(&format!("[log]\nformat = {format:?}\nsearch_terms = true"));
        let query = "%22first%0D%0Asecond%1B%5B2J%22";
        http_get(
            consortium.broker.address,
            &format!("/union?version=1.2&operation=searchRetrieve&query={query}"),
        );
        let log = consortium.broker.log();
        assert!(!log.contains(['\r', '\u{1b}']), "{log:?}");
        let lines: Vec<&str> = log.lines().filter(|line| line.contains("second")).collect();
        assert!(lines.iter().any(|line| line.contains("request")), "{log}");
        assert!(lines.iter().all(|line| line.contains("first")), "{log}");
    }
}

#[test]
fn a_term_in_a_members_diagnostic_is_not_logged() {
    let member = ScriptedMember::start(&[]);
    let broker = Broker::start(&union_of(&[("north", member.url())]));
    let mut client = RawClient::open(broker.address);
    // System errors, an unsupported search, stop words, a malformed query, and a malformed or illegal term.
    for condition in [1, 2, 3, 4, 108, 125, 126] {
        member.script(move |request, response| match request {
            Apdu::SearchRequest(_) => {
                let records = Some(Records::refusal(&Condition(condition).with("near lupus"), Version::V3));
                Apdu::SearchResponse(SearchResponse { records, ..SearchResponse::default() }).into()
            }
            _ => response.into(),
        });
        assert!(!client.search(search_request("union", "lupus")).search_status);
    }
    let log = broker.log();
    assert!(log.matches(" upstream ").count() == 7 && !log.contains("lupus"), "{log}");
}

/// A broker that has logged 2,000 searches to the named pipe `log`, which nobody reads. That overfills the pipe.
fn broker_with_a_full_log_pipe() -> (Broker, Process) {
    let broker = Broker::prepare(&union_of(&[("north", "file:books.mrc".into())]));
    broker.write("books.mrc", marc_file(&[book("n1", "Emma")]));
    // The shell holds the pipe open, and never reads it.
    let script = "mkfifo log && exec 3<>log && exec \"$0\" serve --config zunion.toml 2>log";
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", script]).arg(zunion().get_program()).current_dir(broker.path(""));
    let mut process = Process::spawn(shell.env("STATE_DIRECTORY", broker.path("state")));
    let address = process.wait_for("listen", |process| {
        process.stdout().split_once("listening on ")?.1.split_once(',')?.0.parse().ok()
    });
    let mut client = RawClient::open(address);
    for _ in 0..2000 {
        assert_eq!(client.search(search_request("union", "emma")).result_count, 1);
    }
    (broker, process)
}

#[test]
fn a_full_log_pipe_blocks_nothing() {
    let (_broker, mut process) = broker_with_a_full_log_pipe();
    process.signal("TERM");
    assert_eq!(process.wait().code(), Some(0));
}

#[test]
fn a_stop_waits_for_a_late_reader_of_the_log() {
    let (broker, mut process) = broker_with_a_full_log_pipe();
    let pipe = std::fs::File::open(broker.path("log")).unwrap();
    process.signal("TERM");
    wait_until("the port is closed", || std::net::TcpStream::connect(broker.address).is_err());
    let log = std::io::read_to_string(pipe).unwrap();
    assert_eq!(log.matches("service=\"search\"").count(), 2000);
    assert!(log.contains("INFO stopped"));
}
