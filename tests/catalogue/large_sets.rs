//! Paging, sorting, facets and narrowing over thousands of harvested hits, alone and beside a live member.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use super::*;

/// Which books each member has. The live member's hits go past its window.
const NORTH: Range<usize> = 0..2150;
const SOUTH: Range<usize> = 2000..2250;
const LIVE: Range<usize> = 2230..2280;

fn year(n: usize) -> Option<usize> {
    (!n.is_multiple_of(7)).then_some(1900 + n % 120)
}

fn subject(n: usize) -> &'static str {
    ["Auks", "Gulls", "Terns"][n % 3]
}

fn books(prefix: &str, range: Range<usize>) -> Vec<Book> {
    let finish = |(n, book): (usize, Book)| match year(n) {
        Some(year) => book.subject(subject(n)).without("260").year(year as u16),
        None => book.subject(subject(n)).without("260").without("008"),
    };
    distinct_books(prefix, range.end).into_iter().enumerate().skip(range.start).map(finish).collect()
}

/// The `n` of a title of `distinct_books`.
fn number_in(title: &str) -> usize {
    title[1..].split(' ').next().unwrap().parse().unwrap()
}

fn members_of(database: &str) -> Vec<(&'static str, Range<usize>)> {
    let live = (database == "union").then_some(("LIVE", LIVE));
    live.into_iter().chain([("NORTH", NORTH), ("SOUTH", SOUTH)]).collect()
}

fn paged(broker: &Broker, database: &str, pqf: &str) -> Vec<usize> {
    let records = HeldSet::search(broker, database, pqf).records("F");
    records.iter().map(|record| number_in(record.subfield("245", 'a').unwrap())).collect()
}

fn tally(terms: impl Iterator<Item = String>) -> Vec<String> {
    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    terms.for_each(|term| *counts.entry(term).or_default() += 1);
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|(_, count)| Reverse(*count));
    counts.into_iter().map(|(term, count)| format!("{term} {count}")).collect()
}

/// The books on all pages of the status page's search, narrowed by these facet terms.
fn narrowed(broker: &Broker, database: &str, query: &str, terms: &str, count: usize) -> Vec<usize> {
    let page = |page| {
        let body = broker.admin_get(&format!("/?db={database}&q={query}&{terms}&page={page}")).body;
        body.split(r#"<h3 dir="auto">"#).skip(1).map(number_in).collect::<Vec<_>>()
    };
    (1..=count.div_ceil(10)).flat_map(page).collect()
}

#[test]
fn every_publication_comes_once_however_a_large_set_is_arranged() {
    let live = ScriptedMember::start(&books("l", LIVE));
    let members =
        [("north", "file:north.mrc".into()), ("south", "file:south.mrc".into()), ("live", live.url())];
    let keys = "merge_window = 20\nsort_limit = 100\ndeadline = '60s'\n";
    let config =
        koha_union_of(&members, &format!("{keys}[databases.stored]\ntargets = ['north', 'south']\n{keys}"));
    let broker =
        Broker::start_with_exports(&config, &[("north", &books("n", NORTH)), ("south", &books("s", SOUTH))]);

    for (database, total) in [("stored", SOUTH.end), ("union", LIVE.end)] {
        let (members, all) = (members_of(database), Vec::from_iter(0..total));
        let held_by =
            |n: usize| members.iter().filter(move |(_, range)| range.contains(&n)).map(|(code, _)| *code);
        let first = paged(&broker, database, "volume");
        let records = HeldSet::search(&broker, database, "volume").records("F");
        assert_eq!(records.len(), total, "all is merged by now");
        for (record, n) in records.iter().zip(&first) {
            assert_eq!(number_in(record.subfield("245", 'a').unwrap()), *n);
            assert_eq!(holders(record), held_by(*n).collect::<Vec<_>>().join("+"), "{n}");
        }
        let mut distinct = first[..total].to_vec();
        distinct.sort_unstable();
        assert!(distinct == all, "{database}");

        let title = |n: &usize| format!("w{n} ");
        let mut expected = all.clone();
        expected.sort_by_key(|n| (Reverse(year(*n)), title(n)));
        let by_two = "@or @or @attr 1=4 volume @attr 7=2 @attr 1=31 0 @attr 7=1 @attr 1=4 1";
        assert!(paged(&broker, database, by_two) == expected, "{database}");
        expected.sort_by_key(|n| Reverse(title(n)));
        assert!(paged(&broker, database, "@or volume @attr 7=2 @attr 1=4 0") == expected, "{database}");
        let mut by_year = paged(&broker, database, "@or volume @attr 7=1 @attr 1=31 0");
        assert!(by_year.is_sorted_by_key(|n| year(*n).unwrap_or(usize::MAX)), "{database}");
        by_year.sort_unstable();
        assert!(by_year == all, "{database}");

        let counted = |name| facet(&broker, database, "volume", name);
        assert_eq!(counted("institution"), tally((0..total).flat_map(held_by).map(str::to_owned)));
        assert_eq!(counted("subject"), tally((0..total).map(|n| subject(n).to_owned())));
        assert_eq!(counted("date"), tally((0..total).filter_map(year).map(|year| year.to_string())));

        let southern_auks = SOUTH.filter(|n| subject(*n) == "Auks").collect::<Vec<_>>();
        let of_1985 = (0..total).filter(|n| year(*n) == Some(1985)).collect();
        for (terms, limit, expected) in [
            ("institution=SOUTH&subject=Auks", "@and @attr 1=1044 SOUTH @attr 1=7021 Auks", southern_auks),
            ("date=1985", "@attr 1=7031 1985", of_1985),
        ] {
            let mut limited = paged(&broker, database, &format!("@and volume {limit}"));
            assert_eq!(narrowed(&broker, database, "volume", terms, expected.len()), limited, "{terms}");
            limited.sort_unstable();
            assert_eq!(limited, expected, "{terms}");
        }
        let mut limited = paged(&broker, database, "@and volume @attr 1=1044 SOUTH");
        limited.sort_unstable();
        assert_eq!(limited, Vec::from_iter(SOUTH));
    }
}
