//! How high a publication is ranked when its whole, short title is the search term.

use zunion_schema::oid;

use crate::Bench;
use crate::records::{PublicationId, title_proper};
use crate::rig::Outcome;
use crate::rig::requests::{PAGE, count_of, marc_records, open};
use crate::rig::setup::DATABASE;
use crate::rig::table::Row;

const TITLES: usize = 40;
const MAX_WORDS: usize = 3;
/// A title is tested only if this many publications have all of its words in their own titles.
const COMPETING_PUBLICATIONS: std::ops::RangeInclusive<usize> = 15..=150;

pub fn measure(bench: &Bench) -> Outcome<Vec<Row>> {
    let by_word = &bench.records.by_title_word;
    let has_competitors = |title: &&Vec<String>| {
        if !(1..=MAX_WORDS).contains(&title.len()) || !title.concat().is_ascii() {
            return false;
        }
        let has_every_word = |id: &&PublicationId| title.iter().all(|word| by_word[word].contains(id));
        COMPETING_PUBLICATIONS.contains(&by_word[&title[0]].iter().filter(has_every_word).count())
    };
    let titles: Vec<_> = bench.records.titles.iter().filter(has_competitors).collect();
    let zunion = bench.start_zunion("");
    let (mut client, mut ranks) = (open(zunion.address), Vec::new());
    for title in titles.iter().step_by((titles.len() / TITLES).max(1)).take(TITLES) {
        let count = count_of(&mut client, DATABASE, &format!("@attr 1=4 @attr 4=6 \"{}\"", title.join(" ")))?;
        let page = marc_records(&mut client, 1, count.min(PAGE), oid::USMARC)?;
        ranks.push(page.iter().position(|record| title_proper(record) == **title));
    }
    let (first, on_page) =
        (ranks.iter().filter(|rank| **rank == Some(0)).count(), ranks.iter().flatten().count());
    Ok(vec![Row::of_zunion(
        "A whole short title that 15 to 150 publications have among their words: first; in the first ten"
            .into(),
        format!("{first} of {0}; {on_page} of {0}", ranks.len()),
        ("85%; 95%", first * 100 >= ranks.len() * 85 && on_page * 100 >= ranks.len() * 95),
    )])
}
