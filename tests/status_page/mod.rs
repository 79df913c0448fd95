//! The status page on the admin port.

pub mod browser;
mod in_chromium;
mod narrowing;

use crate::scripted::*;
use crate::support::*;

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

/// Two members with the same book, which is on loan at the second, and a third member that is down.
fn consortium() -> (Broker, [ScriptedMember; 2], Port) {
    let copy = |id, due| [emma(id).field("952", "  ", &[('b', "Main"), ('p', id), ('q', due)])];
    let members = [ScriptedMember::start(&copy("71", "")), ScriptedMember::start(&copy("72", "2031-02-03"))];
    let closed = Port::reserve();
    let down = format!("z3950://desk:hunter2@{}/x", closed.address());
    let config = union_of(&[("north", members[0].url()), ("south", members[1].url()), ("west", down)]);
    (Broker::start(&config.replace("institution =", "profile = \"koha\"\ninstitution =")), members, closed)
}

#[test]
fn the_page_shows_the_health_of_members_and_cache() {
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

#[test]
fn the_best_match_comes_first() {
    let member = ScriptedMember::start(&[book("1", "A reader's guide to Emma"), emma("2")]);
    let page = words(&Broker::start(&union_of(&[("north", member.url())])).admin_get("/?q=emma").body);
    assert!(page.contains("Oldest Title Author Emma Author"), "{page}");
}

#[test]
fn a_count_with_unmerged_hits_is_given_as_a_bound() {
    let members = [(); 2].map(|()| ScriptedMember::start(&distinct_books("b", 300)));
    let config = union_of(&[("north", members[0].url()), ("south", members[1].url())]);
    let broker = Broker::start(&format!("{config}merge_window = 20\n"));
    assert_reads(&broker.admin_get("/?q=volume").body, &["At most 580 publications", "merged so far"]);
    assert_reads(&broker.admin_get("/?q=volume&institution=NORTH").body, &["At least 20 publications"]);
}

#[test]
fn a_narrowed_page_that_a_member_has_not_filled_says_so() {
    let mut member = ScriptedMember::start(&distinct_books("b", 30));
    let broker = Broker::start(&format!("{}merge_window = 10\n", union_of(&[("north", member.url())])));
    broker.admin_get("/?q=volume");
    member.stop();
    let narrowed = || broker.admin_get("/?q=volume&to=2014").body;
    assert_reads(&narrowed(), &["At least 5 publications", "Look further"]);
    member.resume();
    wait_until("the rest is read", || words(&narrowed()).contains("25 publications, showing 1 to 10"));
    assert!(!narrowed().contains("Look further"));
}

#[test]
fn an_unknown_facet_term_can_be_removed() {
    let (broker, _members, _closed) = consortium();
    let page = broker.admin_get("/?q=emma&author=Nobody&colour=red").body;
    assert_reads(&page, &["0 publications", "Author: Nobody ×"]);
}

#[test]
fn a_search_is_counted_in_the_metrics() {
    let (broker, _members, _closed) = consortium();
    for path in ["/", "/?q=emma", "/?q=emma&page=2", "/?q=dc.titel%3Demma"] {
        broker.admin_get(path);
    }
    let labels = |outcome| [("protocol", "status_page"), ("database", "union"), ("outcome", outcome)];
    let counts =
        ["partial", "refused"].map(|outcome| broker.metric("zunion_requests_total", &labels(outcome)));
    assert_eq!(counts, [2.0, 1.0]);
}

#[test]
fn restrictions_apply_to_the_page() {
    let member = ScriptedMember::start(&[emma("1")]);

    let broker = Broker::start(&format!(
        "{}accounts = [\"desk\"]\n\
         [databases.campus]\ntargets = [\"north\"]\naddresses = [\"192.0.2.0/24\"]\n\
         [accounts.desk]\npassword_hash = {:?}\n",
        union_of(&[("north", member.url())]),
        password_hash("sésame:1"),
    ));
    for path in ["/?q=emma", "/?q=emma&db=union", "/?q=emma&db=north", "/?q=emma&db=campus", "/?login"] {
        let response = broker.admin_get(path);
        assert_eq!(response.status, 401, "{path}");
        assert!(response.header("www-authenticate").unwrap().starts_with("Basic "));
    }
    let get_as = |login, path| http_get_as(broker.admin, login, path);
    assert_eq!(get_as("desk:wrong", "/?q=emma&db=union").status, 401);
    assert_eq!(get_as("desk:sésame:1", "/?q=emma&db=campus").status, 403);
    assert_eq!(member.requests().len(), 0);
    assert_eq!(broker.admin_get("/").status, 200);
    assert_reads(&get_as("desk:sésame:1", "/?q=emma").body, &["Logged in as desk", "Austen, Jane"]);
}

#[test]
fn search_terms_are_logged_only_if_configured() {
    let member = ScriptedMember::start(&[emma("1")]);
    for logged in [false, true] {
        let config = union_of(&[("north", member.url())]);
        let broker = Broker::start(&format!("{config}[log]\nsearch_terms = {logged}\n"));
        assert_reads(&broker.admin_get("/?q=bankruptcy").body, &["0 publications"]);
        assert_reads(&broker.admin_get("/?q=dc.bankruptcy%3Dlaw").body, &["there is no such index"]);
        wait_until("both are logged", || broker.log().matches("status page search").count() == 2);
        assert_eq!(broker.log().contains("bankruptcy"), logged, "{}", broker.log());
    }
}

#[test]
fn the_line_shown_for_the_decisions_file_splits_the_publication() {
    let members = ["n1", "s1"].map(|id| ScriptedMember::start(&[emma(id)]));
    let config = union_of(&[("north", members[0].url()), ("south", members[1].url())]);
    let mut broker = Broker::start(&config);
    let page = broker.admin_get("/?q=emma").body;
    let line = page.split_once("<code>").unwrap().1.split_once("</code>").unwrap().0;
    assert_eq!(line, "SOUTH:s1,NORTH:n1,different");

    broker.write("decisions.csv", line);
    broker.reload(&format!("{config}[matching]\ndecisions = 'decisions.csv'"), "configuration reloaded");
    assert_reads(&broker.admin_get("/?q=emma").body, &["2 publications", "Union number SOUTH:s1"]);
}

#[test]
fn facets_cover_all_harvested_hits() {
    let books = distinct_books("b", 60);
    let broker =
        Broker::over_exports(&[("north", &books[..40]), ("south", &books[15..])], "merge_window = 10");
    assert_reads(&broker.admin_get("/?q=volume").body, &["60 publications,", "Library SOUTH 45 NORTH 40"]);
    let both = broker.admin_get("/?q=volume&institution=NORTH&institution=SOUTH&page=3").body;
    assert_reads(&both, &["25 publications, showing 21 to 25"]);
    assert_eq!(both.matches("Why 2 records were merged").count(), 5);
}
