//! Narrowing and sorting the results in Chromium, with the same books at Zebras and in exports.

use super::browser::Browser;
use super::in_chromium::{DESKTOP, open};
use crate::support::*;

/// 120 publications, of the years 1900 to 2019. North has the first 90 and South the last 60. Every third is in French
/// too. Only North's records of 58 to 61 say "puffins".
fn consortium() -> (Broker, [Zebra; 2]) {
    let shelf = |prefix, numbers: std::ops::Range<usize>| -> Vec<Book> {
        let described = |(n, book): (usize, Book)| {
            let mut book = book.without("260").year(1900 + n as u16);
            if n % 3 == 0 {
                book = book.field("041", "0 ", &[('a', "engfre")]);
            }
            if prefix == "north" && (58..62).contains(&n) { book.subject("Puffins") } else { book }
        };
        let books = distinct_books(prefix, numbers.end).into_iter().enumerate();
        books.skip(numbers.start).map(described).collect()
    };
    let (north, south) = (shelf("north", 0..90), shelf("south", 60..120));
    let zebras = [Zebra::full(&north), Zebra::full(&south)];
    let mut config = "[databases.stored]\ntargets = ['north', 'south']\n\
                      [databases.live]\ntargets = ['live_north', 'live_south']\nmerge_window = 10\n\
                      [databases.strict]\ntargets = ['live_north']\nmerge_window = 10\nsort_limit = 50\n"
        .to_owned();
    for (name, zebra) in ["north", "south"].into_iter().zip(&zebras) {
        let institution = format!("institution = '{}'\n", name.to_uppercase());
        config += &format!("[targets.{name}]\nharvest = 'file:{name}.mrc'\n{institution}");
        config += &format!("[targets.live_{name}]\nurl = '{}'\n{institution}", zebra.url());
    }
    (Broker::start_with_exports(&config, &[("north", &north), ("south", &south)]), zebras)
}

fn each_database(query: &str, check: impl Fn(&mut Browser)) {
    let (broker, _zebras) = consortium();
    for database in ["live", "stored"] {
        println!("in {database}");
        check(&mut open(&broker, &format!("?q={query}&db={database}"), DESKTOP));
    }
}

/// The numbers of the books on the page.
fn shown(browser: &mut Browser) -> Vec<usize> {
    let number = |title: String| title[1..].split(' ').next().unwrap().parse().unwrap();
    browser.texts("ol h3").into_iter().map(number).collect()
}

/// The numbers of the books on this page and all later ones, ascending.
fn all_shown(browser: &mut Browser) -> Vec<usize> {
    let mut numbers = shown(browser);
    while !browser.texts("[rel=next]").is_empty() {
        browser.follow("Next");
        numbers.extend(shown(browser));
    }
    numbers.sort_unstable();
    numbers
}

#[test]
#[ignore = "needs zebra and chromium"]
fn paging_goes_on_in_a_narrowed_list() {
    each_database("volume", |browser| {
        browser.follow("French");
        assert_eq!(browser.texts(".filters a"), ["Language: French ×"]);
        assert_eq!(all_shown(browser), Vec::from_iter((0..120).step_by(3)));
        browser.follow("SOUTH");
        assert_eq!(all_shown(browser), Vec::from_iter((60..120).step_by(3)));
        assert_eq!(browser.texts("#search h2"), ["20 publications, showing 11 to 20"]);
    });
}

#[test]
#[ignore = "needs zebra and chromium"]
fn a_librarys_list_has_every_book_shown_as_held_there() {
    each_database("puffins", |browser| {
        assert_eq!(browser.texts("ol").concat().matches("Held byNORTH, SOUTH").count(), 2);
        assert_eq!(browser.texts("#institution li"), ["NORTH 4", "SOUTH 2"]);
        browser.follow("SOUTH");
        assert_eq!(all_shown(browser), [60, 61]);
        assert_eq!(browser.texts("#search h2"), ["2 publications"]);
    });
}

#[test]
#[ignore = "needs zebra and chromium"]
fn the_order_outlasts_paging_and_narrowing() {
    each_database("volume", |browser| {
        browser.follow("Newest");
        browser.follow("Next");
        assert_eq!(shown(browser), Vec::from_iter((100..110).rev()));
        browser.follow("French");
        assert_eq!(shown(browser)[..3], [117, 114, 111]);
        assert_eq!(browser.texts(".orders [aria-current]"), ["Newest"]);
        // The authors are amber (0), bridges amber comets (102) and so on.
        for (order, first) in [("Oldest", [0, 3, 6]), ("Title", [0, 102, 105]), ("Author", [0, 102, 105])] {
            browser.follow(order);
            assert_eq!(shown(browser)[..3], first, "{order}");
        }
    });
}

#[test]
#[ignore = "needs zebra and chromium"]
fn a_list_too_long_to_sort_is_shown_unsorted() {
    let (broker, _zebras) = consortium();
    let mut browser = open(&broker, "?q=volume&db=strict", DESKTOP);
    browser.follow("Title");
    assert!(
        browser.texts(".notice")[0].starts_with("The results are not sorted: the live members have too many")
    );
    assert_eq!((shown(&mut browser).len(), browser.texts(".orders b")), (10, vec!["Relevance".to_owned()]));
}

#[test]
#[ignore = "needs zebra and chromium"]
fn years_are_limited_by_a_range_and_a_facet_shows_more_terms() {
    each_database("volume", |browser| {
        browser.tab_to("From year");
        browser.type_text("1985");
        browser.navigating(Browser::press_enter);
        assert_eq!(browser.texts(".filters a"), ["Year: 1985 or later ×"]);
        assert_eq!(browser.texts("#date li").len(), 6);
        for terms in [30, 35] {
            browser.tab_to("More terms of Year");
            browser.navigating(Browser::press_enter);
            assert_eq!(browser.texts("#date li").len(), terms);
        }
        assert_eq!(browser.texts("#date .lengths a"), ["Fewer"]);
        browser.tab_to("To year");
        browser.type_text("1996");
        browser.navigating(Browser::press_enter);
        assert_eq!(browser.texts(".filters a"), ["Year: 1985 to 1996 ×"]);
        assert_eq!(all_shown(browser), Vec::from_iter(85..97));
    });
}
