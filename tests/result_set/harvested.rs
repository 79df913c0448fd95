//! Harvested and live members in one result set.

use super::*;

/// A broker with the harvested members `a` and `b`, and the live member `c` if given. `more` is TOML to append.
fn broker_of(a: &[Book], b: &[Book], c: Option<&ScriptedMember>, more: &str) -> Broker {
    let mut members = vec![("a", "file:a.mrc".to_owned()), ("b", "file:b.mrc".to_owned())];
    members.extend(c.map(|live| ("c", live.url())));
    let mut broker = Broker::prepare(&koha_union_of(&members, &format!("merge_window = 10\n{more}")));
    broker.write("a.mrc", marc_file(a));
    broker.write("b.mrc", marc_file(b));
    broker.restart();
    broker
}

/// Each record's position in `distinct_books`, and its holders.
fn holders(records: Vec<Result<Record, u32>>) -> Vec<(usize, String)> {
    let line = |record: Record| {
        (book_number(record.control("001").unwrap()), record.field("850").unwrap().join("a").replace(' ', ""))
    };
    records.into_iter().map(|record| line(record.unwrap())).collect()
}

fn search(broker: &Broker, query: &str) -> (RawClient, i64) {
    let mut client = RawClient::open(broker.address);
    let count = client.search(search_request("union", query)).result_count;
    (client, count)
}

#[test]
fn a_broad_search_of_exports_is_counted_exactly_and_ranked_over_all_hits() {
    let mut b = books_with_items("b", 40..90);
    b.push(with_item(&book("b99", "Volume").author("Last, Ann").year(1999), "b99", ""));
    let broker = broker_of(&books_with_items("a", 0..50), &b, None, "");
    let (mut client, count) = search(&broker, "volume");
    let found = holders(present(&mut client, 1, count));
    assert_eq!((count, sru_page(&broker, "volume", 1, 1).precision.as_str()), (91, "exact"));
    assert_eq!(found[0], (99, "B".into()));
    assert!(found[1..11].iter().all(|(number, holders)| (40..50).contains(number) && holders == "AB"));
}

#[test]
fn live_records_join_harvested_publications_on_any_page() {
    let live = ScriptedMember::start(&books_with_items("c", (20..60).rev()));
    let broker = broker_of(&books_with_items("a", 0..30), &books_with_items("b", 25..55), Some(&live), "");
    let (mut client, count) = search(&broker, "volume");
    assert_eq!(count, 55 + 5 + 30, "the harvested books, the window's own, and the hits past it");
    let first: Vec<usize> =
        holders(present(&mut client, 1, count)).into_iter().map(|(number, _)| number).collect();
    assert_eq!(distinct(&first[..60]), 60);

    let (mut client, count) = search(&broker, "volume");
    let found = holders(present(&mut client, 1, count));
    assert_eq!(found.iter().map(|(number, _)| *number).collect::<Vec<_>>(), first[..60]);
    for (number, holders) in found {
        let held = [("A", 0..30), ("B", 25..55), ("C", 20..60)]
            .into_iter()
            .filter(|(_, range)| range.contains(&number));
        assert_eq!(holders, held.map(|(code, _)| code).collect::<String>(), "book {number}");
    }
}

#[test]
fn a_live_hit_brings_in_harvested_holders_that_the_search_missed() {
    let live = ScriptedMember::start(&[books_with_items("c", [3]).remove(0).subject("Puffins")]);
    let broker = broker_of(&books_with_items("a", 0..5), &books_with_items("b", 3..9), Some(&live), "");
    assert_eq!(holders(present(&mut search(&broker, "puffins").0, 1, 1)), [(3, "ABC".into())]);
}

#[test]
fn union_numbers_and_library_limits_cover_live_and_harvested_members() {
    let live = ScriptedMember::start(&books_with_items("c", 4..8));
    let broker = broker_of(&books_with_items("a", 0..5), &books_with_items("b", 3..6), Some(&live), "");
    let found = |query: &str| {
        let (mut client, count) = search(&broker, query);
        let mut found = holders(present(&mut client, 1, count));
        found.sort();
        found.iter().map(|(number, holders)| format!("{number}{holders}")).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(found("@attr 1=12 A:a4"), "4ABC");
    assert_eq!(found("@attr 1=12 C:c5"), "5BC");
    assert_eq!(found("@or @attr 1=12 A:a3 @attr 1=12 A:b5"), "3AB");
    assert_eq!(found("@and volume @attr 1=1044 B"), "3AB 4ABC 5BC");
    assert_eq!(found("@and volume @attr 1=1044 C"), "4ABC 5BC 6C 7C");
    assert_eq!(found("@attr 1=1044 B"), "3AB 4ABC 5BC");
}

#[test]
fn a_sort_covers_live_and_harvested_members() {
    let live = ScriptedMember::start(&books_with_items("c", 20..45));
    let broker =
        broker_of(&books_with_items("a", (0..30).rev()), &books_with_items("b", 40..50), Some(&live), "");
    assert_eq!(
        book_numbers(&sru_page(&broker, "volume sortBy dc.date", 1, 100).ids),
        (0..50).rev().collect::<Vec<_>>()
    );
}

#[test]
fn an_open_result_set_keeps_its_positions_when_an_export_changes() {
    let broker = broker_of(&books_with_items("a", 10..20), &books_with_items("b", 15..25), None, "");
    let (mut client, _) = search(&broker, "volume");
    let before = present_ids(&mut client, 1, 5);
    broker.write("a.mrc", marc_file(&books_with_items("a", 0..20)));
    wait_until("the export is read", || search(&broker, "volume").1 == 25);
    assert_eq!(present_ids(&mut client, 1, 15)[..5], before);
}

#[test]
#[ignore = "needs yaz and zebra"]
fn a_harvested_members_statuses_come_from_its_server_in_one_search() {
    let lent: Vec<Book> =
        distinct_books("a", 10).iter().map(|book| with_item(book, "A1", "2031-01-15")).collect();
    let exported: Vec<Book> = distinct_books("a", 10).iter().map(|book| with_item(book, "A1", "")).collect();
    let mut zebra = Zebra::full(&lent);
    let config = koha_union_of(&[("a", zebra.url())], "[cache]\ndisk = false")
        .replace("profile =", "harvest = 'file:a.mrc'\nprofile =");
    let mut broker = Broker::prepare(&config);
    broker.write("a.mrc", marc_file(&exported));
    broker.restart();
    let page =
        |broker: &Broker| yaz_client(&broker.target("union"), &[ALL, "format opac", "show 1+10"]).records();
    assert_eq!(page(&broker).iter().flat_map(copies).collect::<Vec<_>>(), ["A A1 0"; 10]);
    assert_eq!(zebra.searches(), 1);

    zebra.stop();
    broker.restart();
    let while_down = page(&broker);
    assert_eq!(while_down.iter().flat_map(copies).collect::<Vec<_>>(), ["A A1 1"; 10]);
    assert!(while_down[0].0.contains("not answering"));
    let hour_ago = std::time::SystemTime::now() - std::time::Duration::from_secs(3600);
    std::fs::File::options().write(true).open(broker.path("a.mrc")).unwrap().set_modified(hour_ago).unwrap();
    broker.restart();
    assert_eq!(page(&broker).iter().flat_map(copies).collect::<Vec<_>>(), ["A A1 0"; 10]);
}
