//! How the cost of a new search grows with the number of members and with the merge window (see [`WINDOW`]).

use crate::catalogue::WINDOW;
use crate::rig::relay::Relay;
use crate::rig::requests::{PAGE, Retrieval, first_records, open, wait_for_background_work};
use crate::rig::setup::DATABASE;
use crate::rig::table::Row;
use crate::rig::usage::{Cost, Meter};
use crate::rig::{Outcome, median};
use crate::{Bench, MEMBERS, ROUND_TRIP};

const FACTOR: usize = 10;
const QUERIES: usize = 4;
/// How many times the base case (three members, the default window) is run. Its cost is the smallest, and so noisiest.
const BASE_RUNS: usize = 3;

pub fn measure(bench: &Bench) -> Outcome<Vec<Row>> {
    let queries = bench.catalogue.disjoint(QUERIES, WINDOW * FACTOR);
    if queries.is_empty() {
        return Err(format!("the file has too few records for a window of {}", WINDOW * FACTOR).into());
    }
    let zebras = bench.zebras.iter().cycle().take(MEMBERS * FACTOR);
    let many = zebras.map(|zebra| Relay::start(zebra.address(), ROUND_TRIP, None));
    let many = many.collect::<Outcome<Vec<_>>>()?;

    let runs = (0..BASE_RUNS).map(|_| cost(bench, &bench.relays, WINDOW, &queries));
    let runs = runs.collect::<Outcome<Vec<_>>>()?;
    let median_of = |part: fn(&Cost) -> f64| median(runs.iter().map(part));
    let base = Cost {
        milliseconds: median_of(|cost| cost.milliseconds),
        megabytes: median_of(|cost| cost.megabytes),
        records: median_of(|cost| cost.records),
    };

    let mut rows = Vec::new();
    for (case, relays, window) in [
        (format!("{} members instead of {MEMBERS}", many.len()), &many, WINDOW),
        (format!("A window of {} instead of {WINDOW}", WINDOW * FACTOR), &bench.relays, WINDOW * FACTOR),
    ] {
        let grown = cost(bench, relays, window, &queries)?;
        // The broker may fetch less than a window to save time, so costs are compared by the records really merged.
        let work = grown.records / base.records;
        for (what, unit, from, to) in [
            ("CPU", "ms", base.milliseconds, grown.milliseconds),
            ("memory", "MB", base.megabytes, grown.megabytes),
        ] {
            rows.push(Row {
                workload: format!("{case}: {what} for a new search"),
                floor: format!("{:.0} to {:.0} records", base.records, grown.records),
                servers: vec![format!("{from:.2} to {to:.2} {unit}, {:.1}×", to / from)],
                required: Some((format!("≤ {work:.1}×"), to <= work * from)),
            });
        }
    }
    Ok(rows)
}

fn cost(bench: &Bench, relays: &[Relay], window: usize, queries: &[String]) -> Outcome<Cost> {
    let zunion = bench.options.setup.start_broker(relays, "generic", &format!("merge_window = {window}"));
    let mut client = open(zunion.address);
    // Warms up with searches that have few hits, so that the broker caches few of the records that are measured.
    for query in bench.catalogue.new_narrow(2)? {
        first_records(&mut client, DATABASE, &query, PAGE, Retrieval::Piggybacked)?;
    }
    wait_for_background_work();
    let meter = Meter::start(&zunion)?;
    for query in queries {
        first_records(&mut client, DATABASE, query, PAGE, Retrieval::Piggybacked)?;
    }
    // Writing the disk cache is part of the cost.
    let mut seconds = 0.0;
    while meter.clock.elapsed()? > seconds * 1.01 {
        seconds = meter.clock.elapsed()?;
        wait_for_background_work();
    }
    meter.mean_cost(queries.len())
}
