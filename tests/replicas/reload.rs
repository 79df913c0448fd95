//! Reloading the configuration on SIGHUP.

use zunion_schema::apdu::Apdu;

use super::yaz_session::YazSession;
use super::{PausableMember, is_searching};
use crate::scripted::ScriptedMember;
use crate::support::*;

const RELOADED: &str = "configuration reloaded";
const REFUSED: &str = "reload refused";

fn account(name: &str, password: &str) -> String {
    format!("[accounts.{name}]\npassword_hash = {:?}\n", password_hash(password))
}

#[test]
#[ignore = "needs zebra"]
fn a_result_set_survives_a_reload() {
    let (north, east) = (Zebra::full(&distinct_books("n", 5)), Zebra::full(&[book("e1", "A slim volume")]));
    let mut broker = Broker::start(&(union_of(&[("north", north.url())]) + "merge_window = 2"));
    let mut client = YazSession::open(&broker.target("union"), None);
    assert_eq!(client.run("find @attr 1=4 volume").hits(), [5]);

    broker.reload(&(union_of(&[("east", east.url())]) + "[databases.new]\ntargets = [\"east\"]"), RELOADED);
    // The last three records were never fetched, and their member is gone from the configuration.
    assert_eq!(client.run("show 1+5").ids(), ["n0", "n1", "n2", "n3", "n4"]);
    assert_eq!(client.run("find @attr 1=4 volume").hits(), [1]);
    client.run("base new");
    assert_eq!(client.run("find @attr 1=4 slim").hits(), [1]);
    client.run("base north");
    assert_eq!(client.run("find @attr 1=4 volume").diagnostics(), [235]);
    assert_eq!(broker.metric("zunion_associations_opened_total", &[]), 1.0);
}

#[test]
#[ignore = "needs zebra"]
fn an_unchanged_member_keeps_its_pool_and_cache() {
    let north = Zebra::full(&distinct_books("n", 3));
    let config = union_of(&[("north", north.url())]);
    let mut broker = Broker::start(&config);
    broker.yaz(&["find volume"]);
    broker.reload(&(config + "aliases = [\"all\"]"), RELOADED);
    assert_eq!(yaz_client(&broker.target("all"), &["find volume"]).hits(), [3]);
    assert_eq!(north.searches(), 1);
    assert_eq!(broker.metric("zunion_member_associations", &[("state", "idle")]), 1.0);
}

#[test]
#[ignore = "needs yaz"]
fn an_old_result_set_obeys_max_associations_after_a_reload() {
    let member = ScriptedMember::start(&distinct_books("n", 5));
    let config = |keys: &str| {
        union_of_one(&member.url(), &format!("max_associations = 1\n{keys}")) + "merge_window = 2"
    };
    let closes = || member.requests().iter().filter(|apdu| matches!(apdu, Apdu::Close(_))).count();
    let mut broker = Broker::start(&config(""));
    let mut old = YazSession::open(&broker.target("union"), None);
    assert_eq!(old.run("find volume").hits(), [5]);

    broker.reload(&config("connect_timeout = \"1m\"\n"), RELOADED);
    wait_until("the old association is closed", || closes() == 1);
    assert_eq!(broker.yaz(&["find w1"]).hits(), [1]);
    assert_eq!(old.run("show 5").ids(), ["n4"]);
    // Two more Closes were sent: for the new pool's idle association, to stay within `max_associations`, and then
    // for the association that fetched record 5 for the old result set.
    wait_until("no association is left", || closes() == 3 && member.open_associations() == 0);
}

#[test]
#[ignore = "needs zebra"]
fn a_reload_adds_and_removes_accounts() {
    let north = Zebra::full(&distinct_books("n", 3));
    let union = union_of(&[("north", north.url())]);
    let branch = account("branch", "second");
    let old = account("old", "third");
    let mut broker = Broker::start(&format!("{union}accounts = [\"old\"]\n{old}"));
    let mut leaving = YazSession::open(&broker.target("union"), Some("old/third"));
    assert_eq!(leaving.run("find volume").hits(), [3]);

    broker.reload(&format!("{union}accounts = [\"branch\"]\n{branch}"), RELOADED);
    assert_eq!(leaving.run("show 1").diagnostics(), [236]);
    assert_eq!(leaving.run("find volume").diagnostics(), [236]);
    assert_eq!(broker.yaz(&["auth branch/second", "find volume"]).hits(), [3]);
}

#[test]
#[ignore = "needs yaz"]
fn a_search_survives_a_reload() {
    let mut member = PausableMember::start();
    let mut broker = Broker::start(&member.config());
    let mut client = YazSession::open(&broker.target("union"), None);
    member.pause();
    client.begin("find volume");
    wait_until("the search reaches the member", || is_searching(&broker));
    broker.reload(&member.config().replace("slow", "renamed"), RELOADED);
    member.resume();
    assert_eq!(client.finish().hits(), [3]);
}

#[test]
#[ignore = "needs zebra"]
fn a_bad_file_leaves_the_old_configuration() {
    let north = Zebra::full(&distinct_books("n", 3));
    let good = union_of(&[("north", north.url())]);
    let mut broker = Broker::start(&good);
    let mut client = YazSession::open(&broker.target("union"), None);
    let faults = [
        ("[targets.north".to_owned(), "zunion.toml:1"),
        (format!("{good}dedline = \"5s\""), "did you mean `deadline`"),
        (good.replace("institution =", "profile = \"absent.toml\"\ninstitution ="), "absent.toml"),
        (
            format!("{good}[server]\ntls_certificate = \"zunion.toml\"\ntls_key = \"zunion.toml\""),
            "zunion.toml",
        ),
    ];
    for (bad, cause) in faults {
        broker.reload(&bad, REFUSED);
        let log = broker.log();
        let report = log.lines().rfind(|line| line.contains(REFUSED)).unwrap();
        assert!(report.contains(cause) && report.contains("ERROR"), "{report}");
        assert_eq!(broker.metric("zunion_config_reload_failed", &[]), 1.0);
        assert_eq!(client.run("find volume").hits(), [3]);
    }
    broker.reload(&good, RELOADED);
    assert_eq!(broker.metric("zunion_config_reload_failed", &[]), 0.0);
}

#[test]
fn keys_that_need_a_restart_are_logged() {
    let (member, elsewhere) = (Port::reserve(), Port::reserve());
    let config = union_of(&[("north", member.z3950_url())]);
    let mut broker = Broker::start(&config);
    let changes = format!("[server]\nadmin = \"{}\"\n[cache]\nsearch_ttl = \"1m\"", elsewhere.address());
    broker.reload(&(config + &changes), "needs_restart=\"[server] admin, [cache]\"");
    assert_eq!(broker.admin_get("/readyz").status, 200);
}
