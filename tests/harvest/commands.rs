//! What the operator sees of harvested members.

use super::exports::started_with_books;
use super::repository::Repository;
use super::{assert_has, count, harvest, north_config};
use crate::holdings::with_item;
use crate::support::{Broker, Port, book, distinct_books, marc_file, run, wait_until, zunion};

#[test]
#[ignore = "needs libhttp-oai-perl"]
fn harvest_works_beside_a_running_broker() {
    let repository = Repository::start(&distinct_books("n", 1));
    let broker = Broker::start(&north_config(&repository.url(), ""));
    wait_until("the first harvest", || count(&broker, "volume") == Some(1));
    repository.put(&book("n9", "Emma"));
    assert_has(&harvest(&broker, &["north"]).success(), "2 records: 1 added");
    assert_eq!(count(&broker, "emma"), Some(1));
}

#[test]
fn harvest_says_why_it_cannot_run() {
    let broker = Broker::prepare(&north_config("file:north.mrc", "[cache]\ndisk = false"));
    assert_has(
        &harvest(&broker, &["south"]).failure(),
        "`south` is not a harvested target; those are: north",
    );
    assert_has(&harvest(&broker, &[]).failure(), "set [index] path");
}

#[test]
fn the_metrics_and_the_status_page_show_a_failing_harvest() {
    let broker = started_with_books(3);
    let metric = |name: &str| broker.metric(&format!("zunion_harvest_{name}"), &[("member", "north")]);
    assert_eq!(["records", "failing", "failures_total"].map(metric), [3.0, 0.0, 0.0]);
    assert!(metric("last_success_timestamp_seconds") > 1e9);
    broker.write("north.mrc", "title,author");
    wait_until("the failure", || metric("failing") == 1.0);
    assert_eq!(metric("records"), 3.0);
    assert!(metric("failures_total") >= 1.0);
    let page = broker.admin_get("/").body;
    let section = page.split(r#"id="harvests""#).nth(1).unwrap();
    ["Failed", "no MARC records", ">3<"].iter().for_each(|part| assert_has(section, part));
}

#[test]
#[ignore = "needs libhttp-oai-perl"]
fn check_tries_each_source() {
    let (repository, closed) = (Repository::start(&distinct_books("n", 3)), Port::reserve());
    let others = format!(
        "[targets.closed]\nharvest = 'http://{0}/oai?apikey=hunter22'\n\
         [targets.silent]\nharvest = 'file:silent.mrc'\nurl = 'z3950://{0}/db'\n\
         [targets.other]\nharvest = '{1}'\nharvest_prefix = 'marc21'",
        closed.address(),
        repository.url()
    );
    let broker = Broker::prepare(&north_config(&repository.url(), &others));
    broker.write("silent.mrc", marc_file(&[book("m", "Emma")]));
    let finished = run(&mut broker.command(&["check"]));
    for part in
        ["3 records in the format catalogue", "cannot reach the repository", "cannotDisseminateFormat"]
    {
        assert_has(&finished.stdout, part);
    }
    assert!(!finished.stdout.contains("hunter22") && !broker.path("state").exists());
    assert_has(&finished.failure(), "3 of 4 targets failed: closed, other, silent");
}

#[test]
#[ignore = "needs libhttp-oai-perl"]
fn the_table_that_probe_prints_harvests_the_repository() {
    let repository = Repository::start(&[with_item(&book("n0", "Emma"), "B1", "")]);
    let table = run(zunion().args(["probe", "--name", "north", &repository.url()])).success();
    assert_has(&table, "profile = \"koha\"");
    assert_has(&harvest(&Broker::prepare(&table), &[]).success(), "1 record");
}
