//! The stored clusters are those that `zunion dedupe` gives for the same records, and their identifiers last.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zunion_schema::marc::Record;

use super::fixture::{NAMES, configure, open, publications, record, resolve, store};
use crate::catalogue::Catalogue;
use crate::matching::{self, Decisions, Description, MAX_BLOCK, Verdict, decision_line};

type Records = BTreeMap<String, Record>;

fn stored_clusters(catalogue: &Catalogue) -> BTreeSet<String> {
    publications(catalogue).into_keys().collect()
}

fn batch_clusters(records: &Records, decisions: &Decisions) -> BTreeSet<String> {
    let described: Vec<_> =
        records.iter().map(|(number, record)| (number, Description::of(record))).collect();
    let candidates: Vec<_> = (described.iter())
        .map(|(number, description)| decisions.candidate(&number[..1].to_uppercase(), number, description))
        .collect();
    let name = |cluster: Vec<usize>| {
        cluster.iter().map(|at| described[*at].0.as_str()).collect::<Vec<_>>().join("+")
    };
    matching::cluster(&candidates).into_iter().map(name).collect()
}

/// A random record. The choices are few, so that records match, contradict, and match two editions by omitting fields.
fn book() -> impl Strategy<Value = Record> {
    let one_of = |choices: &'static [&'static str]| prop::sample::select(choices);
    let parts = [
        one_of(&["", "020 $a9780679429227"]),
        one_of(&["", "035 $a(OCoLC)1001", "035 $a(OCoLC)1002"]),
        one_of(&["100 $aAusten, Jane"]),
        one_of(&["245 $aEmma", "245 $aEmma :$ba novel", "245 $aPersuasion"]),
        one_of(&["", "", "250 $a2nd ed."]),
        one_of(&[
            "",
            "260 $bPenguin,$c1990",
            "260 $bPenguin,$c1990",
            "260 $bPenguin,$c2003",
            "260 $bVintage,$c1990",
            "260 $bPenguin :$bVintage,$c1990",
        ]),
        one_of(&["", "300 $a474 p."]),
        one_of(&["", "500 $aA note that matching ignores."]),
    ];
    parts.prop_map(|parts| {
        record(&parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("|"))
    })
}

fn number() -> impl Strategy<Value = String> {
    (prop::sample::select(&["a", "b", "c"][..]), 0..5)
        .prop_map(|(member, number)| format!("{member}{number}"))
}

/// Builds decisions from `pairs` (two local numbers, and whether they are the same), skipping any contradictory pair.
fn decisions(pairs: &[(String, String, bool)]) -> Decisions {
    let mut text = String::new();
    for (a, b, is_same) in pairs {
        let verdict = if *is_same { Verdict::Same } else { Verdict::Different };
        let longer = format!(
            "{text}{}\n",
            decision_line((&a[..1].to_uppercase(), a), (&b[..1].to_uppercase(), b), verdict).trim_end()
        );
        if Decisions::parse(longer.as_bytes(), None).is_ok() {
            text = longer;
        }
    }
    Decisions::parse(text.as_bytes(), None).unwrap()
}

#[derive(Clone, Debug)]
enum Step {
    /// Puts or deletes records.
    Harvest(Vec<(String, Option<Record>)>),
    /// Moves each of a member's records to the number this much higher, wrapping around.
    Renumber(&'static str, usize),
    Decide(Vec<(String, String, bool)>),
    DeleteSearchIndex,
    ChangeRules,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        6 => prop::collection::vec((number(), prop::option::weighted(0.75, book())), 0..12).prop_map(Step::Harvest),
        2 => (prop::sample::select(&NAMES[..]), 1..8_usize).prop_map(|(member, shift)| Step::Renumber(member, shift)),
        2 => prop::collection::vec((number(), number(), any::<bool>()), 0..3).prop_map(Step::Decide),
        1 => Just(Step::DeleteSearchIndex),
        1 => Just(Step::ChangeRules),
    ]
}

/// Whether `new` has the title or a standard number of `old`.
fn is_same_book(old: &Record, new: &Record) -> bool {
    let value =
        |record: &Record, tag| record.subfield(tag, 'a').map(|text| text.trim_end_matches(" :").to_owned());
    ["245", "020", "035"]
        .into_iter()
        .any(|tag| value(old, tag).is_some() && value(old, tag) == value(new, tag))
}

