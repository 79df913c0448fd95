//! Measures zunion over three Zebras, beside the floor (the same work with no broker) and optionally
//! a peer (another Z39.50 server).
//! docs/performance.md gives the method. There is a module for each workload.

mod burst;
mod cached;
mod catalogue;
mod growth;
mod idle;
mod new_search;
#[path = "../rig/mod.rs"]
pub mod rig;
mod servers;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::{Parser, ValueEnum};

use catalogue::Catalogue;
use rig::Outcome;
use rig::relay::Relay;
use rig::setup::Setup;
use rig::support::Zebra;

const MEMBERS: usize = 3;
const ROUND_TRIP: Duration = Duration::from_millis(50);

/// Measures zunion beside the floor and another Z39.50 server, and prints a Markdown table.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench speed --")]
struct Options {
    /// About 18,000 ISO 2709 records, gzipped or not, to divide among three members
    marc: PathBuf,
    #[command(flatten)]
    setup: Setup<Workload>,
    /// How many new searches make a median
    #[arg(long, default_value_t = 15, value_parser = clap::value_parser!(u16).range(1..))]
    samples: u16,
    /// How many idle associations to open
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u16).range(1..=19_000))]
    associations: u16,
    /// The members listen on this port of 127.0.0.1 and the next two, as the database Default
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..65_534))]
    member_port: Option<u16>,
    /// Another Z39.50 server, which offers those members as the database union
    #[arg(long, value_name = "ADDRESS", requires_all = ["member_port", "peer_process"])]
    peer: Option<SocketAddr>,
    /// That server's process, if it is running
    #[arg(long, value_name = "PID", group = "peer_process", requires = "peer")]
    peer_pid: Option<u32>,
    /// Or the command that runs it in the foreground, afresh for each workload
    #[arg(long, value_name = "COMMAND", group = "peer_process", requires = "peer")]
    peer_command: Option<String>,
    /// That server's name in the table
    #[arg(long, value_name = "NAME", default_value = "Peer")]
    peer_name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Workload {
    New,
    Cached,
    Idle,
    Burst,
    Growth,
}

struct Bench {
    options: Options,
    catalogue: Catalogue,
    zebras: Vec<Zebra>,
    relays: Vec<Relay>,
}

fn main() -> ExitCode {
    match std::env::var_os(cached::FLOOR_RESPONSES) {
        Some(responses) => cached::serve_floor(responses.as_ref()),
        None => rig::main(run),
    }
}

/// The table marks a figure that misses its goal, but the run still passes, since figures depend on the machine.
fn run(options: Options) -> Outcome<bool> {
    let (catalogue, exports) = Catalogue::read(&options.marc)?;
    let (zebras, relays) = options.setup.start_members(&exports, ROUND_TRIP, options.member_port)?;
    let bench = Bench { options, catalogue, zebras, relays };

    rig::table::print_head(bench.options.peer.map(|_| bench.options.peer_name.as_str()));
    let started = Instant::now();
    for workload in bench.options.setup.workloads() {
        let rows = match workload {
            Workload::New => new_search::measure(&bench),
            Workload::Cached => cached::measure(&bench),
            Workload::Idle => idle::measure(&bench),
            Workload::Burst => burst::measure(&bench),
            Workload::Growth => growth::measure(&bench),
        };
        for row in rows.map_err(|error| format!("{workload:?}: {error}"))? {
            row.print(bench.options.peer.is_some());
        }
    }
    println!(
        "\n{} records at {MEMBERS} members; a round trip of {ROUND_TRIP:?}, late by a median of {:.2} ms each way; {} CPUs; {:.0} s.",
        bench.catalogue.records,
        bench.relays[0].lateness() * 1e3,
        std::thread::available_parallelism()?,
        started.elapsed().as_secs_f64(),
    );
    Ok(true)
}
