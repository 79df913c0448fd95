//! Clustering: single cases, and properties that hold for any records.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::super::clustering::blocking::for_each_pair;
use super::super::comparison::score;
use super::super::{POINTS_TO_MERGE, RULES_VERSION, blocking_keys, joins};
use super::*;

#[test]
fn ambiguous_brief_record_joins_neither_edition() {
    let [second, third] = ["250    $a2nd ed.", "250    $a3rd ed."].map(|edition| describe(BOOK, edition));
    let brief = describe("020    $a0306406152\n245 00 $aSalt marshes of Virginia", "");
    assert!(joins(&[&second], &brief) && joins(&[&third], &brief));
    assert!(!joins(&[&second, &brief], &third));
    assert!(!joins(&[], &brief));
    assert_eq!(cluster(&[&second, &brief, &third]), [[0], [1], [2]]);
}

#[test]
fn record_without_publisher_does_not_join_two_publishers() {
    let imprints = ["260    $bHarbour,$c2005.", "260    $c2005.", "260    $bDover,$c2005."];
    let [harbour, unnamed, dover] = imprints.map(|imprint| describe(BOOK, imprint));
    assert!(compare(&harbour, &unnamed).merges() && compare(&unnamed, &dover).merges());
    let clusters = cluster(&[&harbour, &unnamed, &dover]);
    assert!(clusters == [vec![0, 1], vec![2]] || clusters == [vec![0], vec![1, 2]], "{clusters:?}");
}

#[test]
fn one_mistyped_record_does_not_split_its_publication() {
    let variants = |series: &str, extents: [&str; 2]| {
        extents.map(|extent| describe(BOOK, &format!("{series}\n300    $a{extent}")))
    };
    let [plain, other_plain] = variants("", ["312 p.", "312, [4] p."]);
    let [numbered, other_numbered] = variants("490 0  $aCoasts ;$v4", ["312 p.", "313 p."]);
    let mistyped = describe(BOOK, "490 0  $aCoasts ;$v40\n008");
    let records = [&mistyped, &plain, &other_plain, &numbered, &other_numbered];
    assert_eq!(cluster(&records), [vec![0], vec![1, 2, 3, 4]]);
}

#[test]
fn common_title_needs_few_comparisons() {
    let report = |n: usize, pages: &str| {
        let year = 1990 + n % 5;
        describe(
            &format!("110 2  $aDistrict {n}\n245 10 $aAnnual report\n260    $c{year}\n300    $a{pages}"),
            "",
        )
    };
    let records: Vec<_> = (0..1000).flat_map(|n| [report(n, "40 p."), report(n, "iv, 40, [2] p.")]).collect();
    let mut records: Vec<_> = records.iter().collect();
    assert_eq!(cluster(&records), (0..1000).map(|n| vec![2 * n, 2 * n + 1]).collect::<Vec<_>>());
    records.sort_by_key(|record| record.compared_values());
    let mut pairs = 0;
    for_each_pair(&records.iter().map(|record| (*record).into()).collect::<Vec<_>>(), |_, _| pairs += 1);
    assert!(pairs < 10 * records.len(), "{pairs}");
}

/// The harvested index stores blocking keys and fingerprints. If one changes, raise `RULES_VERSION` and edit this test.
#[test]
#[cfg(all(target_endian = "little", target_pointer_width = "64"))]
fn keys_and_fingerprint_change_only_with_the_version() {
    let book = describe(BOOK, "");
    let mut keys = 0;
    blocking_keys(&book, |key| keys ^= key);
    assert_eq!((RULES_VERSION, keys, book.fingerprint()), (6, 10562984818832126337, 5087456778391425258));
}

