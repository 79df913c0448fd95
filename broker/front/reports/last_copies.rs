//! The report `last-copies`: the publications that few libraries hold, with a row for each of those libraries.

use std::cmp::Reverse;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::decided::DecidedRecords;
use super::near_misses;
use super::pace::{RECORDS_PER_JOB, ReportError};
use super::sources::{ByPosition, Sources};
use super::table::{Row, Table, union_number};
use crate::catalogue::{CatalogueError, Publications, StoredRecord};
use crate::front::text::{Citation, join_nonempty};
use crate::matching::Verdict;
use crate::record::MemberRecord;
use crate::search::{FacetField, facets};

const HEADINGS: &[&str] = &[
    "institution",
    "union_number",
    "title",
    "author",
    "year",
    "format",
    "call_number",
    "location",
    "copies",
    "holders",
    "near_miss",
];

/// One library's holding of one publication. Records are given by their positions.
struct Holding {
    institution: u16,
    /// The library's own records, fullest first. It has none if it holds the publication by Z39.50 Update.
    own: Vec<u32>,
    described_by: u32,
    holders: usize,
    /// A record of the closest near miss that another library holds.
    near_miss: Option<u32>,
}

pub(super) fn table(
    sources: &Sources,
    publications: &Publications,
    only: Option<u16>,
    max_holders: usize,
) -> Result<Table, ReportError> {
    let is_wanted = |publication| {
        let holders = publications.holders(publication);
        (1..=max_holders).contains(&holders.len()) && only.is_none_or(|it| holders.contains(&it))
    };
    let is_wanted = publications.all().map(is_wanted).collect_vec();
    let near_misses = near_misses_by_publication(sources, publications, &is_wanted)?;
    let mut holdings = Vec::new();
    for publication in publications.all().filter(|it| is_wanted[*it as usize]) {
        let holders = publications.holders(publication);
        let records = publications
            .positions(publication)
            .sorted_by_key(|at| Reverse(publications.record(*at).fullness));
        let records = records.collect_vec();
        for &institution in holders.iter().filter(|holder| only.is_none_or(|it| it == **holder)) {
            let own = records
                .iter()
                .copied()
                .filter(|at| publications.record(*at).holder == Some(institution))
                .collect_vec();
            let mut near = near_misses.get(&publication).into_iter().flatten();
            holdings.push(Holding {
                institution,
                described_by: *own.first().unwrap_or(&records[0]),
                own,
                holders: holders.len(),
                near_miss: near.find_map(|record| at_another_library(publications, *record, institution)),
            });
        }
    }
    let institutions = sources.institutions();
    let read = |holdings: &[Holding]| {
        let needed = holdings
            .iter()
            .flat_map(|it| it.own.iter().copied().chain([it.described_by]).chain(it.near_miss));
        sources.read(publications, needed)
    };
    let mut rows =
        sources.pace.map("describing the copies", &holdings, RECORDS_PER_JOB, read, |holdings, stored| {
            holdings.iter().map(|holding| row(holding, &stored, publications, &institutions)).collect()
        })?;
    // The order of the shelves, as far as the order of characters gives it.
    rows.sort_by_cached_key(|row| {
        let cells = row.cells().collect_vec();
        [0, 7, 6, 1, 2].map(|column| cells[column]).join("\t")
    });
    Ok(Table { headings: HEADINGS, rows })
}

/// For each publication, the records of others that it nearly matches, closest first.
fn near_misses_by_publication(
    sources: &Sources,
    publications: &Publications,
    is_wanted: &[bool],
) -> Result<FxHashMap<u32, Vec<u32>>, ReportError> {
    let (decided, mut all) =
        (DecidedRecords::read(sources, publications)?, FxHashMap::<_, Vec<_>>::default());
    for pair in near_misses::find(sources, publications, is_wanted)? {
        let [a, b] = pair.publications(publications);
        if decided.between_publications(a, b) != Some(Verdict::Different) {
            all.entry(a).or_default().push(pair.records[1]);
            all.entry(b).or_default().push(pair.records[0]);
        }
    }
    Ok(all)
}

/// If another library than `institution` holds this record's publication: that library's record, or else this one.
fn at_another_library(publications: &Publications, record: u32, institution: u16) -> Option<u32> {
    let (publication, is_other) =
        (publications.record(record).publication, |holder: u16| holder != institution);
    let mut records = [record].into_iter().chain(publications.positions(publication));
    let held = records.find(|at| publications.record(*at).holder.is_some_and(is_other));
    held.or_else(|| publications.holders(publication).into_iter().any(is_other).then_some(record))
}

fn row(
    holding: &Holding,
    stored: &ByPosition<StoredRecord>,
    publications: &Publications,
    institutions: &[&str],
) -> Result<Row, CatalogueError> {
    let institution_of = |at: u32| institutions[usize::from(publications.record(at).member)];
    let MemberRecord { record, local_number, locations: mut held, .. } =
        stored[&holding.described_by].whole()?;
    if holding.own.is_empty() {
        held.clear();
    }
    for at in holding.own.iter().skip(1) {
        held.extend(stored[at].whole()?.locations);
    }
    let near_miss = match holding.near_miss {
        Some(at) => match stored[&at].bibliographic()?.1 {
            Some(number) => union_number(institution_of(at), Some(&number)),
            None => institution_of(at).to_owned(),
        },
        None => String::new(),
    };
    let (citation, mut formats) = (Citation::of(&record), Vec::new());
    facets::each_term(&record, |facet, term| {
        formats.extend((facet == FacetField::Format).then(|| term.to_owned()))
    });
    let author = citation.details.iter().find(|(label, _)| *label == "Author").map_or("", |(_, name)| name);
    let places = held.iter().map(|it| join_nonempty([&it.branch, &it.shelf], ", "));
    let copies: usize = held.iter().map(|location| location.pieces.len()).sum();
    Ok(Row::new([
        &publications.institutions[usize::from(holding.institution)],
        &union_number(institution_of(holding.described_by), local_number.as_deref()),
        &citation.title,
        author,
        facets::year(&record).unwrap_or_default(),
        &formats.iter().unique().join(", "),
        &join_nonempty(held.iter().map(|it| &it.call_number).unique(), " | "),
        &join_nonempty(places.unique(), " | "),
        // A library that lists no copies may have any number.
        &if copies == 0 { String::new() } else { copies.to_string() },
        &holding.holders.to_string(),
        &near_miss,
    ]))
}
