//! The memory of an idle association that holds a result set, shared with others or not.

use std::time::{Duration, Instant};

use crate::Bench;
use crate::rig::requests::{PAGE, Retrieval, first_records, open, wait_for_background_work};
use crate::rig::setup::DATABASE;
use crate::rig::support::RawClient;
use crate::rig::table::Row;
use crate::rig::{Outcome, usage};
use crate::servers::Server;

const MAX_BYTES: f64 = 10_000.0;
const CLIENTS_PER_SET: usize = 100;
const UNSHARED_NARROW: usize = 30;
const UNSHARED_BROAD: usize = 15;
/// A server that slows down with each open connection is measured on the associations that it accepts in this time.
const TIME_TO_OPEN: Duration = Duration::from_secs(30);

pub fn measure(bench: &Bench) -> Outcome<Vec<Row>> {
    let count = usize::from(bench.options.associations);
    let shared = bench.catalogue.new_narrow(count.div_ceil(CLIENTS_PER_SET))?;
    let narrow = bench.catalogue.new_narrow(UNSHARED_NARROW)?;
    let broad = bench.catalogue.broad().into_iter().rev().take(UNSHARED_BROAD).collect();
    let repeated =
        shared.iter().flat_map(|query| std::iter::repeat_n(query.clone(), CLIENTS_PER_SET)).take(count);
    let cases: [(String, Vec<String>); 3] = [
        ("whose narrow result set no other shares".into(), narrow),
        ("whose broad result set no other shares".into(), broad),
        (format!("of {count} that hold {} distinct narrow result sets", shared.len()), repeated.collect()),
    ];

    let mut rows = cases
        .each_ref()
        .map(|(case, _)| Row { workload: format!("Memory of an idle association {case}"), ..Row::default() });
    let mut passes = Vec::new();
    for server in bench.start_servers()? {
        // All associations stay open to the end, so that no case reuses memory that another case has freed.
        let mut clients = Vec::new();
        for (row, (_, queries)) in rows.iter_mut().zip(&cases) {
            let (bytes, opened) = open_associations(&server, queries, &mut clients)?;
            let shortfall =
                if opened < queries.len() { format!(" with {opened} open") } else { String::new() };
            row.servers.push(format!("{:.1} KB{shortfall}", bytes / 1e3));
            passes.push(bytes <= MAX_BYTES && opened == queries.len());
        }
    }
    rows[2].required = Some((format!("≤ {} KB", MAX_BYTES / 1e3), passes[2]));
    Ok(rows.into_iter().rev().collect())
}

/// Opens an association for each query, and returns the server's memory per association and how many were opened.
fn open_associations(
    server: &Server,
    queries: &[String],
    clients: &mut Vec<RawClient>,
) -> Outcome<(f64, usize)> {
    wait_for_background_work();
    let (before, already, started) = (usage::memory(server.pid)?, clients.len(), Instant::now());
    for query in queries.iter().take_while(|_| started.elapsed() < TIME_TO_OPEN) {
        let mut client = open(server.address);
        first_records(&mut client, DATABASE, query, PAGE, Retrieval::Piggybacked)?;
        clients.push(client);
    }
    wait_for_background_work();
    if usage::descriptors(server.pid)? < clients.len() {
        return Err(format!("process {} does not hold all {} associations", server.pid, clients.len()).into());
    }
    let opened = clients.len() - already;
    Ok(((usage::memory(server.pid)? - before) / opened as f64, opened))
}
