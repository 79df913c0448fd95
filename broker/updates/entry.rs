//! One entry of the history, as the file keeps it and as replicas exchange it in JSON.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Action {
    Set,
    Remove,
}

impl Action {
    pub fn name(self) -> &'static str {
        match self {
            Self::Set => "set",
            Self::Remove => "remove",
        }
    }
}

/// The change that a client requested, and who the client was.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Change {
    pub action: Action,
    pub oclc_number: i64,
    pub institution: String,
    pub account: String,
    pub address: String,
    pub database: String,
    /// The target that confirmed it.
    pub forwarded_to: Option<String>,
}

/// A change that the writer has stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// From 1, without gaps.
    pub position: i64,
    /// A random id, which tells this entry from one that took its position after a restore.
    pub mark: i64,
    /// Since 1970, by the writer's clock.
    pub milliseconds: i64,
    pub change: Change,
}

impl Entry {
    pub(super) fn after(end: Bookmark, change: Change) -> Result<Self, getrandom::Error> {
        let (mark, milliseconds) = (getrandom::u64()?.cast_signed(), chrono::Utc::now().timestamp_millis());
        Ok(Self { position: end.position.saturating_add(1), mark, milliseconds, change })
    }

    pub(super) fn bookmark(&self) -> Bookmark {
        Bookmark { position: self.position, mark: self.mark }
    }
}

/// A point in a history. Two histories that have it are the same up to it. The default is the start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
pub(crate) struct Bookmark {
    pub position: i64,
    pub mark: i64,
}
