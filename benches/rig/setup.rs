//! The options that the benchmarks share, and the members and the broker that they start.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueEnum;

use super::Outcome;
use super::relay::Relay;
use super::support::{BUILT_PROGRAM, Broker, Zebra};

pub const DATABASE: &str = "union";
pub const MEMBER_DATABASE: &str = "Default";
const FIRST_BUILD_TIMEOUT: Duration = Duration::from_secs(24 * 3600);

#[derive(clap::Args)]
pub struct Setup<Workload: ValueEnum + Send + Sync + 'static> {
    /// Run only these workloads
    #[arg(long, value_delimiter = ',', value_name = "WORKLOAD", value_enum)]
    only: Vec<Workload>,
    /// The program to run
    #[arg(long, value_name = "FILE", default_value = BUILT_PROGRAM)]
    pub zunion: PathBuf,
    /// Where Zebra's indexes are kept between runs
    #[arg(long, value_name = "DIRECTORY", default_value = concat!(env!("CARGO_TARGET_TMPDIR"), "/zebra"))]
    indexes: PathBuf,
}

/// A member's name, which is also its institution code. Members are numbered from 0.
pub fn member_name(member: usize) -> String {
    format!("m{member}")
}

impl<Workload: ValueEnum + PartialEq + Send + Sync + 'static> Setup<Workload> {
    pub fn workloads(&self) -> Vec<Workload> {
        let all = Workload::value_variants().iter().cloned();
        all.filter(|workload| self.only.is_empty() || self.only.contains(workload)).collect()
    }

    /// A Zebra for each ISO 2709 file, and a relay in front of each, on free ports or from `first_port` on.
    pub fn start_members(
        &self,
        exports: &[Vec<u8>],
        round_trip: Duration,
        first_port: Option<u16>,
    ) -> Outcome<(Vec<Zebra>, Vec<Relay>)> {
        let zebras: Vec<_> = exports.iter().map(|marc| Zebra::persistent(&self.indexes, marc)).collect();
        let mut relays = Vec::new();
        for (zebra, number) in zebras.iter().zip(0..) {
            relays.push(Relay::start(zebra.address(), round_trip, first_port.map(|first| first + number))?);
        }
        Ok((zebras, relays))
    }

    /// A broker with an empty cache. `settings` is appended to `[databases.union]`: more keys, and then whole tables.
    pub fn start_broker(&self, members: &[Relay], profile: &str, settings: &str) -> Broker {
        let sources: Vec<_> = members.iter().map(live_source).collect();
        let mut broker = prepare_broker(&self.zunion, &configuration(&sources, profile, settings));
        broker.restart();
        broker
    }
}

pub fn live_source(member: &Relay) -> String {
    format!("url = 'z3950://{}/{MEMBER_DATABASE}'", member.address())
}

/// The TOML keys of a harvested member. With `harvest_every` at a day, only `zunion harvest` reads a changed source.
pub fn harvested_source(address: &str) -> String {
    format!("harvest = {address:?}\nharvest_every = '1d'")
}

/// The broker's configuration. Each of `sources` holds the TOML keys that say where one member's records are.
pub fn configuration(sources: &[String], profile: &str, settings: &str) -> String {
    // Every client comes from one address.
    let mut config = "[server]\nmax_associations_per_address = 20000\n".to_owned();
    let names: Vec<String> = (0..sources.len()).map(member_name).collect();
    for (name, source) in names.iter().zip(sources) {
        config += &format!("[targets.{name}]\n{source}\nprofile = '{profile}'\n");
    }
    format!("{config}[databases.{DATABASE}]\ntargets = {names:?}\n{settings}")
}

pub fn prepare_broker(program: &Path, config: &str) -> Broker {
    let mut broker = Broker::prepare(config);
    (broker.program, broker.start_timeout) = (program.into(), FIRST_BUILD_TIMEOUT);
    broker
}
