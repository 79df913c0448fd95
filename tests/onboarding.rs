//! The commands that a newcomer meets first: `demo`, `search`, `probe` and `check`.

mod check;
mod demo;
mod probe;
mod search;

use zunion_schema::opac::{CircRecord, HoldingsAndCirc, OpacRecord};

use crate::support::*;

fn search(url: &str, arguments: &[&str]) -> Finished {
    run(zunion().env_remove("ZUNION_PASSWORD").args(["search", url]).args(arguments))
}

/// The text with one blank between its words, so that columns do not matter.
fn single_spaced(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_has(text: &str, wanted: &[&str]) {
    for wanted in wanted {
        assert!(single_spaced(text).contains(wanted), "no {wanted:?} in\n{text}");
    }
}

fn with_opac_copy(book: Book, available: bool) -> OpacRecord {
    let copy = CircRecord { available_now: Some(available), item_id: "39001".into(), ..Default::default() };
    let holdings =
        HoldingsAndCirc { local_location: "Annexe".into(), circulation: vec![copy], ..Default::default() };
    OpacRecord { bibliographic: Some(book.0), holdings: vec![holdings.into()] }
}
