//! The SRU explain operation: a database's ZeeRex record, made from the same tables of search indexes and
//! element sets that searches use.

use zunion_schema::query::AttributeType;
use zunion_schema::sru::ResponseWriter;
use zunion_schema::xml::Writer;

use super::http::ParsedRequest;
use super::scan::DEFAULT_TERMS;
use super::search::{DEFAULT_RECORDS, DEFAULT_SCHEMA, MAX_RECORDS, schema_uri};
use crate::config::Config;
use crate::federation::{MAX_SCAN_TERMS, Scope};
use crate::front::explain::{Database, other_protocols};
use crate::front::facets::MAX_FACET_TERMS;
use crate::front::records::{ELEMENT_SETS, Syntax};
use crate::search::FacetField;
use crate::search::SortField;
use crate::translation::{ATTRIBUTES, CONTEXT_SETS, CQL_RELATIONS};

const ZEEREX: &str = "http://explain.z3950.org/dtd/2.0/";

pub(super) fn perform(parsed: &ParsedRequest, scope: &Scope, config: &Config, response: &mut ResponseWriter) {
    let mut xml = Writer::new();
    xml.open("explain", &[("xmlns", ZEEREX)]);
    server(&mut xml, parsed, scope, config);
    database(&mut xml, &parsed.http.url(config.server.listen), scope, config);
    indexes(&mut xml, &Database { members: scope.members.clone(), ..Database::default() });
    schemas(&mut xml);
    settings(&mut xml);
    response.record(ZEEREX, &xml.finish(), None);
}

/// Uses the client's `Host` header, since behind a proxy only the client knows the public host and port.
fn server(xml: &mut Writer, parsed: &ParsedRequest, scope: &Scope, config: &Config) {
    let (listen, version) = (config.server.listen, parsed.request.envelope.version.name());
    let host =
        parsed.http.host.as_ref().map_or_else(|| listen.ip().to_string(), |host| host.host().to_owned());
    let port = parsed.http.host.as_ref().and_then(|host| host.port_u16()).unwrap_or(listen.port());
    xml.open("serverInfo", &[("protocol", "SRU"), ("version", version), ("method", "GET POST SOAP")]);
    xml.leaf("host", &[], &host);
    xml.leaf("port", &[], &port.to_string());
    xml.leaf("database", &[], &scope.names.join("+"));
    xml.close();
}

fn database(xml: &mut Writer, url: &str, scope: &Scope, config: &Config) {
    let consortium = &config.consortium;
    xml.open("databaseInfo", &[]);
    xml.leaf("title", &[("primary", "true")], &format!("{}: {}", consortium.name, scope.names.join("+")));
    let description = scope.settings.description.as_ref().or(consortium.description.as_ref());
    for (name, text) in [("description", description), ("contact", consortium.contact.as_ref())] {
        if let Some(text) = text {
            xml.leaf(name, &[], text);
        }
    }
    xml.open("implementation", &[("identifier", "zunion"), ("version", env!("CARGO_PKG_VERSION"))]);
    xml.leaf("title", &[], "zunion");
    xml.close();
    let origin = url.splitn(4, '/').take(3).collect::<Vec<_>>().join("/");
    xml.open("links", &[]);
    for (protocol, path) in other_protocols(&scope.names, &scope.members) {
        xml.leaf("link", &[("type", protocol)], &format!("{origin}{path}"));
    }
    xml.close();
    xml.close();
}

fn indexes(xml: &mut Writer, database: &Database) {
    let flag = |is_set| if is_set { "true" } else { "false" };
    xml.open("indexInfo", &[]);
    for (name, identifier) in CONTEXT_SETS {
        xml.empty("set", &[("name", name), ("identifier", identifier)]);
    }
    let uses =
        ATTRIBUTES.iter().filter(|known| known.kind == AttributeType::USE).flat_map(|known| known.values);
    for index in uses.filter(|index| database.searches(index.value)) {
        let scans = index.scans && database.scans(index.value);
        let sorts = SortField::with_use(index.value).is_some()
            || index.cql.iter().any(|name| SortField::named(name).is_some());
        xml.open("index", &[("search", "true"), ("scan", flag(scans)), ("sort", flag(sorts))]);
        xml.leaf("title", &[], index.name);
        for (set, name) in index.cql.iter().filter_map(|name| name.split_once('.')) {
            xml.open("map", &[]);
            xml.leaf("name", &[("set", set)], name);
            xml.close();
        }
        xml.close();
    }
    xml.close();
}

fn schemas(xml: &mut Writer) {
    xml.open("schemaInfo", &[]);
    for set in ELEMENT_SETS.iter().filter(|set| set.syntaxes.contains(&Syntax::Xml)) {
        let identifier = schema_uri(set).unwrap_or(set.name());
        xml.open("schema", &[("name", set.name()), ("identifier", identifier), ("retrieve", "true")]);
        xml.leaf("title", &[], set.description);
        xml.close();
    }
    xml.close();
}

fn settings(xml: &mut Writer) {
    xml.open("configInfo", &[]);
    let mut write =
        |element, kind, value: &dyn ToString| xml.leaf(element, &[("type", kind)], &value.to_string());
    write("default", "numberOfRecords", &DEFAULT_RECORDS);
    write("default", "numberOfTerms", &DEFAULT_TERMS);
    write("default", "retrieveSchema", &DEFAULT_SCHEMA);
    write("setting", "maximumRecords", &MAX_RECORDS);
    write("setting", "maximumTerms", &MAX_SCAN_TERMS);
    write("setting", "maximumFacetTerms", &MAX_FACET_TERMS);
    FacetField::ALL.iter().for_each(|field| write("supports", "facet", &field.name()));
    CQL_RELATIONS.iter().for_each(|relation| write("supports", "relation", relation));
    write("supports", "relationModifier", &"stem");
    ["*", "?"].iter().for_each(|mask| write("supports", "maskingCharacter", mask));
    ["anchoring", "proximity", "sort"].into_iter().for_each(|feature| write("supports", feature, &""));
    xml.close();
}
