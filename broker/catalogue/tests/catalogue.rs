//! Tests of [`Snapshot`]: ranking, facets, matching of live records, and snapshots.
//! `a1` is a record of member `a`, and `a5+b5` is one publication with two records.

use zunion_schema::query::pqf;

use super::fixture::{
    NAMES, catalogue_of, configure, find, find_in_order, harvest, hits, numbers, open, publications, record,
    store, whole,
};
use crate::catalogue::index::SearchIndex;
use crate::catalogue::{Catalogue, Document, Snapshot};
use crate::config::Order;
use crate::matching::{Decisions, Description};
use crate::search::{FacetField, Scan};
use crate::turns::Turn;

const EMMA: &str = "035 $a(OCoLC)1|100 $aAusten, Jane,|245 $aEmma|260 $bPenguin,$c1990|300 $a474 p.";
const PERSUASION: &str = "035 $a(OCoLC)2|100 $aAusten, Jane.|245 $aPersuasion|260 $bPenguin,$c1994";

fn austen() -> Catalogue {
    catalogue_of(&[("a1", PERSUASION), ("b1", EMMA), ("c1", &format!("{EMMA}|650 $aMatchmaking."))])
}

fn find_matching(snapshot: &Snapshot, records: &[&str]) -> Option<Document> {
    let descriptions: Vec<_> = records.iter().map(|text| Description::of(&record(text))).collect();
    snapshot.find_matching(&[descriptions.iter().map(Into::into).collect()]).unwrap().concat().pop()
}

#[test]
fn hits_rank_by_title_match_then_field_then_holders() {
    let held_twice = "035 $a(OCoLC)5|245 $aSecret garden";
    let index = catalogue_of(&[
        ("a1", "245 $aRoses|500 $aFor the garden."),
        ("a2", "245 $aTulips|650 $aGarden plants"),
        ("a3", "100 $aGarden, Mary|245 $aMy life"),
        ("a4", "245 $aGarden design"),
        ("a5", held_twice),
        ("b5", held_twice),
        ("a6", "245 $aThe Gärden :$ba novel"),
    ]);
    let catalogue = whole(&index);
    assert_eq!(find(&catalogue, "garden"), ["a6", "a5+b5", "a4", "a3", "a2", "a1"]);
    assert_eq!(find_in_order(&catalogue, "garden", Order::Members), ["a1", "a5+b5", "a2", "a3", "a4", "a6"]);
}

#[test]
fn a_rare_word_counts_for_more() {
    let mut records =
        vec![("a1", "245 $aCommon sense"), ("a2", "245 $aCommon law"), ("a3", "245 $aCommon birds")];
    records.push(("a4", "245 $aRare earths"));
    assert_eq!(find(&whole(&catalogue_of(&records)), "@or common rare")[0], "a4");
}

#[test]
fn a_records_own_number_comes_first() {
    let index =
        catalogue_of(&[("a1", "020 $z9780679429227|245 $aOther"), ("a2", "020 $a0679429220|245 $aOwn")]);
    assert_eq!(find(&whole(&index), "@attr 1=7 9780679429227"), ["a2", "a1"]);
}

#[test]
fn a_database_sees_only_its_own_members() {
    let catalogue = austen().snapshot([None, Some("b")]);
    assert_eq!(find(&catalogue, "austen"), ["b1"]);
    assert_eq!(find(&catalogue, "matchmaking"), [""; 0]);
    assert_eq!(Vec::from_iter(catalogue.selection.holders(find_matching(&catalogue, &[EMMA]).unwrap())), [1]);
    assert_eq!(find_matching(&catalogue, &[PERSUASION]), None);
    let start = pqf::parse("@attr 1=4 a").unwrap();
    let terms = catalogue
        .scan(Scan { start: start.terms().next().unwrap(), before: 5, from: 5 }, &Turn::default())
        .unwrap();
    assert_eq!(terms.entries.iter().map(|entry| &entry.term).collect::<Vec<_>>(), ["emma"]);
    let start = pqf::parse("@attr 1=21 a").unwrap();
    let subjects =
        catalogue.scan(Scan { start: start.terms().next().unwrap(), before: 5, from: 5 }, &Turn::default());
    assert_eq!(subjects.unwrap().entries, []);
    assert_eq!(facets(&catalogue), ["", "Austen, Jane=1 ", "", "1990=1 ", "", "book=1 "]);
}

