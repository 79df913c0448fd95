//! The catalogue of harvested records as clients and operators meet it: its members, publications and result sets.

mod half_states;
mod held_sets;
pub mod hidden;
mod identifiers;
mod large_sets;
mod members;
mod odd_records;
mod same_as_live;
mod search_box;
mod slow_searches;
mod spellings;

use zunion_schema::charset::Charset;
use zunion_schema::marc::{Record, iso2709};
use zunion_schema::oid;
use zunion_schema::xml::Element;

use crate::harvest::repository::Repository;
use crate::holdings::{koha_union_of, with_item};
use crate::scripted::*;
use crate::support::*;

/// A client that holds the result of one search.
pub struct HeldSet {
    client: RawClient,
    pub count: usize,
}

impl HeldSet {
    #[track_caller]
    pub fn search(broker: &Broker, database: &str, pqf: &str) -> Self {
        let mut client = RawClient::open(broker.address);
        let response = client.search(search_request(database, pqf));
        assert!(response.search_status, "{pqf}: {response:?}");
        Self { client, count: response.result_count as usize }
    }

    /// Every position's record, or its surrogate diagnostic's condition.
    pub fn entries(&mut self, element_set: &str) -> Vec<Result<Record, u32>> {
        let mut entries = Vec::new();
        while entries.len() < self.count {
            let (start, count) = (entries.len() + 1, (self.count - entries.len()).min(150));
            let request = present_request(start as i64, count as i64, oid::USMARC, element_set);
            let page = records_of(self.client.present(request).records).unwrap();
            assert!(!page.is_empty(), "nothing at {start}");
            entries.extend(page.into_iter().map(|entry| match entry {
                Ok(record) => Ok(iso2709::read(record.content(), Charset::Utf8).unwrap().record),
                Err(reason) => Err(reason.condition.0),
            }));
        }
        entries
    }

    /// Whether the first ten positions give only diagnostics, and records that pass the test.
    pub fn is_refused_or(&mut self, passes: impl Fn(&Record) -> bool) -> bool {
        let page = records_of(self.client.present(present_request(1, 10, oid::USMARC, "F")).records);
        let mut records = page.into_iter().flatten().flatten();
        records.all(|record| passes(&iso2709::read(record.content(), Charset::Utf8).unwrap().record))
    }

    pub fn records(&mut self, element_set: &str) -> Vec<Record> {
        self.entries(element_set).into_iter().map(Result::unwrap).collect()
    }
}

/// A record's 001 and holders, such as `n1 A+B`.
fn summary(record: &Record) -> String {
    format!("{} {}", record.control("001").unwrap(), holders(record))
}

fn holders(record: &Record) -> String {
    let codes = record.fields("850").flat_map(|field| field.subfields()).filter(|(code, _)| *code == 'a');
    let mut codes: Vec<_> = codes.map(|(_, institution)| institution).collect();
    codes.sort_unstable();
    codes.join("+")
}

/// The sorted [`summary`] of each hit in the database `union`.
#[track_caller]
pub fn found(broker: &Broker, pqf: &str) -> Vec<String> {
    let mut hits: Vec<_> = HeldSet::search(broker, "union", pqf).records("F").iter().map(summary).collect();
    hits.sort();
    hits
}

/// The `urn:uuid:…` of the one publication that the search finds in `union`.
#[track_caller]
pub fn identifier(broker: &Broker, pqf: &str) -> String {
    let records = HeldSet::search(broker, "union", pqf).records("FU");
    assert_eq!(records.len(), 1, "{pqf}");
    numbers(&records[0]).into_iter().find(|number| number.starts_with("urn:uuid:")).unwrap()
}

/// Each 035 $a.
fn numbers(record: &Record) -> Vec<String> {
    record.fields("035").map(|field| field.join("a")).collect()
}

pub fn by_number(number: &str) -> String {
    format!("@attr 1=12 \"{number}\"")
}

fn sru_path(database: &str, cql: &str) -> String {
    let query: String = url::form_urlencoded::byte_serialize(cql.as_bytes()).collect();
    format!("/{database}?version=2.0&query={query}&maximumRecords=0")
}

/// An SRU search's count and its precision, such as `3 exact`.
pub fn sru_count(broker: &Broker, database: &str, cql: &str) -> String {
    let root = Element::parse_text(&http_get(broker.address, &sru_path(database, cql)).body).unwrap();
    let text = |name| root.child(name).map_or("", Element::text);
    format!("{} {}", text("numberOfRecords"), text("resultCountPrecision").rsplit('/').next().unwrap())
}

/// Up to 200 terms of one facet, each with its count, such as `NORTH 3`.
pub fn facet(broker: &Broker, database: &str, cql: &str, name: &str) -> Vec<String> {
    let path = format!("{}&facetLimit=200:{name}", sru_path(database, cql));
    let body = http_get(broker.address, &path).body;
    assert!(!body.contains("diagnostic"), "{body}");
    let root = Element::parse_text(&body).unwrap();
    let terms = root.child("facetedResults").and_then(|all| all.child("facet")?.child("terms"));
    let line =
        |term: &Element| ["actualTerm", "count"].map(|name| term.child(name).unwrap().text()).join(" ");
    terms.iter().flat_map(|terms| terms.children()).map(line).collect()
}

/// Configuration text: Koha members whose exports are `NAME.mrc`, in the database `union`. `keys` is appended.
fn exports(names: &[&str], keys: &str) -> String {
    koha_union_of(&names.iter().map(|name| (*name, format!("file:{name}.mrc"))).collect::<Vec<_>>(), keys)
}

/// Configuration text: a Koha member that is harvested from the repository.
fn feed(name: &str, repository: &Repository) -> String {
    let (url, code) = (repository.url(), name.to_uppercase());
    format!("[targets.{name}]\nharvest = '{url}'\nprofile = 'koha'\ninstitution = '{code}'\n")
}

#[track_caller]
fn harvest(broker: &Broker, arguments: &[&str]) -> String {
    run(&mut broker.command(&[&["harvest"], arguments].concat())).success()
}

/// Replaces a member's export, and returns once searches see it.
#[track_caller]
pub fn export(broker: &Broker, member: &str, books: &[Book]) {
    broker.write("next", marc_file(books));
    std::fs::rename(broker.path("next"), broker.path(&format!("{member}.mrc"))).unwrap();
    harvest(broker, &[member]);
}

fn refuse_everything(repository: &Repository) {
    repository.alter_replies(|_, reply| reply.status = 403);
}

fn tides(id: &str) -> Book {
    book(id, "Tides of spring").author("Marlow, Ines").year(1999).isbn(&isbn(9001))
}

fn emma(id: &str) -> Book {
    book(id, "Emma").author("Austen, Jane").year(1815).isbn(&isbn(9002))
}

/// The book with one Koha item, at this branch.
fn kept_at(book: &Book, branch: &str) -> Book {
    book.clone().field("952", "  ", &[('b', branch), ('p', book.0.control("001").unwrap())])
}

fn suppressed(book: &Book) -> Book {
    book.clone().field("942", "  ", &[('n', "1")])
}

const NOTHING: [&str; 0] = [];