/// Whether the record does not even merge with its own copy.
fn is_brief(record: &Record) -> bool {
    let description = Description::of(record);
    matching::cluster(&[&description, &description]).len() > 1
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn clusters_equal_dedupes_and_identifiers_last(steps in prop::collection::vec(step(), 1..9)) {
        let directory = tempfile::tempdir().unwrap();
        let (mut catalogue, mut records) = (open(Some(directory.path()), Decisions::default()), Records::new());
        let (mut pairs, mut given) = (Vec::new(), BTreeSet::new());
        for step in steps {
            let (before, old_records) = (publications(&catalogue), records.clone());
            // Each old number, with the number that its record has now, unchanged.
            let mut kept: BTreeMap<String, String> = records.keys().map(|number| (number.clone(), number.clone())).collect();
            match &step {
                Step::Harvest(changes) => {
                    store(&catalogue, changes.iter().map(|(number, record)| (number.as_str(), record.clone())));
                    for (number, record) in changes.clone() {
                        records.remove(&number);
                        records.extend(record.map(|record| (number, record)));
                    }
                    kept.retain(|number, _| records.get(number) == old_records.get(number));
                }
                Step::Renumber(member, shift) => {
                    let moved = |number: &str| format!("{member}{}", (number[1..].parse::<usize>().unwrap() + shift) % 8);
                    let own: Vec<_> = records.extract_if(.., |number, _| number.starts_with(member)).collect();
                    store(&catalogue, own.iter().map(|(number, _)| (number.as_str(), None)));
                    for (number, record) in own {
                        store(&catalogue, [(moved(&number).as_str(), Some(record.clone()))]);
                        records.insert(moved(&number), record);
                        kept.insert(number.clone(), moved(&number));
                    }
                }
                Step::Decide(new) => {
                    pairs = new.clone();
                    configure(&catalogue, &NAMES, decisions(&pairs));
                }
                Step::DeleteSearchIndex | Step::ChangeRules => {
                    drop(catalogue);
                    let store = || rusqlite::Connection::open(directory.path().join("records.db")).unwrap();
                    match step {
                        Step::DeleteSearchIndex => std::fs::remove_dir_all(directory.path().join("tantivy")).unwrap(),
                        _ => store().execute_batch("UPDATE store SET rules = 0").unwrap(),
                    }
                    catalogue = open(Some(directory.path()), decisions(&pairs));
                }
            }
            catalogue.publish(&NAMES).unwrap();
            let after = publications(&catalogue);
            prop_assert_eq!(stored_clusters(&catalogue), batch_clusters(&records, &decisions(&pairs)));
            prop_assert_eq!(catalogue.publications(), after.len() as u64);
            prop_assert_eq!(NAMES.map(|name| catalogue.records(name)).iter().sum::<u64>(), records.len() as u64);

            given.extend(after.values().copied());
            let found: BTreeMap<_, _> = given.iter().map(|identifier| (*identifier, resolve(&catalogue, *identifier))).collect();
            prop_assert!(after.iter().all(|(numbers, identifier)| found[identifier].as_ref() == Some(numbers)));
            for (numbers, identifier) in &before {
                let old = || numbers.split('+').map(|number| &old_records[number]);
                let survivors: Vec<&String> = numbers.split('+').filter_map(|number| kept.get(number)).collect();
                // Brief records, and those that decisions name, cannot always be followed to new numbers.
                let is_traceable = !matches!(step, Step::Renumber(..)) || pairs.is_empty() && !old().any(is_brief);
                let Some(now) = &found[identifier] else {
                    prop_assert!(survivors.is_empty() || !is_traceable, "{numbers} is gone");
                    continue;
                };
                let share = |cluster: &str| survivors.iter().filter(|number| cluster.split('+').contains(&number.as_str())).count();
                if is_traceable && survivors.len() == old().count() {
                    prop_assert_eq!(Some(share(now)), after.keys().map(|cluster| share(cluster)).max(), "{} became {}", numbers, now);
                }
                let has_its_book = now.split('+').any(|new| old().any(|old| is_same_book(old, &records[new])));
                prop_assert!(has_its_book, "{numbers} became {now}, another book");
            }
            if matches!(step, Step::DeleteSearchIndex | Step::ChangeRules) {
                prop_assert_eq!(after, before);
            }
        }
    }
}

#[test]
fn clusters_are_updated_when_a_block_crosses_the_size_limit() {
    // With no name, year or extent, the OCLC number is the only blocking key that the two records share.
    let mut records = Records::from([
        ("a1".into(), record("035 $a(OCoLC)77|245 $aColour of magic")),
        ("b1".into(), record("035 $a(OCoLC)77|245 $aColour of magic :$ba novel")),
    ]);
    let index = open(None, Decisions::default());
    let check = |records: &Records| {
        index.publish(&NAMES).unwrap();
        let clusters = stored_clusters(&index);
        assert_eq!(clusters, batch_clusters(records, &Decisions::default()));
        clusters.contains("a1+b1")
    };
    let other =
        |n: usize| (format!("c{n}"), record(&format!("035 $a(OCoLC)77|245 $aReport {n}|260 $c{}", 1800 + n)));
    records.extend((2..MAX_BLOCK).map(other));
    store(&index, records.iter().map(|(number, record)| (number.as_str(), Some(record.clone()))));
    assert!(check(&records));

    let (number, one_too_many) = other(MAX_BLOCK);
    store(&index, [(number.as_str(), Some(one_too_many.clone()))]);
    records.insert(number.clone(), one_too_many);
    assert!(!check(&records));

    store(&index, [(number.as_str(), None)]);
    records.remove(&number);
    assert!(check(&records));
}

#[test]
fn new_matching_rules_cluster_again_and_keep_the_identifiers() {
    let directory = tempfile::tempdir().unwrap();
    let catalogue = open(Some(directory.path()), Decisions::default());
    let emma = Some(record("035 $a(OCoLC)1|100 $aAusten, Jane|245 $aEmma"));
    store(&catalogue, [("a1", emma.clone()), ("b1", emma), ("b2", Some(record("245 $aPersuasion")))]);
    catalogue.publish(&NAMES).unwrap();
    let before = publications(&catalogue);
    drop(catalogue);
    let older = "UPDATE records SET fingerprint = id, keys = x''; UPDATE store SET rules = 0";
    rusqlite::Connection::open(directory.path().join("records.db")).unwrap().execute_batch(older).unwrap();

    let catalogue = open(Some(directory.path()), Decisions::default());
    assert_eq!(publications(&catalogue), before, "the old state serves meanwhile");
    catalogue.publish(&[]).unwrap();
    assert_eq!(publications(&catalogue), before);
    assert_eq!(stored_clusters(&catalogue), ["a1+b1".into(), "b2".into()].into());
    assert_eq!(NAMES.map(|name| catalogue.records(name)), [1, 2, 0]);
}
