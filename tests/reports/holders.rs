//! The reports `overlap` and `last-copies`, and what all reports share.

use super::*;
use crate::accounts::account;
use crate::updates::request::{remove, set};

#[test]
fn overlap_has_a_row_for_each_ordered_pair() {
    let broker = consortium("");
    let rows = columns(
        &report(&broker, "overlap"),
        "institution other shared shared_percent total unique unique_percent",
    );
    let expected = [
        "NORTH|SOUTH|2|50.0|4|2|50.0",
        "NORTH|WEST|1|25.0|4|2|50.0",
        "SOUTH|NORTH|2|66.7|3|1|33.3",
        "SOUTH|WEST|1|33.3|3|1|33.3",
        "WEST|NORTH|1|100.0|1|0|0.0",
        "WEST|SOUTH|1|100.0|1|0|0.0",
    ];
    assert_eq!(rows, expected);
    assert_eq!(columns(&report(&broker, "overlap --institution west"), "other"), ["NORTH", "SOUTH"]);
}

#[test]
fn last_copies_describes_what_few_libraries_hold() {
    let broker = consortium("");
    let all =
        "institution union_number title author year format call_number location copies holders near_miss";
    assert_eq!(
        columns(&report(&broker, "last-copies --institution SOUTH"), all),
        ["SOUTH|SOUTH:s4|W4 : a volume of engines|engines, Ann|2015|book|823 W|MAIN|1|1|"]
    );
    assert_eq!(
        columns(&report(&broker, "last-copies"), "union_number"),
        ["NORTH:n0", "NORTH:n1", "SOUTH:s4"]
    );
    assert_eq!(
        columns(&report(&broker, "last-copies --max-holders 2"), "union_number holders"),
        ["NORTH:n0|1", "NORTH:n1|1", "NORTH:n2|2", "SOUTH:s2|2", "SOUTH:s4|1"]
    );
    let refusal = run(&mut broker.command(&["report", "last-copies", "--institution", "EAST"])).failure();
    assert!(refusal.contains("NORTH, SOUTH, WEST"), "{refusal}");
}

#[test]
fn a_library_with_two_records_or_two_catalogues_is_one_holder() {
    let exports =
        [("north", &[held("a", 0..1), held("b", 0..1)].concat()[..]), ("annex", &held("c", 0..1)[..])];
    let broker =
        Broker::start_with_exports(&config(&["north", "annex"], "").replace("ANNEX", "NORTH"), &exports);
    assert_eq!(columns(&report(&broker, "last-copies"), "institution copies holders"), ["NORTH|3|1"]);
}

#[test]
fn hidden_deleted_and_holdings_records_hold_nothing() {
    let mut south = held("s", 0..3);
    south[0] = suppressed(south[0].clone());
    south[1].0.leader.set(5, 'd');
    let mut holdings = book("h1", "A holdings record").control("004", "s2");
    holdings.0.leader.set(6, 'x');
    south.extend([holdings, suppressed(book("s9", "Secret"))]);
    let broker = start(&[("north", &held("n", 0..3)), ("south", &south)], "");
    assert_eq!(columns(&report(&broker, "overlap"), "institution shared total"), ["NORTH|1|3", "SOUTH|1|1"]);
    assert_eq!(columns(&report(&broker, "last-copies"), "union_number"), ["NORTH:n0", "NORTH:n1"]);
}

#[test]
fn a_new_rule_hides_records_before_the_broker_has_applied_it() {
    let secret = book("n7", "Secret").field("500", "  ", &[('a', "staff")]);
    let broker = start(&[("north", &[secret, book("n8", "Emma")])], "");
    broker.configure(&config(
        &["north"],
        "[targets.north.holdings.suppressed]\n'500$a' = { staff = 'hidden' }",
    ));
    assert_eq!(columns(&report(&broker, "last-copies"), "title"), ["Emma"]);
}

#[test]
fn a_holding_set_by_update_counts() {
    let accounts = account("east", "institution = 'EAST'\nmay_update = true");
    let books =
        [book("n1", "Emma").oclc(12345).field("019", "  ", &[('a', "777")]), book("n2", "Persuasion")];
    let broker = start(&[("north", &books)], &format!("{accounts}[updates]\npath = 'updates.db'"));
    set("777").send(&broker, "east").unwrap();
    for csv in
        [report(&broker, "last-copies"), broker.admin_get("/reports?report=last-copies&format=csv").body]
    {
        assert_eq!(columns(&csv, "title"), ["Persuasion"]);
    }
    assert_eq!(columns(&report(&broker, "overlap"), "institution shared total"), ["EAST|1|1", "NORTH|1|2"]);
    remove("12345").send(&broker, "east").unwrap();
    assert_eq!(columns(&report(&broker, "last-copies"), "title"), ["Emma", "Persuasion"]);
}

#[test]
fn a_report_has_only_its_database_and_names_the_members_that_it_lacks() {
    let (port, exports) =
        (Port::reserve(), [("north", &held("n", 0..2)[..]), ("south", &held("s", 0..1)[..])]);
    let more = format!(
        "[targets.live]\nurl = {:?}\n[databases.part]\ntargets = ['north', 'late', 'live']",
        port.z3950_url()
    );
    let broker = Broker::start_with_exports(&config(&["north", "south", "late"], &more), &exports);
    let finished = run(&mut broker.command(&["report", "last-copies", "--database", "part"]));
    assert_eq!(columns(&finished.stdout, "union_number"), ["NORTH:n0", "NORTH:n1"]);
    assert_eq!(
        finished.stderr,
        "zunion: late is left out: it has not been harvested yet\nzunion: live is left out: it is searched live\n"
    );
    assert!(run(&mut broker.command(&["report", "overlap"])).failure().contains("give --database"));
    assert!(
        run(&mut broker.command(&["report", "overlap", "--database", "late"]))
            .failure()
            .contains("harvested")
    );
}

#[test]
fn a_file_opens_in_a_spreadsheet_and_has_no_formula() {
    let books =
        [book("n1", "=HYPERLINK(\"http://x\")").author("-Müller; +1"), book("n2", "Война, \"и\" мир")];
    let broker = start(&[("north", &books)], "");
    let (named, redirected) = (broker.path("named.csv"), broker.path("redirected.csv"));
    report(&broker, &format!("last-copies --output {}", named.display()));
    let mut command = broker.command(&["report", "last-copies"]);
    assert!(command.stdout(std::fs::File::create(&redirected).unwrap()).status().unwrap().success());
    let piped =
        String::from_utf8(broker.command(&["report", "last-copies"]).output().unwrap().stdout).unwrap();
    assert_eq!(
        columns(&piped, "title author"),
        ["'=HYPERLINK(\"http://x\")|'-Müller;' +1", "Война, \"и\" мир|"]
    );
    for path in [named, redirected] {
        assert_eq!(std::fs::read_to_string(path).unwrap().strip_prefix('\u{feff}'), Some(piped.as_str()));
    }
}
