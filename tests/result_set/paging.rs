//! Merging goes on as the client pages. If merging stops at a limit, the remaining hits (the tail) are shown unmerged.

use std::sync::Barrier;

use super::*;

/// Member 0 has all 120 books. Any other member `m` lacks book `n` if `m + 2` divides `n`. Their orders differ.
fn overlapping(member: usize) -> Vec<Book> {
    let numbers = (0..120)
        .map(|n| n * [1, 7, 11, 13, 17, 19][member] % 120)
        .filter(|n| n % (member + 2) != 0 || member == 0);
    books_with_items(["a", "b", "c", "d", "e", "f"][member], numbers)
}

/// Two members that both hold the first `count` books, and a broker with `keys` appended to `[databases.union]`.
fn identical_members(count: usize, keys: &str) -> ([ScriptedMember; 2], Broker) {
    let members = ["a", "b"].map(|prefix| ScriptedMember::start(&books_with_items(prefix, 0..count)));
    let broker = Broker::start(&koha_union_of(&[("a", members[0].url()), ("b", members[1].url())], keys));
    (members, broker)
}

#[test]
#[ignore = "needs yaz and zebra"]
fn paging_six_zebras_shows_each_book_once() {
    let zebras: Vec<Zebra> = (0..6).map(|member| Zebra::full(&overlapping(member))).collect();
    let members: Vec<_> =
        ["a", "b", "c", "d", "e", "f"].into_iter().zip(zebras.iter().map(Zebra::url)).collect();
    let broker = Broker::start(&koha_union_of(&members, "merge_window = 15"));
    let count = broker.yaz(&[ALL]).hits()[0];
    assert!(count > 500, "the first count is an upper bound");

    let pages: Vec<String> =
        (1..=count).step_by(25).map(|start| format!("show {start}+{}", 25.min(count + 1 - start))).collect();
    let session = broker.yaz(&[vec![ALL], as_strs(&pages)].concat());
    let ids = session.ids();
    assert_eq!((ids.len(), session.diagnostics()), (count, vec![]));
    assert_eq!(distinct(&book_numbers(&ids[..120])), 120);
    assert_eq!(
        ids.iter().collect::<BTreeSet<_>>().len(),
        count,
        "the repeats are other members' own records"
    );

    let again = broker.yaz(&[ALL, "show 1+120"]);
    assert_eq!((again.hits(), again.ids()), (vec![120], ids[..120].to_vec()));
    for (record, number) in again.records().iter().zip(book_numbers(&ids)) {
        let holders = (0..6).filter(|member| number % (member + 2) != 0 || *member == 0).count();
        assert_eq!(record.subfields("850", 'a').len(), holders, "book {number}");
    }
    assert!(broker.metric("zunion_merge_records_past_window_total", &[("database", "union")]) > 400.0);
}

#[test]
fn paging_fetches_only_what_it_needs() {
    let (_members, broker) = identical_members(200, "merge_window = 10");
    let mut client = RawClient::open(broker.address);
    assert_eq!(client.search(search_request("union", "volume")).result_count, 390);
    assert_eq!(book_numbers(&present_ids(&mut client, 1, 25)), (0..25).collect::<Vec<_>>());
    assert_eq!(broker.metric("zunion_merge_records_total", &[("database", "union")]), 60.0);
}

#[test]
fn past_merge_limit_the_tail_is_unmerged() {
    let (_members, broker) = identical_members(40, "merge_window = 10\nmerge_limit = 50");
    let mut client = RawClient::open(broker.address);
    assert_eq!(client.search(search_request("union", "volume")).result_count, 70);
    let last = present_ids(&mut client, 70, 1);
    let ids = present_ids(&mut client, 1, 70);
    assert_eq!(book_numbers(&ids[..25]), (0..25).collect::<Vec<_>>());
    assert_eq!((ids[25..29].join(" ").as_str(), &ids[69..]), ("a25 b25 a26 b26", &last[..]));
    assert_eq!(broker.metric("zunion_merge_records_total", &[("database", "union")]), 50.0);
    assert_eq!(sru_page(&broker, "volume", 1, 1).precision, "maximum");
}

#[test]
fn a_far_jump_lands_in_the_tail() {
    let member = ScriptedMember::scripted(&books_with_items("a", 0..2000), |_, response| {
        std::thread::sleep(std::time::Duration::from_millis(50));
        response.into()
    });
    let broker = Broker::start(&koha_union_of(&[("a", member.url())], "merge_window = 10\ndeadline = '5s'"));
    let mut client = RawClient::open(broker.address);
    client.search(search_request("union", "volume"));
    assert_eq!(present_ids(&mut client, 1999, 2), ["a1998", "a1999"]);
    assert!(broker.metric("zunion_merge_records_total", &[("database", "union")]) < 1000.0);
}

