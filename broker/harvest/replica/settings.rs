//! All that decides what a replica would store, as digests that replicas compare.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::catalogue::{self, FeedSettings};
use crate::config::Config;
use crate::harvest::job::member_settings;
use crate::harvest::progress::digest;
use crate::matching::Memory;
use crate::telemetry::metrics::Setting;

/// It is stored as JSON. A setting that another release lacks differs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::harvest) struct Settings {
    version: String,
    members: u64,
    profiles: u64,
    decisions: u64,
}

impl Settings {
    pub fn of(config: &Config) -> Self {
        let members = member_settings(config);
        let sources = members.iter().map(|it| (&it.name, &it.institution, &it.source)).collect_vec();
        let feeds = FeedSettings::all(config).into_iter().filter(|it| !it.members.is_empty());
        let feeds = feeds.map(|it| (it.name, it.members)).sorted().collect_vec();
        Self {
            version: format!("{} {:x}", env!("CARGO_PKG_VERSION"), catalogue::matching_rules()),
            members: digest(serde_json::json!([sources, feeds]).to_string()),
            profiles: digest(members.iter().map(|it| &it.profile_digest).join(" ")),
            decisions: config.decisions.remembering(&Memory::default()).fingerprint(),
        }
    }

    pub fn differences(&self, other: &Self) -> impl Iterator<Item = Setting> + use<> {
        let differs = [
            (Setting::Version, self.version != other.version),
            (Setting::Members, self.members != other.members),
            (Setting::Profiles, self.members == other.members && self.profiles != other.profiles),
            (Setting::Decisions, self.decisions != other.decisions),
        ];
        differs.into_iter().filter_map(|(setting, differs)| differs.then_some(setting))
    }
}
