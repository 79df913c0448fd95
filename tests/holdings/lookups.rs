//! Holdings look-ups: the broker searches a member for a book that is not among its first `merge_window` hits.

use super::*;

#[test]
#[ignore = "needs yaz and zebra"]
fn a_holder_past_its_window_is_looked_up() {
    let catalogue = |prefix: &str| {
        distinct_books(prefix, 30)
            .iter()
            .map(|book| with_item(book, book.0.control("001").unwrap(), ""))
            .collect::<Vec<_>>()
    };
    let mut reversed = catalogue("b");
    reversed.reverse();
    // Another book with the ISBN of book 0.
    reversed.push(with_item(
        &book("impostor", "Cooking for one").author("Else, Someone").year(1999).isbn(&isbn(0)),
        "WRONG",
        "",
    ));
    let zebras = [Zebra::full(&catalogue("a")), Zebra::full(&reversed)];
    let members = [("a", zebras[0].url()), ("b", zebras[1].url())];
    let broker = Broker::start(&koha_union_of(&members, "merge_window = 5"));
    assert_eq!(copies(&opac(&broker, "@attr 1=4 volume", 1)), ["A a0 1", "B b0 1"]);
    assert_eq!(copies(&opac(&broker, "@attr 1=4 volume", 11)), ["A a5 1", "B b5 1"]);
    let with_a_tail = Broker::start(&koha_union_of(&members, "merge_window = 5\nmerge_limit = 10"));
    assert_eq!(copies(&opac(&with_a_tail, "@attr 1=4 volume", 31)), ["A a15 1", "B b15 1"]);
    assert_eq!(copies(&opac(&with_a_tail, "@attr 1=4 volume", 60)), ["A a0 1", "B b0 1"]);
}

#[test]
#[ignore = "needs yaz and zebra"]
fn a_members_second_record_of_a_book_duplicates_no_copy() {
    let mut catalogue = distinct_books("k", 9);
    // This copy has no barcode, so it is identified only by the record that it is in.
    catalogue[0] = catalogue[0].clone().field("952", "  ", &[('b', "ANNEX"), ('o', "823 W")]);
    catalogue.push(with_item(&first_book("again"), "SECOND", ""));
    let mut zebra = Zebra::full(&catalogue);
    let broker = Broker::start(&koha_union_of(&[("a", zebra.url())], "merge_window = 5"));
    broker.yaz(&["find @attr 1=4 volume"]);
    catalogue[0] = catalogue[0].clone().subject("Edited since the search");
    zebra.update(&catalogue[..1]);
    let record = opac(&broker, "@attr 1=4 volume", 1);
    assert_eq!(record.fields("localLocation:"), ["ANNEX", "MAIN"]);
    assert_eq!(record.0.matches("availableNow").count(), 2);
    assert_eq!(copies(&record), ["A SECOND 1"]);
}

#[test]
#[ignore = "needs yaz"]
fn a_down_member_is_looked_up_in_the_cache() {
    let up = ScriptedMember::start(&[with_item(&first_book("u"), "U", "")]);
    let mut down = ScriptedMember::start(&[with_item(&first_book("d"), "D", "")]);
    let mut broker = Broker::start(&koha_union_of(&[("up", up.url()), ("down", down.url())], ""));
    opac(&broker, "w0", 1);
    down.stop();
    broker.restart();
    let record = opac(&broker, "amber", 1);
    assert_eq!(copies(&record), ["UP U 1", "DOWN D 1"]);
    assert_eq!(record.0.matches("not answering").count(), 1);
}

#[test]
#[ignore = "needs yaz"]
fn a_member_that_gives_no_count_is_looked_up() {
    let mut books = distinct_books("k", 12);
    books[11] = books[11].clone().without("260").year(2020);
    let counted = ScriptedMember::start(&[with_item(&books[11], "C", "")]);
    let catalogue: Vec<Book> = books.iter().map(|book| with_item(book, "U", "")).collect();
    let uncounted = ScriptedMember::scripted(&catalogue, |_, mut response| {
        if let Apdu::SearchResponse(response) = &mut response {
            response.result_count = -1;
        }
        response.into()
    });
    let broker =
        Broker::start(&koha_union_of(&[("a", counted.url()), ("b", uncounted.url())], "merge_window = 5"));
    assert_eq!(copies(&opac(&broker, "volume", 1)), ["A C 1", "B U 1"]);
}

#[test]
#[ignore = "needs yaz"]
fn an_undated_record_gets_no_ambiguous_copies() {
    let undated = |id| book(id, "Principles of amber").author("Resin, Ann").isbn(&isbn(1));
    let brief = ScriptedMember::start(&[with_item(&undated("u").subject("Volume"), "U", "")]);
    let editions = [1990, 2005].map(|year| {
        let others = distinct_books("x", 20).split_off(10);
        ScriptedMember::start(&[others, vec![with_item(&undated("e").year(year), "E", "")]].concat())
    });
    let members = [("a", brief.url()), ("b", editions[0].url()), ("c", editions[1].url())];
    let broker = Broker::start(&koha_union_of(&members, "merge_window = 2\norder = 'members'"));
    assert_eq!(copies(&opac(&broker, "volume", 1)), ["A U 1"]);
    let only_one = Broker::start(&koha_union_of(&members[..2], "merge_window = 2\norder = 'members'"));
    assert_eq!(copies(&opac(&only_one, "volume", 1)), ["A U 1", "B E 1"]);
}

#[test]
#[ignore = "needs yaz"]
fn an_undated_record_joins_neither_edition() {
    let undated = |id| book(id, "Principles of amber").author("Resin, Ann").isbn(&isbn(1)).subject("Volume");
    let editions = ScriptedMember::start(
        &[("e1", 1990), ("e2", 2005)].map(|(id, year)| with_item(&undated(id).year(year), id, "")),
    );
    let others = distinct_books("x", 20).split_off(10);
    // Puts the undated record among its member's first `merge_window` hits, and then after them.
    for at in [0, 10] {
        let mut catalogue = others.clone();
        catalogue.insert(at, with_item(&undated("u"), "U", ""));
        let brief = ScriptedMember::start(&catalogue);
        let broker = Broker::start(&koha_union_of(
            &[("a", editions.url()), ("b", brief.url())],
            "merge_window = 2\norder = 'members'",
        ));
        assert_eq!(copies(&opac(&broker, "volume", 1)), ["A e1 1"]);
        assert_eq!(copies(&opac(&broker, "volume", 3)), ["A e2 1"]);
    }
}

#[test]
#[ignore = "needs yaz"]
fn a_record_that_changes_position_shows_its_copy_once() {
    // The copy has no barcode, so it is identified only by the record that it is in.
    let shelved = |book: Book, due| book.field("952", "  ", &[('b', "MAIN"), ('q', due)]);
    let mut catalogue = distinct_books("k", 6);
    catalogue[0] = shelved(first_book("k"), "");
    let member = ScriptedMember::start(&catalogue);
    let broker = Broker::start(&koha_union_of(&[("a", member.url())], "merge_window = 2"));
    broker.yaz(&["find volume"]);
    catalogue[0] = shelved(first_book("k").subject("Edited"), "2031-01-15");
    catalogue.rotate_left(1);
    member.set_books(&catalogue);
    member.hang_up();
    let session = broker.yaz(&["find volume", "format opac", "show 6", "show 1"]);
    let availability: Vec<_> =
        session.records().iter().map(|it| it.fields("availableNow:").concat()).collect();
    assert_eq!(availability, ["0", "0"]);
}