fn facets(snapshot: &Snapshot) -> [String; 6] {
    let hits = hits(snapshot, &pqf::parse("austen").unwrap());
    let counts = snapshot.count_facets(&hits, &FacetField::ALL, &Turn::default()).unwrap();
    let terms = |facet| snapshot.most_frequent(&counts, facet, 2).unwrap();
    FacetField::ALL.map(|facet| terms(facet).iter().map(|(term, count)| format!("{term}={count} ")).collect())
}

#[test]
fn facets_count_publications() {
    assert_eq!(
        facets(&whole(&austen())),
        ["", "Austen, Jane=2 ", "Matchmaking=1 ", "1990=1 1994=1 ", "", "book=2 "]
    );
}

#[test]
fn a_query_must_match_within_one_record_however_many_there_are() {
    let texts: Vec<_> =
        (0..70).map(|n| (format!("{}{n:02}", NAMES[n % 3]), format!("{EMMA}|500 $aCopy n{n}"))).collect();
    let catalogue =
        catalogue_of(&texts.iter().map(|(number, text)| (&**number, &**text)).collect::<Vec<_>>());
    let count = |members: [Option<&str>; 3], pqf| find(&catalogue.snapshot(members), pqf).len();
    for (pqf, in_all, in_c) in [
        ("@and emma n68", 1, 1),
        ("@and emma n0", 1, 0),
        ("@and n0 n68", 0, 0),
        ("@or n0 n1", 1, 0),
        ("@not emma n68", 1, 1),
        ("@not n68 copy", 0, 0),
        ("\"copy n68\"", 1, 1),
        ("\"copy n67\"", 1, 0),
        ("@prox 0 1 1 2 k 2 copy n68", 1, 1),
        ("@prox 0 9 0 2 k 2 n65 n68", 0, 0),
    ] {
        assert_eq!(
            (count(NAMES.map(Some), pqf), count([None, None, Some("c")], pqf)),
            (in_all, in_c),
            "{pqf}"
        );
    }
}

#[test]
fn a_live_record_matches_only_its_own_edition() {
    let catalogue = whole(&austen());
    let matching = |text: &str| find_matching(&catalogue, &[text]);
    assert_eq!(numbers(&catalogue, matching(EMMA.split_once('|').unwrap().1).unwrap()), "b1+c1");
    assert_eq!(matching("100 $aAusten, Jane|245 $aEmma|260 $bNorton,$c2012|300 $a311 p."), None);
}

#[test]
fn staged_changes_are_seen_only_once_their_member_is_published() {
    let directory = tempfile::tempdir().unwrap();
    let catalogue = open(Some(directory.path()), Decisions::default());
    harvest(&catalogue, &[("a1", EMMA), ("a2", PERSUASION)]);
    store(
        &catalogue,
        [("a2", None), ("a3", Some(record(EMMA))), ("b1", Some(record(EMMA))), ("c1", Some(record(EMMA)))],
    );
    drop(catalogue);

    let catalogue = open(Some(directory.path()), Decisions::default());
    catalogue.publish(&["b"]).unwrap();
    assert_eq!(find(&whole(&catalogue), "austen"), ["a1+b1", "a2"]);
    catalogue.discard("c").unwrap();
    catalogue.publish(&NAMES).unwrap();
    assert_eq!(find(&whole(&catalogue), "austen"), ["a1+a3+b1"]);
}

#[test]
fn an_old_snapshot_keeps_its_hits_and_reads_the_latest_records() {
    let catalogue = austen();
    let before = whole(&catalogue);
    harvest(
        &catalogue,
        &[("a1", &format!("{PERSUASION}|300 $a249 p.")), ("c1", PERSUASION), ("c2", "245 $aAusten")],
    );
    assert_eq!(find(&before, "austen"), ["b1", "a1+c1"]);
    assert_eq!(find(&whole(&catalogue), "austen"), ["c2", "a1+c1", "b1"]);
    assert_ne!(before.generation(), before.latest_generation());
}

