//! Vetoes that a third record explains, and those that it cannot.

use super::super::joins;
use super::*;

/// Whether `witness`, which merges with two records that veto each other, puts all three in one cluster.
#[track_caller]
fn is_joined(base: &str, [a, witness, b]: [&str; 3]) -> bool {
    let [a, witness, b] = [a, witness, b].map(|changes| describe(base, changes));
    assert!(compare(&a, &witness).merges(), "{:#?}", compare(&a, &witness));
    assert!(compare(&b, &witness).merges(), "{:#?}", compare(&b, &witness));
    assert!(compare(&a, &b).to_string().ends_with("vetoed"));
    let is_one = cluster(&[&a, &witness, &b]).len() == 1;
    // A live member's record joins a publication by the same rule.
    assert_eq!([joins(&[&a, &witness], &b), joins(&[&witness, &b], &a)], [is_one; 2]);
    is_one
}

const HARBOUR: &str = "260    $bHarbour,$c2005.";
const DOVER: &str = "260    $bDover,$c2005.";
const BOTH: &str = "260    $bHarbour :$bDover,$c2005.";

#[test]
fn record_that_names_both_joins_records_that_name_one() {
    let french = "008 050101s2005    nyu           000 0 fre d";
    let [reed, vance] = ["700 1  $aReed, Tom,$eill.", "700 1  $aVance, Ann,$eill."];
    assert!(is_joined(BOOK, [HARBOUR, BOTH, DOVER]));
    assert!(is_joined(BOOK, ["", "041    $aeng$afre", french]));
    assert!(is_joined(BOOK, [reed, &format!("{reed}\n{vance}"), vance]));
    let album = "LDR 00000njm\n100 1  $aLenz, Eva.\n245 10 $aTone poems\n260    $bGull,$c2018.";
    let [own, licensed] = ["028 02 $a415 123-2", "028 02 $a870 944-2"];
    assert!(is_joined(album, [own, &format!("{own}\n{licensed}"), licensed]));
    assert!(!is_joined(album, [own, "", licensed]));
}

#[test]
fn record_that_names_neither_joins_nothing() {
    let french = "008 050101s2005    nyu           000 0 fre d";
    assert!(!is_joined(BOOK, [HARBOUR, "260    $c2005.", DOVER]));
    assert!(!is_joined(BOOK, ["", "008", french]));
    assert!(!is_joined(BOOK, ["700 1  $aReed, Tom,$eill.", "", "700 1  $aVance, Ann,$eill."]));
    assert!(!is_joined(
        BOOK,
        ["245 10 $aMarshes :$bFrance", "245 10 $aMarshes", "245 10 $aMarshes :$bSpain"]
    ));
}

#[test]
fn witness_overrules_no_edition_volume_or_isbn() {
    for [a, b] in [
        ["250    $a2nd ed.", "250    $a3rd ed."],
        ["490 0  $aCoasts ;$v1", "490 0  $aCoasts ;$v2"],
        ["020    $a0306406152\n035", "020    $a080442957X\n035"],
    ] {
        let [a, b] = [format!("{HARBOUR}\n{a}"), format!("{DOVER}\n{b}")].map(|it| describe(BOOK, &it));
        let witness = describe(BOOK, &format!("{BOTH}\n020"));
        assert!(cluster(&[&a, &witness, &b]).iter().all(|it| !it.contains(&0) || !it.contains(&2)));
    }
}

#[test]
fn bilingual_record_does_not_join_a_translation_under_a_name() {
    let titled = |changes: &str| format!("245 10 $aRembrandt\n020\n035\n{changes}");
    let french = titled("008 050101s2005    nyu           000 0 fre d");
    assert!(!is_joined(BOOK, [&titled(""), &titled("041    $aeng$afre"), &french]));
}

#[test]
fn one_stray_record_does_not_join_two_widely_held_publications() {
    let held = |imprint: &'static str| {
        ["Bell", "Ford", "Hale", "Lind", "Reed"]
            .map(|name| describe(BOOK, &format!("{imprint}\n700 1  $a{name}, Ann.")))
    };
    let (harbour, dover, stray) = (held(HARBOUR), held(DOVER), describe(BOOK, BOTH));
    assert_eq!(cluster(&harbour.iter().chain(&dover).chain([&stray]).collect::<Vec<_>>()).len(), 2);
}

#[test]
fn decision_outweighs_a_witness() {
    let decisions = super::super::Decisions::parse(b"A:1,A:3,different", None).unwrap();
    let records = [HARBOUR, BOTH, DOVER].map(|imprint| describe(BOOK, imprint));
    let [a, witness, b] =
        [("1", 0), ("2", 1), ("3", 2)].map(|(id, at)| decisions.candidate("A", id, &records[at]));
    assert_eq!(cluster(&[a, witness, b]).len(), 2);
    assert!(!joins(&[a, witness], b));
}
