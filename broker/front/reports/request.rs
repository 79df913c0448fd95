//! Which report is wanted, and its making.

use std::num::NonZero;

use itertools::Itertools;

use super::overlap::Overlap;
use super::pace::ReportError;
use super::sources::Sources;
use super::table::Table;
use super::{last_copies, merges, records};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum ReportKind {
    /// How many publications each two libraries both hold
    Overlap,
    /// The publications that one library alone holds
    LastCopies,
    /// Near misses and doubtful merges, as lines for the decisions file
    Merges,
    /// The records that their libraries should mend
    Records,
}

impl ReportKind {
    pub const ALL: [Self; 4] = [Self::Overlap, Self::LastCopies, Self::Merges, Self::Records];

    /// As on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Overlap => "overlap",
            Self::LastCopies => "last-copies",
            Self::Merges => "merges",
            Self::Records => "records",
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Overlap => "Overlap",
            Self::LastCopies => "Last copies",
            Self::Merges => "Merges to check",
            Self::Records => "Records to mend",
        }
    }
}

#[derive(Clone)]
pub(crate) struct ReportRequest {
    pub kind: ReportKind,
    /// Only this library's rows.
    pub institution: Option<String>,
    /// For [`ReportKind::LastCopies`].
    pub max_holders: NonZero<usize>,
}

pub(crate) struct Report {
    pub table: Table,
    /// For [`ReportKind::Overlap`], the figures of all libraries.
    pub overlap: Option<Overlap>,
    /// A sentence for each member that the report lacks.
    pub omissions: Vec<String>,
}

impl ReportRequest {
    pub fn make(&self, sources: &Sources) -> Result<Report, ReportError> {
        if sources.inventory.members.is_empty() {
            return Err(ReportError::NothingHarvested);
        }
        let mut overlap = None;
        let table = if self.kind == ReportKind::Records {
            let institutions = sources.institutions();
            records::table(sources, self.choose(&institutions)?.map(|at| institutions[usize::from(at)]))?
        } else {
            let publications = sources.publications()?;
            let only = self.choose(&publications.institutions)?;
            match self.kind {
                ReportKind::LastCopies => {
                    last_copies::table(sources, &publications, only, self.max_holders.get())?
                }
                ReportKind::Merges => merges::table(sources, &publications, only)?,
                _ => {
                    let code = only.map(|at| publications.institutions[usize::from(at)].as_str());
                    overlap.insert(Overlap::of(&publications)).table(code)
                }
            }
        };
        Ok(Report { table, overlap, omissions: sources.omissions() })
    }

    /// The index of the wanted institution, whose code may be typed in any letter case.
    fn choose(&self, known: &[impl AsRef<str>]) -> Result<Option<u16>, ReportError> {
        let Some(code) = &self.institution else { return Ok(None) };
        let known = known.iter().map(AsRef::as_ref);
        match known.clone().position(|it| it.to_lowercase() == code.trim().to_lowercase()) {
            Some(index) => Ok(Some(index as u16)),
            None => {
                Err(ReportError::UnknownInstitution { code: code.clone(), known: known.unique().join(", ") })
            }
        }
    }
}
