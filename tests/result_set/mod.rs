//! Result sets: merging as the client pages, sets kept for later requests, holdings look-ups, sorting, and limits.

mod harvested;
mod held_sets;
mod limits;
mod lookups;
mod paging;
mod sorting;
mod union_numbers;

use std::collections::BTreeSet;

use zunion_schema::apdu::Apdu;
use zunion_schema::charset::Charset;
use zunion_schema::marc::{Record, iso2709};
use zunion_schema::oid;
use zunion_schema::xml::Element;

use crate::holdings::{copies, koha_union_of, with_item};
use crate::scripted::*;
use crate::support::*;

const ALL: &str = "find @attr 1=4 volume";

/// The books of `distinct_books` at the positions `numbers`. Each has an available Koha item whose barcode is its 001.
fn books_with_items(prefix: &str, numbers: impl IntoIterator<Item = usize>) -> Vec<Book> {
    let numbers: Vec<usize> = numbers.into_iter().collect();
    let books = distinct_books(prefix, numbers.iter().max().map_or(0, |last| last + 1));
    numbers
        .iter()
        .map(|n| with_item(&books[*n].clone().oclc(7000 + *n as u64), &format!("{prefix}{n}"), ""))
        .collect()
}

/// The `n` of a book from `distinct_books`, read from the end of its 001.
fn book_number(id: &str) -> usize {
    id.trim_start_matches(|c: char| !c.is_ascii_digit()).parse().unwrap()
}

fn book_numbers(ids: &[String]) -> Vec<usize> {
    ids.iter().map(|id| book_number(id)).collect()
}

fn distinct(numbers: &[usize]) -> usize {
    numbers.iter().collect::<BTreeSet<_>>().len()
}

/// The records at these positions of the set `default`; for a surrogate diagnostic, its Bib-1 condition.
fn present(client: &mut RawClient, start: i64, count: i64) -> Vec<Result<Record, u32>> {
    let records =
        records_of(client.present(present_request(start, count, oid::USMARC, "F")).records).unwrap();
    let records = records.into_iter().map(|record| record.map_err(|reason| reason.condition.0));
    records.map(|record| Ok(iso2709::read(record?.content(), Charset::Utf8).unwrap().record)).collect()
}

fn present_ids(client: &mut RawClient, start: i64, count: i64) -> Vec<String> {
    present(client, start, count)
        .into_iter()
        .map(|it| it.unwrap().control("001").unwrap().to_owned())
        .collect()
}

#[derive(Debug, PartialEq)]
struct SruPage {
    count: usize,
    precision: String,
    ids: Vec<String>,
    has_diagnostic: bool,
}

fn sru_page(broker: &Broker, query: &str, start: usize, count: usize) -> SruPage {
    let query = query.replace(' ', "%20");
    let path = format!("/union?version=2.0&query={query}&startRecord={start}&maximumRecords={count}");
    let root = Element::parse_text(&http_get(broker.address, &path).body).unwrap();
    let text = |name| root.child(name).map_or("", Element::text);
    let id = |record: &Element| {
        Some(record.child("recordData")?.child("record")?.child("controlfield")?.text().to_owned())
    };
    SruPage {
        count: text("numberOfRecords").parse().unwrap(),
        precision: text("resultCountPrecision").rsplit('/').next().unwrap().to_owned(),
        ids: root.child("records").iter().flat_map(|records| records.children()).filter_map(id).collect(),
        has_diagnostic: root.child("diagnostics").is_some(),
    }
}
