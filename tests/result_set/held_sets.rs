//! A result set that a client holds open has only references to records. The set still gives the same records
//! after the cache has evicted them.

use zunion_schema::apdu::SearchRequest;

use super::*;

/// Books so large that one search's records push the previous search's records out of a cache of 1 MiB.
fn large_books() -> Vec<Book> {
    let books = books_with_items("a", 0..300).into_iter().enumerate();
    books
        .map(|(n, book)| {
            book.subject(&format!("set{}", n / 50)).field("520", "  ", &[('a', &"x".repeat(9000))])
        })
        .collect()
}

/// Makes six result sets, the first named `default`, and returns the 001s of that first set.
fn hold_six_sets(client: &mut RawClient) -> Vec<String> {
    client.search(search_request("union", "set0"));
    let ids = present_ids(client, 1, 50);
    for set in (1..6).map(|n| format!("set{n}")) {
        let search = SearchRequest { result_set_name: set.as_str().into(), ..search_request("union", &set) };
        assert_eq!(client.search(search).result_count, 50);
    }
    ids
}

#[test]
fn evicted_records_come_from_the_disk() {
    let mut member = ScriptedMember::start(&large_books());
    let broker = Broker::start(&koha_union_of(&[("a", member.url())], "[cache]\nmemory_limit = '1 MiB'"));
    let mut client = RawClient::open(broker.address);
    let ids = hold_six_sets(&mut client);
    assert!(broker.metric("zunion_cache_bytes", &[("tier", "memory")]) <= 1_048_576.0);
    assert!((1.0..20_000.0).contains(&broker.metric("zunion_result_set_bytes", &[])));
    member.stop();
    assert_eq!(present_ids(&mut client, 1, 50), ids);
}

#[test]
fn evicted_records_come_from_the_member() {
    let mut books = large_books();
    let member = ScriptedMember::start(&books);
    let broker = Broker::start(&koha_union_of(
        &[("a", member.url())],
        "[cache]\nmemory_limit = '1 MiB'\ndisk = false",
    ));
    let mut client = RawClient::open(broker.address);
    let mut ids = hold_six_sets(&mut client);
    // Reading this metric makes the memory cache carry out its pending evictions.
    broker.metric("zunion_cache_bytes", &[("tier", "memory")]);
    books.insert(0, book("new", "Newcomer").subject("set0"));
    books[5] = books[5].clone().subject("Edited");
    books.remove(8);
    member.set_books(&books);
    member.hang_up();

    let mut again = present(&mut client, 1, 50);
    assert_eq!(again.remove(7), Err(1028));
    ids.remove(7);
    assert_eq!(again.iter().map(|it| it.as_ref().unwrap().control("001").unwrap()).collect::<Vec<_>>(), ids);
}
