//! Paging through a broad search: how many publications are shown twice, the count that the same search gets
//! afterwards, and how the cost grows with the number of hits.

use std::collections::HashSet;

use zunion_schema::oid;

use crate::Bench;
use crate::records::PublicationId;
use crate::rig::Outcome;
use crate::rig::requests::{count_of, marc_records, open, wait_for_background_work};
use crate::rig::setup::DATABASE;
use crate::rig::support::RawClient;
use crate::rig::table::Row;
use crate::rig::usage::{Cost, Meter};

const PAGE: i64 = 50;

pub fn measure(bench: &Bench) -> Outcome<Vec<Row>> {
    let (zunion, word) = (bench.start_zunion(""), &bench.options.word);
    let mut client = open(zunion.address);
    let count = count_of(&mut client, DATABASE, word)?;
    let shown = publications(bench, &mut client, count)?;
    let distinct = |shown: &[PublicationId]| shown.iter().collect::<HashSet<_>>().len();
    let found = distinct(&shown);
    let repeats = 1.0 - distinct(&shown[..found]) as f64 / found as f64;

    let recount = count_of(&mut client, DATABASE, word)?;
    let is_same_order = shown.starts_with(&publications(bench, &mut client, recount)?);
    let excess = recount as f64 / found as f64 - 1.0;
    let records = zunion.metric("zunion_merge_records_total", &[]);
    Ok(vec![
        Row::of_zunion(
            format!(
                "\"{word}\" ({records} records of {found} publications): repeats among the first {found} positions"
            ),
            format!("{:.1}%", 100.0 * repeats),
            ("≤ 5%", repeats <= 0.05),
        ),
        Row::of_zunion(
            format!("Its count, at first {count}, when it is searched again after paging to the end"),
            format!(
                "{recount}, {:+.1}%, {} order",
                100.0 * excess,
                if is_same_order { "same" } else { "another" }
            ),
            ("within 6%, same order", excess.abs() <= 0.06 && is_same_order),
        ),
    ])
}

/// The publication at each of the first `count` positions of the result set.
fn publications(bench: &Bench, client: &mut RawClient, count: i64) -> Outcome<Vec<PublicationId>> {
    let mut shown = Vec::new();
    while (shown.len() as i64) < count {
        let start = shown.len() as i64 + 1;
        for record in marc_records(client, start, PAGE.min(count + 1 - start), oid::USMARC)? {
            shown.push(bench.records.publication_of(&record)?);
        }
    }
    Ok(shown)
}

/// Merges all of one word's hits, and then all hits of a word with ten times as many, and compares the costs.
pub fn measure_growth(bench: &Bench) -> Outcome<Vec<Row>> {
    let cost = |min_hits: usize| -> Outcome<Cost> {
        let word = *bench.records.words_with(min_hits).first().ok_or("no word has enough hits")?;
        let zunion = bench.start_zunion("merge_limit = 1000000\ndeadline = '60s'");
        let mut client = open(zunion.address);
        count_of(&mut client, DATABASE, bench.records.words_with(100)[0])?;
        wait_for_background_work();
        let meter = Meter::start(&zunion)?;
        let count = count_of(&mut client, DATABASE, word)?;
        marc_records(&mut client, count, 1, oid::USMARC)?;
        wait_for_background_work();
        meter.mean_cost(1)
    };
    let (small, large) = (cost(3_000)?, cost(30_000)?);
    let work = large.records / small.records;
    let row = |what: &str, unit: &str, from: f64, to: f64| {
        Row::of_zunion(
            format!("Merging {} records instead of {}: {what}", large.records, small.records),
            format!("{from:.0} to {to:.0} {unit}, {:.1}×", to / from),
            (&format!("about {work:.1}×"), to <= 1.2 * work * from),
        )
    };
    Ok(vec![
        row("CPU", "ms", small.milliseconds, large.milliseconds),
        row("memory", "MB", small.megabytes, large.megabytes),
    ])
}
