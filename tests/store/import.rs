//! `zunion store import`, and brokers that join with a catalogue of their own.

use super::*;

fn import(broker: &Broker) -> Finished {
    run(&mut broker.command(&["store", "import"]))
}

/// A stopped broker without `[store]`, and Emma's identifier there, which a new harvest would not give.
fn former_broker(site: &Site, first_number: &str) -> (Broker, String) {
    site.deliver("north", &[emma(first_number), tides("n2")]);
    let mut broker = ready(&site.members());
    site.deliver("north", &[emma("n1"), tides("n2")]);
    shows(&broker, "emma", &["n1 NORTH+SOUTH"]);
    let urn = identifier(&broker, "emma");
    broker.configure(&site.config());
    assert!(import(&broker).failure().contains("stop it first"));
    broker.stop();
    (broker, urn)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_catalogue_moves_with_its_identifiers_and_only_once() {
    let site = Site::start();
    let ((mut moved, urn), (mut other, other_urn)) =
        (former_broker(&site, "old"), former_broker(&site, "older"));
    assert_ne!(urn, other_urn);
    assert!(import(&moved).success().contains("2 publications imported"));
    let blocks = || site.postgres.sql("SELECT count(*), max(version) FROM catalogue_blocks");
    let before = blocks();
    assert!(import(&moved).success().contains("has it already"));
    assert!(import(&other).failure().contains("another catalogue"));
    assert_eq!(blocks(), before);

    assert_eq!(identifier(&ready(&site.config()), "emma"), urn);
    for broker in [&mut moved, &mut other] {
        broker.restart();
        wait_until("it is ready", || is_ready(broker));
        assert_eq!(identifier(broker, "emma"), urn);
        assert!(import(broker).success().contains("has it already"));
    }
    let is_kept = |broker: &Broker| {
        let mut files = broker.path("state/index").read_dir().unwrap().flatten();
        files.any(|it| it.file_name().to_string_lossy().starts_with("records.db.before-postgresql"))
    };
    assert!(is_kept(&other) && !is_kept(&moved));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_replica_that_ran_alone_for_a_while_is_copied_anew() {
    let site = Site::start();
    let [first, mut second] = [(); 2].map(|()| ready(&site.config()));
    second.configure(&site.members().replace("south.mrc", "north.mrc"));
    second.restart();
    shows(&second, "tides", &["n2 NORTH+SOUTH"]);
    second.configure(&site.config());
    second.restart();
    shows(&second, "tides", &["n2 NORTH"]);
    become_equal(&first, &second);
}