/// A random variation on one book's record. Some pairs of these records merge, and others veto each other.
fn variant() -> impl Strategy<Value = Description> {
    let changes = vec![
        "020",
        "035",
        "100",
        "008\n260",
        "008\n260\n300",
        "250    $a2nd ed.",
        "250    $a3rd ed.",
        "245 14 $aThe salt marshes of Virginia",
        "245 14 $aThe salt marshes of Virginia :$ba field guide",
        "260    $bDover,$c2005.",
        "260    $c2006, c2005.",
        "300    $a290 p.",
        "300    $a260 p.",
        "533    $aMicroform",
        "533    $aMicrofilm",
        "533    $aMicrofiche",
    ];
    prop::sample::subsequence(changes, 0..4).prop_map(|changes| describe(BOOK, &changes.join("\n")))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn clusters_hold_no_veto_without_a_witness_and_do_not_depend_on_the_order(
        records in prop::collection::vec(variant(), 16),
        order in Just((0..16).collect::<Vec<usize>>()).prop_shuffle(),
    ) {
        let clusters = cluster(&records.iter().collect::<Vec<_>>());
        prop_assert!(clusters.is_sorted() && clusters.iter().all(|members| members.is_sorted()));
        prop_assert_eq!(clusters.iter().flatten().collect::<BTreeSet<_>>().len(), 16);
        for members in clusters.iter().filter(|members| members.len() > 1) {
            for (a, b) in members.iter().flat_map(|a| members.iter().map(move |b| (*a, *b))) {
                let merges = |a: usize, b: usize| score(&records[a], &records[b]) >= Some(POINTS_TO_MERGE);
                let comparison = compare(&records[a], &records[b]);
                // Of these records' differences, only that of their titles can have a witness.
                for veto in comparison.evidence_against().map(ToString::to_string).filter(|it| it.contains("(veto)")) {
                    prop_assert!(veto.starts_with("different titles"), "{}", veto);
                    prop_assert!(members.iter().any(|witness| merges(*witness, a) && merges(*witness, b)));
                }
            }
        }
        let shuffled = cluster(&order.iter().map(|index| &records[*index]).collect::<Vec<_>>());
        let restored: BTreeSet<BTreeSet<_>> =
            shuffled.iter().map(|members| members.iter().map(|at| order[*at]).collect()).collect();
        prop_assert_eq!(restored, clusters.into_iter().map(BTreeSet::from_iter).collect::<BTreeSet<_>>());
    }

    #[test]
    fn cluster_depends_only_on_its_neighbourhood(records in prop::collection::vec(variant(), 16)) {
        let keys = |at: usize| {
            let mut keys = BTreeSet::new();
            blocking_keys(&records[at], |key| keys.extend([key]));
            keys
        };
        let is_linked = |a: usize, b: usize| {
            score(&records[a], &records[b]) >= Some(POINTS_TO_MERGE) && !keys(a).is_disjoint(&keys(b))
        };
        let mut near = vec![0];
        while let Some(next) = (0..16).find(|b| !near.contains(b) && near.iter().any(|a| is_linked(*a, *b))) {
            near.push(next);
        }
        let local = cluster(&near.iter().map(|at| &records[*at]).collect::<Vec<_>>());
        let whole = cluster(&records.iter().collect::<Vec<_>>());
        prop_assert_eq!(local[0].iter().map(|at| near[*at]).collect::<BTreeSet<_>>(), BTreeSet::from_iter(whole[0].clone()));
    }

    #[test]
    fn book_comparison_is_symmetric(
        texts in prop::collection::vec(r"([0-9]{1,12}|l|p\.|v\. | ed\.|[-,:/\[\]() ]|a|é|書|\PC){0,12}", 2),
        tag in prop::sample::select(vec!["010", "020", "035", "041", "086", "100", "110", "245", "250", "260", "300", "490", "880"]),
    ) {
        let [a, b] = [&texts[0], &texts[1]].map(|text| {
            let mut record = record(OLD_BOOK, tag);
            record.insert("6abcnv".chars().fold(Field::data(tag, [' ', ' ']), |field, code| field.with(code, text)));
            Description::of(&record)
        });
        prop_assert_eq!(compare(&a, &b).to_string(), compare(&b, &a).to_string());
    }

    #[test]
    fn media_comparison_is_symmetric(
        texts in prop::collection::vec(r"([0-9]{1,12}| hr\.| min| by |DVD|large print|[-+,.;:/() ]|A|é|\PC){0,12}", 2),
        leader in prop::sample::select(vec!["LDR 00000nam", "LDR 00000ngm", "LDR 00000nim", "LDR 00000nmm"]),
    ) {
        let [a, b] = [&texts[0], &texts[1]].map(|text| {
            let mut record = record(leader, "");
            for tag in ["024", "130", "245", "246", "250", "300", "500", "511", "538", "700", "800"] {
                record.insert("abcehtv".chars().fold(Field::data(tag, [' ', ' ']), |field, code| field.with(code, text)));
            }
            Description::of(&record)
        });
        prop_assert_eq!(compare(&a, &b).to_string(), compare(&b, &a).to_string());
    }
}
