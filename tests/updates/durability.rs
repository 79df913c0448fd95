//! An acknowledged update is never lost, and the file that stores the updates is never damaged.

use std::collections::HashSet;
use std::fs;
use std::io::Write;
use std::sync::Mutex;

use super::request::outcome;
use super::*;

#[test]
fn acknowledged_updates_survive_sigkill() {
    let mut broker = start("");
    set(12345).send(&broker, "east").unwrap();
    let acknowledged = Mutex::new(Vec::new());
    for round in 1..=3 {
        let clients = [1, 2, 3, 4].map(|n| (n, log_in(&broker, "west")));
        std::thread::scope(|scope| {
            for (n, mut client) in clients {
                let acknowledged = &acknowledged;
                scope.spawn(move || {
                    for number in (round * 10 + n) * 1_000_000.. {
                        let _ = client.stream.write_all(&set(number).apdu());
                        let Some(outcome) = outcome(&mut client) else { break };
                        outcome.unwrap();
                        acknowledged.lock().unwrap().push(number.to_string());
                    }
                });
            }
            wait_until("updates flow", || acknowledged.lock().unwrap().len() >= 40 * round);
            broker.kill();
        });
        broker.restart();
        let stored: HashSet<String> = history(&broker, &["oclc_number"]).into_iter().collect();
        assert!(acknowledged.lock().unwrap().iter().all(|number| stored.contains(number)));
        assert_eq!(holders(&broker, "emma"), ["EAST"]);
    }
}

#[test]
fn a_copy_of_the_file_has_every_update() {
    let (broker, mut restored) = (start(""), prepare(""));
    set(12345).send(&broker, "east").unwrap();
    fs::copy(broker.path("updates.db"), restored.path("updates.db")).unwrap();
    restored.restart();
    assert_eq!(holders(&restored, "emma"), ["EAST"]);
}

#[test]
fn an_unusable_file_fails_at_startup() {
    let mut broker = start("");
    set(12345).send(&broker, "east").unwrap();
    broker.stop();
    let intact = fs::read(broker.path("updates.db")).unwrap();
    // The offsets are those of SQLite's file format: the user version, the application id, the second page.
    let with = |at: usize, bytes: &[u8]| [&intact[..at], bytes, &intact[at + bytes.len()..]].concat();
    for (bytes, complaint) in [
        (with(60, &[0, 0, 0, 99]), "newer zunion"),
        (with(68, b"ZUNC"), "another SQLite database"),
        (with(4096, &[0xff; 64]), "is corrupt"),
        (with(0, b"not a database"), "is corrupt"),
        (intact[..5000].to_vec(), "is corrupt"),
        (b"\n".to_vec(), "is corrupt"),
    ] {
        broker.write("updates.db", &bytes);
        for command in [&["serve"][..], &["updates", "export"]] {
            let message = run(&mut broker.command(command)).failure();
            assert!(message.contains(complaint) && message.contains("updates.db"), "{message}");
        }
        assert!(fs::read(broker.path("updates.db")).unwrap() == bytes, "{complaint}");
    }
}

#[test]
fn a_second_broker_cannot_open_the_file() {
    let (first, second) = (start(""), prepare(""));
    std::os::unix::fs::symlink(first.path("updates.db"), second.path("updates.db")).unwrap();
    assert!(run(&mut second.command(&["serve"])).failure().contains("in use by another zunion"));
    set(12345).send(&first, "east").unwrap();
}

#[test]
fn a_failed_write_is_refused() {
    let broker = start("");
    let lock = rusqlite::Connection::open(broker.path("updates.db")).unwrap();
    lock.execute_batch("BEGIN IMMEDIATE").unwrap();
    assert_eq!(set(12345).refusal(&broker, "east"), 224);
    assert_eq!(holders(&broker, "emma"), NONE);
    assert_eq!(broker.metric("zunion_updates_total", &[("outcome", "failed")]), 1.0);
    drop(lock);
    set(12345).send(&broker, "west").unwrap();
    assert_eq!(holders(&broker, "emma"), ["WEST"]);
}

#[test]
fn updates_are_refused_after_the_file_is_deleted() {
    let broker = start("");
    fs::remove_file(broker.path("updates.db")).unwrap();
    assert_eq!(set(12345).refusal(&broker, "east"), 224);
    assert!(broker.log().contains("moved or deleted"));
}

/// The release at commit 9ddaec2 wrote both `version1.db` and its export, `version1.csv`.
#[test]
fn a_version_1_updates_file_opens_with_every_update() {
    let mut broker = prepare("");
    broker.write("updates.db", include_bytes!("version1.db"));
    broker.restart();
    assert_eq!(run(&mut broker.command(&["updates", "export"])).success(), include_str!("version1.csv"));
    assert_eq!(holders(&broker, "emma"), ["EAST", "WEST"]);
    assert_eq!(holders(&broker, "persuasion"), ["ÖST"]);
    remove(12345).send(&broker, "west").unwrap();
    assert_eq!(holders(&broker, "emma"), ["EAST"]);
}
