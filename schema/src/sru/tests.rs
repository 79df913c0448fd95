//! SRU requests and responses.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

fn request(query: &str) -> Request {
    let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
    Request::from_parameters(&pairs.map(|(name, value)| (name.into(), value.into())).collect::<Vec<_>>())
}

fn read(document: &str) -> Result<Response, ResponseError> {
    Response::read(document.as_bytes(), None, 1000)
}

/// Each record's element name, or its diagnostic's number.
fn outline(response: &Response) -> Vec<String> {
    response
        .records(|record| match record {
            Some(Ok(element)) => element.name().to_owned(),
            Some(Err(diagnostic)) => diagnostic.number.to_string(),
            None => "damaged".to_owned(),
        })
        .collect()
}

#[test]
fn an_invalid_request_gets_the_standard_diagnostic() {
    for (query, number, details) in [
        ("operation=update", 4, "update"),
        ("version=1.0&query=a&odd=1", 5, "2.0"),
        ("query=a&startRecord=0", 6, "startRecord"),
        ("query=a&maximumRecords=-1", 6, "maximumRecords"),
        ("operation=searchRetrieve&query= ", 7, "query"),
        ("operation=scan", 7, "scanClause"),
        ("query=a&maximumrecords=1", 8, "maximumrecords"),
        ("query=a&queryType=sql", 11, "sql"),
        ("query=a&recordPacking=url", 71, "url"),
        ("query=a&recordXPath=/a", 72, ""),
        ("query=a&sortKeys=title,,down", 90, "down"),
        ("query=a&stylesheet=a.xsl", 110, ""),
    ] {
        assert_eq!(request(query).operation, Err(SruDiagnostic::new(number, details)), "{query}");
    }
}

#[test]
fn sru_2_infers_the_operation_from_parameters() {
    for (query, kind) in [("query=a&x-b=c", Kind::Search), ("scanClause=a", Kind::Scan), ("", Kind::Explain)]
    {
        let Request { envelope, operation } = request(query);
        assert_eq!((envelope.kind, envelope.version, operation.is_ok()), (kind, Version::V2_0, true));
    }
}

#[test]
fn a_malformed_record_leaves_the_others_readable() {
    let data = [
        "<a/>",
        "<b><c></b>",
        "&lt;d/&gt;",
        "",
        "<diagnostic><uri>info:srw/diagnostic/1/64</uri></diagnostic>",
    ];
    let records =
        data.map(|data| format!("<s:record><s:recordData>{data}</s:recordData></s:record>")).concat();
    let response = read(&format!(
        "<s:searchRetrieveResponse><s:records>{records}</s:records></s:searchRetrieveResponse>"
    ));
    assert_eq!(outline(&response.unwrap()), ["a", "damaged", "d", "damaged", "64"]);
}

#[test]
fn a_diagnostic_is_found_however_it_is_wrapped() {
    let uri = "<uri>info:srw/diagnostic/1/16</uri>";
    for document in [
        format!("<scanResponse><diagnostics><diagnostic>{uri}</diagnostic></diagnostics></scanResponse>"),
        format!("<scanResponse><diagnostics>{uri}</diagnostics></scanResponse>"),
        format!("<scanResponse><diagnostic>{uri}</diagnostic></scanResponse>"),
        format!("<diagnostics><diagnostic>{uri}</diagnostic></diagnostics>"),
        format!("<diagnostic>{uri}</diagnostic>"),
    ] {
        let numbers: Vec<_> = read(&document).unwrap().diagnostics().map(|found| found.number).collect();
        assert_eq!(numbers, [16], "{document}");
    }
}

#[test]
fn non_sru_documents_get_specific_errors() {
    assert_eq!(read("<!DOCTYPE html><HTML><p>Down<br></HTML>").unwrap_err(), ResponseError::Html);
    assert_eq!(read("<rss/>").unwrap_err(), ResponseError::NotSru);
    assert_eq!(read(&"<a/>".repeat(1001)).unwrap_err(), ResponseError::TooManyElements(1000));
    assert!(matches!(read(&"<a>".repeat(100)), Err(ResponseError::NotXml(_))));
    assert!(matches!(read("<searchRetrieveResponse><records>"), Err(ResponseError::NotXml(_))));
}

#[test]
fn http_charset_applies_only_to_invalid_utf8() {
    for value in ["é".as_bytes(), b"\xe9"] {
        let document =
            [b"<scanResponse><terms><term><value>", value, b"</value></term></terms></scanResponse>"];
        let response = Response::read(&document.concat(), Some("ISO-8859-1"), 10).unwrap();
        assert_eq!(response.terms().next().unwrap().value, "é");
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn random_tags_cause_no_panic(
        middle in "(<recordData>|</recordData>|<recordData/>|recordData|<record>|</record>|</|<|>|é|&lt;){0,20}"
    ) {
        let document = format!("<searchRetrieveResponse><records>{middle}</records></searchRetrieveResponse>");
        if let Ok(response) = read(&document) {
            prop_assert!(outline(&response).len() <= middle.matches("<record>").count());
        }
    }
}
