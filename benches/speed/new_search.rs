//! The time from a new search to its first ten records.

use std::time::Duration;

use crate::Bench;
use crate::catalogue::WINDOW;
use crate::rig::requests::{PAGE, Retrieval, first_records, open};
use crate::rig::setup::{DATABASE, MEMBER_DATABASE};
use crate::rig::support::RawClient;
use crate::rig::table::Row;
use crate::rig::{Outcome, median};

const MAX_RATIO: f64 = 1.3;

pub fn measure(bench: &Bench) -> Outcome<Vec<Row>> {
    let servers = bench.start_servers()?;
    let mut clients: Vec<_> = servers.iter().map(|server| open(server.address)).collect();
    let mut member = bench.warm_up(bench.relays[0].address(), MEMBER_DATABASE)?;
    let wanted = usize::from(bench.options.samples) * Retrieval::ALL.len();
    let narrow = ("narrow", PAGE, bench.catalogue.new_narrow(wanted)?);
    // The broker fetches `WINDOW` records for a broad search, so the floor (the member asked directly) does too.
    let broad = ("broad", WINDOW as i64, bench.catalogue.broad());

    let mut rows = Vec::new();
    for (breadth, floor_records, queries) in [narrow, broad] {
        for (offset, retrieval) in Retrieval::ALL.into_iter().enumerate() {
            let (mut floors, mut times) = (Vec::new(), vec![Vec::new(); clients.len()]);
            for query in queries.iter().take(wanted).skip(offset).step_by(Retrieval::ALL.len()) {
                floors.push(time(
                    &mut member,
                    MEMBER_DATABASE,
                    query,
                    floor_records,
                    Retrieval::Piggybacked,
                )?);
                for (client, times) in clients.iter_mut().zip(&mut times) {
                    times.push(time(client, DATABASE, query, PAGE, retrieval)?);
                }
            }
            let (words, floor) = (floors.len(), median(floors));
            let times: Vec<f64> = times.into_iter().map(median).collect();
            rows.push(Row {
                workload: format!(
                    "New {breadth} search to ten records, {} ({words} words)",
                    retrieval.name()
                ),
                floor: format!("{floor:.1} ms for {floor_records} records"),
                servers: times.iter().map(|time| format!("{time:.1} ms, {:.2}×", time / floor)).collect(),
                required: Some((format!("≤ {MAX_RATIO}×"), times[0] <= MAX_RATIO * floor)),
            });
        }
    }
    Ok(rows)
}

/// Milliseconds from sending the search to receiving `count` records.
fn time(
    client: &mut RawClient,
    database: &str,
    query: &str,
    count: i64,
    retrieval: Retrieval,
) -> Outcome<f64> {
    // One server's work after its response must not count in the next server's time.
    std::thread::sleep(Duration::from_millis(40));
    let exchanges = first_records(client, database, query, count, retrieval)?;
    Ok(exchanges.iter().map(|exchange| exchange.waited.as_secs_f64() * 1e3).sum())
}
