//! How far a member's harvests have got. The progress is stored as JSON, in the same transaction
//! as the records that it covers.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::error::Doubt;
use crate::config::{HarvestSource, Syntax, Target};

/// Raise this when a release stores a source's records differently, so that every member is read again.
const READER_VERSION: u32 = 1;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Progress {
    /// A digest of the source's address, which may hold an API key.
    source: String,
    /// A digest of all that decides how records are stored. Index format 1 has none, and its records are adopted.
    reading: Option<String>,
    /// When the last harvest succeeded.
    pub finished_at: Option<SystemTime>,
    /// Whether the changes stored with this progress are only a part of a harvest.
    pub is_partial: bool,
    /// Whether the stored records are from a previously configured source, so that the new one may have far fewer.
    pub is_new_source: bool,
    /// Set while deletions wait for `zunion harvest --full`.
    pub doubt: Option<Doubt>,
    /// The stamp of the whole export that the stored records are from.
    pub export: Option<FileStamp>,
    /// The files of changes that have been applied to that export, in order.
    pub applied: Vec<AppliedFile>,
    pub links: Links,
    /// Digests of the export's damaged parts that are known to hide no stored record.
    pub harmless_damage: Vec<u64>,
    /// Every change before this time, by the OAI-PMH repository's clock, is stored.
    pub since: Option<String>,
    /// The OAI-PMH list that a harvest was reading when it was interrupted.
    pub list: Option<List>,
    /// Whether some of the repository's holdings records name other records in 014.
    pub has_bound_withs: bool,
    /// When the stored records were last compared with a list of all identifiers, and how long that took.
    pub compared: Option<(SystemTime, Duration)>,
}

/// A file's metadata, compared to tell whether the file has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct FileStamp {
    pub modified: SystemTime,
    pub length: u64,
    /// The ctime, which also changes when the permissions are fixed, or a copy keeps the original's mtime.
    pub changed: (i64, i64),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct AppliedFile {
    /// A digest of its name, time and length.
    pub id: u64,
    pub modified: SystemTime,
    /// Set if it is a list of numbers whose last line has no end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub open_end: Option<OpenEnd>,
}

/// The last number of a list, which is only the start of a number if the file was still being written.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct OpenEnd {
    pub file: String,
    pub line: usize,
    pub number: String,
}

/// The ways in which a source's records refer to each other, so that a change to one cannot be read alone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Links {
    None,
    /// Some records have a 001 or an OAI-PMH identifier that is not their local number.
    Aliases,
    Holdings,
}

/// Index format 1 did not say.
impl Default for Links {
    fn default() -> Self {
        Self::Holdings
    }
}

/// The position in an OAI-PMH list, which comes in pages.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct List {
    pub kind: ListKind,
    /// When the list began, by the repository's clock.
    pub started: String,
    pub token: Option<String>,
    /// How many records have been listed.
    pub listed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum ListKind {
    All,
    Changes,
    Identifiers,
}

impl FileStamp {
    pub fn of(file: &Metadata) -> Self {
        // JSON holds no time before 1970.
        let modified =
            file.modified().map_or(SystemTime::UNIX_EPOCH, |time| time.max(SystemTime::UNIX_EPOCH));
        Self { modified, length: file.len(), changed: (file.ctime(), file.ctime_nsec()) }
    }

    /// Whether the file was not written to since `earlier`. A rename or a change of permissions does not count.
    pub fn has_content_of(&self, earlier: &Self) -> bool {
        (self.modified, self.length) == (earlier.modified, earlier.length)
    }
}

impl Progress {
    /// Whether the `stored` progress is of records that were read in the same way.
    pub fn has_reading_of(&self, stored: &str) -> bool {
        serde_json::from_str(stored).is_ok_and(|stored: Self| stored.reading == self.reading)
    }

