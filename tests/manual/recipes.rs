//! Tests the recipes in `docs/recipes.md`. Catmandu is really run. For each other system, the test sends the
//! requests that the system's source code makes, through ZOOM if the system uses ZOOM.

use std::process::Command;

use serde_json::Value;
use url::form_urlencoded::byte_serialize;

use super::ISBN;
use crate::support::*;

fn consortium(keys: &str) -> (Broker, [Zebra; 2]) {
    let members = super::members();
    let config = union_of(&[("north", members[0].url()), ("east", members[1].url())]);
    (Broker::start(&(config.replace("institution =", "profile = 'koha'\ninstitution =") + keys)), members)
}

/// The records that a Catmandu importer reads.
fn catmandu(importer: &[&str]) -> Vec<Value> {
    let mut command = Command::new("catmandu");
    command.arg("convert").args(importer).args(["to", "JSON"]).env("NO_PROXY", "127.0.0.1");
    serde_json::from_str(&run(&mut command).success()).unwrap()
}

/// Each $a of a field. Catmandu gives a field as its tag, two indicators, and then codes and values.
fn subfields_a<'a>(record: &'a Value, tag: &str) -> Vec<&'a str> {
    let fields = record["record"].as_array().unwrap().iter().filter(|field| field[0] == tag);
    let pairs = fields.flat_map(|field| field.as_array().unwrap()[3..].chunks(2));
    pairs.filter(|pair| pair[0] == "a").map(|pair| pair[1].as_str().unwrap()).collect()
}

/// 25 publications, which is more than Catmandu fetches in one page. The two members share five of them.
fn overlapping() -> (Broker, [Zebra; 2]) {
    let books = distinct_books("b", 25);
    let members = [Zebra::full(&books[..15]), Zebra::full(&books[10..])];
    (Broker::start(&union_of(&[("north", members[0].url()), ("east", members[1].url())])), members)
}

#[track_caller]
fn assert_each_publication_once(records: &[Value]) {
    let titles: std::collections::BTreeSet<_> =
        records.iter().map(|record| subfields_a(record, "245")).collect();
    assert_eq!((records.len(), titles.len()), (25, 25));
    let shared = records.iter().filter(|record| subfields_a(record, "850") == ["NORTH", "EAST"]);
    assert_eq!(shared.count(), 5);
}

#[test]
#[ignore = "needs zebra and catmandu"]
fn catmandu_pages_through_sru() {
    let (broker, _members) = overlapping();
    let base = format!("http://{}", broker.target("union"));
    let query = ["--query", "dc.title=volume", "--recordSchema", "marcxml", "--parser", "marcxml"];
    assert_each_publication_once(&catmandu(&[&["SRU", "--base", &base], &query[..]].concat()));
}

#[test]
#[ignore = "needs zebra and catmandu"]
fn catmandu_searches_by_z3950() {
    let (broker, _members) = overlapping();
    let port = broker.address.port().to_string();
    let server = ["Z3950", "--host", "127.0.0.1", "--port", &port, "--databaseName", "union"];
    let query = ["--queryType", "PQF", "--query", "@attr 1=4 volume", "--handler", "USMARC"];
    assert_each_publication_once(&catmandu(&[&server[..], &query].concat()));
}

/// Asserts that each query's first record is Persuasion, which both members hold.
#[track_caller]
fn assert_zoom_finds(element_set: &str, queries: &[String]) {
    const SCRIPT: &str = "use ZOOM; my ($target, $elements, @queries) = @ARGV;
        my $server = ZOOM::Connection->new($target, 0, preferredRecordSyntax => 'usmarc');
        $server->option(elementSetName => $elements) if $elements;
        print $server->search_pqf($_)->record(0)->render() for @queries;";
    let (broker, _members) = consortium("");
    let arguments = ["-e", SCRIPT, &broker.target("union"), element_set];
    let printed = run(Command::new("perl").args(arguments).args(queries)).success();
    assert_eq!(printed.matches("245 10 $a Persuasion").count(), queries.len(), "{printed}");
}

