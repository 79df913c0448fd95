//! The `[matching] decisions` file, which forces records together or apart, applies to live and harvested members.

use crate::support::*;

const KEY: &str = "\n[matching]\ndecisions = 'decisions.csv'\n";

/// One member's books. Book 1 is the same at both members. Book 2 has the given year, which differs between them.
fn catalogue(year: u16) -> [Book; 2] {
    [
        book("1", "Tides of spring").author("Marlow, Ines").year(1999).isbn(&isbn(1)),
        book("2", "Tides of autumn").author("Marlow, Ines").year(year),
    ]
}

/// For each hit, the last word of its title and its holders, such as `spring A+B`. The list is sorted.
fn hits(broker: &Broker) -> Vec<String> {
    let count = broker.yaz(&["find @attr 1=4 tides"]).hits()[0];
    let session = broker.yaz(&["find @attr 1=4 tides", &format!("show 1+{count}")]);
    let line = |record: &PrintedRecord| {
        let mut holders = record.subfields("850", 'a');
        holders.sort_unstable();
        format!("{} {}", record.subfields("245", 'a')[0].rsplit(' ').next().unwrap(), holders.join("+"))
    };
    let mut lines: Vec<_> = session.records().iter().map(line).collect();
    lines.sort();
    lines
}

fn assert_decisions_hold(urls: [String; 2]) {
    let [a, b] = urls;
    let config = union_of(&[("a", a), ("b", b)]) + KEY;
    let mut broker = Broker::prepare(&config);
    broker.write("a.mrc", marc_file(&catalogue(2001)));
    broker.write("b.mrc", marc_file(&catalogue(2005)));
    broker.write("decisions.csv", "");
    broker.restart();
    let by_the_rules = ["autumn A", "autumn B", "spring A+B"];
    assert_eq!(hits(&broker), by_the_rules);

    broker.write("decisions.csv", "\u{feff}One;Other;Verdict\r\nA:1;B:1;different\r\nb:2;A:2;Same\r\n");
    broker.reload(&config, "configuration reloaded");
    let as_decided = ["autumn A+B", "spring A", "spring B"];
    assert_eq!(hits(&broker), as_decided);

    broker.write("decisions.csv", "A:1,B:1,different\nA:2,C:2,same\n");
    broker.reload(&config, "decisions.csv, line 2: ");
    assert_eq!(hits(&broker), as_decided, "a refused reload keeps the old decisions");

    broker.write("decisions.csv", "A:1,B:1,different\nA:2,B:2,same\n");
    broker.restart();
    assert_eq!(hits(&broker), as_decided);

    broker.write("decisions.csv", "# none\n");
    broker.reload(&config, "configuration reloaded");
    assert_eq!(hits(&broker), by_the_rules);
}

#[test]
#[ignore = "needs yaz and zebra"]
fn decisions_hold_for_live_members() {
    let zebras = [2001, 2005].map(|year| Zebra::full(&catalogue(year)));
    assert_decisions_hold(zebras.each_ref().map(Zebra::url));
}

#[test]
#[ignore = "needs yaz"]
fn decisions_hold_for_harvested_members() {
    assert_decisions_hold(["file:a.mrc".into(), "file:b.mrc".into()]);
}

#[test]
#[ignore = "needs yaz and zebra"]
fn decisions_hold_between_live_and_harvested_members() {
    let zebra = Zebra::full(&catalogue(2005));
    assert_decisions_hold(["file:a.mrc".into(), zebra.url()]);
}

#[test]
fn check_names_a_bad_line_and_a_missing_file() {
    let members = [("a", "z3950://127.0.0.1:1/a".to_owned()), ("b", "z3950://127.0.0.1:1/b".to_owned())];
    let broker = Broker::prepare(&(union_of(&members) + KEY));
    let check = || run(&mut broker.command(&["check", "--offline"]));
    assert!(check().failure().contains("cannot read"));
    broker.write("decisions.csv", "A:1,B:1,same\n\nA:2,B:2\n");
    assert!(check().failure().contains("decisions.csv, line 3: expected \"same\" or \"different\""));
    broker.write("decisions.csv", "A:1,B:1,same\nA:2,B:2,different\n");
    assert!(check().success().contains("2 decisions"));
}