    /// The stored progress, reset if the source or the way of reading it has changed.
    pub fn resume(stored: Option<&str>, source: &HarvestSource, target: &Target) -> Self {
        let (source, reading) = (source_digest(source), Some(reading_digest(source, target)));
        let stored: Self = stored.and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default();
        if stored.source != source {
            let Self { finished_at, is_partial, .. } = stored;
            Self { source, reading, finished_at, is_partial, is_new_source: true, ..Self::default() }
        } else if stored.reading.is_some() && stored.reading != reading {
            Self { reading, export: None, since: None, list: None, ..stored }
        } else {
            Self { reading, ..stored }
        }
    }
}

/// When the last harvest that a stored progress covers succeeded.
pub(crate) fn last_harvest(stored: &str) -> Option<SystemTime> {
    serde_json::from_str::<Progress>(stored).ok()?.finished_at
}

fn hex_digest(text: String) -> String {
    Sha256::digest(text).iter().take(16).map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn source_digest(source: &HarvestSource) -> String {
    hex_digest(match source {
        HarvestSource::File(path) => path.display().to_string(),
        HarvestSource::Oai { url, set, .. } => format!("{url} {}", set.as_deref().unwrap_or_default()),
    })
}

/// A digest of the settings that alter what is stored of a record.
pub(super) fn reading_digest(source: &HarvestSource, target: &Target) -> String {
    let profile = &target.profile;
    let keys: toml::Table = target.profile_text.parse().unwrap_or_default();
    let of_source = match source {
        HarvestSource::File(_) => keys.get("record_charset"),
        HarvestSource::Oai { .. } => keys.get("harvest_prefix"),
    };
    let mut holdings = keys.get("holdings").and_then(toml::Value::as_table).cloned().unwrap_or_default();
    // These are for `zunion probe` and for the OPAC records of a member's server.
    holdings.retain(|key, _| !matches!(key, "signatures" | "opac"));
    let (is_unimarc, number) = (profile.syntax == Syntax::Unimarc, &profile.local_number);
    hex_digest(
        serde_json::json!([READER_VERSION, of_source, is_unimarc, number.tag, number.code, holdings])
            .to_string(),
    )
}

/// A short digest that is the same in every release, so that it can be stored.
pub(super) fn digest(bytes: impl AsRef<[u8]>) -> u64 {
    Sha256::digest(bytes).first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::tests::valid;

    /// The progress as index format 1 has it. The digests of the sources are from `sha256sum`.
    fn resumed(address: &str, json: &str) -> Progress {
        let config = valid(&format!("[targets.north]\nharvest = '{address}'\nprofile = 'koha'"));
        let target = &config.targets["north"];
        let json = format!(
            r#"{{"reader":"0f","finished_at":{{"secs_since_epoch":9,"nanos_since_epoch":0}},
            "is_new_source":false,"was_refused":false,"breaks_off":false,"compared":null,{json}}}"#
        );
        Progress::resume(Some(&json), &target.harvest.as_ref().unwrap().source, target)
    }

    #[test]
    fn the_progress_of_index_format_1_is_adopted() {
        let feed = resumed(
            "http://north.example/oai",
            r#""source":"a833ce6cfb3d28b39daa982105b14762","export":null,"since":"2001-02-03T04:05:06Z",
            "list":{"kind":"changes","harvest":7,"started":"2002-01-01T00:00:00Z","token":"t","listed":2,"stored":5}"#,
        );
        assert_eq!(feed.since.as_deref(), Some("2001-02-03T04:05:06Z"));
        assert_eq!(feed.list.unwrap().token.as_deref(), Some("t"));
        let export = resumed(
            "file:/north.mrc",
            r#""source":"1904a300c693f7c9ed09219d5d6af831","since":null,"list":null,
            "export":{"modified":{"secs_since_epoch":5,"nanos_since_epoch":0},"length":80,"changed":[5,0]}"#,
        );
        let modified = SystemTime::UNIX_EPOCH + Duration::from_secs(5);
        assert_eq!(export.export, Some(FileStamp { modified, length: 80, changed: (5, 0) }));
        assert!(export.finished_at.is_some() && !export.is_partial && !export.is_new_source);
    }
}
