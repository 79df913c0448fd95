//! The broker under measurement, with an empty state directory and its log in a file.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::client::http_get;
use super::process::{Port, Process, temp_dir};
use super::relay::Relay;
use super::{Outcome, zebra};

pub const DATABASE: &str = "union";
/// The program that cargo built along with this command.
pub const BUILT: &str = env!("CARGO_BIN_EXE_zunion");

pub struct Zunion {
    pub process: Process,
    ports: [Port; 2],
    _directory: TempDir,
}

/// A member's name, which is also its institution code. They count from 0.
pub fn member_name(member: usize) -> String {
    format!("m{member}")
}

impl Zunion {
    /// `settings` follows `[databases.union]`: keys of that table, and then whole tables.
    pub fn start(program: &Path, members: &[Relay], profile: &str, settings: &str) -> Outcome<Self> {
        let (ports, directory) = ([Port::reserve(), Port::reserve()], temp_dir());
        let [listen, admin] = ports.each_ref().map(Port::address);
        // Every client comes from one address.
        let mut config = format!(
            "[server]\nlisten = '{listen}'\nadmin = '{admin}'\nmax_associations_per_address = 20000\n"
        );
        let names: Vec<String> = (0..members.len()).map(member_name).collect();
        for (name, relay) in names.iter().zip(members) {
            let url = format!("z3950://{}/{}", relay.address(), zebra::DATABASE);
            config += &format!("[targets.{name}]\nurl = '{url}'\nprofile = '{profile}'\n");
        }
        config += &format!("[databases.{DATABASE}]\ntargets = {names:?}\n{settings}\n");
        let path = directory.path().join("zunion.toml");
        std::fs::write(&path, config)?;

        let mut command = Command::new(program);
        command.args(["serve", "--config"]).arg(path).env("STATE_DIRECTORY", directory.path().join("state"));
        Ok(Self { process: Process::serve(&mut command, &ports[0]), ports, _directory: directory })
    }

    pub fn address(&self) -> SocketAddr {
        self.ports[0].address()
    }

    /// The sum of a metric's series whose labels contain `label`.
    pub fn metric(&self, name: &str, label: &str) -> Outcome<f64> {
        let page = http_get(self.ports[1].address(), "/metrics")?;
        let values = page.lines().filter_map(|line| {
            let (labels, value) = line.strip_prefix(name)?.rsplit_once(' ')?;
            let is_wanted = (labels.is_empty() || labels.starts_with('{')) && labels.contains(label);
            value.parse::<f64>().ok().filter(|_| is_wanted)
        });
        Ok(values.reduce(|sum, value| sum + value).ok_or(format!("there is no metric {name}"))?)
    }

    pub fn cache_bytes(&self, tier: &str) -> Outcome<f64> {
        self.metric("zunion_cache_bytes", tier)
    }
}
