//! The Sort service, and sort keys inside a query.

use crate::support::*;

fn titled(id: &str, non_filing: char, title: &str) -> Book {
    book(id, "").without("245").field("245", &format!("1{non_filing}"), &[('a', title)]).subject("Fiction")
}

fn two_shelves() -> Broker {
    let north = [
        titled("zoo", '2', "A zoo").author("Austen, Jane").year(1990),
        titled("etranger", '2', "L'Étranger").author("Camus, Albert").year(1942),
        titled("anon", '0', "beowulf"),
    ];
    let south = [
        titled("apple", '4', "The apple").author("Éluard, Paul").year(2001),
        titled("emma", '0', "Emma").author("Austen, Jane").year(1815),
        titled("theory", '0', "Theory").author("de Vries, Hugo").year(1990),
    ];
    Broker::over_exports(&[("north", &north), ("south", &south)], "")
}

#[test]
#[ignore = "needs yaz"]
fn sort_keys_use_the_filing_order() {
    let broker = two_shelves();
    for (keys, order) in [
        ("1=4 <i", "apple anon emma etranger theory zoo"),
        ("title >s", "zoo theory etranger emma anon apple"),
        ("1=1003 <i 1=31 <i", "emma zoo etranger theory apple anon"),
        ("author <i date >i", "zoo emma etranger theory apple anon"),
        ("1=31 >i 1=4 <i", "apple theory zoo etranger emma anon"),
        ("date <i=1000 title >i", "anon emma etranger zoo theory apple"),
    ] {
        let session = broker.yaz(&["find @attr 1=21 fiction", &format!("sort {keys}"), "show 1+6"]);
        assert!(session.contains("status=success"));
        assert_eq!(session.ids().join(" "), order, "{keys}");
    }
    let by_cql = ["querytype cql", "find subject=fiction sortBy dc.date/sort.descending title", "show 1+6"];
    assert_eq!(broker.yaz(&by_cql).ids().join(" "), "apple theory zoo etranger emma anon");
}

#[test]
#[ignore = "needs yaz"]
fn sort_keys_inside_the_query_apply_in_their_numbered_order() {
    let broker = two_shelves();
    let find = |query: &str| broker.yaz(&[&format!("find {query}"), "show 1+6"]);
    let by_date_then_title = "@or @or @attr 1=21 fiction @attr 7=1 @attr 1=title 1 @attr 7=2 @attr 1=31 0";
    assert_eq!(find(by_date_then_title).ids().join(" "), "apple theory zoo etranger emma anon");
    for (query, condition) in [
        ("@and fiction @attr 7=1 @attr 1=4 0", 108),
        ("@attr 7=1 @attr 1=4 0", 108),
        ("@or fiction @attr 7=3 @attr 1=4 0", 214),
        ("@or fiction @attr 7=1 @attr 1=21 0", 207),
    ] {
        assert_eq!(find(query).diagnostics()[0], condition, "{query}");
    }
}

#[test]
#[ignore = "needs yaz"]
fn sorting_leaves_the_input_unchanged() {
    let commands = [
        "find @attr 1=21 fiction",
        "show 1+6+1",
        "sort 1=21 <i",
        "sort title <i 1=4 >i",
        "sort author <i!",
        "sort+ title <i",
        "show 1+1+2",
        "show 1+6+1",
    ];
    let session = two_shelves().yaz(&commands);
    let ids = session.ids();
    assert_eq!(session.diagnostics(), [207, 212, 207]);
    assert_eq!((ids[6].as_str(), &ids[7..]), ("apple", &ids[..6]));
}

#[test]
#[ignore = "needs zebra"]
fn hits_past_the_merge_window_are_sorted_up_to_sort_limit() {
    let books = distinct_books("b", 90);
    let zebras = [Zebra::full(&books[..45]), Zebra::full(&books[45..])];
    let members = union_of(&[("a", zebras[0].url()), ("b", zebras[1].url())]);
    let sorted = |limit| {
        let broker = Broker::start(&format!("{members}merge_window = 10\nsort_limit = {limit}"));
        broker.yaz(&["find @attr 1=4 volume", "sort 1=31 <i", "show 1+90"])
    };
    assert_eq!(sorted(90).ids(), (0..90).rev().map(|n| format!("b{n}")).collect::<Vec<_>>());
    let refused = sorted(89);
    assert_eq!((refused.diagnostics(), refused.ids().len()), (vec![230], 90));
    assert!(refused.contains("addinfo '89'"));
}
