//! The report `merges`, and the mark of a near miss in `last-copies`.

use super::*;

const DECISIONS: &str = "[matching]\ndecisions = 'decisions.csv'";
const TIDES: &str = "North : a history of its tides and harbours";

/// Two pairs that differ only in their pages, of which one shares an OCLC number; a pair with just enough to merge; and
/// a sound merge. The first title begins like a union number.
fn doubtful() -> Broker {
    let brief = |id| book(id, "Poems").author("Keats, John").year(1926);
    let north = [
        described("n1", TIDES, 212),
        described("n2", "Salt marshes of the eastern shore", 90).oclc(7),
        brief("n3"),
    ];
    let south = [
        described("s1", TIDES, 340),
        described("s2", "Salt marshes of the eastern shore", 190).oclc(7),
        brief("s3"),
    ];
    let mut broker = Broker::prepare(&config(&["north", "south"], DECISIONS));
    broker.write(
        "north.mrc",
        marc_file(&[&north[..], &[described("n4", "Owls of the northern forests", 150)]].concat()),
    );
    broker.write(
        "south.mrc",
        marc_file(&[&south[..], &[described("s4", "Owls of the northern forests", 150)]].concat()),
    );
    broker.write("decisions.csv", "");
    broker.restart();
    broker
}

#[test]
fn near_misses_and_doubtful_merges_come_likeliest_first_with_their_evidence() {
    let csv = report(&doubtful(), "merges");
    let expected = ["NORTH:n2|SOUTH:s2|same", "NORTH:n1|SOUTH:s1|same", "NORTH:n3|SOUTH:s3|different"];
    assert_eq!(columns(&csv, "a b decision"), expected);
    let evidence = &columns(&csv, "evidence_for evidence_against")[1];
    assert!(
        evidence.contains("the same year") && evidence.contains("212") && evidence.contains("340"),
        "{evidence}"
    );
}

#[test]
fn pasted_rows_take_effect_and_leave_the_report() {
    let mut broker = doubtful();
    let csv = report(&broker, "merges");
    broker.write("decisions.csv", csv.split_once('\n').unwrap().1);
    assert_eq!(columns(&report(&broker, "merges"), "a"), [""; 0], "before the broker has read them");
    broker.restart();
    assert_eq!(columns(&report(&broker, "merges"), "a"), [""; 0]);
    assert_eq!(
        columns(&report(&broker, "last-copies"), "union_number near_miss"),
        ["NORTH:n3|", "SOUTH:s3|"]
    );
}

#[test]
fn a_decision_settles_all_records_of_its_two_publications() {
    let exports = [
        ("north", &[described("n1", TIDES, 212)][..]),
        ("south", &[described("s1", TIDES, 340)]),
        ("west", &[described("w1", TIDES, 340).oclc(9)]),
    ];
    let broker = start(&exports, "");
    assert_eq!(columns(&report(&broker, "merges"), "a decision"), ["NORTH:n1|same"]);
    broker.configure(&config(&["north", "south", "west"], DECISIONS));
    for other in ["SOUTH:s1", "WEST:w1"] {
        broker.write("decisions.csv", format!("NORTH:n1,{other},different"));
        assert_eq!(columns(&report(&broker, "merges"), "a"), [""; 0]);
    }
}

#[test]
fn a_last_copy_is_marked_if_another_library_has_a_near_miss() {
    let owls = |id, pages| described(id, "Owls of the northern forests", pages);
    let north = [described("n1", TIDES, 212), owls("n2", 100), owls("n3", 200)];
    let broker = start(
        &[("north", &north), ("south", &[described("s1", TIDES, 340), suppressed(owls("s2", 300))])],
        "",
    );
    assert_eq!(
        columns(&report(&broker, "last-copies"), "union_number near_miss"),
        ["NORTH:n1|SOUTH:s1", "NORTH:n2|", "NORTH:n3|", "SOUTH:s1|NORTH:n1"]
    );
    assert_eq!(columns(&report(&broker, "last-copies --database north"), "near_miss"), ["", "", ""]);
    assert_eq!(columns(&report(&broker, "merges --institution south"), "a b"), ["NORTH:n1|SOUTH:s1"]);
}
