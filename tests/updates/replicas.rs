//! Several brokers that keep their updates in PostgreSQL.

use super::*;
use crate::store::{Link, is_ready};

pub fn replica(postgres: &Postgres, keys: &str) -> Broker {
    let mut broker = prepare("");
    broker.configure(&replica_config(&broker, postgres, keys));
    broker.restart();
    wait_until("the replica is ready", || is_ready(&broker));
    broker
}

/// The member is the first replica's file, since replicas must agree on their members.
fn replica_config(broker: &Broker, postgres: &Postgres, keys: &str) -> String {
    let export = postgres.path("books.mrc");
    if !export.exists() {
        std::fs::copy(broker.path("books.mrc"), &export).unwrap();
    }
    config(keys).replace("file:books.mrc", &format!("file:{}", export.display())) + &postgres.store()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_update_outlives_its_replica_and_reaches_every_other() {
    let postgres = Postgres::start();
    let [mut one, other] = [(); 2].map(|()| replica(&postgres, ""));
    set(12345).send(&one, "east").unwrap();
    assert_eq!(holders(&one, "emma"), ["EAST"]);
    one.kill();
    assert_eq!(history(&other, &["account", "address", "state"]), ["east 127.0.0.1 stored"]);
    wait_until("the other replica shows it", || holders(&other, "emma") == ["EAST"]);
    assert_eq!(holders(&replica(&postgres, ""), "emma"), ["EAST"]);
    remove(12345).send(&other, "east").unwrap();
    one.restart();
    assert_eq!(holders(&one, "emma"), NONE);
    assert_eq!(one.admin_get("/updates/history?position=0&mark=0").status, 404);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn updates_at_several_replicas_at_once_make_one_history() {
    let postgres = Postgres::start();
    let replicas = [(); 3].map(|()| replica(&postgres, "timeout = '1m'\n"));
    std::thread::scope(|scope| {
        for (replica, first) in replicas.iter().zip([11_746, 11_946, 12_146]) {
            scope.spawn(move || {
                let mut client = log_in(replica, "east");
                for number in first..first + 200 {
                    client.write(&set(number).apdu());
                    request::outcome(&mut client).unwrap().unwrap();
                }
            });
        }
    });
    assert_eq!(postgres.sql("SELECT count(DISTINCT oclc_number), max(position) FROM updates"), "600|600");
    let mut new = replica(&postgres, "");
    assert_eq!(holders(&new, "emma"), ["EAST"]);
    // Without [store], the export is of the replica's own copy.
    new.stop();
    new.configure(&config(""));
    assert_eq!(history(&new, &["time", "oclc_number"]), history(&replicas[0], &["time", "oclc_number"]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn without_postgresql_updates_are_refused_and_holdings_still_show() {
    let mut postgres = Postgres::start();
    let mut replica = replica(&postgres, "");
    set(12345).send(&replica, "east").unwrap();
    postgres.stop();
    for _ in 0..2 {
        let (condition, addinfo) = set(12345).send(&replica, "west").unwrap_err();
        assert!(condition == 224 && addinfo.starts_with("not updated"), "{addinfo}");
        wait_until("it is ready", || is_ready(&replica));
        assert_eq!(holders(&replica, "emma"), ["EAST"]);
        replica.restart();
    }
    postgres.restart();
    set(12345).send(&replica, "west").unwrap();
    assert_eq!(holders(&replica, "emma"), ["EAST", "WEST"]);
}

#[test]
#[ignore = "needs PostgreSQL and haproxy"]
fn an_update_that_postgresql_has_not_answered_is_not_acknowledged() {
    let postgres = Postgres::start();
    let (mut link, mut replica) = (Link::to(&postgres), prepare(""));
    replica.configure(&link.used_in(&replica_config(&replica, &postgres, "timeout = '3s'\n"), &postgres));
    replica.restart();
    link.haproxy.signal("STOP");
    assert!(set(12345).send(&replica, "east").unwrap_err().1.starts_with("not updated"));
    link.haproxy.signal("CONT");

    wait_until("it is ready", || is_ready(&replica));
    let _slow = Process::spawn(
        postgres
            .client("psql")
            .args(["-c", "SELECT pg_sleep(60) FROM (SELECT FROM updates_history FOR UPDATE) locked"]),
    );
    wait_until("the history is locked", || {
        !postgres.sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'").is_empty()
    });
    wait_until("an update gets as far as the lock", || {
        set(12345).send(&replica, "east").unwrap_err().1.contains("outcome is unknown")
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_replica_follows_a_restored_history_and_lists_what_is_lost() {
    let postgres = Postgres::start();
    let [mut one, other] = [(); 2].map(|()| replica(&postgres, ""));
    let [old, new] = ["old", "new"].map(|name| one.path(name));
    let dump = |path| drop(run(postgres.client("pg_dump").args(["-Fc", "-f"]).arg(path)).success());
    let restore =
        |path| drop(run(postgres.client("pg_restore").args(["--clean", "-d", "zunion"]).arg(path)).success());
    set(12345).send(&one, "east").unwrap();
    dump(&old);
    [12345, 1, 2].iter().for_each(|number| set(number).send(&one, "west").unwrap());
    dump(&new);

    // The restored history grows to the length of the replica's before the replica sees it.
    one.stop();
    restore(&old);
    [3, 4, 123_456_789].iter().for_each(|number| set(number).send(&other, "east").unwrap());
    one.restart();
    wait_until("the replica follows", || is_ready(&one) && holders(&one, "persuasion") == ["EAST"]);
    assert_eq!(holders(&one, "emma"), ["EAST"]);
    let lost = || {
        let rows = history(&one, &["state", "oclc_number"]);
        rows.iter().filter_map(|row| row.strip_prefix("lost ")?.parse().ok()).collect::<Vec<u32>>()
    };
    assert_eq!(lost(), [12345, 1, 2]);
    assert!(one.log().contains("PostgreSQL lacks updates"));

    restore(&new);
    wait_until("the replica follows back", || lost() == [3, 4, 123_456_789]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_released_updates_file_is_imported_whole_and_only_once() {
    let (postgres, former) = (Postgres::start(), prepare(""));
    former.write("updates.db", include_bytes!("version1.db"));
    former.configure(&replica_config(&former, &postgres, ""));
    let import = || run(&mut former.command(&["store", "import"])).success();
    assert!(import().contains("changes imported"));
    assert!(import().contains("has them all already"));
    let new = replica(&postgres, "");
    assert_eq!(run(&mut new.command(&["updates", "export"])).success(), include_str!("version1.csv"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_broker_that_joins_without_the_command_loses_no_update() {
    let (postgres, mut former) = (Postgres::start(), start(""));
    set(12345).send(&former, "east").unwrap();
    let new = replica(&postgres, "");
    set(12345).send(&new, "west").unwrap();
    former.configure(&replica_config(&former, &postgres, ""));
    former.restart();
    for broker in [&former, &new] {
        wait_until("it has both", || holders(broker, "emma") == ["EAST", "WEST"]);
        assert_eq!(history(broker, &["institution", "state"]), ["WEST stored", "EAST stored"]);
    }
}
