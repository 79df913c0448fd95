//! `zunion report`, and the same reports on the status page.

mod holders;
mod merges;
mod page;
mod records;
mod use_by_library;

use std::collections::BTreeMap;

use crate::holdings::{koha_union_of, with_item};
use crate::support::*;

/// Configuration text: the database `union` of Koha members that export `NAME.mrc`. `keys` is appended to it.
fn config(members: &[&str], keys: &str) -> String {
    koha_union_of(&members.iter().map(|name| (*name, format!("file:{name}.mrc"))).collect::<Vec<_>>(), keys)
}

fn start(exports: &[(&str, &[Book])], keys: &str) -> Broker {
    Broker::start_with_exports(
        &config(&exports.iter().map(|(name, _)| *name).collect::<Vec<_>>(), keys),
        exports,
    )
}

/// Books `range` of a series, as the member with this prefix holds them.
fn held(prefix: &str, range: std::ops::Range<usize>) -> Vec<Book> {
    let books = distinct_books(prefix, range.end).into_iter().enumerate().skip(range.start);
    books.map(|(n, book)| with_item(&book, &format!("{prefix}-{n}"), "")).collect()
}

/// North holds books 0 to 3, south 2 to 4, and west 3.
fn consortium(keys: &str) -> Broker {
    start(&[("north", &held("n", 0..4)), ("south", &held("s", 2..5)), ("west", &held("w", 3..4))], keys)
}

/// A full description, so that two with one difference are a near miss.
fn described(id: &str, title: &str, pages: u32) -> Book {
    let imprint = [('a', "London :"), ('b', "Heron Press,"), ('c', "1994.")];
    let book = book(id, title).author("Marsh, Ada").year(1994).without("260").field("260", "  ", &imprint);
    book.field("300", "  ", &[('a', &format!("{pages} p."))])
}

fn suppressed(book: Book) -> Book {
    book.field("942", "  ", &[('n', "1")])
}

#[track_caller]
pub fn report(broker: &Broker, arguments: &str) -> String {
    run(&mut broker.command(&format!("report {arguments}").split(' ').collect::<Vec<_>>())).success()
}

/// These columns of each row, joined by `|`.
#[track_caller]
pub fn columns(csv: &str, names: &str) -> Vec<String> {
    let mut table = csv::Reader::from_reader(csv.trim_start_matches('\u{feff}').as_bytes());
    let rows = table.deserialize::<BTreeMap<String, String>>().map(Result::unwrap);
    rows.map(|row| names.split(' ').map(|name| row[name].as_str()).collect::<Vec<_>>().join("|")).collect()
}

/// The text of the answers to "Why is this book not found?".
pub fn whereabouts(broker: &Broker, union_number: &str) -> String {
    let page = broker.admin_get(&format!("/reports?number={union_number}")).body;
    let answers = page.split_once("<ol>").unwrap_or_else(|| panic!("{page}")).1;
    let texts = answers.split('<').map(|part| part.split_once('>').unwrap_or_default().1);
    texts.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ").replace("&#39;", "'")
}
