//! The searches that are measured, over Z39.50.

use std::collections::BTreeSet;
use std::time::Instant;

use zunion_schema::apdu::Records;
use zunion_schema::charset::Charset;
use zunion_schema::marc::{Record, iso2709};

use crate::consortium::plain_title;
use crate::rig::requests::{open, search};
use crate::rig::setup::DATABASE;
use crate::rig::support::{Broker, RawClient};
use crate::rig::usage::CpuClock;
use crate::rig::{Outcome, median};

/// Each word is in 2% to 25% of the records of a research library.
const BROAD_WORDS: [&str; 11] = [
    "american",
    "states",
    "united",
    "life",
    "bibliography",
    "england",
    "social",
    "literature",
    "english",
    "war",
    "london",
];
const TITLES: usize = 40;

/// Times for one search, in milliseconds. `cpu` is the broker's mean CPU time.
pub struct Timing {
    pub median: f64,
    pub slowest: f64,
    pub cpu: f64,
}

/// The count, and the first ten records.
fn find(client: &mut RawClient, pqf: &str) -> Outcome<(i64, Vec<Record>)> {
    let response = client.search(search(DATABASE, pqf, 10));
    if !response.search_status {
        return Err(format!("{pqf}: {:?}", response.records).into());
    }
    let Some(Records::Response(records)) = response.records else {
        return Ok((response.result_count, Vec::new()));
    };
    let read = |record: zunion_schema::apdu::ResponseRecord| -> Outcome<Record> {
        Ok(iso2709::read(record.read()?.content(), Charset::Auto)?.record)
    };
    Ok((response.result_count, records.into_iter().map(read).collect::<Outcome<_>>()?))
}

pub fn count(broker: &Broker, word: &str) -> Outcome<i64> {
    Ok(find(&mut open(broker.address), word)?.0)
}

/// Searches once for each of the broad words, in all fields.
pub fn broad(broker: &Broker) -> Outcome<Timing> {
    let (mut client, clock) = (open(broker.address), CpuClock::read(broker.pid())?);
    let mut times = Vec::new();
    for word in BROAD_WORDS {
        let began = Instant::now();
        if find(&mut client, word)?.1.len() < 10 {
            return Err(format!("{word} finds fewer than ten records").into());
        }
        times.push(began.elapsed().as_secs_f64() * 1e3);
    }
    let cpu = clock.elapsed()? * 1e3 / times.len() as f64;
    Ok(Timing { slowest: times.iter().copied().fold(0.0, f64::max), median: median(times), cpu })
}

/// Searches by title for those of `titles` that get 15 to 150 hits. Returns how many such titles were tried, how
/// often a publication with exactly that title came first, and how often it was among the first ten.
pub fn title_ranks(broker: &Broker, titles: &BTreeSet<String>) -> Outcome<(usize, usize, usize)> {
    let mut client = open(broker.address);
    let (mut asked, mut first, mut in_ten) = (0, 0, 0);
    // Sorts by a hash, so that the titles tried are not all from the start of the alphabet.
    let mut titles: Vec<_> = titles.iter().collect();
    titles.sort_by_cached_key(|title| {
        title.bytes().fold(0_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(16_777_619))
    });
    for title in titles {
        let (count, records) = find(&mut client, &format!("@attr 1=4 @attr 4=6 \"{title}\""))?;
        if (15..=150).contains(&count) {
            let place = records.iter().position(|record| plain_title(record) == *title);
            (asked, first, in_ten) =
                (asked + 1, first + usize::from(place == Some(0)), in_ten + usize::from(place.is_some()));
        }
        if asked == TITLES {
            break;
        }
    }
    Ok((asked, first, in_ten))
}
