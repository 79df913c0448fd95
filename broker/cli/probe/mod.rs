//! `zunion probe`: finds out what a server does, and prints its `[targets]` table.
//!
//! `z3950`, `sru` and `file` each take a sample of records, the servers' through a paced `subject`.
//! `indexes` searches for what the sample holds, `recognise` picks the profile that reads it best,
//! and `table` prints it all.

mod file;
mod indexes;
mod recognise;
mod sru;
mod subject;
mod table;
mod z3950;

use std::io::Write;
use std::process::ExitCode;

use zunion_schema::marc::Record;
use zunion_schema::opac::OpacRecord;

use super::Outcome;
use super::client::{Remote, quoted};
use crate::config::Endpoint;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    remote: Remote,
    /// The target's name in the table; by default taken from the URL
    #[arg(long, value_name = "NAME")]
    name: Option<String>,
    /// A word that the catalogue is sure to have, to find sample records by
    #[arg(long, value_name = "WORD")]
    word: Option<String>,
}

/// What has been learnt so far.
#[derive(Default)]
struct Findings {
    /// Labels and texts, for the comments.
    notes: Vec<(&'static str, String)>,
    implementation: String,
    in_marc: Vec<OpacRecord>,
    in_opac: Vec<OpacRecord>,
    /// What an SRU server calls those.
    opac_schema: Option<String>,
    /// The profile whose SRU index names the server took, where the usual ones failed.
    dialect: Option<&'static str>,
    /// Keys that hold whatever the profile, with their values in TOML.
    keys: Vec<(&'static str, String)>,
    /// The use attributes that were refused.
    missing: Vec<i64>,
    /// Those that were taken.
    present: Vec<i64>,
}

impl Findings {
    fn note(&mut self, label: &'static str, text: impl Into<String>) {
        self.notes.push((label, text.into()));
    }

    fn set(&mut self, key: &'static str, value: impl Into<toml::Value>) {
        self.keys.push((key, value.into().to_string()));
    }

    fn records(&self) -> impl Iterator<Item = &Record> + Clone {
        self.in_marc.iter().chain(&self.in_opac).filter_map(|record| record.bibliographic.as_ref())
    }
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let target = arguments.remote.target("generic")?;
    let (word, timeout) = (arguments.word.as_deref(), arguments.remote.timeout);
    let mut findings = Findings::default();
    let outcome = match &target.endpoint {
        Endpoint::Z3950 { .. } => z3950::examine(&target, word, timeout, &mut findings).await,
        Endpoint::Sru(url) => sru::examine(url, &target, word, timeout, &mut findings).await,
        Endpoint::File(_) => file::examine(&target, &mut findings).await,
    };
    let trouble = outcome.err().map(|failure| format!("{}: {}", target.endpoint, quoted(failure, &target)));
    // What was learnt before a server broke off is still worth having.
    if trouble.is_none() || findings.records().next().is_some() {
        if let Some(trouble) = &trouble {
            findings.note("Unfinished", trouble);
        }
        std::io::stdout().write_all(table::write(findings, &target, arguments.name).as_bytes())?;
    }
    trouble.map_or(Ok(ExitCode::SUCCESS), |trouble| Err(trouble.into()))
}
