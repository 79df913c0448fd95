//! The status page on the admin port.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::scripted::*;
use crate::support::*;

const MARKUP: &str = r#""'></h3><script>document.title='taken'</script><img id=intruder src=x>"#;

fn emma(id: &str) -> Book {
    book(id, "Emma").author("Austen, Jane").year(1815).isbn(&isbn(1))
}

/// The words of a page's body, as a reader sees them.
fn words(html: &str) -> String {
    let texts = html
        .split_once("<body>")
        .unwrap()
        .1
        .split('<')
        .map(|part| part.split_once('>').unwrap_or_default().1);
    texts.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_reads(html: &str, wanted: &[&str]) {
    let words = words(html);
    wanted.iter().for_each(|wanted| assert!(words.contains(wanted), "no {wanted:?} in\n{words}"));
}

/// The DOM that Chromium builds for `url` in a window this wide, and what it logged.
fn chromium(url: &str, width: u32) -> Finished {
    let profile = temp_dir();
    let mut command = Command::new("chromium");
    command.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server"]);
    command.args(["--disable-background-networking", "--disable-component-update", "--disable-sync"]);
    // Chromium's sandbox does not start for root.
    command.args((profile.path().metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
    command.arg(format!("--user-data-dir={}", profile.path().display())).env("HOME", profile.path());
    let finished = run(command.args([
        "--enable-logging=stderr",
        "--dump-dom",
        &format!("--window-size={width},800"),
        url,
    ]));
    assert!(finished.status.success(), "{}", finished.stderr);
    finished
}

/// Two members with the same book, one of its copies lent, and a third that is down.
fn consortium() -> (Broker, [ScriptedMember; 2], Port) {
    let copy = |id, due| [emma(id).field("952", "  ", &[('b', "Main"), ('p', id), ('q', due)])];
    let members = [ScriptedMember::start(&copy("71", "")), ScriptedMember::start(&copy("72", "2031-02-03"))];
    let closed = Port::reserve();
    let down = format!("z3950://desk:hunter2@{}/x", closed.address());
    let config = union_of(&[("north", members[0].url()), ("south", members[1].url()), ("west", down)]);
    (Broker::start(&config.replace("institution =", "profile = \"koha\"\ninstitution =")), members, closed)
}

#[test]
#[ignore = "needs chromium"]
fn a_browser_shows_merged_records_their_copies_the_reasons_and_who_did_not_answer() {
    let (broker, _members, _closed) = consortium();
    let browser = chromium(&format!("http://{}/?q=emma", broker.admin), 1200);
    let wanted = [
        "1 publication No answer from west : left out: cannot connect",
        "Emma 1 of 2 copies available",
        "NORTH Main 71 Available SOUTH Main 72 On loan, due 2031-02-03",
        "Why 2 records were merged",
        "south 72 and north 71 : the same publication",
        "a shared identifier",
    ];
    assert_reads(&browser.stdout, &wanted);
    // The browser reports here a style that the policy blocks, and anything else that it would load.
    assert!(!browser.stderr.contains("Content Security Policy"), "{}", browser.stderr);
}

#[test]
#[ignore = "needs chromium"]
fn markup_in_a_record_or_a_query_stays_text_and_a_long_word_fits_a_phone() {
    let long = "x".repeat(300);
    let record = book("1", &format!("Emma {MARKUP} {long}")).author(MARKUP).control("001", MARKUP);
    let member =
        ScriptedMember::start(&[record.field("852", "  ", &[('b', MARKUP), ('p', &long), ('z', MARKUP)])]);
    let broker = Broker::start(&union_of(&[("north", member.url())]));
    let escaped: String = url::form_urlencoded::byte_serialize(MARKUP.as_bytes()).collect();
    for query in ["q=emma".to_owned(), format!("q={escaped}&db={escaped}")] {
        let dom = chromium(&format!("http://{}/?{query}", broker.admin), 1200).stdout;
        assert!(dom.contains("&lt;script&gt;document.title='taken'&lt;/script&gt;"), "{dom}");
        assert!(!dom.contains("id=\"intruder\"") && !dom.contains("</h3><script>"), "{dom}");
    }

    // The page's policy forbids scripts, so a copy of it is measured.
    let measure = "<script>document.title = `${innerWidth <= 500} ${document.documentElement.scrollWidth <= innerWidth}`</script>";
    broker.write("copy.html", broker.admin_get("/?q=emma").body + measure);
    let dom = chromium(&format!("file://{}", broker.path("copy.html").display()), 390).stdout;
    assert!(dom.contains("<title>true true</title>"), "{dom}");
}

#[test]
fn the_page_tells_each_members_health_and_the_caches_state_and_no_password() {
    let (broker, _members, _closed) = consortium();
    let before = broker.admin_get("/");
    assert_eq!(words(&before.body).matches("Not asked yet").count(), 3);
    assert!(before.header("content-security-policy").unwrap().starts_with("default-src 'none'"));

    broker.admin_get("/?q=emma");
    let after = broker.admin_get("/?q=emma").body;
    assert_eq!(words(&after).matches("/catalogue Up").count(), 2);
    assert_reads(
        &after,
        &["/x Down", "cannot connect", "0 busy, 1 idle, of 8", "Memory", "Disk", "Searches kept 10 min"],
    );
    let hits = broker.metric("zunion_cache_hits_total", &[("tier", "memory")]);
    assert!(hits >= 2.0 && after.contains(&format!("<td data-label=\"Hits\">{hits}</td>")), "{after}");
    assert!(!after.contains("hunter2"));
}

#[test]
fn following_the_next_links_shows_every_record_once() {
    let member = ScriptedMember::start(&distinct_books("b", 25));
    let broker = Broker::start(&format!("{}merge_window = 15\n", union_of(&[("north", member.url())])));
    let (mut next, mut seen) = (Some("?q=volume+of".to_owned()), Vec::new());
    while let Some(link) = next {
        let page = broker.admin_get(&format!("/{link}")).body;
        seen.extend(
            page.split("<h3 dir=\"auto\">W")
                .skip(1)
                .map(|rest| rest.split(' ').next().unwrap().parse::<u32>().unwrap()),
        );
        next = page
            .split_once("\" rel=\"next\">")
            .map(|(before, _)| before.rsplit('"').next().unwrap().replace("&#38;", "&"));
    }
    assert_eq!(seen, Vec::from_iter(0..25));
    assert_reads(&broker.admin_get(&format!("/?q=volume&page={}", u64::MAX)).body, &["showing 21 to 25"]);
    assert_reads(&broker.admin_get("/?q=volume&page=-1").body, &["showing 1 to 10"]);
}

fn get_as(broker: &Broker, login: &str, path: &str) -> String {
    let mut stream = TcpStream::connect(broker.admin).unwrap();
    write!(stream, "GET {path} HTTP/1.0\r\nAuthorization: Basic {}\r\n\r\n", BASE64_STANDARD.encode(login))
        .unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn the_page_is_no_way_round_a_restriction() {
    let member = ScriptedMember::start(&[emma("1")]);
    let hash = run_with_input(zunion().arg("hash-password"), "sésame:1").success();
    let broker = Broker::start(&format!(
        "{}accounts = [\"desk\"]\n\
         [databases.campus]\ntargets = [\"north\"]\naddresses = [\"192.0.2.0/24\"]\n\
         [accounts.desk]\npassword_hash = {:?}\n",
        union_of(&[("north", member.url())]),
        hash.trim(),
    ));
    for path in ["/?q=emma", "/?q=emma&db=union", "/?q=emma&db=north", "/?q=emma&db=campus", "/?login"] {
        let response = broker.admin_get(path);
        assert_eq!(response.status, 401, "{path}");
        assert!(response.header("www-authenticate").unwrap().starts_with("Basic "));
    }
    assert!(get_as(&broker, "desk:wrong", "/?q=emma&db=union").starts_with("HTTP/1.0 401"));
    assert!(get_as(&broker, "desk:sésame:1", "/?q=emma&db=campus").starts_with("HTTP/1.0 403"));
    assert_eq!(member.requests().len(), 0);
    assert_eq!(broker.admin_get("/").status, 200);
    assert_reads(&get_as(&broker, "desk:sésame:1", "/?q=emma"), &["Logged in as desk", "Austen, Jane"]);
}

#[test]
fn search_terms_are_logged_only_when_the_consortium_says_so() {
    let member = ScriptedMember::start(&[emma("1")]);
    for logged in [false, true] {
        let config = union_of(&[("north", member.url())]);
        let broker = Broker::start(&format!("{config}[log]\nsearch_terms = {logged}\n"));
        assert_reads(&broker.admin_get("/?q=bankruptcy").body, &["0 publications"]);
        assert_reads(&broker.admin_get("/?q=bankruptcy%3Dlaw").body, &["unsupported use attribute"]);
        wait_until("both are logged", || broker.log().matches("status page search").count() == 2);
        assert_eq!(broker.log().contains("bankruptcy"), logged, "{}", broker.log());
    }
}
