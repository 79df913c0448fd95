//! A sample member's OAI-PMH repository. Its records never change, and come in one page.

use std::collections::HashMap;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Query, State};
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::net::TcpListener;
use zunion_schema::marc::{self, Record};
use zunion_schema::xml::Writer;

pub(super) const PATH: &str = "/oai";
const PREFIX: &str = "marcxml";
const DATESTAMP: &str = "2000-01-01";

struct Repository {
    name: &'static str,
    address: String,
    records: Vec<Record>,
}

pub(super) async fn serve(listener: TcpListener, name: &'static str, address: String, records: Vec<Record>) {
    let routes =
        Router::new().route(PATH, get(respond)).with_state(Arc::new(Repository { name, address, records }));
    let _ = axum::serve(listener, routes).await;
}

async fn respond(
    State(repository): State<Arc<Repository>>,
    Query(arguments): Query<HashMap<String, String>>,
) -> impl IntoResponse {
    let argument = |name| arguments.get(name).map(String::as_str);
    let mut xml = Writer::document();
    xml.open("OAI-PMH", &[("xmlns", "http://www.openarchives.org/OAI/2.0/")]);
    xml.leaf("responseDate", &[], &chrono::Utc::now().format("%Y-%m-%dT%H:%M:%SZ").to_string());
    xml.leaf("request", &[], &repository.address);
    match argument("verb") {
        Some("Identify") => {
            xml.open("Identify", &[]);
            xml.leaf("repositoryName", &[], repository.name);
            xml.leaf("baseURL", &[], &repository.address);
            xml.leaf("protocolVersion", &[], "2.0");
            xml.leaf("adminEmail", &[], "library@exampleton.example");
            xml.leaf("earliestDatestamp", &[], DATESTAMP);
            xml.leaf("deletedRecord", &[], "persistent");
            xml.leaf("granularity", &[], "YYYY-MM-DD");
        }
        Some("ListMetadataFormats") => {
            xml.open("ListMetadataFormats", &[]);
            xml.open("metadataFormat", &[]);
            xml.leaf("metadataPrefix", &[], PREFIX);
            xml.leaf("schema", &[], "http://www.loc.gov/standards/marcxml/schema/MARC21slim.xsd");
            xml.leaf("metadataNamespace", &[], "http://www.loc.gov/MARC21/slim");
        }
        Some("ListRecords") if argument("metadataPrefix") != Some(PREFIX) => {
            xml.leaf("error", &[("code", "cannotDisseminateFormat")], "the one format is marcxml");
        }
        Some("ListRecords") if argument("from") > Some(DATESTAMP) => {
            xml.empty("error", &[("code", "noRecordsMatch")])
        }
        Some("ListRecords") => {
            xml.open("ListRecords", &[]);
            repository.records.iter().for_each(|record| write_record(record, &mut xml));
        }
        _ => {
            let message = "this sample has Identify, ListMetadataFormats and ListRecords";
            xml.leaf("error", &[("code", "badVerb")], message);
        }
    }
    ([(CONTENT_TYPE, "text/xml; charset=utf-8")], xml.finish())
}

fn write_record(record: &Record, xml: &mut Writer) {
    xml.open("record", &[]);
    xml.open("header", &[]);
    let number = record.control("001").unwrap_or_default();
    xml.leaf("identifier", &[], &format!("oai:exampleton.example:{number}"));
    xml.leaf("datestamp", &[], DATESTAMP);
    xml.close();
    xml.open("metadata", &[]);
    marc::xml::write(record, xml);
    xml.close();
    xml.close();
}
