//! What a probe has found out so far.

use zunion_schema::marc::Record;
use zunion_schema::opac::OpacRecord;

#[derive(Default)]
pub(super) struct Findings {
    /// A label and a text for each comment that is printed above the `[targets]` table.
    pub notes: Vec<(&'static str, String)>,
    pub implementation: String,
    /// Whether the server is an OAI-PMH repository, to be harvested.
    pub is_repository: bool,
    /// The sample of records, as fetched in each syntax.
    pub in_marc: Vec<OpacRecord>,
    pub in_opac: Vec<OpacRecord>,
    /// The SRU server's name for the OPAC schema.
    pub opac_schema: Option<String>,
    /// The profile whose CQL index names the server accepted, if it refused the standard names.
    pub sru_profile: Option<&'static str>,
    /// Configuration keys to print whichever profile is chosen, with their values in TOML.
    pub keys: Vec<(&'static str, String)>,
    pub refused_uses: Vec<i64>,
    pub accepted_uses: Vec<i64>,
    /// Whether the server searches all fields when it is sent a use attribute that it does not support.
    pub unknown_use_is_any: bool,
}

impl Findings {
    pub fn note(&mut self, label: &'static str, text: impl Into<String>) {
        self.notes.push((label, text.into()));
    }

    pub fn set(&mut self, key: &'static str, value: impl Into<toml::Value>) {
        self.keys.push((key, value.into().to_string()));
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> + Clone {
        self.in_marc.iter().chain(&self.in_opac).filter_map(|record| record.bibliographic.as_ref())
    }
}
