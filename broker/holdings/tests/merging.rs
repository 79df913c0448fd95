//! Tests of `report`, `merge` and `slice`.

use std::collections::BTreeMap;

use CircStatus::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zunion_schema::holdings::Level;

use super::*;

fn at(institution: &str, branch: &str, pieces: Vec<Piece>) -> Location {
    Location { institution: institution.into(), branch: branch.into(), pieces, ..Location::default() }
}

#[test]
fn fresh_holdings_get_institution_and_date() {
    let reported = report(
        &[at("Own name", "Main", vec![piece("1", Available)]), at("Annex", "", vec![])],
        &report_context("NFLD", 900),
    );
    let completed =
        |location| Location { country: "CN".into(), date_of_report: "20240301".into(), ..location };
    assert_eq!(
        reported,
        [at("NFLD", "Main", vec![piece("1", Available)]), at("NFLD", "Annex", vec![])].map(completed)
    );
}

#[test]
fn outage_adds_a_dated_note() {
    let held = Location { date_of_report: "19990101".into(), ..at("", "Main", vec![piece("1", Available)]) };
    let reported = report(&[held], &ReportContext { member_down: true, ..report_context("NFLD", 130) });
    assert_eq!(
        reported[0].notes,
        ["As of 2024-03-01 12:00 UTC, 2 minutes ago: the library's catalogue is not answering."]
    );
    assert_eq!((reported[0].date_of_report.as_str(), reported[0].pieces[0].status), ("20240301", Available));
}

#[test]
fn expired_status_is_cleared() {
    let copy = Piece {
        status_words: "AVAILABLE".into(),
        circulation_note: "On shelf today".into(),
        ..piece("1", Available)
    };
    let lent = Piece { until: "20240401".into(), ..piece("2", OnLoan) };
    let held = [Location {
        notes: vec!["1 copy available".into(), "Folio".into()],
        ..at("", "Main", vec![copy, lent])
    }];
    let reported = report(&held, &report_context("NFLD", 901));
    assert_eq!(reported[0].pieces, [piece("1", Undefined), piece("2", Undefined)]);
    assert_eq!(
        reported[0].notes,
        ["Folio", "As of 2024-03-01 12:00 UTC, 15 minutes ago. Circulation status is unknown."]
    );

    let later = report_context("NFLD", 3600);
    let clock_set_back = ReportContext { as_of: later.now, now: later.as_of, ..later };
    assert_eq!(report(&held, &clock_set_back)[0].pieces[0].status, Undefined);
}

#[test]
fn future_due_date_means_on_loan() {
    let until = |date: &str| Piece { until: date.into(), ..piece("", Available) };
    let reported =
        report(&[at("", "Main", vec![until("20240302"), until("20240301")])], &report_context("NFLD", 0));
    assert_eq!(copies(&reported), ["Main||||OnLoan", "Main||||Available"]);
}

#[test]
fn redundant_bare_locations_are_dropped() {
    let real = at("A", "Main", vec![]);
    let merged = merge(vec![
        vec![at("A", "", vec![])],
        vec![at("B", "", vec![])],
        vec![real.clone()],
        vec![at("B", "", vec![])],
    ]);
    assert_eq!(merged, [at("B", "", vec![]), real]);
}

#[test]
fn copy_numbers_are_unique_only_within_a_branch() {
    for id in ["c.1", "Copy 1", "1"] {
        let merged =
            merge(vec![["Main", "East"].map(|branch| at("A", branch, vec![piece(id, Available)])).into()]);
        assert_eq!(copies(&merged), ["Main", "East"].map(|branch| format!("{branch}|||{id}|Available")));
    }
}

fn records() -> impl Strategy<Value = Vec<Vec<Location>>> {
    use proptest::collection::vec;
    use proptest::sample::select;
    let copy = (
        select(&["", "301", "302", "303", "304"][..]),
        select(&[Available, Available, OnLoan, Undefined][..]),
    );
    let place =
        (select(&["", "Main", "Annex"][..]), vec(copy.prop_map(|(id, status)| piece(id, status)), 0..4));
    let record = (select(&["A", "B", "C"][..]), vec(place, 0..4));
    vec(
        record.prop_map(|(owner, places)| {
            places.into_iter().map(|(branch, pieces)| at(owner, branch, pieces)).collect()
        }),
        0..5,
    )
}

/// For each institution and barcode, whether each report of that copy says "available".
fn availability<'a>(
    locations: impl IntoIterator<Item = &'a Location>,
) -> BTreeMap<(&'a str, &'a str), Vec<bool>> {
    let mut availability = BTreeMap::<_, Vec<bool>>::new();
    for location in locations {
        for piece in &location.pieces {
            availability
                .entry((&*location.institution, &*piece.id))
                .or_default()
                .push(piece.status.is_available());
        }
    }
    availability.values_mut().for_each(|reports| reports.sort());
    availability
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1998), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn merging_keeps_each_copy_once(records in records()) {
        let mut expected = availability(records.iter().flatten());
        for (_, reports) in expected.iter_mut().filter(|((_, id), _)| !id.is_empty()) {
            *reports = vec![reports.iter().all(|available| *available)];
        }
        let merged = merge(records.clone());
        prop_assert_eq!(availability(&merged), expected);
        for location in records.iter().flatten() {
            prop_assert!(merged.iter().any(|kept| kept.institution == location.institution));
        }
    }

    #[test]
    fn consecutive_slices_give_each_entry_once(records in records(), step in 1..6_usize) {
        let locations = records.concat();
        let flat = |locations: &[Location]| -> Vec<(String, String, Option<Piece>)> {
            let entries = |l: &Location| {
                let pieces = l.pieces.iter().cloned().map(Some).chain(l.pieces.is_empty().then_some(None));
                pieces.map(|piece| (l.institution.clone(), l.branch.clone(), piece)).collect::<Vec<_>>()
            };
            locations.iter().flat_map(entries).collect()
        };
        for level in [None, Some(Level::P1), Some(Level::B3)] {
            let total = entries(&locations, level);
            let slices: Vec<_> = (0..total).step_by(step).map(|from| slice(&locations, level, from..from + step)).collect();
            prop_assert!(slices.iter().all(|part| (1..=step).contains(&entries(part, level))));
            prop_assert_eq!(flat(&slices.concat()), flat(&locations));
        }
    }
}
