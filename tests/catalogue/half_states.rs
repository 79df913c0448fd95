//! A harvest becomes visible whole or not at all.

use super::*;

/// The old export has books 0 to 599, and the new one books 300 to 1199 under other numbers.
const OLD: &str = "600 exact, 0 exact";
const NEW: &str = "900 exact, 900 exact";

fn state(broker: &Broker) -> String {
    ["volume", "revised"].map(|word| sru_count(broker, "union", word)).join(", ")
}

fn new_export() -> Vec<Book> {
    distinct_books("m", 1200).into_iter().skip(300).map(|book| book.subject("Revised")).collect()
}

#[test]
fn searches_see_the_old_export_until_the_new_one_is_whole() {
    let broker =
        Broker::start_with_exports(&exports(&["north"], ""), &[("north", &distinct_books("n", 600))]);
    std::thread::scope(|scope| {
        let harvest = scope.spawn(|| export(&broker, "north", &new_export()));
        while !harvest.is_finished() {
            let counts = facet(&broker, "union", "volume", "institution");
            assert!(counts == ["NORTH 600"] || counts == ["NORTH 900"], "{counts:?}");
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
    });
    assert_eq!(state(&broker), NEW);
}

#[test]
fn a_kill_during_a_new_export_leaves_the_old_or_the_new() {
    let stages =
        ["SELECT staged_from IS NOT NULL OR records = 900 FROM members", "SELECT records = 900 FROM members"];
    for has_reached in stages {
        let mut broker = Broker::prepare(&exports(&["north"], ""));
        export(&broker, "north", &distinct_books("n", 600));
        broker.write("north.mrc", marc_file(&new_export()));
        let store = rusqlite::Connection::open(broker.path("state/index/records.db")).unwrap();
        let mut harvest = Process::spawn(&mut broker.command(&["harvest"]));
        harvest.wait_for(has_reached, |_| {
            (store.query_row(has_reached, [], |row| row.get(0)) == Ok(true)).then_some(())
        });
        drop((harvest, store));

        std::fs::rename(broker.path("north.mrc"), broker.path("away.mrc")).unwrap();
        broker.restart();
        let after_kill = state(&broker);
        assert!(after_kill == OLD || after_kill == NEW, "{after_kill}");
        export(&broker, "north", &new_export());
        assert_eq!(state(&broker), NEW);
    }
}

#[test]
fn a_feeds_changes_wait_for_their_last_page_also_across_a_kill() {
    let books = distinct_books("s", 6);
    let repository = Repository::scripted(&books);
    let mut broker = Broker::start(&(feed("south", &repository) + "[databases.union]\ntargets = ['south']"));
    harvest(&broker, &[]);
    repository.delete("s0");
    books[1..].iter().for_each(|book| repository.put(&book.clone().subject("Revised")));
    let (is_requested, release) = repository.hold_later_pages();
    let _command = Process::spawn(&mut broker.command(&["harvest"]));
    is_requested.recv().unwrap();
    assert_eq!(state(&broker), "6 exact, 0 exact");

    broker.kill();
    drop(release);
    refuse_everything(&repository);
    broker.restart();
    assert_eq!(state(&broker), "6 exact, 0 exact");
    repository.alter_replies(|_, _| {});
    harvest(&broker, &[]);
    assert_eq!(state(&broker), "5 exact, 5 exact");
}

#[test]
fn the_files_of_a_commit_that_a_kill_interrupted_are_no_obstacle() {
    let mut broker =
        Broker::start_with_exports(&exports(&["north"], ""), &[("north", &[emma("1"), tides("2")])]);
    let list_of_files = broker.path("state/index/tantivy/meta.json");
    let before = std::fs::read(&list_of_files).unwrap();
    export(&broker, "north", &[emma("1").subject("Matchmaking"), tides("2")]);
    broker.kill();
    std::fs::write(list_of_files, before).unwrap();
    broker.restart();
    assert_eq!(found(&broker, "matchmaking"), ["1 NORTH"]);
}
