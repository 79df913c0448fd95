//! Gives a title that is bound with others the holdings record that comes with another item and names it in 014.
//!
//! The two items change apart, and the store keeps no holdings records. So each item's note has digests of what it
//! shares and of what it was given, and where those disagree both items are fetched again.

use std::time::SystemTime;

use rustc_hash::FxHashMap;
use zunion_schema::oai::Content;
use zunion_schema::opac::HoldingsRecord;

use super::error::printable;
use super::feed::Feed;
use super::item::{Note, holdings_in, own_record, repairs};
use crate::harvest::error::HarvestError;
use crate::harvest::links::bound_with;
use crate::harvest::progress::digest;
use crate::harvest::run::change_of;

#[derive(Default)]
struct Hosts {
    identifiers: Vec<String>,
    holdings: u64,
}

pub(super) fn join(feed: &mut Feed) -> Result<(), HarvestError> {
    let (index, member) = (feed.run.index, feed.run.member);
    let mut hosts_by_number: FxHashMap<u64, Hosts> = FxHashMap::default();
    index.for_each_entry(member, |identifier, entry| {
        let note = Note::read(&entry.note).unwrap_or_default();
        for number in note.bound_with {
            let hosts = hosts_by_number.entry(number).or_default();
            hosts.identifiers.push(identifier.to_owned());
            hosts.holdings = hosts.holdings.wrapping_add(note.shared_holdings);
        }
    })?;
    let (mut outdated, no_hosts) = (Vec::new(), Hosts::default());
    index.for_each_entry(member, |identifier, entry| {
        let note = Note::read(&entry.note).unwrap_or_default();
        let hosts = hosts_by_number.get(&note.number).unwrap_or(&no_hosts);
        outdated
            .extend((hosts.holdings != note.joined_holdings).then(|| (identifier.to_owned(), note, hosts)));
    })?;
    for (identifier, note, hosts) in outdated {
        let as_of = SystemTime::now();
        let records = |identifier: &str| match feed.repository.record(&feed.identity.prefix, identifier) {
            Ok(item) => Ok(if let Content::Records(first, later) = item.content {
                Some((first, later))
            } else {
                None
            }),
            // The next list has the news.
            Err(error) if error.has_code("idDoesNotExist") => Ok(None),
            Err(error) => Err(error),
        };
        let Some((first, later)) = records(&identifier)? else { continue };
        let (place, problems) = (printable(&identifier), repairs(&first, &later));
        let Ok(mut record) = own_record(first, later) else { continue };
        for host in &hosts.identifiers {
            let later = records(host)?.map(|(_, later)| later).unwrap_or_default();
            for holdings in holdings_in(&later)
                .filter(|holdings| bound_with(holdings).any(|it| digest(it) == note.number))
            {
                let holdings = HoldingsRecord::Marc(holdings.clone());
                if !record.holdings.contains(&holdings) {
                    record.holdings.push(holdings);
                }
            }
        }
        let note = Note { joined_holdings: hosts.holdings, ..note }.write();
        feed.run.store([change_of(identifier, record, feed.run.target, as_of, note, place, problems)])?;
    }
    feed.run.progress.has_bound_withs = !hosts_by_number.is_empty();
    Ok(())
}
