//! Why a harvest failed.

use std::path::PathBuf;

use super::marc_file::FileError;
use super::oai::OaiError;
use crate::index::IndexError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum HarvestError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{}: the file has no bibliographic record", .0.display())]
    EmptyFile(PathBuf),
    #[error("{}: the file is only partly written", .0.display())]
    UnfinishedFile(PathBuf),
    #[error(transparent)]
    Oai(#[from] OaiError),
    #[error(
        "the source lists only {listed} records where there were {stored}, so none was deleted; if that is right, \
         run `zunion harvest --full` for this target now"
    )]
    FarSmaller { listed: u64, stored: u64 },
    #[error(transparent)]
    Index(#[from] IndexError),
    #[error("the harvest was stopped, and will resume next time")]
    Stopped,
}

impl HarvestError {
    /// Whether the error shows that the server is an OAI-PMH repository.
    pub fn is_from_repository(&self) -> bool {
        matches!(
            self,
            Self::Oai(OaiError::Refused { .. } | OaiError::NoMarcFormat(_) | OaiError::NoMarcRecord(_))
        )
    }
}
