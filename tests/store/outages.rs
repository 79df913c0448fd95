//! PostgreSQL stops, or goes back to a backup.

use super::*;

fn store_is_up(broker: &Broker) -> bool {
    broker.metric("zunion_store_up", &[]) == 1.0
}

#[test]
#[ignore = "needs PostgreSQL"]
fn searches_and_feeds_go_on_without_postgresql_and_harvests_resume() {
    let mut site = Site::start();
    let [first, mut second] = [(); 2].map(|()| ready(&site.config()));
    site.postgres.stop();
    site.deliver("south", &[emma("s1"), tides("s2")]);
    second.kill();
    std::fs::remove_dir_all(second.path("state/index/tantivy")).unwrap();
    second.restart();
    for replica in [&first, &second] {
        wait_until("it serves alone", || is_ready(replica) && !store_is_up(replica));
        assert_eq!(found(replica, "@or emma tides"), ["n1 NORTH+SOUTH", "n2 NORTH"]);
        assert!(replica.admin_get("/").body.contains("PostgreSQL cannot be used"));
        let feed = http_get(replica.address, "/union/oai?verb=ListRecords&metadataPrefix=marcxml").body;
        assert_eq!(feed.matches("<header").count(), 2, "{feed}");
        assert_eq!(replica.metric("zunion_harvest_failures_total", &[]), 0.0);
    }
    assert!(run(&mut first.command(&["harvest"])).failure().contains("cannot use PostgreSQL"));
    site.postgres.restart();
    for replica in [&first, &second] {
        shows(replica, "tides", &["n2 NORTH+SOUTH"]);
        assert!(store_is_up(replica));
    }
}

/// `restore` gets the dump's path. The members are gone by then, so that only the backup can bring the old state back.
fn restored(restore: impl FnOnce(&Postgres, &std::path::Path)) {
    let site = Site::start();
    let replicas = [(); 2].map(|()| ready(&site.config()));
    let (dump, before) = (replicas[0].path("dump"), listing(&replicas[0], "@or emma tides"));
    run(site.postgres.client("pg_dump").args(["-Fc", "-f"]).arg(&dump)).success();
    site.deliver("north", &[&[emma("n1")], &distinct_books("v", 80)[..]].concat());
    replicas.iter().for_each(|replica| shows(replica, "@or tides w79", &["v79 NORTH"]));
    let mut held = replicas.each_ref().map(|replica| HeldSet::search(replica, "union", "volume"));

    std::fs::remove_dir_all(site.exports.path()).unwrap();
    restore(&site.postgres, &dump);
    for replica in &replicas {
        shows(replica, "@or tides w79", &["n2 NORTH"]);
        assert_eq!(listing(replica, "@or emma tides"), before);
    }
    // These numbers now go to other books, which an old result set must not show.
    std::fs::create_dir(site.exports.path()).unwrap();
    let others: Vec<_> = distinct_books("x", 200).split_off(100);
    site.deliver("south", &others);
    for (replica, held) in replicas.iter().zip(&mut held) {
        shows(replica, "w199", &["x199 SOUTH"]);
        assert!(held.is_refused_or(|record| record.control("001").unwrap().starts_with('v')));
        assert!(!replica.log().contains("damaged"), "{}", replica.log());
    }
    become_equal(&replicas[0], &replicas[1]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn replicas_follow_a_backup_that_is_restored_over_the_tables() {
    restored(|postgres, dump| {
        drop(run(postgres.client("pg_restore").args(["--clean", "-d", "zunion"]).arg(dump)).success())
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn replicas_leave_an_emptied_database_alone_until_it_is_restored() {
    restored(|postgres, dump| {
        postgres.recreate_database();
        for section in ["pre-data", "data", "post-data"] {
            std::thread::sleep(std::time::Duration::from_millis(700));
            run(postgres.client("pg_restore").args(["--section", section, "-d", "zunion"]).arg(dump))
                .success();
        }
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_replica_fills_a_new_database_when_the_old_one_is_lost() {
    let site = Site::start();
    let mut first = ready(&site.config());
    let before = listing(&first, "@or emma tides");
    std::fs::remove_dir_all(site.exports.path()).unwrap();
    site.postgres.recreate_database();
    first.restart();
    wait_until("it harvests", || harvests(&first));
    assert_eq!(listing(&ready(&site.config()), "@or emma tides"), before);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_replica_leaves_the_tables_of_a_newer_release_alone() {
    let site = Site::start();
    let mut replica = ready(&site.config());
    site.postgres.sql("INSERT INTO zunion_migrations VALUES (2, 'zunion', '2030-01-01T00:00:00Z', '0')");
    wait_until("it stops harvesting", || !harvests(&replica));
    replica.restart();
    wait_until("it says why", || replica.log().contains("a newer zunion") && is_ready(&replica));
    assert_eq!(found(&replica, "emma"), ["n1 NORTH+SOUTH"]);
}
