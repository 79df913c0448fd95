//! Tests of matching through its public functions. Test records have one field on each line: `245 10 $aDune`.

mod apart;
mod authors;
mod clusters;
mod decisions;
mod languages;
mod media;
mod modern_books;
mod music;
mod other_materials;
mod renumbering;
mod together;
mod witnesses;

use zunion_schema::marc::{Field, Leader, Record};

use super::{Description, cluster, compare};

/// A full record of a printed book, under AACR2.
const BOOK: &str = "
    001 1
    008 050101s2005    nyu           000 0 eng d
    020    $a0306406152 (pbk.)
    035    $a(OCoLC)123
    100 1  $aOrtega, Maria L.,$d1950-
    245 14 $aThe salt marshes of Virginia :$ba natural history /$cMaria L. Ortega.
    260    $aNew York :$bHarbour Pub. Co.,$cc2005.
    300    $axii, 312 p. :$bill. ;$c24 cm.";

/// The change that removes the identifiers of [`BOOK`].
const NO_NUMBERS: &str = "020\n035";

/// A book from a card catalogue.
const OLD_BOOK: &str = "
    008 850101s1912    mau           000 0 eng d
    100 1  $aWhitlock, Edmund.
    245 10 $aRambles among the northern lakes,$cby Edmund Whitlock.
    260    $aBoston,$bLane & company,$c1912.
    300    $a3 p. l., 241 p.$c19 cm.";

/// A line of `changes` replaces the fields of `base` that have its tag; a bare tag removes them.
fn record(base: &str, changes: &str) -> Record {
    let lines = |text| str::lines(text).map(str::trim).filter(|line| !line.is_empty());
    let kept = lines(base).filter(|line| lines(changes).all(|change| change[..3] != line[..3]));
    let mut record = Record::default();
    for line in kept.chain(lines(changes)).filter(|line| line.len() > 3) {
        let (tag, content) = (&line[..3], &line[4..]);
        if tag == "LDR" {
            record.leader = Leader::new(content);
        } else if tag < "010" {
            record.insert(Field::control(tag, content));
        } else {
            let indicators = [0, 1].map(|at| char::from(content.as_bytes()[at]));
            let subfields =
                content.split('$').skip(1).map(|text| (char::from(text.as_bytes()[0]), &text[1..]));
            record.insert(
                subfields.fold(Field::data(tag, indicators), |field, (code, text)| field.with(code, text)),
            );
        }
    }
    record
}

fn describe(base: &str, changes: &str) -> Description {
    Description::of(&record(base, changes))
}

/// Checks the verdict in both directions, and that clustering agrees with it.
#[track_caller]
fn assert_verdict(a: &Description, b: &Description, merges: bool) {
    let comparison = compare(a, b);
    assert_eq!(comparison.merges(), merges, "{comparison:#?}");
    assert_eq!(compare(b, a).merges(), merges, "in reverse: {comparison:#?}");
    assert_eq!(cluster(&[a, b]).len() == 1, merges, "when clustered: {comparison:#?}");
}

#[track_caller]
fn assert_book_pair(a: &str, b: &str, merges: bool) {
    assert_books(&[(a, b)], merges);
}

/// Checks each pair of changes to [`BOOK`] twice: with the book's identifiers and without them.
#[track_caller]
fn assert_books(pairs: &[(&str, &str)], merges: bool) {
    assert_pairs(BOOK, "", pairs, merges);
    assert_pairs(BOOK, NO_NUMBERS, pairs, merges);
}

/// Checks the verdict on each pair of changes to `base`, and reports all failures. `shared` changes both records.
#[track_caller]
fn assert_pairs(base: &str, shared: &str, pairs: &[(&str, &str)], merges: bool) {
    let described = |changes: &str| describe(base, &format!("{changes}\n{shared}"));
    let wrong = pairs.iter().filter_map(|(a, b)| {
        let comparison = compare(&described(a), &described(b));
        let against: Vec<_> = comparison.evidence_against().map(ToString::to_string).collect();
        (comparison.merges() != merges).then(|| format!("{a:?} and {b:?}: {comparison} {against:?}"))
    });
    let wrong: Vec<_> = wrong.collect();
    assert!(wrong.is_empty(), "with {shared:?}:\n{}", wrong.join("\n"));
    for (a, b) in pairs {
        assert_verdict(&described(a), &described(b), merges);
    }
}
