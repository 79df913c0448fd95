//! Sorting orders merged publications, not the members' records.

use super::*;

fn same_books_twice() -> ([ScriptedMember; 2], Broker) {
    let members = [
        ScriptedMember::start(&books_with_items("a", 0..110)),
        ScriptedMember::start(&books_with_items("b", (0..110).rev())),
    ];
    let broker = Broker::start(&koha_union_of(
        &[("a", members[0].url()), ("b", members[1].url())],
        "merge_window = 40",
    ));
    (members, broker)
}

#[test]
fn sru_sorts_each_book_once_with_an_exact_count() {
    let (_members, broker) = same_books_twice();
    let page = sru_page(&broker, "volume sortBy dc.date", 1, 300);
    assert_eq!((page.count, page.precision.as_str()), (110, "exact"));
    assert_eq!(book_numbers(&page.ids), (0..110).rev().collect::<Vec<_>>());
}

#[test]
#[ignore = "needs yaz"]
fn duplicate_records_follow_the_sorted_publications() {
    let (_members, broker) = same_books_twice();
    let session = broker.yaz(&[ALL, "sort 1=31 <i", "show 1+220"]);
    assert_eq!((session.hits(), session.ids().len()), (vec![220], 220));
    assert_eq!(book_numbers(&session.ids()[..110]), (0..110).rev().collect::<Vec<_>>());
}

#[test]
fn a_sort_fails_if_a_members_remaining_hits_cannot_be_fetched() {
    let (mut members, broker) = same_books_twice();
    sru_page(&broker, "volume", 1, 1);
    members[1].stop();
    let refused = sru_page(&broker, "volume sortBy dc.date", 1, 10);
    assert_eq!((refused.has_diagnostic, refused.ids.len()), (true, 0));
    members[1].resume();
    assert_eq!(sru_page(&broker, "volume sortBy dc.date", 1, 10).count, 110);
}

#[test]
fn a_harvested_publication_sorts_by_the_record_that_it_shows() {
    let tides = |id, title, n| book(id, title).year(2000 + n as u16).isbn(&isbn(n)).oclc(500 + n as u64);
    // The fuller record is not shown, since the other has the title that is searched.
    let fuller = tides("a1", "Tides of spring", 1).author("Abel, Ann").subject("Sea");
    let north = [fuller, tides("a2", "Tides", 2).author("Marlow, Ines")];
    let config = koha_union_of(&[("a", "file:a.mrc".into()), ("b", "file:b.mrc".into())], "");
    let mut broker = Broker::prepare(&format!("{config}[matching]\ndecisions = 'decisions.csv'"));
    broker.write("decisions.csv", "A:a1,B:b1,same");
    broker.write("a.mrc", marc_file(&north));
    broker.write("b.mrc", marc_file(&[tides("b1", "Tides", 1).author("Zorn, Zoe")]));
    broker.restart();
    assert_eq!(sru_page(&broker, "title=tides sortBy author", 1, 10).ids, ["a2", "b1"]);
    assert_eq!(sru_page(&broker, "sea or marlow sortBy author", 1, 10).ids, ["a1", "a2"]);
}