#[test]
fn a_recovered_members_books_are_appended() {
    let (up, mut down) = (
        ScriptedMember::start(&books_with_items("a", 0..20)),
        ScriptedMember::start(&books_with_items("b", 15..30)),
    );
    down.stop();
    let broker = Broker::start(&koha_union_of(&[("b", down.url()), ("a", up.url())], ""));
    let first = sru_page(&broker, "volume", 1, 10);
    assert_eq!((first.count, first.precision.as_str()), (20, "minimum"));
    down.resume();
    let rest = sru_page(&broker, "volume", 11, 100);
    assert_eq!((rest.count, rest.precision.as_str()), (30, "exact"));
    assert_eq!(book_numbers(&[first.ids, rest.ids].concat()), (0..30).collect::<Vec<_>>());
}

#[test]
fn merging_resumes_when_a_member_comes_back() {
    let (a, mut b) = (
        ScriptedMember::start(&books_with_items("a", 0..20)),
        ScriptedMember::start(&books_with_items("b", 0..30)),
    );
    let broker = Broker::start(&koha_union_of(&[("a", a.url()), ("b", b.url())], "merge_window = 10"));
    let mut client = RawClient::open(broker.address);
    client.search(search_request("union", "volume"));
    b.stop();
    assert_eq!(
        present(&mut client, 20, 2).into_iter().map(Result::err).collect::<Vec<_>>(),
        [None, Some(14)]
    );
    b.resume();
    assert_eq!(book_numbers(&present_ids(&mut client, 1, 30)), (0..30).collect::<Vec<_>>());
}

#[test]
fn sru_count_falls_to_the_exact_number() {
    let (_members, broker) = identical_members(30, "merge_window = 10");
    let pages = [1, 11, 21].map(|start| sru_page(&broker, "volume", start, 10 + start / 21 * 10));
    let counts = pages.each_ref().map(|page| (page.count, page.precision.as_str(), page.ids.len()));
    assert_eq!(counts, [(50, "maximum", 10), (40, "maximum", 10), (30, "exact", 10)]);
}

#[test]
fn sru_1_marks_an_inexact_count() {
    let member = ScriptedMember::start(&books_with_items("a", 0..30));
    let broker = Broker::start(&koha_union_of(&[("a", member.url())], "merge_window = 10"));
    let page = http_get(broker.address, "/union?version=1.2&operation=searchRetrieve&query=volume").body;
    let root = Element::parse_text(&page).unwrap();
    assert_eq!(root.child("extraResponseData").unwrap().child("countPrecision").unwrap().text(), "maximum");
}

#[test]
fn a_burst_of_one_new_search_is_merged_once() {
    let (_members, broker) = identical_members(100, "");
    let barrier = Barrier::new(40);
    std::thread::scope(|threads| {
        for mut client in (0..40).map(|_| RawClient::open(broker.address)) {
            let barrier = &barrier;
            threads.spawn(move || {
                barrier.wait();
                assert_eq!(client.search(search_request("union", "volume")).result_count, 100);
            });
        }
    });
    assert_eq!(broker.metric("zunion_merge_records_total", &[("database", "union")]), 200.0);
}

#[test]
fn the_record_with_the_searched_title_is_shown() {
    let tides = |id, title| book(id, title).author("Marlow, Ines").year(1999).oclc(7).isbn(&isbn(1));
    let (fuller, exact) = (tides("fuller", "Tides, a handbook").subject("Oceans"), tides("exact", "Tides"));
    let members = [ScriptedMember::start(&[fuller]), ScriptedMember::start(&[exact])];
    let broker = Broker::start(&union_of(&[("a", members[0].url()), ("b", members[1].url())]));
    assert_eq!(["tides", "marlow"].map(|word| sru_page(&broker, word, 1, 10).ids), [["exact"], ["fuller"]]);
}

#[test]
#[ignore = "needs yaz and zebra"]
fn an_exact_title_comes_first() {
    let titled = |id, title| book(id, title).author(&format!("{id}, Ann")).year(1990);
    let books = [
        titled("long", "A treatise on tides and weather"),
        titled("note", "Moons").subject("Tides"),
        titled("exact", "Tides"),
    ];
    let zebra = Zebra::full(&books);
    let broker = Broker::start(&union_of(&[("a", zebra.url())]));
    assert_eq!(broker.yaz(&["find tides", "show 1+3"]).ids(), ["exact", "long", "note"]);
}
