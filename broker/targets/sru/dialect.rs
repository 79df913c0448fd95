//! The version, schema, packing and page size used with one server, and what to try if it refuses them.

use itertools::Itertools;
use url::Url;
use zunion_schema::sru::{Operation, Packing, Response, SruDiagnostic, Version};

use crate::translation::SruRules;

/// The usual names for MARCXML, tried after any schemas that the server's explain record offers.
const USUAL_SCHEMAS: [&str; 2] = ["marcxml", "info:srw/schema/1/marcxml-v1.1"];
const MAX_OFFERED_SCHEMAS: usize = 3;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Dialect {
    pub version: Version,
    pub packing: Packing,
    pub schema: String,
    pub max_records: u64,
}

impl Dialect {
    /// A version or a schema in the URL, as in one copied from a browser, overrules the profile.
    pub fn new(rules: &SruRules, url: &Url) -> Self {
        let given = |name: &str| url.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value);
        Self {
            version: given("version").and_then(|name| Version::named(&name)).unwrap_or(rules.version),
            packing: rules.packing,
            schema: given("recordSchema").map_or_else(|| rules.schema.clone(), String::from),
            max_records: u64::MAX,
        }
    }

    /// The dialect to try after this refusal; `None` if it is not about the version, the packing or the page size.
    pub fn after(&self, refusal: &SruDiagnostic, response: &Response, request: &Operation) -> Option<Self> {
        let mut next = self.clone();
        let mentions = |parameter| refusal.details.contains(parameter) || refusal.message.contains(parameter);
        match (refusal.number, request) {
            (SruDiagnostic::VERSION, _) => {
                // `refusal.details` should name the server's highest version, but some servers echo the
                // requested one.
                let mut offered = Version::named(&refusal.details).into_iter().chain(response.version());
                let other = if self.version == Version::V1_2 { Version::V1_1 } else { Version::V1_2 };
                next.version = offered.find(|version| *version != self.version).unwrap_or(other);
            }
            (SruDiagnostic::PACKING, _) => {
                next.packing = if self.packing == Packing::Xml { Packing::String } else { Packing::Xml };
            }
            (SruDiagnostic::PARAMETER_VALUE, Operation::Search(search)) if mentions("maximumRecords") => {
                next.max_records = search.maximum.filter(|maximum| *maximum > 1)? / 2;
            }
            _ => return None,
        }
        Some(next)
    }

    /// The schemas to try in place of a refused one. `offered` has the name and identifier of each schema in
    /// the explain record. OPAC comes first, since it has the holdings.
    pub fn other_schemas(&self, offered: Vec<(String, String)>) -> Vec<String> {
        let rank = |(name, identifier): &(String, String)| {
            let words = format!("{name} {identifier}").to_ascii_lowercase();
            let rank =
                ["opac", "marcxml", "marc21", "marcxchange"].iter().position(|word| words.contains(word))?;
            Some((words.contains("unimarc"), rank, if name.is_empty() { identifier } else { name }.clone()))
        };
        let mut ranked: Vec<_> = offered.iter().filter_map(rank).collect();
        ranked.sort_by_key(|(is_unimarc, rank, _)| (*is_unimarc, *rank));
        let named = ranked.into_iter().take(MAX_OFFERED_SCHEMAS).map(|(.., name)| name);
        named.chain(USUAL_SCHEMAS.map(String::from)).unique().filter(|name| *name != self.schema).collect()
    }
}
