//! `--score`: precision and recall of the clusters, against labelled pairs or labelled clusters.

use std::collections::HashMap;
use std::fmt;
use std::hash::Hash;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::collection::Collection;
use super::error::{DedupeError, LabelsError};

pub(super) struct Labels {
    path: PathBuf,
    rows: Rows,
}

/// The rows of a labels file. Records are identified by their position in the MARC file, from 1.
enum Rows {
    /// The positions of two records, and whether the pair is labelled `same`.
    Pairs(Vec<([usize; 2], bool)>),
    Clusters(HashMap<usize, String>),
}

impl Labels {
    pub(super) fn read(path: &Path) -> Result<Self, DedupeError> {
        let bytes = std::fs::read(path).map_err(|error| DedupeError::Read(path.into(), error))?;
        // `decode` switches to UTF-16 at a byte-order mark. Spreadsheets save tab-separated text in UTF-16.
        let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
        Ok(Self {
            path: path.to_owned(),
            rows: Rows::parse(&text).map_err(|error| DedupeError::Labels(path.into(), error))?,
        })
    }

    /// A record that is left out counts as not merged with any other record.
    pub(super) fn score(&self, collection: &Collection) -> Result<Score<'_>, DedupeError> {
        let clusters: HashMap<_, _> = collection.entries().iter().map(|e| (e.position, e.cluster)).collect();
        let count = collection.positions();
        let cluster_of = |position: usize| match position <= count {
            true => Ok(clusters.get(&position)),
            false => Err(DedupeError::LabelOutOfRange { labels: self.path.clone(), position, count }),
        };
        let mut score =
            Score { path: &self.path, same: 0, different: 0, rightly_merged: 0, wrongly_merged: 0 };
        match &self.rows {
            Rows::Pairs(pairs) => {
                for ([a, b], is_same) in pairs {
                    let is_merged = cluster_of(*a)?.zip(cluster_of(*b)?).is_some_and(|(a, b)| a == b);
                    let (labelled, merged) = match is_same {
                        true => (&mut score.same, &mut score.rightly_merged),
                        false => (&mut score.different, &mut score.wrongly_merged),
                    };
                    *labelled += 1;
                    *merged += u64::from(is_merged);
                }
            }
            Rows::Clusters(labels) => {
                // Refuses a label for a position past the end of the MARC file.
                cluster_of(labels.keys().copied().max().unwrap_or_default())?;
                let found =
                    || labels.iter().filter_map(|(position, label)| Some((clusters.get(position)?, label)));
                score.same = equal_pairs(labels.values());
                score.different = equal_pairs(labels.values().map(|_| ())) - score.same;
                score.rightly_merged = equal_pairs(found());
                score.wrongly_merged =
                    equal_pairs(found().map(|(cluster, _)| cluster)) - score.rightly_merged;
            }
        }
        Ok(score)
    }
}

impl Rows {
    fn parse(text: &str) -> Result<Self, LabelsError> {
        let mut lines = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
        let mut rows = match cells(lines.next().map_or("", |(heading, _)| heading)).as_slice() {
            ["record_a", "record_b", "label", ..] => Self::Pairs(Vec::new()),
            ["record", "cluster", ..] => Self::Clusters(HashMap::new()),
            _ => return Err(LabelsError::Headings),
        };
        for (line, number) in lines {
            rows.add(&cells(line), number)?;
        }
        Ok(rows)
    }

    fn add(&mut self, cells: &[&str], line: usize) -> Result<(), LabelsError> {
        let position = |cell: &str| {
            cell.parse().map(NonZeroUsize::get).map_err(|_| LabelsError::Position(line, cell.into()))
        };
        match (self, cells) {
            (Self::Pairs(pairs), [a, b, label @ ("same" | "different"), ..]) => {
                pairs.push(([position(a)?, position(b)?], *label == "same"));
            }
            (Self::Pairs(_), _) => return Err(LabelsError::Pair(line)),
            (Self::Clusters(labels), [record, cluster, ..]) if !cluster.is_empty() => {
                if labels.insert(position(record)?, (*cluster).into()).is_some() {
                    return Err(LabelsError::Repeated(line, (*record).into()));
                }
            }
            (Self::Clusters(_), _) => return Err(LabelsError::Cluster(line)),
        }
        Ok(())
    }
}

fn cells(line: &str) -> Vec<&str> {
    line.split('\t').map(str::trim).collect()
}

/// How many pairs of the items are equal.
fn equal_pairs<T: Eq + Hash>(items: impl Iterator<Item = T>) -> u64 {
    items.counts().into_values().map(|count| count as u64 * (count as u64 - 1) / 2).sum()
}

/// How many pairs are labelled same and different, and how many of each kind were merged.
pub(super) struct Score<'a> {
    path: &'a Path,
    same: u64,
    different: u64,
    rightly_merged: u64,
    wrongly_merged: u64,
}

impl fmt::Display for Score<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { path, same, different, rightly_merged, wrongly_merged } = *self;
        let share = |part: u64, whole: u64| match whole {
            0 => "undefined".into(),
            _ => format!("{:.4}", part as f64 / whole as f64),
        };
        let (precision, recall) =
            (share(rightly_merged, rightly_merged + wrongly_merged), share(rightly_merged, same));
        write!(
            f,
            "{}: precision {precision}, recall {recall}; merged {rightly_merged} of {same} same pairs \
             and {wrongly_merged} of {different} different pairs",
            path.display()
        )
    }
}
