//! Several brokers. One is the writer, which stores every update; the others are replicas that copy its updates.

use std::fs;
use std::io::Read;

use super::*;

const TOKEN: &str = "token = 'shibboleth'\ntimeout = '1m'\n";

fn replica_of(writer: &Broker, token: &str) -> Broker {
    start(&format!("{token}writer = 'http://{}'\n", writer.admin))
}

/// The HTTP status of a POST to `/updates/history`, where replicas send their changes.
fn post(broker: &Broker, token: &str, body: &str) -> u16 {
    let head =
        format!("Host: {}\r\nAuthorization: Bearer {token}\r\nContent-Length: {}", broker.admin, body.len());
    let mut stream =
        tcp_send(broker.admin, format!("POST /updates/history HTTP/1.0\r\n{head}\r\n\r\n{body}"));
    let mut start = [0; 12];
    stream.read_exact(&mut start).unwrap();
    std::str::from_utf8(&start[9..]).unwrap().parse().unwrap()
}

#[test]
fn updates_reach_every_replica() {
    let writer = start(TOKEN);
    let (one, other) = (replica_of(&writer, TOKEN), replica_of(&writer, TOKEN));
    set(12345).send(&one, "east").unwrap();
    assert_eq!([holders(&one, "emma"), holders(&writer, "emma")], [["EAST"], ["EAST"]]);
    assert_eq!(history(&writer, &["account", "address"]), ["east 127.0.0.1"]);
    wait_until("the other replica shows it", || holders(&other, "emma") == ["EAST"]);
    remove(12345).send(&writer, "east").unwrap();
    wait_until("both replicas drop it", || [&one, &other].iter().all(|it| holders(it, "emma").is_empty()));
}

#[test]
fn a_new_replica_copies_a_history_of_several_pages() {
    let writer = start(TOKEN);
    let mut client = log_in(&writer, "east");
    for number in 11_800..=12_345 {
        client.write(&set(number).apdu());
        request::outcome(&mut client).unwrap().unwrap();
    }
    let replica = replica_of(&writer, TOKEN);
    wait_until("the replica shows the last", || holders(&replica, "emma") == ["EAST"]);
    assert_eq!(history(&replica, &["time", "oclc_number"]), history(&writer, &["time", "oclc_number"]));
}

#[test]
fn a_replica_without_its_writer_is_read_only() {
    let mut writer = start(TOKEN);
    let mut replica = replica_of(&writer, TOKEN);
    set(12345).send(&replica, "east").unwrap();
    writer.kill();
    replica.restart();
    let (condition, addinfo) = set(12345).send(&replica, "west").unwrap_err();
    assert!(condition == 224 && addinfo.starts_with("not updated"), "{addinfo}");
    assert_eq!(holders(&replica, "emma"), ["EAST"]);
    writer.restart();
    set(12345).send(&replica, "west").unwrap();
    assert_eq!(holders(&writer, "emma"), ["EAST", "WEST"]);
}

#[test]
fn a_silent_writer_is_an_unknown_outcome() {
    let mut writer = start(TOKEN);
    let mut replica = replica_of(&writer, &TOKEN.replace("1m", "500ms"));
    writer.process().signal("STOP");
    let (condition, addinfo) = set(12345).send(&replica, "east").unwrap_err();
    assert!(condition == 224 && addinfo.contains("outcome is unknown"), "{addinfo}");
    writer.process().signal("CONT");
    replica
        .reload(&config(&format!("{TOKEN}writer = 'http://{}'\n", writer.admin)), "configuration reloaded");
    set(12345).send(&replica, "east").unwrap();
    assert_eq!([holders(&writer, "emma"), holders(&replica, "emma")], [["EAST"], ["EAST"]]);
}

#[test]
fn a_replica_follows_a_restored_writer() {
    let mut writer = start(TOKEN);
    let mut replica = replica_of(&writer, TOKEN);
    let restore = |writer: &mut Broker, backup: &[u8]| {
        writer.stop();
        writer.write("updates.db", backup);
        writer.restart();
    };
    set(12345).send(&replica, "east").unwrap();
    let old = fs::read(writer.path("updates.db")).unwrap();
    [12345, 1, 2].iter().for_each(|number| set(number).send(&replica, "west").unwrap());
    let new = fs::read(writer.path("updates.db")).unwrap();

    // The restored writer's history grows to the length of the replica's history before the replica polls again.
    replica.stop();
    restore(&mut writer, &old);
    [3, 4, 123_456_789].iter().for_each(|number| set(number).send(&writer, "east").unwrap());
    replica.restart();
    wait_until("the replica follows", || holders(&replica, "persuasion") == ["EAST"]);
    assert_eq!(holders(&replica, "emma"), ["EAST"]);
    let lost = || {
        let rows = history(&replica, &["state", "oclc_number"]);
        rows.iter().filter_map(|row| row.strip_prefix("lost ")?.parse().ok()).collect::<Vec<u32>>()
    };
    assert_eq!(lost(), [12345, 1, 2]);
    assert!(replica.log().contains("the writer lacks updates"));

    restore(&mut writer, &new);
    wait_until("the replica follows back", || holders(&replica, "emma") == ["EAST", "WEST"]);
    assert_eq!(lost(), [3, 4, 123_456_789]);
}

#[test]
fn the_writer_needs_its_token() {
    const CHANGE: &str = r#"{"action": "set", "oclc_number": 12345, "institution": "EAST",
                             "account": "east", "address": "::1", "database": "oclc_oluc_holdings"}"#;
    let (writer, tokenless) = (start(TOKEN), start(""));
    let (replica, stranger) = (replica_of(&writer, TOKEN), replica_of(&writer, "token = 'sibboleth'\n"));
    assert_eq!(set(12345).refusal(&stranger, "east"), 224);
    assert!(stranger.log().contains("the same [updates] token") && !stranger.log().contains("sibboleth"));
    assert_eq!(writer.admin_get("/updates/history?position=0&mark=0").status, 403);
    assert_eq!([post(&tokenless, "", CHANGE), post(&tokenless, "shibboleth", CHANGE)], [403, 403]);
    assert_eq!(post(&replica, "shibboleth", CHANGE), 421);
    assert_eq!(post(&writer, "shibboleth", &CHANGE.replace("12345", "-1")), 400);
    assert_eq!(post(&writer, "shibboleth", &CHANGE.replace("east", &"e".repeat(9000))), 413);
    assert_eq!(history(&writer, &["action"]), NONE);
    assert_eq!(post(&writer, "shibboleth", CHANGE), 200);
}
