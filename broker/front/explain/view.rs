//! The configuration as one client may see it. Explain records are made from this view alone, so they cannot
//! reveal a member's address or login, or a database that the client may not search.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use zunion_schema::query::{AttributeType, Term};

use crate::config::{Consortium, EXPLAIN_DATABASE, Endpoint};
use crate::federation::{Client, Federation, Scope};
use crate::search::FacetField;
use crate::targets::Member;
use crate::translation::{normalise_scan, supports, translate_scan};

pub(super) struct View {
    /// When the view was made, as a GeneralizedTime. Every record gives this as its date, so a client that
    /// caches Explain records and searches for changed ones never misses a reload of the configuration.
    pub created: String,
    pub consortium: Consortium,
    pub max_result_sets: usize,
    pub idle_timeout: Duration,
    pub has_updates: bool,
    /// The configured databases, each member that can be searched by its own name, and `IR-Explain-1`.
    pub databases: Vec<Arc<Database>>,
}

#[derive(Default)]
pub(in crate::front) struct Database {
    pub name: String,
    pub aliases: Vec<String>,
    pub title: String,
    pub description: Option<String>,
    /// The codes and names of the institutions whose records the database has.
    pub keywords: Vec<String>,
    pub producer: String,
    pub sub_databases: Vec<String>,
    pub is_restricted: bool,
    /// Empty only for the Explain database.
    pub members: Vec<Arc<Member>>,
}

impl View {
    pub fn new(federation: &Federation, client: &Client) -> Self {
        let config = &federation.config;
        let scopes: Vec<_> = federation.scopes(client).collect();
        let is_virtual = |scope: &Scope| config.databases.contains_key(scope.label());
        let alone: Vec<_> =
            scopes.iter().filter(|scope| !is_virtual(scope)).map(|scope| scope.label()).collect();
        let library = |member: &Member| config.institutions.get(&member.settings.institution)?.name.clone();
        let database = |scope: &Scope| {
            let producer = match scope.members.first().filter(|_| !is_virtual(scope)) {
                Some(member) => library(member).unwrap_or_else(|| member.settings.institution.clone()),
                None => config.consortium.name.clone(),
            };
            let code_and_name =
                |member: &Arc<Member>| [Some(member.settings.institution.clone()), library(member)];
            // Explain's `subDbs` must be searchable by name, so a member is left out if a database has the same name.
            let members = scope.members.iter().map(|member| member.name.clone());
            let sub_databases = members.filter(|name| is_virtual(scope) && alone.contains(&name.as_str()));
            Database {
                name: scope.label().to_owned(),
                aliases: scope.settings.aliases.clone(),
                title: format!("{producer}: {}", scope.label()),
                description: scope.settings.description.clone(),
                keywords: scope.members.iter().flat_map(code_and_name).flatten().unique().collect_vec(),
                producer,
                sub_databases: sub_databases.collect(),
                is_restricted: scope.settings.accounts.is_some() || scope.settings.addresses.is_some(),
                members: scope.members.clone(),
            }
        };
        let explain = Database {
            name: EXPLAIN_DATABASE.to_owned(),
            title: "Explain".to_owned(),
            description: Some("What this server and its databases can do".to_owned()),
            producer: config.consortium.name.clone(),
            ..Database::default()
        };
        Self {
            created: chrono::Utc::now().format("%Y%m%d%H%M%SZ").to_string(),
            consortium: config.consortium.clone(),
            max_result_sets: config.server.max_result_sets,
            idle_timeout: config.server.idle_timeout,
            has_updates: config.updates.is_some(),
            databases: scopes.iter().map(|scope| database(scope)).chain([explain]).map(Arc::new).collect(),
        }
    }

    /// The databases of bibliographic records.
    pub fn catalogues(&self) -> impl Iterator<Item = &Arc<Database>> {
        self.databases.iter().filter(|database| !database.is_explain())
    }
}

impl Database {
    pub fn is_explain(&self) -> bool {
        self.members.is_empty()
    }

    /// For each member, whether its profile supports this attribute and its server has not refused the attribute.
    pub fn support(&self, kind: AttributeType, value: i64) -> impl Iterator<Item = bool> {
        self.members.iter().map(move |member| {
            let sru =
                matches!(member.settings.endpoint, Endpoint::Sru(_)).then_some(&member.settings.profile.sru);
            let was_refused = kind == AttributeType::USE && member.has_refused_use(value);
            // The broker itself applies the limits by facet, so their use attributes always work.
            kind == AttributeType::USE && FacetField::limited_by(value).is_some()
                || !was_refused && supports(&member.query_rules, sru, kind, value)
        })
    }

    pub fn searches(&self, use_attribute: i64) -> bool {
        self.support(AttributeType::USE, use_attribute).any(|supported| supported)
    }

    pub fn scans(&self, use_attribute: i64) -> bool {
        let start = normalise_scan(Term::new("a").with(AttributeType::USE, use_attribute));
        let mut members = self.members.iter().zip(self.support(AttributeType::USE, use_attribute));
        start.is_ok_and(|start| {
            members
                .any(|(member, has_index)| has_index && translate_scan(&start, &member.query_rules).is_ok())
        })
    }
}

/// The name and the URL's path of each protocol, beside Z39.50 and SRU, that has anything of these databases.
pub(in crate::front) fn other_protocols(
    names: &[String],
    members: &[Arc<Member>],
) -> Vec<(&'static str, String)> {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');
    let path = names.iter().map(|name| utf8_percent_encode(name, RESERVED)).join("+");
    let has_feed = names.len() == 1 && members.iter().any(|member| member.settings.harvest.is_some());
    let feed = has_feed.then(|| ("oai", format!("/{path}/oai")));
    feed.into_iter().chain([("daia", format!("/{path}/daia"))]).collect()
}
