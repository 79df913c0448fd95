//! A broker whose members are all harvested, and which keeps its index of their records from one start to the next.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::rig::Outcome;
use crate::rig::setup::{configuration, harvested_source, member_name, prepare_broker};
use crate::rig::support::Broker;
use crate::rig::usage::CpuClock;

/// Elapsed time and the broker's CPU time, both in seconds.
pub struct Cost {
    pub seconds: f64,
    pub cpu: f64,
}

/// A configuration with a member for each export, and then one for the OAI-PMH repository, if there is one.
pub fn config(exports: usize, repository: Option<&str>) -> String {
    let files = (0..exports).map(|member| format!("file:{}.mrc", member_name(member)));
    let sources: Vec<_> = files.chain(repository.map(Into::into)).map(|it| harvested_source(&it)).collect();
    configuration(&sources, "koha", "[cache]\nmemory_limit = '64 MiB'")
}

pub fn prepare(program: &Path, exports: &[PathBuf]) -> Outcome<Broker> {
    let broker = prepare_broker(program, &config(exports.len(), None));
    for (member, path) in exports.iter().enumerate() {
        std::os::unix::fs::symlink(path.canonicalize()?, export_path(&broker, member))?;
    }
    Ok(broker)
}

fn export_path(broker: &Broker, member: usize) -> PathBuf {
    broker.path(&format!("{}.mrc", member_name(member)))
}

/// Starts a broker that is not running, and waits until it serves.
pub fn start(broker: &mut Broker) -> Outcome<Cost> {
    let began = Instant::now();
    broker.restart();
    Ok(Cost { seconds: began.elapsed().as_secs_f64(), cpu: CpuClock::read(broker.pid())?.total() })
}

pub fn index_size(broker: &Broker) -> Outcome<u64> {
    let mut size = 0;
    for folder in ["state/index", "state/index/tantivy"] {
        for file in fs::read_dir(broker.path(folder))? {
            size += file?.metadata()?.len();
        }
    }
    Ok(size)
}

pub fn replace_export(broker: &Broker, member: usize, content: &[u8]) -> Outcome<()> {
    broker.write("new.mrc", content);
    Ok(fs::rename(broker.path("new.mrc"), export_path(broker, member))?)
}

/// Runs `zunion harvest` while the broker runs. Returns the cost, and how many records were clustered again.
pub fn harvest(broker: &Broker, member: usize) -> Outcome<(Cost, usize)> {
    // Waits until the broker is idle: after a start it checks the whole index, which must not count as harvesting.
    loop {
        let clock = CpuClock::read(broker.pid())?;
        std::thread::sleep(Duration::from_secs(1));
        if clock.elapsed()? < 0.02 {
            break;
        }
    }
    let (clock, began) = (CpuClock::read(broker.pid())?, Instant::now());
    let output = broker.command(&["harvest", &member_name(member)]).output()?;
    let cost = Cost { seconds: began.elapsed().as_secs_f64(), cpu: clock.elapsed()? };
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into());
    }
    std::thread::sleep(Duration::from_millis(200));
    let log = broker.log();
    let matched = log.rsplit_once(" matched=").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
    Ok((cost, matched.ok_or("the log does not say how many records were matched")?))
}
