//! One replica reads the members, and all show what it has read.

use super::*;
use crate::harvest::repository::Repository;

#[test]
#[ignore = "needs PostgreSQL"]
fn one_replica_reads_a_change_and_all_show_it() {
    let site = Site::start();
    let replicas = [(); 3].map(|()| ready(&site.config()));
    assert_eq!(replicas.each_ref().map(harvests), [true, false, false]);
    site.deliver("south", &[&[emma("s1"), tides("s2")], &distinct_books("v", 70)[..]].concat());
    for replica in &replicas {
        shows(replica, "tides", &["n2 NORTH+SOUTH"]);
        assert_eq!(listing(replica, "@or volume emma"), listing(&replicas[0], "@or volume emma"));
        assert_eq!(replica.metric("zunion_harvest_records", &[("member", "south")]), 72.0);
        assert!(
            replica.metric("zunion_harvest_last_success_timestamp_seconds", &[("member", "south")]) > 0.0
        );
    }
    assert_eq!(replicas.each_ref().map(|it| it.log().contains(" harvested ")), [true, false, false]);
}

/// A write that SQLite does not report would leave the stores different.
#[test]
#[ignore = "needs PostgreSQL"]
fn every_kind_of_change_leaves_the_stores_equal() {
    let site = Site::start();
    let [mut first, mut second] = [(); 2].map(|()| ready(&site.config()));
    let books = distinct_books("v", 100);
    let edited: Vec<_> = books.iter().step_by(3).map(|it| it.clone().subject("Edited")).collect();
    let renumbered = distinct_books("w", 100);
    for (member, books) in [
        ("south", &books[..]),
        ("north", &books[40..]),
        ("south", &edited),
        ("north", &[emma("n1")]),
        ("south", &renumbered),
    ] {
        site.deliver(member, books);
        // The first may be refused for its many deletions.
        run(&mut second.command(&["harvest", member]));
        run(&mut second.command(&["harvest", "--full", member])).success();
        become_equal(&first, &second);
    }
    let (before, after) = ("targets = [\"north\", \"south\"]", "targets = ['east']");
    let config = site.config().replace(before, after).replace("[targets.south]", "[targets.east]");
    let config = config[config.find("[targets.east]").unwrap()..].to_owned();
    [&mut first, &mut second].into_iter().for_each(|it| it.reload(&config, "configuration reloaded"));
    wait_until("north is forgotten", || {
        run(&mut first.command(&["harvest", "--forget", "north"])).status.success()
    });
    become_equal(&first, &second);
    let new = ready(&config);
    become_equal(&first, &new);
    // Its search index has other segments, and no deleted documents.
    assert_eq!(listing(&new, "@or volume w7"), listing(&first, "@or volume w7"));
    shows(&second, "@or emma w7", &["w7 SOUTH"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_new_replica_asks_no_member_and_is_ready_only_with_the_catalogue() {
    let (mut postgres, repository) = (Postgres::start(), Repository::scripted(&distinct_books("r", 30)));
    let config = format!(
        "databases.union.targets = ['north']\n[targets.north]\nharvest = '{}'\n{}",
        repository.url(),
        postgres.store()
    );
    let mut first = ready(&config);
    let expected = listing(&first, "volume");
    first.stop();
    repository.take_list_requests();

    postgres.stop();
    let new = Broker::start(&config);
    wait_until("it has tried", || new.log().contains("PostgreSQL cannot be used"));
    assert!(!is_ready(&new) && !new.search("volume").search_status);
    postgres.restart();
    wait_until("it is ready", || is_ready(&new));
    assert_eq!(listing(&new, "volume"), expected);
    wait_until("it harvests", || harvests(&new));
    assert_eq!(repository.take_list_requests(), [""; 0]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_failing_member_shows_at_every_replica_and_keeps_none_from_being_ready() {
    let site = Site::start();
    std::fs::remove_file(site.exports.path().join("south.mrc")).unwrap();
    let [_first, second] = [(); 2].map(|()| ready(&site.config()));
    assert_eq!(second.metric("zunion_harvest_failing", &[("member", "south")]), 1.0);
    let outcome = run(&mut second.command(&["harvest"]));
    assert!(
        outcome.stdout.contains("ok      north") && outcome.stdout.contains("FAILED  south"),
        "{outcome:?}"
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_command_harvests_by_itself_while_no_replica_runs() {
    let site = Site::start();
    let alone = Broker::prepare(&site.config());
    assert!(run(&mut alone.command(&["harvest"])).success().contains("2 added"));
    std::fs::remove_dir_all(site.exports.path()).unwrap();
    assert_eq!(found(&ready(&site.config()), "emma"), ["n1 NORTH+SOUTH"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_damaged_store_is_copied_again() {
    let site = Site::start();
    let [first, mut second] = [(); 2].map(|()| ready(&site.config()));
    second.stop();
    second.write("state/index/records.db", [7; 9000]);
    second.restart();
    wait_until("it is ready", || is_ready(&second));
    assert_eq!(identifier(&second, "emma"), identifier(&first, "emma"));
}
