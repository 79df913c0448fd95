//! The reports on the status page.

use super::*;
use crate::accounts::{PASSWORD, account};
use crate::status_page::browser::Browser;

fn open(broker: &Broker, path: &str, width: u32) -> Browser {
    Browser::open(&format!("http://{}{path}", broker.admin), width)
}

#[test]
fn each_download_is_the_commands_report() {
    let south = [described("s1", "Tides of the north", 340), book("s2", ""), book("s3", "Война")];
    let broker = start(&[("north", &[described("n1", "Tides of the north", 212)]), ("south", &south)], "");
    for kind in ["overlap", "last-copies", "merges", "records"] {
        let (response, expected) =
            (broker.admin_get(&format!("/reports?report={kind}&format=csv")), report(&broker, kind));
        assert!(expected.lines().count() > 1, "{kind}");
        assert_eq!(response.body, expected);
        assert_eq!(response.body.starts_with('\u{feff}'), kind == "last-copies");
        assert!(response.header("content-type").unwrap().starts_with("text/csv"));
        assert!(response.header("content-disposition").unwrap().contains(&format!("{kind}.csv")));
    }
}

#[test]
fn a_databases_access_rules_apply() {
    let accounts = [account("desk", ""), account("guest", "")].concat();
    let broker =
        consortium(&format!("accounts = ['desk']\n[databases.open]\ntargets = ['west']\n{accounts}"));
    let get = |user: &str, path: &str| {
        http_get_as(
            broker.admin,
            &if user.is_empty() { String::new() } else { format!("{user}:{PASSWORD}") },
            path,
        )
    };
    for wanted in ["report=last-copies", "report=last-copies&format=csv", "number=NORTH:n0"] {
        for database in ["union", "north"] {
            for (user, status) in [("", 401), ("guest", 403), ("desk", 200)] {
                let response = get(user, &format!("/reports?db={database}&{wanted}"));
                assert_eq!(
                    (response.status, response.body.contains("a volume of amber")),
                    (status, status == 200),
                    "{wanted}"
                );
            }
        }
        let open = get("", &format!("/reports?db=open&{wanted}"));
        assert!(
            open.status == 200 && !open.body.contains("amber") && !open.body.contains("SOUTH"),
            "{}",
            open.body
        );
    }
    assert_eq!(get("", "/reports?db=invented&report=overlap").status, 404);
}

#[test]
fn a_catalogue_in_memory_has_reports_too() {
    let broker = consortium("[index]\npath = 'north.mrc'");
    assert!(broker.log().contains("the index is in memory"));
    assert_eq!(columns(&broker.admin_get("/reports?report=last-copies&format=csv").body, "title").len(), 3);
}

#[test]
#[ignore = "needs chromium"]
fn a_person_reaches_a_report_and_pages_through_it() {
    let markup = book("m", "<img id=intruder src=x>");
    let broker =
        start(&[("north", &[&[markup], &held("n", 0..205)[..]].concat()), ("south", &held("s", 0..1))], "");
    let mut browser = open(&broker, "/", 1200);
    browser.follow("Last copies");
    assert_eq!(browser.texts("#report h2"), ["Last copies: 205 rows, showing 1 to 200"]);
    assert_eq!(browser.texts(".rows tbody tr:first-child td:nth-child(3)"), ["<img id=intruder src=x>"]);
    browser.follow("Next");
    assert_eq!(browser.texts(".rows tbody tr").len(), 5);
    browser.tab_to("Union number");
    browser.type_text("south:s0");
    browser.navigating(Browser::press_enter);
    assert_eq!(browser.texts("#whereabouts .badge"), ["Stored"]);
    assert!(!browser.log().contains("Content Security Policy"), "{}", browser.log());
}

#[test]
#[ignore = "needs chromium"]
fn the_heat_map_of_fifty_libraries_fits_a_screen_and_scrolls_on_a_phone() {
    let libraries: Vec<_> =
        (0..50).map(|n| (format!("library{n:02}"), held("b", n / 2..n / 2 + 4 + n % 7))).collect();
    let broker =
        start(&libraries.iter().map(|(name, books)| (name.as_str(), &books[..])).collect::<Vec<_>>(), "");
    let overflows = |what: &str| {
        format!("{{ const it = document.querySelector('{what}'); it.scrollWidth > it.clientWidth }}")
    };

    let mut browser = open(&broker, "/reports?report=overlap", 1366);
    assert_eq!(browser.texts(".heat .cell").len(), 2500);
    assert_eq!(
        browser.texts(".heat tbody tr:first-child > *")[..8],
        ["LIBRARY00", "4", "0", "0%", "–", "100", "75", "75"]
    );
    assert_eq!(browser.evaluate(&overflows(".scrolls")), false);
    let styles = "[...document.querySelectorAll('.heat .cell')].map(it => getComputedStyle(it))";
    assert_eq!(browser.evaluate(&format!("{styles}.every(it => parseFloat(it.fontSize) >= 10)")), true);
    assert_eq!(browser.evaluate(&format!("new Set({styles}.map(it => it.backgroundColor)).size")), 7);

    let mut phone = open(&broker, "/reports?report=overlap", 360);
    assert_eq!(phone.evaluate(&overflows("html")), false);
    // The libraries' names stay in view.
    let scrolled = "{ document.querySelector('.scrolls').scrollTo(600, 300);
                      const place = it => document.querySelector(it).getBoundingClientRect();
                      place('.heat tbody th').left >= 0 && place('.heat .column').top >= place('.scrolls').top }";
    assert_eq!(phone.evaluate(scrolled), true);
}
