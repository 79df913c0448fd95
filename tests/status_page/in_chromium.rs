//! The status page as a person uses it: by mouse, by keyboard and on a phone.

use super::browser::Browser;
use super::{consortium, emma};
use crate::scripted::ScriptedMember;
use crate::support::*;

const MARKUP: &str = r#""'></h3><script>document.title='taken'</script><img id=intruder src=x>"#;
pub const DESKTOP: u32 = 1200;
const PHONE: u32 = 360;

pub fn open(broker: &Broker, query_string: &str, width: u32) -> Browser {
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
fn what_needs_attention_is_above_the_search() {
    let config = union_of(&[("north", "file:north.mrc".into()), ("south", "file:south.mrc".into())]);
    let config = format!("{config}[matching]\ndecisions = 'decisions.csv'\n");
    let mut broker = Broker::prepare(&config);
    broker.write("decisions.csv", "NORTH:1,SOUTH:1,same\n");
    ["north.mrc", "south.mrc"].into_iter().for_each(|name| broker.write(name, marc_file(&[emma("1")])));
    broker.restart();
    let alerts = |broker: &Broker| open(broker, "", DESKTOP).texts("main > .notice:has(~ #search)");
    assert_eq!(alerts(&broker), [""; 0]);

    broker.write("south.mrc", marc_file(&[book("1", "Tides of spring").author("Marlow, Ines").year(1999)]));
    broker.write("north.mrc", "title,author");
    broker.reload(&format!("{config}[colours]"), "reload refused");
    wait_until("all three show", || broker.admin_get("/").body.matches("role=\"alert\"").count() == 3);
    let shown = alerts(&broker);
    for (alert, parts) in shown.iter().zip([
        ["the old configuration is still in use", "`colours`"],
        ["The harvest of north is failing", "no MARC records"],
        ["line 1 about SOUTH:1", "is suspended"],
    ]) {
        assert!(parts.iter().all(|part| alert.contains(part)), "{shown:?}");
    }
    broker.reload(&config, "configuration reloaded");
    assert!(!alerts(&broker).concat().contains("refused"));
}

#[test]
#[ignore = "needs zebra and chromium"]
fn errors_are_in_plain_words() {
    let (full, stock) = (Zebra::full(&[emma("1")]), Zebra::stock(&[emma("2")]));
    let broker = Broker::start(&union_of(&[("north", full.url()), ("south", stock.url())]));
    for (query_string, words) in [
        ("?q=emma&db=attic", "The search failed: there is no such database (attic)."),
        (
            "?q=emma&from=soon",
            "The search failed: a value does not suit its index (\"soon-\" is not a year).",
        ),
        ("?q=@attr+1=9999+emma", "The search failed: there is no such index (9999)."),
        (
            "?q=@attr+1=7+9781000000016",
            "No answer from south: left out: it cannot run this search, as there is no such index (7)",
        ),
    ] {
        assert_eq!(open(&broker, query_string, DESKTOP).texts(".notice"), [words]);
    }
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
