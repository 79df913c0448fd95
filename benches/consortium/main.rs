//! Measures zunion over twenty Zebras whose records overlap. `truth.tsv` says which records describe
//! one publication. docs/performance.md gives the method. Each workload has a module; `Growth` is in `paging`.

mod held_sets;
mod holders;
mod new_search;
mod paging;
mod ranking;
mod records;
#[path = "../rig/mod.rs"]
pub mod rig;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, ValueEnum};

use records::Records;
use rig::Outcome;
use rig::relay::Relay;
use rig::setup::{Setup, configuration, harvested_source, live_source, member_name, prepare_broker};
use rig::support::{Broker, Zebra};

const ROUND_TRIP: Duration = Duration::from_millis(50);

/// Measures zunion in front of a consortium of live members, and prints a Markdown table.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench consortium --")]
struct Options {
    /// A directory with each member's Koha export (m0.mrc, m1.mrc, …), and truth.tsv, in which each line
    /// gives a record's 001 and its publication
    directory: PathBuf,
    #[command(flatten)]
    setup: Setup<Workload>,
    /// The word that is paged through, in any field
    #[arg(long, default_value = "history")]
    word: String,
    /// How many of the members, counted from the last, are harvested from their exports and have no server
    #[arg(long, value_name = "N", default_value_t = 0)]
    harvested: usize,
    /// More keys for zunion's [databases.union] table
    #[arg(long, value_name = "TOML", default_value = "")]
    settings: String,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Workload {
    Paging,
    Holders,
    Ranking,
    HeldSets,
    /// The time and CPU from an uncached broad search to its first ten records
    New,
    /// How the cost of paging grows with the number of hits
    Growth,
}

struct Bench {
    options: Options,
    records: Records,
    /// For each member, the TOML keys of its `[targets]` table that say where its records are.
    sources: Vec<String>,
    /// One for each live member.
    relays: Vec<Relay>,
    _zebras: Vec<Zebra>,
}

impl Bench {
    /// A new broker with an empty cache. `settings` is TOML that is appended to `[databases.union]`.
    fn start_zunion(&self, settings: &str) -> Broker {
        let config = configuration(&self.sources, "koha", &format!("{}\n{settings}", self.options.settings));
        let mut broker = prepare_broker(&self.options.setup.zunion, &config);
        broker.restart();
        broker
    }

    /// The Searches that all members have seen so far.
    fn searches(&self) -> usize {
        self.relays.iter().map(Relay::searches).sum()
    }
}

fn main() -> ExitCode {
    rig::main(run)
}

/// The table marks a figure that misses its goal, but the run still passes, since figures depend on the machine.
fn run(options: Options) -> Outcome<bool> {
    let (records, exports) = Records::read(&options.directory)?;
    let live = exports.len().checked_sub(options.harvested).ok_or("--harvested exceeds the members")?;
    let (_zebras, relays) = options.setup.start_members(&exports[..live], ROUND_TRIP, None)?;
    let mut sources: Vec<_> = relays.iter().map(live_source).collect();
    for member in live..exports.len() {
        let export = options.directory.join(format!("{}.mrc", member_name(member))).canonicalize()?;
        sources.push(harvested_source(&format!("file:{}", export.display())));
    }
    let bench = Bench { options, records, sources, relays, _zebras };

    rig::table::print_head(None);
    for workload in bench.options.setup.workloads() {
        let rows = match workload {
            Workload::Paging => paging::measure(&bench),
            Workload::Holders => holders::measure(&bench),
            Workload::Ranking => ranking::measure(&bench),
            Workload::HeldSets => held_sets::measure(&bench),
            Workload::New => new_search::measure(&bench),
            Workload::Growth => paging::measure_growth(&bench),
        };
        rows.map_err(|error| format!("{workload:?}: {error}"))?.iter().for_each(|row| row.print(false));
    }
    let (records, harvested) = (bench.records.count(), bench.options.harvested);
    println!(
        "\n{records} records at {live} live members, {ROUND_TRIP:?} away, and {harvested} harvested ones."
    );
    Ok(true)
}