#[test]
#[ignore = "needs zebra and Perl ZOOM"]
fn kohas_searches_find_the_book() {
    let both = r#"@and @attr 1=1003 "austen" @attr 1=4 "persuasion""#;
    let year = r#"@and @attr 1=31 "2006" @attr 1=1016 "austen""#;
    assert_zoom_finds("F", &[format!(r#"@attr 1=7 @attr 5=1 "{ISBN}""#), both.into(), year.into()]);
}

#[test]
#[ignore = "needs zebra and Perl ZOOM"]
fn evergreens_searches_find_the_book() {
    let query = |(index, term)| format!(r#"@attr 1={index} @attr 4=6 @attr 5=0 "{term}""#);
    assert_zoom_finds("F", &[(7, ISBN), (4, "persuasion"), (1003, "jane austen")].map(query));
}

#[test]
#[ignore = "needs zebra and Perl ZOOM"]
fn folios_search_finds_the_book() {
    assert_zoom_finds("", &[format!("@attr 1=7 {ISBN}")]);
}

/// The response to an SRU request that must find one record, without a diagnostic.
#[track_caller]
fn one_record(broker: &Broker, path: &str, query: &str) -> String {
    let body =
        http_get(broker.address, &format!("{path}={}", String::from_iter(byte_serialize(query.as_bytes()))))
            .body;
    assert!(body.contains("numberOfRecords>1<") && !body.contains("diagnostic"), "{query}: {body}");
    body
}

#[test]
#[ignore = "needs zebra"]
fn tellicos_searches_get_mods() {
    let (broker, _members) = consortium("");
    let path = "/union?operation=searchRetrieve&version=1.1&maximumRecords=25&recordSchema=mods&query";
    let isbns = format!(r#"bath.isbn="0306406152" or bath.isbn="{ISBN}""#);
    for query in [r#"dc.title="persuasion""#, r#"author="austen""#, &isbns, "persuasion"] {
        assert!(one_record(&broker, path, query).contains("<title>Persuasion</title>"));
    }
}

/// The indicators and subfields of each MARCXML field with this tag, such as `11 l=n1 s=NORTH`.
fn fields(response: &str, tag: &str) -> Vec<String> {
    fn collect(element: &zunion_schema::xml::Element, tag: &str, found: &mut Vec<String>) {
        if element.attribute("tag") == Some(tag) {
            let indicators = ["ind1", "ind2"].map(|name| element.attribute(name).unwrap()).concat();
            let subfields =
                element.children().map(|it| format!(" {}={}", it.attribute("code").unwrap(), it.text()));
            found.push((indicators + &subfields.collect::<String>()).trim().to_owned());
        }
        element.children().for_each(|child| collect(child, tag, found));
    }
    let mut found = Vec::new();
    collect(&zunion_schema::xml::Element::parse(response.as_bytes()).unwrap(), tag, &mut found);
    found
}

#[test]
#[ignore = "needs zebra"]
fn crosslinks_look_up_gets_every_holder() {
    let (broker, _members) = consortium("holder_fields = ['999']");
    let path = "/union?maximumRecords=1000&recordSchema=marcxml&query";
    for query in [format!(r#"isbn = "{ISBN}""#), format!(r#"rec.id = "EAST:e1" or isbn = "{ISBN}""#)] {
        let holders = fields(&one_record(&broker, path, &query), "999");
        assert_eq!(holders, ["11 l=n1 s=NORTH p=LOANABLE", "11 l=e1 s=EAST p=LOANABLE"]);
    }
}

#[test]
#[ignore = "needs zebra"]
fn reshare_mod_rs_look_up_gets_an_850_for_each_holder() {
    let (broker, _members) = consortium("holder_fields = ['999']");
    let path = "/?x-target=union&maximumRecords=100&recordSchema=marcxml&x-pquery";
    let holders = fields(&one_record(&broker, path, "@attr 1=12 EAST:e1"), "850");
    assert_eq!(holders, ["a=NORTH b=n1", "a=EAST b=e1"]);
}
