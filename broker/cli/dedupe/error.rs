//! Why `zunion dedupe` stops.

use std::io;
use std::path::PathBuf;

use crate::matching::DecisionsError;

#[derive(Debug, thiserror::Error)]
pub(in crate::cli) enum DedupeError {
    #[error("{path}: {1}", path = .0.display())]
    Read(PathBuf, io::Error),
    #[error("cannot write: {0}")]
    Write(io::Error),
    #[error("{path}: {1}", path = .0.display())]
    Decisions(PathBuf, DecisionsError),
    #[error("{path}: {1}", path = .0.display())]
    Labels(PathBuf, LabelsError),
    #[error("labels name records by their position in one file; give --score one FILE")]
    ScoreOfSeveralFiles,
    #[error("{} names record {position}, but the file has {count}", .labels.display())]
    LabelOutOfRange { labels: PathBuf, position: usize, count: usize },
    #[error("with several files, give record {0} as FILE:POSITION")]
    NoFileInReference(String),
    #[error("{0} is not among the files given")]
    UnknownFile(String),
    #[error("{file} has records 1 to {count}, and no record {position}")]
    NoSuchRecord { file: String, count: usize, position: String },
    #[error("record {position} of {file} is damaged, deleted, hidden or a holdings record")]
    LeftOut { file: String, position: usize },
}

#[derive(Debug, thiserror::Error)]
pub(in crate::cli) enum LabelsError {
    #[error("expected tab-separated columns headed record_a, record_b and label, or record and cluster")]
    Headings,
    #[error("line {0}: {1:?} is not a position from 1")]
    Position(usize, String),
    #[error("line {0}: expected two positions, then same or different")]
    Pair(usize),
    #[error("line {0}: expected a position and a cluster")]
    Cluster(usize),
    #[error("line {0}: record {1} is labelled twice")]
    Repeated(usize, String),
}
