//! One entry of the history of holdings updates, as it is stored in the SQLite file and in PostgreSQL.

pub(super) const COLUMNS: &str = "position, mark, milliseconds, action, oclc_number, institution, account, address, database_name, forwarded_to";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Set,
    Remove,
}

impl Action {
    /// Both tables allow only the two names.
    pub(super) fn named(name: &str) -> Self {
        if name == Self::Set.name() { Self::Set } else { Self::Remove }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Set => "set",
            Self::Remove => "remove",
        }
    }
}

/// The change that a client requested, and who the client was.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Change {
    pub action: Action,
    pub oclc_number: i64,
    pub institution: String,
    pub account: String,
    pub address: String,
    pub database: String,
    /// The target that the change was forwarded to, and that confirmed it.
    pub forwarded_to: Option<String>,
}

/// A change that has been stored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct HistoryEntry {
    /// The entry's number in the history, counted from 1 without gaps.
    pub position: i64,
    /// A random id. It tells this entry from another that got the same position after a backup was restored.
    pub mark: i64,
    /// When the entry was stored, in milliseconds since 1970.
    pub milliseconds: i64,
    pub change: Change,
}

impl HistoryEntry {
    pub(super) fn after(end: Bookmark, change: Change) -> Result<Self, getrandom::Error> {
        let (mark, milliseconds) = (getrandom::u64()?.cast_signed(), chrono::Utc::now().timestamp_millis());
        Ok(Self { position: end.position.saturating_add(1), mark, milliseconds, change })
    }

    pub fn bookmark(&self) -> Bookmark {
        Bookmark { position: self.position, mark: self.mark }
    }
}

/// Identifies an entry. Two histories that contain it are equal up to that entry. The default is the history's start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bookmark {
    pub position: i64,
    pub mark: i64,
}
