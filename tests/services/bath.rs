//! The Bath Profile's searches and clients' quirks, translated for each kind of member.

use super::assert_finds;
use crate::support::*;

fn shelf() -> [Book; 4] {
    let with = |id, text: &str, year| book(id, text).author(text).subject(text).year(year);
    [
        with("a", "Garden", 1980).isbn("0-679-42922-0").field("082", "04", &[('a', "635.9")]),
        with("b", "Garden walks", 1990).isbn("9780887307874").field("050", " 4", &[('a', "SB453")]),
        with("c", "Gardening", 2000).field("022", "  ", &[('a', "0028-0836")]),
        with("d", "Walks round my garden", 2010).isbn("0684874350 (hc.)"),
    ]
}

fn searches() -> Vec<(String, &'static str)> {
    let on_text = [
        ([3, 3, 2, 100, 1], "garden", "a b d"),
        ([3, 3, 2, 1, 1], "garden", "a b c d"),
        ([3, 1, 1, 100, 3], "garden", "a"),
        ([3, 1, 1, 100, 3], "Garden walks", "b"),
        ([3, 1, 1, 100, 1], "garden", "a b"),
        ([3, 1, 1, 100, 1], "walks round", "d"),
        ([3, 1, 1, 1, 1], "gard", "a b c"),
        ([3, 1, 1, 1, 1], "garden wa", "b"),
        // A word list (structure 6), and the non-standard truncation value 0 that Evergreen sends.
        ([3, 3, 6, 100, 1], "walks garden", "b d"),
        ([3, 3, 2, 0, 1], "garden", "a b d"),
    ];
    let on_numbers = [
        (1007, [3, 1, 1, 100, 1], "0679429220", "a"),
        (1007, [3, 1, 1, 100, 1], "0028-0836", "c"),
        (31, [1, 1, 4, 100, 1], "1990", "a"),
        (31, [2, 1, 4, 100, 1], "1990", "a b"),
        (31, [3, 1, 4, 100, 1], "1990", "b"),
        (31, [4, 1, 4, 100, 1], "2000", "c d"),
        (31, [5, 1, 4, 100, 1], "2000", "d"),
        // ISBN-13 where the record has ISBN-10, and the reverse. The third is right-truncated, as Koha sends it.
        (7, [3, 3, 2, 100, 1], "9780679429227", "a"),
        (7, [3, 3, 2, 100, 1], "0-88730-787-6", "b"),
        (7, [3, 3, 2, 1, 1], "9780684874357", "d"),
        // ILLiad searches for an ISSN as an ISBN (use 7), and Koha for a Dewey number as an LC call number (use 16).
        (7, [3, 3, 2, 100, 1], "0028-0836", "c"),
        (16, [3, 3, 2, 100, 1], "635.9", "a"),
        (16, [3, 3, 2, 100, 1], "SB453", "b"),
    ];
    let on_text = [1003, 4, 21, 1016]
        .into_iter()
        .flat_map(|index| on_text.map(|(others, term, ids)| (index, others, term, ids)));
    let written = on_text.chain(on_numbers).map(|(index, others, term, ids)| {
        let others: String =
            (2..).zip(others).map(|(kind, value)| format!("@attr {kind}={value} ")).collect();
        (format!("@attr 1={index} {others}\"{term}\""), ids)
    });
    // Two forms that YAZ can send: an attribute that names its own attribute set, and a string as an attribute's value.
    written
        .chain([("@attr bib1 1=4 gardening".into(), "c"), ("@attr 1=title gardening".into(), "c")])
        .collect()
}

#[test]
#[ignore = "needs zebra"]
fn bath_searches_work_on_zebra() {
    let zebra = Zebra::full(&shelf());
    for rules in ["", "[targets.zebra.query]\nbath = true"] {
        let broker = Broker::start(&(union_of(&[("zebra", zebra.url())]) + rules));
        assert_finds(&broker.target("union"), &[], &searches());
    }
}

#[test]
#[ignore = "needs yaz"]
fn bath_searches_work_on_a_file() {
    assert_finds(&Broker::over_exports(&[("export", &shelf())], "").target("union"), &[], &searches());
}

#[test]
#[ignore = "needs zebra"]
fn an_incapable_member_is_left_out() {
    let (able, limited) = (Zebra::full(&shelf()[..1]), Zebra::full(&shelf()[1..]));
    let rules = "[targets.limited.query]\nuses = [4]\nlacks = { completeness = [3] }\nproximity = false";
    let broker = Broker::start(&(union_of(&[("able", able.url()), ("limited", limited.url())]) + rules));
    let searches = [
        ("@attr 1=21 garden", "a", "[114]"),
        ("@or @attr 1=4 garden @attr 1=21 garden", "a", "[114]"),
        ("@attr 1=4 @attr 6=3 garden", "a", "[122]"),
        ("@attr 1=4 @prox 0 1 1 2 k 2 garden walks", "", "[110]"),
    ];
    assert_finds(&broker.target("union"), &[], &searches.map(|(query, ids, _)| (query, ids)));
    assert_finds(&broker.target("limited"), &[], &searches.map(|(query, _, refusal)| (query, refusal)));
    let session = broker.yaz(&["set_apdufile -", "find @attr 1=21 garden"]);
    assert!(session.contains("'limited'") && session.contains("left out"));
    assert_eq!(limited.searches(), 0);
}

#[test]
#[ignore = "needs zebra"]
fn a_mapped_index_is_searched() {
    let zebra = Zebra::full(&[
        book("t", "Otters"),
        book("s", "Rivers").subject("Otters"),
        book("p", "Fish").field("260", "  ", &[('b', "Otters")]),
    ]);
    let broker =
        Broker::start(&(union_of(&[("a", zebra.url())]) + "[targets.a.query]\nmap = { 1016 = [4, 21] }"));
    assert_finds(&broker.target("union"), &[], &[("otters", "s t"), ("@attr 4=6 \"rivers otters\"", "s")]);
}

#[test]
#[ignore = "needs zebra"]
fn a_bare_isbn_finds_a_hyphenated_one() {
    // A stock Zebra breaks words at hyphens. It has no ISBN index, so the ISBNs are stored and searched as titles.
    let zebra = Zebra::stock(&[book("hyphens", "0-306-40615-2"), book("other", "0-306-40616-0")]);
    let broker = Broker::start(&(union_of(&[("a", zebra.url())]) + "[targets.a.query]\nmap = { 7 = [4] }"));
    assert_finds(&broker.target("union"), &[], &[("@attr 1=7 9780306406157", "hyphens")]);
}
