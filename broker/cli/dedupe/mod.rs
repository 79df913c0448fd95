//! `zunion dedupe`: runs the broker's matching over files of records.
//!
//! `collection` reads and clusters the records. The output is the clusters, the evidence on one pair
//! (`explain`), or precision and recall against labels (`score`).

mod collection;
mod error;
mod explain;
mod score;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use zunion_schema::charset::Charset;

use crate::config;
use crate::matching::Decisions;
use collection::Collection;
pub(super) use error::DedupeError;

#[derive(clap::Args)]
#[command(after_help = "Prints a line for each record: cluster, file, position from 1 and local number, \
                        separated by tabs.\nRecords with the same cluster number describe the same publication.\n\
                        Deleted, hidden and holdings records are left out.")]
pub(super) struct Arguments {
    /// ISO 2709, MARCXML or MARC-in-JSON, plain or gzipped
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Print the evidence for and against merging two records, each given as POSITION or FILE:POSITION
    #[arg(long, num_args = 2, value_names = ["RECORD", "RECORD"], action = clap::ArgAction::Set)]
    explain: Option<Vec<String>>,

    /// Print precision and recall against a file of labelled pairs or clusters; may be repeated
    #[arg(long, value_name = "LABELS", conflicts_with = "explain")]
    score: Vec<PathBuf>,

    /// Apply a file of decisions on which records are the same. It names a record as INSTITUTION:number, where
    /// INSTITUTION is a FILE's name up to its first dot, and the number is its local number
    #[arg(long, value_name = "CSV")]
    decisions: Option<PathBuf>,

    /// The profile of the system that exported the records, as a name or a file. What it hides is left out
    #[arg(long, default_value = "generic")]
    profile: String,

    /// The records' character set, such as marc-8 or windows-1251 [default: the profile's]
    #[arg(long)]
    charset: Option<Charset>,
}

pub(super) fn run(arguments: Arguments) -> super::Outcome {
    if !arguments.score.is_empty() && arguments.files.len() > 1 {
        return Err(DedupeError::ScoreOfSeveralFiles.into());
    }
    let labels =
        arguments.score.iter().map(|path| score::Labels::read(path)).collect::<Result<Vec<_>, _>>()?;
    let decisions = arguments.decisions.as_deref().map(read_decisions).transpose()?.unwrap_or_default();
    let mut profile = config::load_profile(&arguments.profile)?;
    profile.record_charset = arguments.charset.unwrap_or(profile.record_charset);
    let collection = Collection::read(&arguments.files, &profile, &decisions)?;
    for number in collection.missing_numbers(&decisions) {
        // A closed standard error must not stop the output.
        let _ = writeln!(io::stderr(), "zunion: a decision names {number}, which is in none of the files");
    }

    let mut out = BufWriter::new(io::stdout().lock());
    let written = if let Some([a, b]) = arguments.explain.as_deref() {
        explain::write(collection.find(a)?, collection.find(b)?, &decisions, &mut out)
    } else if labels.is_empty() {
        write_clusters(&collection, &mut out)
    } else {
        let scores = labels.iter().map(|labels| labels.score(&collection)).collect::<Result<Vec<_>, _>>()?;
        scores.iter().try_for_each(|score| writeln!(out, "{score}"))
    };
    match written.and_then(|()| out.flush()) {
        // A reader such as `head` has closed the pipe.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(DedupeError::Write(error).into()),
        _ => Ok(()),
    }
}

fn read_decisions(path: &Path) -> Result<Decisions, DedupeError> {
    let bytes = std::fs::read(path).map_err(|error| DedupeError::Read(path.into(), error))?;
    Decisions::parse(&bytes, None).map_err(|error| DedupeError::Decisions(path.into(), error))
}

fn write_clusters(collection: &Collection, out: &mut impl Write) -> io::Result<()> {
    collection.entries().iter().try_for_each(|entry| {
        writeln!(out, "{}\t{}\t{}\t{}", entry.cluster, entry.file, entry.position, entry.local_number)
    })
}