#[test]
fn a_search_index_that_is_behind_catches_up_and_one_of_another_history_is_replaced() {
    let directory = tempfile::tempdir().unwrap();
    let copy = |from: &str, to: &str| {
        let _ = std::fs::remove_dir_all(directory.path().join(to));
        let mut command = std::process::Command::new("cp");
        assert!(command.args(["-r", from, to]).current_dir(directory.path()).status().unwrap().success());
    };
    let after = |records: &[(&str, &str)]| {
        let catalogue = open(Some(directory.path()), Decisions::default());
        harvest(&catalogue, records);
        let found = find(&whole(&catalogue), "austen");
        catalogue.close();
        found
    };
    after(&[("a1", EMMA)]);
    copy("tantivy", "old-index");
    copy("records.db", "old-store");
    after(&[("a2", PERSUASION)]);
    copy("tantivy", "new-index");
    copy("old-index", "tantivy");
    assert_eq!(after(&[]), ["a2", "a1"]);

    copy("old-store", "records.db");
    assert_eq!(after(&[("b1", "245 $aRoses")]), ["a1"]);
    copy("new-index", "tantivy");
    assert_eq!(after(&[]), ["a1"]);
}

#[test]
fn a_search_index_of_another_analysis_serves_until_it_is_rebuilt_from_the_store() {
    let directory = tempfile::tempdir().unwrap();
    let catalogue = open(Some(directory.path()), Decisions::default());
    harvest(&catalogue, &[("a1", EMMA), ("b1", EMMA), ("a2", PERSUASION)]);
    let identifiers = publications(&catalogue);
    catalogue.close();

    // The earlier analysis did not find one of the books, and gave matching other keys.
    let files = directory.path().join("tantivy");
    let (index, reader, contents) = SearchIndex::open(&files).unwrap();
    let lost = reader.number(hits(&whole(&catalogue), &pqf::parse("persuasion").unwrap())[0]).unwrap();
    let mut earlier = serde_json::to_value(contents).unwrap();
    (earlier["versions"][1], earlier["rules"]) = ((crate::text::VERSION - 1).into(), 1.into());
    let writer = index.writer(1).unwrap();
    writer.delete(lost);
    writer.commit(serde_json::from_value(earlier).unwrap(), || Ok(())).unwrap().finish_merging().unwrap();
    let store = rusqlite::Connection::open(directory.path().join("records.db")).unwrap();
    store.execute("UPDATE store SET rules = 1", []).unwrap();

    let catalogue = open(Some(directory.path()), Decisions::default());
    let before = whole(&catalogue);
    assert!(catalogue.is_searchable());
    catalogue.publish(&[]).unwrap();
    assert_eq!(find(&before, "austen"), ["a1+b1"]);
    assert_eq!(publications(&catalogue), identifiers);
    assert!(!SearchIndex::open(&files).unwrap().2.is_outdated());
}

#[test]
fn a_member_keeps_its_records_while_it_is_absent_or_renamed() {
    let catalogue = austen();
    configure(&catalogue, &["anne", "c"], Decisions::default());
    assert_eq!(find(&catalogue.snapshot([Some("anne"), Some("c")]), "austen"), ["a1", "c1"]);
    assert_eq!((catalogue.forget("c").unwrap(), catalogue.absent_members().len()), (None, 1));
    configure(&catalogue, &["b", "c"], Decisions::default());
    assert_eq!(catalogue.forget("anne").unwrap(), Some(1));
    configure(&catalogue, &NAMES, Decisions::default());
    assert_eq!(find(&whole(&catalogue), "austen"), ["b1+c1"]);
}

#[test]
fn the_closest_title_comes_first() {
    let index = catalogue_of(&[
        ("a1", "245 $aSpring tides"),
        ("a2", "245 $aThe tides"),
        ("a3", "245 $aTides :$ba novel"),
        ("a4", "245 $aTides."),
    ]);
    assert_eq!(find(&whole(&index), "tides"), ["a4", "a3", "a2", "a1"]);
}

#[test]
fn one_contradicting_live_record_prevents_the_match() {
    let catalogue = whole(&austen());
    let without_extent = EMMA.rsplit_once('|').unwrap().0;
    assert!(find_matching(&catalogue, &[without_extent, EMMA]).is_some());
    let abridged = "100 $aAusten, Jane|245 $aEmma|260 $bPenguin,$c1990|300 $a96 p.";
    assert_eq!(find_matching(&catalogue, &[without_extent, abridged]), None);
}

#[test]
fn a_copy_of_a_record_too_brief_to_merge_matches_nothing() {
    let brief = "245 $aAnnual report";
    let catalogue = whole(&catalogue_of(&[("a1", brief), ("b1", brief)]));
    assert_eq!(find(&catalogue, "annual"), ["a1", "b1"]);
    assert_eq!(find_matching(&catalogue, &[brief]), None);
}
