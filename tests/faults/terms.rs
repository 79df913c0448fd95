//! Search terms and search indexes that a member has in a different form from the one that the client sends.

use zunion_schema::query::AttributeType;

use super::*;

fn hits(broker: &Broker, query: &str) -> i64 {
    let response = broker.search(query);
    assert!(response.search_status, "{query}: {:?}", records_of(response.records));
    response.result_count
}

/// A member whose one record is found only by a term with exactly the bytes of `word`.
fn comparing_bytes(id: &str, title: &str, word: &'static str) -> ScriptedMember {
    let record = book(id, title);
    let member = ScriptedMember::start(std::slice::from_ref(&record));
    member.script(on_search(move |search, response| {
        let result_count = query_of(search).terms().any(|term| term.text == word).into();
        Apdu::SearchResponse(SearchResponse { result_count, records: None, ..response }).into()
    }));
    member
}

#[test]
fn both_unicode_forms_are_searched() {
    let (composed, decomposed) = ("küstenvögel", "ku\u{308}stenvo\u{308}gel");
    // Both titles have the composed word, since the script changes only the hit count, not the records found.
    let members =
        [comparing_bytes("1", composed, composed), comparing_bytes("2", "Der küstenvögel Atlas", decomposed)];
    let broker = Broker::start(&union_of(&[("a", members[0].url()), ("b", members[1].url())]));
    for word in [composed, decomposed] {
        assert_eq!(hits(&broker, &format!("@attr 1=4 {word}")), 2);
    }
}

#[test]
#[ignore = "needs zebra"]
fn an_ean_or_upc_barcode_finds_its_record() {
    let serial = book("1", "Tide tables").field("022", "  ", &[('a', "1234-5679")]);
    let disc = book("3", "Sea songs").field("024", "1 ", &[('a', "036000291452")]);
    let books = [serial, book("2", "Tides").isbn("0306406152"), disc];
    let zebra = Zebra::full(&books);
    for url in [zebra.url(), "file:books.mrc".into()] {
        let broker = Broker::start_with_exports(&union_of(&[("a", url)]), &[("books", &books)]);
        for query in [
            "@attr 1=8 9771234567003",
            "@attr 1=1007 9771234567003",
            "@attr 1=1016 977123456700305",
            "@attr 1=7 @attr 5=1 978030640615751299",
            "@attr 1=1007 \"9780306406157 51299\"",
            "@attr 1=1007 0036000291452",
        ] {
            assert_eq!(hits(&broker, query), 1, "{query}");
        }
    }
}

#[test]
#[ignore = "needs zebra"]
fn ranking_changes_only_the_order() {
    let mut books = distinct_books("a", 30);
    books.push(book("best", "Volume, volume, volume").subject("Volume"));
    let zebra = Zebra::full(&books);
    let window = |profile: &str| {
        let config = union_of_one(&zebra.url(), &format!("profile = {profile:?}"));
        let broker = Broker::start(&(config + "merge_window = 1"));
        let session = broker.yaz(&["find volume", "show 1"]);
        (session.hits(), session.ids())
    };
    assert_eq!(window("koha"), (vec![31], vec!["best".into()]));
    assert_eq!(window("generic").0, [31]);
}

#[test]
fn koha_is_asked_for_oclc_numbers_by_index_name() {
    let member = ScriptedMember::start(&[]);
    let broker = broker_over(&member, "profile = 'koha'");
    hits(&broker, "@attr 1=1211 123");
    assert_eq!(
        query_of(&member.searches()[0]).to_string(),
        "@or @attr 1=Other-control-number \"(OCoLC)123\" @attr 1=Other-control-number ocm00000123"
    );
}

#[test]
#[ignore = "needs zebra"]
fn a_refused_oclc_index_name_falls_back_to_the_use_number() {
    let zebra = Zebra::full(&[book("1", "Tides").oclc(123), book("2", "Waves").oclc(456)]);
    let broker = Broker::start(&union_of_one(&zebra.url(), "profile = 'koha'"));
    assert_eq!(hits(&broker, "@attr 1=1211 123"), 1);
    let searches = zebra.searches();
    assert_eq!(hits(&broker, "@attr 1=1211 456"), 1);
    assert_eq!(zebra.searches(), searches + 1);
}

/// On Elasticsearch, Koha's Z39.50 server searches all fields when it is asked for an index that it lacks.
#[test]
fn probe_tells_koha_on_elasticsearch_from_zebra() {
    let record = book("1", "The history of glass").field("952", "  ", &[('b', "MAIN"), ('p', "77")]);
    for (has_zebra, profile) in [(true, "koha"), (false, "koha-elasticsearch")] {
        let member = ScriptedMember::scripted(std::slice::from_ref(&record), move |request, response| {
            let Apdu::SearchRequest(search) = request else { return response.into() };
            match query_of(search).terms().find_map(|term| term.number(AttributeType::USE)) {
                Some(54) if has_zebra => refusal(request, 2),
                Some(7 | 8) => {
                    Apdu::SearchResponse(SearchResponse { search_status: true, ..Default::default() }).into()
                }
                _ => response.into(),
            }
        });
        let table = run(zunion().args(["probe", &member.url()])).success();
        assert!(table.contains(&format!("profile = {profile:?}")), "{table}");
    }
}

#[test]
#[ignore = "needs zebra"]
fn sru_explain_drops_a_search_index_that_the_member_refused() {
    let zebra = Zebra::stock(&distinct_books("a", 3));
    let broker = Broker::start(&union_of(&[("a", zebra.url())]));
    let advertised = || {
        ["ISBN", "Title"].map(|name| http_get(broker.address, "/union").body.contains(&format!(">{name}<")))
    };
    assert_eq!(advertised(), [true, true]);
    assert!(!broker.search(&format!("@attr 1=7 {}", isbn(1))).search_status);
    assert_eq!(advertised(), [false, true]);
}
