//! The sample searches of OCLC's configuration guide, and the kinds of search that its attribute tables describe.

use super::*;

fn shelf() -> Vec<Book> {
    vec![
        book("dilbert", "The Dilbert principle").author("Adams, Scott, 1957-").year(1996),
        book("medical", "Medical bibliography").author("Adams, Scott").year(1981),
        book("reversed", "Gardens").author("Scott, Mary Adams").year(1987),
        book("ashes", "Angela's ashes :").author("McCourt, Frank").year(1993),
        book("women", "Unlocking the clubhouse").subject("Computers and women.").year(2002),
        book("men", "Women and computers").subject("Women and computers.").year(1994),
        book("midnight", "Midnight in the garden of good and evil").isbn("0679429220 :").year(1994),
        book("yodel", "Yodeling the classics").field("028", "02", &[('a', "D2-24935")]).year(1997),
    ]
}

/// Use, relation, structure, truncation, the term, and the 001s that the search finds.
const SEARCHES: &[([u32; 4], &str, &[&str])] = &[
    ([1003, 3, 6, 104], "adams scott 1957", &["dilbert"]),
    ([1003, 3, 1, 1], "adams scott", &["dilbert", "medical"]),
    ([4, 3, 1, 1], "angelas ashes", &["ashes"]),
    ([21, 3, 1, 104], "computers and women", &["women"]),
    ([7, 3, 2, 104], "0679429220", &["midnight"]),
    ([51, 3, 2, 104], "d224935", &["yodel"]),
    ([1003, 3, 6, 104], "scott adams", &["dilbert", "medical", "reversed"]),
    ([1003, 3, 7, 104], "adams scott", &["dilbert", "medical"]),
    ([4, 3, 2, 104], "d#lbert", &["dilbert"]),
    ([4, 3, 2, 104], "garden?", &["midnight", "reversed"]),
    ([4, 3, 2, 104], "garde?1", &["midnight"]),
    ([4, 3, 2, 104], "garden", &["midnight"]),
    ([31, 3, 5, 104], "1987-1993", &["ashes", "reversed"]),
    ([31, 104, 4, 104], "1987-1993", &["ashes", "reversed"]),
    ([31, 1, 4, 104], "1987", &["medical"]),
    ([31, 4, 4, 104], "1997", &["women", "yodel"]),
];

fn finds_what_the_guide_says(url: String) {
    let config = union_of(&[("north", url)]) + "oclc_defaults = true\ndeadline = '1m'";
    let broker = Broker::start_with_exports(&config, &[("books", &shelf())]);
    let term = |[used, relation, structure, truncation]: [u32; 4], text: &str| {
        format!(
            "@attr 1={used} @attr 2={relation} @attr 3=3 @attr 4={structure} @attr 5={truncation} @attr 6=1 {text:?}"
        )
    };
    let author = |word| term([1003, 3, 2, 104], word);
    let by_words =
        (format!("@and {} {}", author("adams"), author("scott")), &["dilbert", "medical", "reversed"][..]);
    let searches = SEARCHES.iter().map(|(attributes, text, ids)| (term(*attributes, text), *ids));
    for (query, expected) in searches.chain([by_words]) {
        let mut ids = broker.yaz(&[&format!("find {query}"), "show all"]).ids();
        ids.sort();
        assert_eq!(ids, expected, "{query}");
    }
}

#[test]
#[ignore = "needs yaz"]
fn the_guides_searches_work_on_a_file() {
    finds_what_the_guide_says("file:books.mrc".into());
}

#[test]
#[ignore = "needs yaz and zebra"]
fn the_guides_searches_work_on_a_fully_indexed_zebra() {
    let zebra = Zebra::full(&shelf());
    finds_what_the_guide_says(zebra.url());
}

#[test]
#[ignore = "needs yaz"]
fn oclc_defaults_change_a_query() {
    let books = [book("dilbert", "The Dilbert principle").oclc(4242), book("4242", "Gardens")];
    let searches =
        ["@attr 1=4 dilb?", "@attr 1=4 @attr 5=100 dilb?", "@attr 1=12 4242", "@attr 1=12 dilbert"];
    for (keys, expected) in
        [("oclc_defaults = true", ["dilbert", "", "dilbert", "dilbert"]), ("", ["", "", "4242", "dilbert"])]
    {
        let broker = Broker::over_exports(&[("north", &books)], keys);
        let find = |query| broker.yaz(&[&format!("find {query}"), "show 1"]).ids().join(" ");
        assert_eq!(searches.map(find), expected, "{keys}");
    }
}

#[test]
#[ignore = "needs yaz"]
fn a_title_with_a_number_sign_finds_itself() {
    let broker = Broker::over_exports(&[("north", &[book("sharp", "C# in depth")])], "oclc_defaults = true");
    assert_eq!(broker.yaz(&["find @attr 1=4 \"C# in depth\""]).hits(), [1]);
}
