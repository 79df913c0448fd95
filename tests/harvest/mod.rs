//! Harvested members: OAI-PMH, export files, the harvested records on disk, and the operator's commands and metrics.

mod commands;
mod exports;
mod oai;
mod repository;
mod storage;

use zunion_schema::apdu::External;
use zunion_schema::charset::Charset;
use zunion_schema::marc::iso2709;
use zunion_schema::oid;

use crate::support::{Broker, Finished, RawClient, present_request, records_of, run, search_request};

/// Configuration text: the database `union` with one member, `north`, harvested from `source`. `keys` is appended.
fn north_config(source: &str, keys: &str) -> String {
    format!(
        "databases.union.targets = ['north']\n[targets.north]\nharvest = '{source}'\nprofile = 'koha'\n{keys}\n"
    )
}

fn harvest(broker: &Broker, options: &[&str]) -> Finished {
    run(&mut broker.command(&[&["harvest"], options].concat()))
}

fn count(broker: &Broker, pqf: &str) -> Option<i64> {
    let response = broker.search(pqf);
    response.search_status.then_some(response.result_count)
}

/// The 001 of each hit, sorted.
fn found_ids(broker: &Broker, pqf: &str) -> Vec<String> {
    let mut client = RawClient::open(broker.address);
    let response = client.search(search_request("union", pqf));
    assert!(response.search_status, "{response:?}\n{}", broker.log());
    if response.result_count == 0 {
        return Vec::new();
    }
    let records =
        records_of(client.present(present_request(1, response.result_count, oid::USMARC, "F")).records);
    let number = |record: External| {
        iso2709::read(record.content(), Charset::Auto).unwrap().record.control("001").unwrap().to_owned()
    };
    let mut numbers: Vec<_> = records.unwrap().into_iter().map(Result::unwrap).map(number).collect();
    numbers.sort();
    numbers
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in\n{text}");
}
