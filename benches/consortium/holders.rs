//! How many searches at members one page of OPAC records causes, and how many of the true holders the page names.

use zunion_schema::oid;

use crate::Bench;
use crate::rig::Outcome;
use crate::rig::requests::{PAGE, count_of, marc_records, open};
use crate::rig::setup::{DATABASE, member_name};
use crate::rig::table::Row;

const WORDS: usize = 10;
const PAGES_PER_WORD: i64 = 2;
const MAX_SEARCHES: usize = 60;
/// Enough that each of twenty members has more hits than the broker merges at first (its `merge_window`).
const MIN_HITS: usize = 3_000;

pub fn measure(bench: &Bench) -> Outcome<Vec<Row>> {
    let zunion = bench.start_zunion("");
    let mut client = open(zunion.address);
    let words = [bench.options.word.as_str()].into_iter().chain(bench.records.words_with(MIN_HITS));
    let (mut searches, mut named, mut holders, mut wrong) = (Vec::new(), 0, 0, 0);
    for word in words.take(WORDS) {
        count_of(&mut client, DATABASE, word)?;
        // The first page has the publications with most holders, so a later page is measured too.
        for start in (0..PAGES_PER_WORD).map(|page| 1 + page * 30 * PAGE) {
            marc_records(&mut client, start, PAGE, oid::USMARC)?;
            let before = bench.searches();
            for record in marc_records(&mut client, start, PAGE, oid::OPAC)? {
                let truth = &bench.records.holders[&bench.records.publication_of(&record)?];
                let codes: Vec<&str> =
                    record.fields("850").flat_map(|it| it.subfields()).map(|(_, code)| code).collect();
                let right = truth.iter().filter(|member| codes.contains(&&*member_name(**member))).count();
                (named, holders, wrong) = (named + right, holders + truth.len(), wrong + codes.len() - right);
            }
            searches.push(bench.searches() - before);
        }
    }
    let (first, most) = (searches[0], searches.iter().copied().max().unwrap_or_default());
    let (mean, share) = (searches.iter().sum::<usize>() / searches.len(), named as f64 / holders as f64);
    Ok(vec![
        Row::of_zunion(
            format!("Searches at members for one OPAC page of ten ({} pages)", searches.len()),
            format!("{mean} on average, {most} at most, {first} for a new broker's first"),
            (&format!("≤ {MAX_SEARCHES}"), most <= MAX_SEARCHES),
        ),
        Row::of_zunion(
            format!("True holders that those pages name, of {holders}"),
            format!("{:.1}%, and {wrong} that the truth does not have", 100.0 * share),
            ("≥ 97%", share >= 0.97),
        ),
    ])
}
