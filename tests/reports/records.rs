//! The report `records`, and "Why is this book not found?".

use super::*;
use crate::harvest::repository::Repository;

/// A MARCXML record, to which `more` is added as it is.
fn xml(number: &str, title: &str, more: &str) -> String {
    let number = if number.is_empty() {
        String::new()
    } else {
        format!("<controlfield tag='001'>{number}</controlfield>")
    };
    let title =
        format!("<datafield tag='245' ind1='1' ind2='0'><subfield code='a'>{title}</subfield></datafield>");
    format!("<record><leader>00000nam a2200000 a 4500</leader>{number}{title}{more}</record>\n")
}

const NO_INDICATORS: &str = "<datafield tag='500'><subfield code='a'>A note</subfield></datafield>";
const NO_TAG: &str = "<datafield ind1=' ' ind2=' '><subfield code='a'>A note</subfield></datafield>";
const SUPPRESSED: &str = "<datafield tag='942' ind1=' ' ind2=' '><subfield code='n'>1</subfield></datafield>";

fn export(records: &[String]) -> String {
    format!("<collection>{}</collection>", records.concat())
}

fn faulty() -> Broker {
    let mut broker = Broker::prepare(&config(&["north"], ""));
    let records = [
        xml("1", "Sound", ""),
        xml("2", "Repaired", NO_INDICATORS),
        xml("3", "Refused", NO_TAG),
        xml("4", " ", ""),
        xml("", "Unnumbered", ""),
        xml("6", "Replaced", ""),
        xml("", "Refused and unnumbered", NO_TAG),
        xml("6", "Replacing", ""),
        xml("9", "First of two", ""),
        xml("9", "Second of two", ""),
        xml("11", "Secret", &format!("{SUPPRESSED}{NO_INDICATORS}")),
        xml("", "Secret too", SUPPRESSED),
        xml("11", "Secret again", &format!("{SUPPRESSED}{NO_INDICATORS}")),
    ];
    broker.write("north.mrc", export(&records));
    broker.restart();
    broker
}

#[test]
fn each_faulty_record_is_named_with_its_place() {
    let csv = report(&faulty(), "records");
    let expected = [
        "NORTH:2|repaired|north.mrc, record 2|Repaired",
        "NORTH:3|refused|north.mrc, record 3|",
        "NORTH:4|no title|north.mrc, record 4|(no title)",
        "|no number|north.mrc, record 5|Unnumbered",
        "NORTH:6|shared number|north.mrc, record 6|",
        "|refused|north.mrc, record 7|",
        "NORTH:6|shared number|north.mrc, record 8|Replacing",
        "NORTH:9|shared number|north.mrc, record 9|First of two",
    ];
    assert_eq!(columns(&csv, "union_number problem place title"), expected);
    assert!(csv.contains("has no tag") && csv.contains("record 10") && !csv.contains("Secret"), "{csv}");
}

#[test]
fn the_next_export_moves_or_clears_each_row() {
    let broker = faulty();
    let with_indicators = NO_INDICATORS.replace("'500'", "'500' ind1=' ' ind2=' '");
    let records = [
        xml("4", " ", ""),
        xml("2", "Repaired", &with_indicators),
        xml("3", "Refused", ""),
        xml("6", "Replacing", ""),
    ];
    broker.write("north.mrc", export(&records));
    run(&mut broker.command(&["harvest", "--full"])).success();
    assert_eq!(columns(&report(&broker, "records"), "union_number place"), ["NORTH:4|north.mrc, record 1"]);
}

#[test]
fn a_feeds_records_are_placed_by_their_identifiers() {
    let repository = Repository::scripted(&[
        book("1", "Sound"),
        book("2", "Repaired"),
        book("3", "Refused"),
        book("4", "Twin"),
    ]);
    let changes = [xml("2", "Repaired", NO_INDICATORS), xml("3", "Refused", NO_TAG), xml("1", "Twin", "")];
    for (entry, record) in repository.state().records.iter_mut().skip(1).zip(changes) {
        entry.marcxml = Some(record.replace("<record>", "<record xmlns='http://www.loc.gov/MARC21/slim'>"));
    }
    let broker = Broker::start(&format!(
        "[targets.north]\nharvest = {:?}\ninstitution = 'NORTH'\n[databases.union]\ntargets = ['north']",
        repository.url()
    ));
    run(&mut broker.command(&["harvest"])).success();
    let expected = [
        "NORTH:1|shared number|oai:test:1",
        "NORTH:2|repaired|oai:test:2",
        "NORTH:3|refused|oai:test:3",
        "NORTH:1|shared number|oai:test:4",
    ];
    assert_eq!(columns(&report(&broker, "records"), "union_number problem place"), expected);
    assert!(whereabouts(&broker, "NORTH:3").starts_with("Refused"));
}

#[test]
fn the_page_says_what_became_of_a_record() {
    let (before, broker) = (chrono::Utc::now(), faulty());
    for (number, start, part) in [
        ("north:1", "Stored Sound", "north.mrc, record 1"),
        ("NORTH:11", "Hidden", "in 942$n"),
        ("NORTH:3", "Refused", "has no tag"),
        ("NORTH:99", "Never received", "Up to its last harvest"),
    ] {
        let answer = whereabouts(&broker, number);
        let is_dated =
            [before, chrono::Utc::now()].iter().any(|it| answer.contains(&it.format("%Y-%m-%d").to_string()));
        assert!(
            answer.starts_with(start) && answer.contains(part) && is_dated && !answer.contains("Secret"),
            "{answer}"
        );
    }
    assert!(whereabouts(&broker, "SOUTH:1").starts_with("Not a union number"));
}

#[test]
fn a_record_that_a_file_of_changes_deletes_says_so() {
    let mut broker = Broker::prepare(
        &config(&["north"], "")
            .replace("profile =", "harvest_changes = 'file:daily'\nprofile =")
            .replace("url =", "harvest ="),
    );
    broker.write("north.mrc", marc_file(&held("n", 0..2)));
    backdate_by_a_day(&broker.path("north.mrc"));
    std::fs::create_dir(broker.path("daily")).unwrap();
    broker.write("daily/monday.del", "n1\n");
    broker.restart();
    assert!(whereabouts(&broker, "NORTH:n1").starts_with("Deleted"));
    assert_eq!(columns(&report(&broker, "records"), "problem"), [""; 0]);
}
