//! One association's state: what its Init negotiated, and its result sets.

use zunion_schema::apdu::{DatabaseName, OtherInformation, Version};
use zunion_schema::charset::Charset;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::display::ScriptLevel;

use super::result_sets::ResultSets;
use crate::config::{self, Config, Secret};
use crate::federation::Client;
use crate::front::request::Request;

/// The largest message that OCLC's server sends. Clients written for it may not accept more.
pub(super) const OCLC_MESSAGE_SIZE: usize = 105_000;

/// The negotiated message size and exceptional record size, in bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sizes {
    pub message: usize,
    /// The limit for a record that is requested alone.
    pub record: usize,
}

impl Sizes {
    pub fn at_most(self, limit: usize) -> Self {
        Self { message: self.message.min(limit), record: self.record.min(limit) }
    }
}

pub(super) struct Session {
    pub client: Client,
    /// The account's password hash when the client logged in.
    pub password_hash: Option<Secret>,
    pub version: Version,
    pub sizes: Sizes,
    pub negotiated_strings: Option<Charset>,
    pub negotiated_records: Option<Charset>,
    /// From OCLC's option `880level=` in the Init's group id. It overrides how the element set shows non-Latin script.
    pub script: Option<ScriptLevel>,
    /// Whether the Init asked for a count in Sort responses. Old decoders predate that field, and refuse it.
    pub wants_count_after_sort: bool,
    pub result_sets: ResultSets,
}

/// The sizes and character sets for one client and one database, from the Init, the account and the database.
pub(super) struct ClientSettings {
    pub sizes: Sizes,
    pub record_charset: Charset,
    pub oclc_defaults: bool,
    negotiated_strings: Option<Charset>,
    client_charset: Charset,
}

impl Session {
    /// Logs the client out if a reload has removed its account or changed the account's password.
    pub fn check_account(&mut self, config: &Config) {
        if self.account(config).map(|account| &account.password_hash) != self.password_hash.as_ref() {
            (self.client.account, self.password_hash) = (None, None);
        }
    }

    pub fn account<'a>(&self, config: &'a Config) -> Option<&'a config::Account> {
        config.accounts.get(self.client.account.as_ref()?)
    }

    /// The Init's negotiation overrides the account's settings, which override the database's.
    pub fn settings(&self, config: &Config, database: Option<&config::Database>) -> ClientSettings {
        let marc8_if = |oclc_defaults: bool| oclc_defaults.then_some(Charset::Marc8);
        let account = self.account(config);
        let oclc_defaults =
            account.is_some_and(|a| a.oclc_defaults) || database.is_some_and(|d| d.oclc_defaults);
        let record_charset = self
            .negotiated_records
            .or(account.and_then(|account| account.record_charset.or(marc8_if(account.oclc_defaults))))
            .or(database.and_then(|database| database.record_charset.or(marc8_if(database.oclc_defaults))));
        let client_charset =
            database.map(|database| database.client_charset).filter(|set| *set != Charset::Auto);
        ClientSettings {
            sizes: if oclc_defaults { self.sizes.at_most(OCLC_MESSAGE_SIZE) } else { self.sizes },
            record_charset: record_charset.unwrap_or(Charset::Utf8),
            oclc_defaults,
            negotiated_strings: self.negotiated_strings,
            client_charset: client_charset.or(marc8_if(oclc_defaults)).unwrap_or_default(),
        }
    }
}

impl ClientSettings {
    pub fn read_term(&self, octets: &[u8]) -> String {
        // Non-Latin MARC-8 is ASCII with escape sequences, which is also valid UTF-8, so an escape rules UTF-8 out.
        let as_utf8 = std::str::from_utf8(octets).ok().filter(|text| !text.contains('\u{1b}'));
        match (self.negotiated_strings.filter(|set| *set != Charset::Utf8), as_utf8) {
            (Some(negotiated), _) => negotiated.decode(octets).into_owned(),
            (None, Some(text)) => text.to_owned(),
            (None, None) => self.client_charset.decode(octets).into_owned(),
        }
    }

    pub fn write_term(&self, text: &str) -> Vec<u8> {
        let configured = Some(self.client_charset).filter(|set| *set != Charset::Auto);
        self.negotiated_strings.or(configured).unwrap_or(self.record_charset).encode(text).into_owned()
    }
}

pub(super) fn database_names(names: &[DatabaseName]) -> Vec<String> {
    names.iter().map(|name| name.0.text().into_owned()).collect()
}

pub(super) fn refuse_loop(
    request: &mut Request,
    other_info: Option<&OtherInformation>,
) -> Result<(), Diagnostic> {
    let Some(other_info) = other_info else { return Ok(()) };
    request.refuse_loop(other_info.strings().filter_map(|text| std::str::from_utf8(text.as_bytes()).ok()))
}
