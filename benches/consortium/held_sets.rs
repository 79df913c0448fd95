//! The memory that clients' open result sets take, and whether each client's oldest set keeps its records.

use zunion_schema::apdu::{Apdu, SearchRequest};
use zunion_schema::oid;

use crate::Bench;
use crate::rig::requests::{
    PAGE, count_of, expect_hits, marc_records, open, search, wait_for_background_work,
};
use crate::rig::setup::DATABASE;
use crate::rig::table::Row;
use crate::rig::{Outcome, usage};

const CLIENTS: usize = 4;
const SETS: usize = 354;
const MAX_MEGABYTES: f64 = 200.0;

pub fn measure(bench: &Bench) -> Outcome<Vec<Row>> {
    let zunion = bench.start_zunion("[cache]\nmemory_limit = '64 MiB'");
    let words: Vec<&str> = bench.records.words_with(1).into_iter().rev().take(SETS).collect();
    let open_sets = |words: &[&str]| -> Outcome<_> {
        let mut client = open(zunion.address);
        count_of(&mut client, DATABASE, words[0])?;
        let oldest = marc_records(&mut client, 1, 5 * PAGE, oid::USMARC)?;
        for word in &words[1..] {
            let request = SearchRequest { result_set_name: (*word).into(), ..search(DATABASE, word, PAGE) };
            expect_hits(client.exchange(Apdu::SearchRequest(request)))?;
        }
        Ok((client, oldest))
    };
    let words_by_client: Vec<Vec<&str>> =
        (0..CLIENTS).map(|nth| words.iter().copied().skip(nth).step_by(CLIENTS).collect()).collect();
    let clients = std::thread::scope(|threads| {
        let running: Vec<_> =
            words_by_client.iter().map(|words| threads.spawn(|| open_sets(words))).collect();
        running.into_iter().map(|thread| thread.join().unwrap()).collect::<Outcome<Vec<_>>>()
    })?;
    wait_for_background_work();
    let (megabytes, set_bytes) =
        (usage::memory(zunion.pid())? / 1e6, zunion.metric("zunion_result_set_bytes", &[]));
    let mut is_same = true;
    for (mut client, oldest) in clients {
        is_same &= marc_records(&mut client, 1, 5 * PAGE, oid::USMARC)? == oldest;
    }
    Ok(vec![Row::of_zunion(
        format!(
            "{CLIENTS} clients hold the sets of the {} commonest words, with a limit of 64 MiB: memory",
            words.len()
        ),
        format!(
            "{megabytes:.0} MB, {:.0} KB a set; the oldest give {} records",
            set_bytes / 1e3 / words.len() as f64,
            if is_same { "the same" } else { "other" }
        ),
        (&format!("≤ {MAX_MEGABYTES} MB, the same records"), megabytes <= MAX_MEGABYTES && is_same),
    )])
}
