//! A broker whose members are harvested from the consortium's exports.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tempfile::TempDir;
use zunion_schema::charset::Charset;
use zunion_schema::marc::{Field, Record, iso2709};

use crate::consortium::Consortium;
use crate::pages::{TIMED_WORDS, WARM_UPS};
use crate::rig::requests::{count_of, open};
use crate::rig::setup::{DATABASE, configuration, harvested_source, member_name, prepare_broker};
use crate::rig::support::{Broker, TIMEOUT, Zebra, book, temp_dir};
use crate::rig::{Outcome, usage};

/// The harvested members, and a live one that has one hit for each word that is searched for.
pub const MIXED_DATABASE: &str = "mixed";

pub struct Catalogue {
    pub broker: Broker,
    config: String,
    /// The directory of the first member's files of changes.
    changes: Arc<TempDir>,
    live_member: Arc<Zebra>,
}

impl Catalogue {
    /// `store` is the table `[store]`, or empty.
    pub fn prepare(
        program: &Path,
        consortium: &Consortium,
        state: Option<&Path>,
        store: &str,
    ) -> Outcome<Self> {
        let words = consortium.title_words.iter().take(TIMED_WORDS + WARM_UPS);
        let live_member =
            Zebra::full(&words.map(|word| book(word, &format!("A {word}"))).collect::<Vec<_>>());
        let exports = consortium.exports.iter().map(|path| format!("file:{}", path.display()));
        let mut sources: Vec<_> = exports.map(|address| harvested_source(&address)).collect();
        let changes = Arc::new(temp_dir());
        sources[0] += &format!("\nharvest_changes = 'file:{}'", changes.path().display());
        let members: Vec<_> = (0..sources.len()).map(member_name).chain(["live".into()]).collect();
        let settings = format!(
            "[databases.{MIXED_DATABASE}]\ntargets = {members:?}\n[targets.live]\nurl = '{}'\n\
             [cache]\nmemory_limit = '64 MiB'{store}",
            live_member.url()
        );
        let config = configuration(&sources, "koha", &settings);
        let broker = prepare_broker(program, &config);
        fs::create_dir(broker.path("state"))?;
        if let Some(state) = state {
            fs::create_dir_all(state)?;
            std::os::unix::fs::symlink(state.canonicalize()?, broker.path("state/index"))?;
        }
        Ok(Self { broker, config, changes, live_member: Arc::new(live_member) })
    }

    /// Another broker with the same configuration, and an empty disk.
    pub fn replica(&self) -> Self {
        let broker = prepare_broker(&self.broker.program, &self.config);
        Self {
            broker,
            config: self.config.clone(),
            changes: self.changes.clone(),
            live_member: self.live_member.clone(),
        }
    }

    /// Starts the broker, after stopping it if it runs. Returns the seconds until it is ready, and the peak of its
    /// anonymous memory in megabytes.
    pub fn start(&mut self) -> Outcome<(f64, f64)> {
        // Stopping is not timed.
        if self.broker.is_running() {
            self.broker.stop();
        }
        let began = Instant::now();
        self.broker.spawn();
        let peak = usage::peak_memory_during(self.broker.pid(), || {
            self.broker.wait_until_listening();
            while self.broker.admin_get("/readyz").status != 200 {
                std::thread::sleep(began.elapsed().min(Duration::from_secs(20)) / 100);
            }
            Ok(())
        })?;
        Ok((began.elapsed().as_secs_f64(), peak / 1e6))
    }

    pub fn megabytes_on_disk(&self) -> Outcome<f64> {
        let files = walkdir::WalkDir::new(self.broker.path("state/index")).into_iter();
        Ok(files.map(|file| Ok(file?.metadata()?.len())).sum::<Outcome<u64>>()? as f64 / 1e6)
    }

    /// Gives these records of the first member a new edition statement, which parts each from its publication.
    /// Returns the milliseconds from the start of `zunion harvest` until a search at each of `readers` has found them.
    pub fn change(&self, records: &[Record], readers: &[&Self]) -> Outcome<f64> {
        let now = SystemTime::now();
        let edition = now.duration_since(SystemTime::UNIX_EPOCH)?.as_millis();
        let mut changes = Vec::new();
        for mut record in records.iter().cloned() {
            record.fields.retain(|field| field.tag() != "250");
            record
                .insert(Field::data("250", [' ', ' ']).with('a', &format!("47th ed., printing x{edition}")));
            changes.extend(iso2709::write(&record, Charset::Utf8)?);
        }
        self.broker.write("changes.mrc", changes);
        // A file that has only just changed would be waited for.
        fs::File::open(self.broker.path("changes.mrc"))?.set_modified(now - Duration::from_secs(1))?;
        let began = Instant::now();
        fs::rename(self.broker.path("changes.mrc"), self.changes.path().join(format!("{edition}.mrc")))?;
        let output = self.broker.command(&["harvest", &member_name(0)]).output()?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into());
        }
        for reader in readers {
            let mut client = open(reader.broker.address);
            while let Err(error) = count_of(&mut client, DATABASE, &format!("x{edition}")) {
                if began.elapsed() > TIMEOUT {
                    return Err(error);
                }
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        Ok(began.elapsed().as_secs_f64() * 1e3)
    }
}
