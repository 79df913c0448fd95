//! `7fc08a8/index.sql` is a dump of the `records.db` that a released program wrote for two Koha members: `north`, an
//! export, and `south`, an OAI-PMH repository. Each has four records:
//!
//! 1. "Tides of spring", with a 561 that is not marked as public;
//! 2. a book of its own, with a 500;
//! 3. a book whose copy is in the ANNEX;
//! 4. a book whose copy is in the VAULT, which the configuration hid.

use std::os::unix::fs::PermissionsExt;

use sha2::{Digest, Sha256};

use crate::catalogue::hidden::assert_private;
use crate::catalogue::{HeldSet, export, found, identifier, sru_count};
use crate::harvest::repository::Repository;
use crate::reports::{columns, report, whereabouts};
use crate::support::*;

/// Restores the dump as if the members had these sources, and had been harvested just now.
fn with_old_index(repository: &Repository, keys: &str) -> Broker {
    let url = repository.url();
    let broker = Broker::prepare(&format!(
        "databases.union.targets = ['north', 'south']\n\
         [targets.north]\nharvest = 'file:north.mrc'\nprofile = 'koha'\ninstitution = 'NORTH'\n{keys}\n\
         [targets.south]\nharvest = '{url}'\nprofile = 'koha'\ninstitution = 'SOUTH'\n{keys}"
    ));
    std::fs::create_dir_all(broker.path("state/index/tantivy")).unwrap();
    let file = rusqlite::Connection::open(broker.path("state/index/records.db")).unwrap();
    file.execute_batch(include_str!("7fc08a8/index.sql")).unwrap();
    for (name, source) in [("north", broker.path("north.mrc").display().to_string()), ("south", url + " ")] {
        let digest: String =
            Sha256::digest(source).iter().take(16).map(|byte| format!("{byte:02x}")).collect();
        let update = "UPDATE members SET progress = json_set(progress, '$.source', ?, \
                      '$.finished_at.secs_since_epoch', unixepoch() - 1) WHERE name = ?";
        assert_eq!(file.execute(update, [&digest, name]), Ok(1));
    }
    let for_all = std::fs::Permissions::from_mode(0o644);
    std::fs::set_permissions(broker.path("state/index/records.db"), for_all).unwrap();
    broker
}

fn shown_text(broker: &Broker) -> String {
    format!("{:?}", HeldSet::search(broker, "union", "tides").records("FA"))
}

#[test]
fn format_1_is_migrated_without_asking_any_member() {
    let repository = Repository::scripted(&[]);
    let mut broker = with_old_index(&repository, "holdings.hidden = ['VAULT']");
    for _ in 0..2 {
        broker.restart();
        assert_eq!(broker.admin_get("/readyz").status, 200);
        assert_eq!(sru_count(&broker, "union", "tides"), "5 exact");
        assert_eq!(
            found(&broker, "tides"),
            ["n1 NORTH+SOUTH", "n2 NORTH", "n3 NORTH", "s2 SOUTH", "s3 SOUTH"]
        );
        assert_eq!(found(&broker, "secret"), [""; 0]);
        let text = shown_text(&broker);
        assert!(text.contains("Bs1") && text.contains("Mr Quiet") && !text.contains("Secret"), "{text}");
    }
    assert_eq!(repository.take_list_requests(), [""; 0]);
    assert_eq!(columns(&report(&broker, "overlap"), "shared total"), ["1|3", "1|3"]);
    assert_eq!(columns(&report(&broker, "records"), "problem"), [""; 0]);
    assert!(whereabouts(&broker, "NORTH:n1").starts_with("Stored"));
    broker.stop();
    ["records.db", "tantivy"].iter().for_each(|name| assert_private(&broker.path("state/index").join(name)));
}

#[test]
fn migrated_records_obey_rules_that_are_new_since_their_harvest() {
    let repository = Repository::scripted(&[]);
    let mut broker =
        with_old_index(&repository, "holdings = { hidden = ['VAULT', 'ANNEX'], private = ['500'] }");
    broker.restart();
    assert_eq!(found(&broker, "tides"), ["n1 NORTH+SOUTH", "n2 NORTH", "s2 SOUTH"]);
    assert!(found(&broker, "quiet").is_empty() && !shown_text(&broker).contains("Quiet"));
}

#[test]
fn later_harvests_change_the_migrated_records() {
    let stored = |id: &str| book(id, "Tides of spring").author("Marlow, Ines").year(1999).isbn(&isbn(1));
    let repository = Repository::scripted(&["s1", "s2", "s3", "s4"].map(stored));
    let mut broker = with_old_index(&repository, "holdings.hidden = ['VAULT']");
    broker.restart();
    let before = identifier(&broker, "spring");

    export(&broker, "north", &[stored("n1").subject("Revised")]);
    repository.put(&stored("s1").subject("Revised"));
    repository.delete("s2");
    run(&mut broker.command(&["harvest", "south"])).success();
    assert_eq!(found(&broker, "tides"), ["n1 NORTH+SOUTH", "s3 SOUTH"]);
    assert_eq!(identifier(&broker, "revised"), before);
    assert_eq!(broker.metric("zunion_harvest_records", &[]), 3.0);
}

#[test]
fn a_large_index_is_migrated_while_the_broker_serves() {
    let repository = Repository::scripted(&[]);
    let mut broker = with_old_index(&repository, "holdings = { hidden = ['VAULT'], private = ['500'] }");
    // The size of the directory decides whether the broker waits for its catalogue.
    std::fs::File::create(broker.path("state/index/padding")).unwrap().set_len(65 << 20).unwrap();
    for _ in 0..2 {
        broker.restart();
        wait_until("the broker is ready", || {
            let (is_ready, response) = (broker.admin_get("/readyz").status == 200, broker.search("tides"));
            assert!(response.result_count == 5 || !is_ready && !response.search_status, "{response:?}");
            is_ready
        });
        assert!(found(&broker, "quiet").is_empty() && !shown_text(&broker).contains("Quiet"));
        broker.stop();
        std::fs::remove_dir_all(broker.path("state/index/tantivy")).unwrap();
    }
    assert_eq!(repository.take_list_requests(), [""; 0]);
}
