//! How many Searches the members get when many clients send the same new search at once.

use std::time::Instant;

use zunion_schema::apdu::Apdu;

use crate::Bench;
use crate::rig::Outcome;
use crate::rig::relay::Relay;
use crate::rig::requests::{PAGE, expect_hits, open, search, wait_for_background_work};
use crate::rig::setup::DATABASE;
use crate::rig::support::RawClient;
use crate::rig::table::Row;

const CLIENTS: usize = 100;

pub fn measure(bench: &Bench) -> Outcome<Vec<Row>> {
    let request = Apdu::SearchRequest(search(DATABASE, &bench.catalogue.new_narrow(1)?[0], PAGE)).encode()?;
    let mut row = Row {
        workload: format!("{CLIENTS} clients send one new search at once: Searches at each member"),
        floor: "1".into(),
        ..Row::default()
    };
    for server in bench.start_servers()? {
        let mut clients: Vec<_> = (0..CLIENTS).map(|_| open(server.address)).collect();
        let before: Vec<_> = bench.relays.iter().map(Relay::searches).collect();
        let started = Instant::now();
        clients.iter_mut().for_each(|client| client.write(&request));
        let responses: Vec<_> = clients.iter_mut().map(RawClient::receive_bytes).collect();
        let milliseconds = started.elapsed().as_millis();
        for response in responses {
            expect_hits(Apdu::decode(&response)?)?;
        }
        wait_for_background_work();
        let searches: Vec<usize> =
            bench.relays.iter().zip(before).map(|(relay, before)| relay.searches() - before).collect();
        row.required.get_or_insert(("1".into(), searches.iter().all(|count| *count == 1)));
        let searches: Vec<String> = searches.iter().map(usize::to_string).collect();
        row.servers.push(format!("{}; all answered in {milliseconds} ms", searches.join(", ")));
    }
    Ok(vec![row])
}
