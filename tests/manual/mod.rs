//! The manual: its links lead somewhere, and its commands and recipes work.

mod getting_started;
mod links;
mod recipes;

use crate::support::*;

const ISBN: &str = "9780306406157";

/// Two Koha-like members with the same book. The first one's copy is available, and the second one's is on loan.
fn members() -> [Zebra; 2] {
    [("n", ""), ("e", "2031-02-03")].map(|(prefix, due)| {
        let persuasion =
            book(&format!("{prefix}1"), "Persuasion").author("Austen, Jane").year(2006).isbn(ISBN);
        let history = book(&format!("{prefix}2"), &format!("A history of {prefix}")).year(1990);
        Zebra::full(&[persuasion, history].map(|book| {
            let id = book.0.control("001").unwrap().to_owned();
            let item = [('a', "MAIN"), ('b', "MAIN"), ('o', "823 AUS"), ('p', &id), ('q', due)];
            book.field("952", "  ", &item).field("999", "  ", &[('c', &id)])
        }))
    })
}
