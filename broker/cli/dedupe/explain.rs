//! `--explain`: the evidence for and against merging two records.

use std::io::{self, Write};

use super::collection::ClusteredRecord;
use crate::matching::{self, Decisions};

pub(super) fn write(
    a: &ClusteredRecord,
    b: &ClusteredRecord,
    decisions: &Decisions,
    out: &mut impl Write,
) -> io::Result<()> {
    for entry in [a, b] {
        let ClusteredRecord { file, position, local_number, cluster, .. } = entry;
        writeln!(out, "Record:  {file}:{position} (number {local_number}), in cluster {cluster}")?;
    }
    let comparison = matching::compare(a.candidate(decisions), b.candidate(decisions));
    for evidence in comparison.evidence_for() {
        writeln!(out, "For:     {evidence}")?;
    }
    for evidence in comparison.evidence_against() {
        writeln!(out, "Against: {evidence}")?;
    }
    writeln!(out, "Verdict: {comparison}")?;
    match (comparison.merges(), a.cluster == b.cluster) {
        (false, true) => writeln!(out, "They share a cluster all the same: other records link them."),
        (true, false) => writeln!(
            out,
            "They are in different clusters all the same: another record in one of those clusters vetoes the merge, \
             or they share no key by which pairs are chosen for comparison."
        ),
        _ => Ok(()),
    }
}
