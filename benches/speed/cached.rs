//! The server's CPU time for a cached search and ten records. It is compared with the floor: the CPU time of a
//! server that does nothing but send the same bytes.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};

use zunion_schema::apdu::Framer;

use crate::Bench;
use crate::rig::requests::{
    Exchange, MESSAGE_SIZE, PAGE, Retrieval, first_records, open, wait_for_background_work,
};
use crate::rig::setup::DATABASE;
use crate::rig::support::{Process, RawClient};
use crate::rig::table::Row;
use crate::rig::usage::CpuClock;
use crate::rig::{Outcome, median};

/// The environment variable that makes this program run as the floor server. It names a file of the APDUs to send.
pub const FLOOR_RESPONSES: &str = "ZUNION_BENCH_FLOOR";

const MAX_RATIO: f64 = 3.0;
const QUERIES: usize = 5;
/// The measuring rounds are many and short, so that the machine's noise affects the servers and the floor alike.
const ROUNDS: usize = 31;
const ROUND: Duration = Duration::from_millis(200);

/// A client that makes the same few searches again and again.
struct Repeater {
    client: RawClient,
    pid: u32,
    script: Vec<Exchange>,
    microseconds: Vec<f64>,
}

pub fn measure(bench: &Bench) -> Outcome<Vec<Row>> {
    let servers = bench.start_servers()?;
    let queries: Vec<String> = bench.catalogue.broad().into_iter().take(QUERIES).collect();
    let prepare = |address, pid, retrieval| -> Outcome<Repeater> {
        let (mut client, mut script) = (open(address), Vec::new());
        // The second time, the responses come from the cache.
        for _ in 0..2 {
            script.clear();
            for query in &queries {
                script.extend(first_records(&mut client, DATABASE, query, PAGE, retrieval)?);
            }
        }
        Ok(Repeater { client, pid, script, microseconds: Vec::new() })
    };

    let mut rows = Vec::new();
    for retrieval in Retrieval::ALL {
        let repeaters = servers.iter().map(|server| prepare(server.address, server.pid, retrieval));
        let mut repeaters = repeaters.collect::<Outcome<Vec<_>>>()?;
        let mut floor = prepare(servers[0].address, servers[0].pid, retrieval)?;
        let _floor_server = floor.switch_to_floor()?;
        wait_for_background_work();
        for _ in 0..ROUNDS {
            repeaters.iter_mut().chain([&mut floor]).try_for_each(|each| each.round(queries.len()))?;
        }
        let bytes =
            floor.script.iter().map(|exchange| exchange.response.len()).sum::<usize>() / queries.len();
        let floor = median(floor.microseconds);
        let costs: Vec<f64> = repeaters.into_iter().map(|each| median(each.microseconds)).collect();
        rows.push(Row {
            workload: format!("Cached search and ten records, {}: server CPU", retrieval.name()),
            floor: format!("{floor:.1} µs for {bytes} bytes"),
            servers: costs.iter().map(|cost| format!("{cost:.1} µs, {:.1}×", cost / floor)).collect(),
            required: Some((format!("≤ {MAX_RATIO}×"), costs[0] <= MAX_RATIO * floor)),
        });
    }
    Ok(rows)
}

impl Repeater {
    fn round(&mut self, searches_in_script: usize) -> Outcome<()> {
        let (clock, started, mut searches) = (CpuClock::read(self.pid)?, Instant::now(), 0);
        while started.elapsed() < ROUND {
            for Exchange { request, response, .. } in &self.script {
                self.client.write(request);
                if self.client.receive_bytes().len() != response.len() {
                    return Err("a repeated request got another response".into());
                }
            }
            searches += searches_in_script;
        }
        self.microseconds.push(clock.elapsed()? * 1e6 / searches as f64);
        Ok(())
    }

    /// From now on the client talks to a process that only sends the responses of its script.
    fn switch_to_floor(&mut self) -> Outcome<Process> {
        let mut file = tempfile::NamedTempFile::new()?;
        self.script.iter().try_for_each(|exchange| file.write_all(&exchange.response))?;
        let mut server =
            Process::spawn(Command::new(std::env::current_exe()?).env(FLOOR_RESPONSES, file.path()));
        let address = server.wait_for("listen", |server| server.stdout().strip_suffix('\n')?.parse().ok());
        (self.client, self.pid) = (RawClient::connect(address), server.id());
        Ok(server)
    }
}

/// Runs the floor server, which does one blocking read and one write for each request, and nothing else.
pub fn serve_floor(responses: &Path) -> ExitCode {
    let serve = || -> Outcome<()> {
        let file = std::fs::read(responses)?;
        let (mut rest, mut responses) = (file.as_slice(), Vec::new());
        while let Some(length) = Framer::new(MESSAGE_SIZE).frame_length(rest)? {
            responses.extend(rest.split_off(..length));
        }
        let listener = TcpListener::bind("127.0.0.1:0")?;
        println!("{}", listener.local_addr()?);
        let (mut stream, mut request) = (listener.accept()?.0, [0; 4096]);
        stream.set_nodelay(true)?;
        for response in responses.iter().cycle() {
            if stream.read(&mut request)? == 0 {
                break;
            }
            stream.write_all(response)?;
        }
        Ok(())
    };
    serve().inspect_err(|error| eprintln!("error: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
