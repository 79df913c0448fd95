//! A broker whose members are all harvested, which keeps its index from one start to the next.

use std::fs;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::rig::Outcome;
use crate::rig::setup::DATABASE;
use crate::rig::support::{Port, Process, temp_dir};
use crate::rig::usage::{self, CpuClock};

/// The name of the member that is harvested by OAI-PMH.
pub const REPOSITORY: &str = "repository";

pub struct Broker {
    process: Option<Process>,
    program: PathBuf,
    members: Vec<String>,
    ports: [Port; 2],
    directory: TempDir,
}

/// In seconds.
pub struct Cost {
    pub seconds: f64,
    pub cpu: f64,
}

impl Broker {
    pub fn prepare(program: &Path, exports: &[(String, PathBuf)]) -> Outcome<Self> {
        let (directory, members) = (temp_dir(), exports.iter().map(|(name, _)| name.clone()).collect());
        for (name, path) in exports {
            std::os::unix::fs::symlink(path.canonicalize()?, directory.path().join(format!("{name}.mrc")))?;
        }
        Ok(Self {
            process: None,
            program: program.into(),
            members,
            ports: [Port::reserve(), Port::reserve()],
            directory,
        })
    }

    /// Starts it, or starts it again, and waits until it serves.
    pub fn start(&mut self, repository: Option<&str>) -> Outcome<Cost> {
        if let Some(mut process) = self.process.take() {
            process.signal("TERM");
            process.wait();
        }
        let [listen, admin] = self.ports.each_ref().map(Port::address);
        let mut config =
            format!("[server]\nlisten = '{listen}'\nadmin = '{admin}'\n[cache]\nmemory_limit = '64 MiB'\n");
        let exports = self.members.iter().map(|name| (name.as_str(), format!("file:{name}.mrc")));
        for (name, source) in exports.chain(repository.map(|url| (REPOSITORY, url.into()))) {
            // With an interval, only `zunion harvest` reads a changed export.
            config +=
                &format!("[targets.{name}]\nharvest = '{source}'\nharvest_every = '1d'\nprofile = 'koha'\n");
        }
        config += &format!("[databases.{DATABASE}]\ntargets = {:?}\n", self.members);
        fs::write(self.directory.path().join("zunion.toml"), config)?;

        let began = Instant::now();
        let mut process = Process::spawn(&mut self.command("serve"));
        while !process.stdout().contains("listening on") {
            if !process.is_running() {
                return Err(process.stderr().into());
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        let cost =
            Cost { seconds: began.elapsed().as_secs_f64(), cpu: CpuClock::read(process.id())?.total() };
        self.process = Some(process);
        Ok(cost)
    }

    fn command(&self, name: &str) -> Command {
        let mut command = Command::new(&self.program);
        command.args([name, "--config"]).arg(self.directory.path().join("zunion.toml"));
        command.env("STATE_DIRECTORY", self.directory.path());
        command
    }

    pub fn address(&self) -> SocketAddr {
        self.ports[0].address()
    }

    pub fn pid(&self) -> u32 {
        self.process.as_ref().map_or(0, Process::id)
    }

    pub fn peak_memory(&self) -> Outcome<f64> {
        usage::peak_memory(self.pid())
    }

    pub fn index_size(&self) -> u64 {
        let folders =
            ["index", "index/tantivy"].map(|folder| fs::read_dir(self.directory.path().join(folder)));
        folders
            .into_iter()
            .flatten()
            .flatten()
            .flatten()
            .filter_map(|file| Some(file.metadata().ok()?.len()))
            .sum()
    }

    pub fn replace_export(&self, member: &str, content: &[u8]) -> Outcome<()> {
        let new = self.directory.path().join("new.mrc");
        fs::write(&new, content)?;
        Ok(fs::rename(new, self.directory.path().join(format!("{member}.mrc")))?)
    }

    /// Runs `zunion harvest` beside the broker. Also gives how many records were clustered again.
    pub fn harvest(&self, member: &str) -> Outcome<(Cost, usize)> {
        // After a start the broker checks the whole index, which is no part of a harvest.
        loop {
            let clock = CpuClock::read(self.pid())?;
            std::thread::sleep(Duration::from_secs(1));
            if clock.elapsed()? < 0.02 {
                break;
            }
        }
        let (clock, began) = (CpuClock::read(self.pid())?, Instant::now());
        let output = self.command("harvest").arg(member).output()?;
        let cost = Cost { seconds: began.elapsed().as_secs_f64(), cpu: clock.elapsed()? };
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into());
        }
        std::thread::sleep(Duration::from_millis(200));
        let log = self.process.as_ref().map(Process::stderr).unwrap_or_default();
        let matched = log.rsplit_once(" matched=").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
        Ok((cost, matched.ok_or("the log does not say how many records were matched")?))
    }
}
