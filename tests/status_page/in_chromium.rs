//! The status page as a person uses it: by mouse, by keyboard and on a phone.

use super::browser::Browser;
use super::{consortium, emma};
use crate::scripted::ScriptedMember;
use crate::support::*;

const MARKUP: &str = r#""'></h3><script>document.title='taken'</script><img id=intruder src=x>"#;
const DESKTOP: u32 = 1200;
const PHONE: u32 = 360;

fn open(broker: &Broker, query_string: &str, width: u32) -> Browser {
    Browser::open(&format!("http://{}/{query_string}", broker.admin), width)
}

/// 25 publications. North has the first 15 and South the last 15, and every fifth is about tides.
fn overlapping() -> (Broker, [Zebra; 2]) {
    let subject =
        |(n, book): (usize, Book)| book.subject(if n % 5 == 0 { "Tides." } else { "Ships & boats." });
    let books: Vec<Book> = distinct_books("b", 25).into_iter().enumerate().map(subject).collect();
    let members = [Zebra::full(&books[..15]), Zebra::full(&books[10..])];
    let config = union_of(&[("north", members[0].url()), ("south", members[1].url())]);
    (Broker::start(&format!("{config}[institutions.SOUTH]\nname = 'South Library'")), members)
}

#[test]
#[ignore = "needs chromium"]
fn a_publication_shows_its_holders_and_copies() {
    let (broker, _members, _closed) = consortium();
    let mut browser = open(&broker, "?q=emma", DESKTOP);
    assert_eq!(browser.texts("li .heading"), ["Emma 1 of 2 copies available"]);
    assert!(browser.texts("li .facts div").concat().ends_with("Held byNORTH, SOUTH"));
    let copies = ["NORTH Main 71 Available", "SOUTH Main 72 On loan, due 2031-02-03"];
    assert_eq!(browser.texts(".copies tbody tr"), copies);
    assert!(browser.texts(".notice")[0].starts_with("No answer from west: left out: cannot connect"));
    // Chromium logs any style or other resource that the page's Content Security Policy blocks.
    assert!(!browser.log().contains("Content Security Policy"), "{}", browser.log());
}

#[test]
#[ignore = "needs zebra and chromium"]
fn clicking_facets_narrows_and_widens() {
    let (broker, _members) = overlapping();
    let mut browser = open(&broker, "?q=volume", DESKTOP);
    assert_eq!(browser.texts("#facets section:first-child li"), ["NORTH 15", "South Library 15"]);
    browser.follow("Ships & boats");
    assert_eq!(browser.texts("#search h2"), ["20 publications, showing 1 to 10"]);
    browser.follow("South Library");
    browser.follow("Next");
    assert_eq!(browser.texts("#search h2"), ["12 publications, showing 11 to 12"]);
    assert_eq!(browser.texts(".filters a"), ["Subject: Ships & boats ×", "Library: South Library ×"]);
    browser.follow("Subject: Ships");
    assert_eq!(browser.texts("#search h2"), ["15 publications, showing 1 to 10"]);
}

#[test]
#[ignore = "needs zebra and chromium"]
fn the_page_works_by_keyboard() {
    let (broker, _members) = overlapping();
    let mut browser = open(&broker, "", DESKTOP);
    browser.tab_to("Query");
    browser.type_text("volume");
    browser.navigating(Browser::press_enter);

    browser.tab_to("Why 2 records were merged");
    browser.press_enter();
    assert!(browser.texts("details[open]")[0].contains("a shared identifier"));

    browser.tab_to("Page 3");
    browser.navigating(Browser::press_enter);
    assert_eq!(browser.texts("#search h2"), ["25 publications, showing 21 to 25"]);

    browser.tab_to("Narrow the results");
    browser.press_enter();
    wait_until("the facets have the focus", || browser.evaluate("document.activeElement.id") == "facets");
    assert_eq!(browser.tab_to("NORTH"), 1);
    browser.navigating(Browser::press_enter);
    assert_eq!(browser.texts("#search h2"), ["15 publications, showing 1 to 10"]);
}

/// Two members whose record has this text in every part that the page shows.
fn showing_everywhere(text: &str) -> (Broker, [ScriptedMember; 2]) {
    let record = emma(text).author(text).subject(text).field("250", "  ", &[('a', text)]);
    let record = [record.field("852", "  ", &[('b', text), ('p', text), ('z', text)])];
    let members = [(); 2].map(|()| ScriptedMember::start(&record));
    (Broker::start(&union_of(&[("north", members[0].url()), ("south", members[1].url())])), members)
}

#[test]
#[ignore = "needs chromium"]
fn markup_stays_text() {
    let (broker, _members) = showing_everywhere(MARKUP);
    let assert_text = |browser: &mut Browser, selector| {
        assert!(browser.texts(selector).concat().contains(MARKUP), "{:?}", browser.texts("body"));
        assert_eq!(browser.evaluate("document.querySelectorAll('script, img').length"), 0);
    };
    let mut browser = open(&broker, "?q=emma", DESKTOP);
    assert_text(&mut browser, ".copies");
    browser.follow(MARKUP);
    assert_text(&mut browser, ".filters");
    assert_eq!(browser.texts("#search h2"), ["1 publication"]);

    let escaped: String = url::form_urlencoded::byte_serialize(MARKUP.as_bytes()).collect();
    assert_text(&mut open(&broker, &format!("?q={escaped}&db={escaped}"), DESKTOP), ".notice");
}

#[test]
#[ignore = "needs chromium"]
fn a_phone_needs_no_sideways_scrolling() {
    let long = "x".repeat(300);
    let (broker, _members) = showing_everywhere(&long);
    let mut browser = open(&broker, "?q=emma", PHONE);
    let width = "document.querySelector('details').open = true; document.documentElement.scrollWidth";
    assert_eq!(browser.evaluate(width), PHONE);
    browser.follow(&long);
    assert_eq!(browser.evaluate(width), PHONE);
}
