//! A harvested member's copies come from the harvest, and their statuses from its server.

use std::time::SystemTime;

use super::*;

fn exported() -> Book {
    with_item(&book("11", "The history of tides").author("Marlow, Ines").year(1999), "31", "")
}

/// A broker whose member `a` has this server, and an export that is eight days old.
fn broker_with(url: String, keys: &str) -> Broker {
    let config = koha_union_of(&[("a", url)], keys).replace("profile =", "harvest = 'file:a.mrc'\nprofile =");
    let mut broker = Broker::prepare(&config);
    broker.write("a.mrc", marc_file(&[exported()]));
    let export = std::fs::File::options().write(true).open(broker.path("a.mrc")).unwrap();
    export.set_modified(SystemTime::now() - Duration::from_secs(8 * 86_400)).unwrap();
    broker.restart();
    broker
}

#[test]
#[ignore = "needs yaz"]
fn copies_stay_with_unknown_status_if_the_server_cannot_confirm_them() {
    let closed = Port::reserve();
    let renumbered = ScriptedMember::start(&[with_item(&book("b77", "The history of tides"), "31", "")]);
    let refusing = ScriptedMember::start(&[exported()]);
    refusing.script(refuse_searches(114, |search| query_of(search).terms().any(|term| term.text == "11")));
    let without_items = ScriptedMember::start(&[exported().without("952")]);
    for (url, cause) in [
        (closed.z3950_url(), "its server failed"),
        (renumbered.url(), "the server does not find the harvested records"),
        (refusing.url(), "a search by local number failed"),
        (without_items.url(), "the server sends records without their holdings"),
    ] {
        let broker = broker_with(url, "");
        let record = opac(&broker, "tides", 1);
        assert_eq!(copies(&record), ["A 31 0"], "{cause}");
        assert!(record.0.contains("status is unknown"), "{cause}");
        let printed = run(&mut broker.command(&["check"])).stdout;
        assert!(printed.contains(&format!("statuses cannot be had: {cause}")), "{printed}");
    }
}

#[test]
fn check_has_no_complaint_if_the_server_gives_statuses() {
    let server = ScriptedMember::start(&[exported()]);
    let printed = run(&mut broker_with(server.url(), "").command(&["check"])).success();
    assert!(!printed.contains("statuses"), "{printed}");
}

#[test]
#[ignore = "needs yaz"]
fn holder_fields_follow_the_server() {
    let lost = exported().without("952").field("952", "  ", &[('1', "1"), ('b', "MAIN"), ('p', "31")]);
    let suppressed = exported().field("942", "  ", &[('n', "1")]);
    for (now, expected) in [(exported(), &["c"][..]), (lost, &["d"]), (suppressed, &[])] {
        let server = ScriptedMember::start(&[now]);
        let broker = broker_with(server.url(), "holder_fields = ['924']");
        let records = broker.yaz(&["find tides", "show 1"]).records();
        assert_eq!(records.iter().flat_map(|it| it.subfields("924", 'd')).collect::<Vec<_>>(), expected);
        assert!(records.iter().all(|record| record.fields("852").is_empty()), "element set F has no copies");
    }
}

#[test]
#[ignore = "needs yaz and zebra"]
fn a_record_that_the_server_hides_leaves_counts_facets_and_scans_at_once() {
    use crate::catalogue::{export, facet, sru_count};
    let shared = |id| with_item(&book(id, "Tides of spring").year(2001).isbn(&isbn(1)), id, "");
    let books = [exported().subject("Secrets"), shared("12").subject("Scandals")];
    let server = Zebra::full(&books.clone().map(|book| book.field("942", "  ", &[('n', "1")])));
    let config = koha_union_of(&[("a", server.url()), ("b", "file:b.mrc".into())], "");
    let config = config.replacen("profile =", "harvest = 'file:a.mrc'\nprofile =", 1);
    let broker = Broker::start_with_exports(&config, &[("a", &books), ("b", &[shared("21").subject("Sea")])]);
    let counted = || {
        let queries = ["tides", "scandals", "tides and bath.possessingInstitution = A"];
        let facets = ["institution", "subject"].map(|name| facet(&broker, "union", "tides", name).join(" "));
        (queries.map(|query| sru_count(&broker, "union", query)).join(", "), facets.join(", "))
    };
    let lists_secrets = || broker.yaz(&["scan @attr 1=21 s"]).contains("secrets");
    let before = counted();
    assert_eq!(before, ("2 exact, 1 exact, 2 exact".into(), "A 2 B 1, Scandals 1 Sea 1 Secrets 1".into()));
    assert!(lists_secrets());

    broker.yaz(&["find tides", "format opac", "show 1+2"]);
    assert_eq!(counted(), ("1 exact, 0 exact, 0 exact".into(), "B 1, Sea 1".into()));
    assert!(!lists_secrets());

    export(&broker, "a", &books.map(|book| book.field("500", "  ", &[('a', "Shown again")])));
    assert_eq!(counted(), before);
}
