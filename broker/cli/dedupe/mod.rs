//! `zunion dedupe`: the broker's matching, run over files.

mod collection;
mod explain;
mod score;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use zunion_schema::charset::Charset;

use collection::Collection;

#[derive(clap::Args)]
#[command(after_help = "Prints a line for each record: cluster, file, position from 1 and field 001, \
                        parted by tabs.\nRecords with the same cluster number describe the same publication.")]
pub(super) struct Arguments {
    /// ISO 2709, MARCXML or MARC-in-JSON, plain or gzipped
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Say what speaks for and against merging two records, each given as POSITION or FILE:POSITION
    #[arg(long, num_args = 2, value_names = ["RECORD", "RECORD"], action = clap::ArgAction::Set)]
    explain: Option<Vec<String>>,

    /// Print precision and recall against a file of labelled pairs or clusters; may be repeated
    #[arg(long, value_name = "LABELS", conflicts_with = "explain")]
    score: Vec<PathBuf>,

    /// The records' character set, such as marc-8 or windows-1251
    #[arg(long, default_value = "auto")]
    charset: Charset,
}

pub(super) fn run(arguments: Arguments) -> super::Outcome {
    if !arguments.score.is_empty() && arguments.files.len() > 1 {
        return Err("labels name records by their position in one file; give --score one FILE".into());
    }
    let labels =
        arguments.score.iter().map(|path| score::Labels::read(path)).collect::<Result<Vec<_>, _>>()?;
    let collection = Collection::read(&arguments.files, arguments.charset)?;

    let mut out = BufWriter::new(io::stdout().lock());
    let written = if let Some([a, b]) = arguments.explain.as_deref() {
        explain::write(collection.find(a)?, collection.find(b)?, &mut out)
    } else if labels.is_empty() {
        write_clusters(&collection, &mut out)
    } else {
        let scores = labels.iter().map(|labels| labels.score(&collection)).collect::<Result<Vec<_>, _>>()?;
        scores.iter().try_for_each(|score| writeln!(out, "{score}"))
    };
    match written.and_then(|()| out.flush()) {
        // A reader such as `head` has seen enough.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write: {error}").into())
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}

fn write_clusters(collection: &Collection, out: &mut impl Write) -> io::Result<()> {
    collection.entries().iter().try_for_each(|entry| {
        writeln!(out, "{}\t{}\t{}\t{}", entry.cluster, entry.file, entry.position, entry.control_number)
    })
}
