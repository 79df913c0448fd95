//! Limits by format, by library and by the other facets' terms, at harvested, live and mixed databases.

use zunion_schema::marc::Leader;

use super::*;
use crate::catalogue::{HeldSet, facet, sru_count};

/// The same members three or four times over: `stored` harvests all, `live` searches all at Zebras, `mixed` harvests
/// only the first, and `reversed` all but the first.
const DATABASES: [&str; 4] = ["stored", "live", "mixed", "reversed"];

fn consortium(catalogues: &[Vec<Book>], keys: &str) -> (Broker, Vec<Zebra>) {
    let (mut broker, mut config) = (Broker::prepare(""), String::new());
    let zebras: Vec<Zebra> = catalogues.iter().map(|books| Zebra::full(books)).collect();
    let names = &["a", "b", "c"][..catalogues.len()];
    for ((name, books), zebra) in names.iter().zip(catalogues).zip(&zebras) {
        broker.write(name, marc_file(books));
        let code = name.to_uppercase();
        config += &format!("[targets.live_{name}]\nurl = '{}'\ninstitution = '{code}'\n", zebra.url());
        config += &format!("[targets.{name}]\nharvest = 'file:{name}'\ninstitution = '{code}'\n");
    }
    for (database, [first, others]) in
        DATABASES.into_iter().zip([["", ""], ["live_", "live_"], ["", "live_"], ["live_", ""]])
    {
        let target = |(at, name)| format!("{}{name}", if at == 0 { first } else { others });
        let targets: Vec<String> = names.iter().enumerate().map(target).collect();
        config += &format!("[databases.{database}]\ntargets = {targets:?}\nmerge_window = 5\n{keys}\n");
    }
    broker.configure(&config);
    broker.restart();
    (broker, zebras)
}

/// The sorted book numbers at every position that the search promises.
#[track_caller]
fn numbers(broker: &Broker, database: &str, pqf: &str) -> Vec<usize> {
    let records = HeldSet::search(broker, database, pqf).records("F");
    let mut numbers: Vec<_> = records.iter().map(|it| book_number(it.control("001").unwrap())).collect();
    numbers.sort_unstable();
    numbers
}

fn shelf(prefix: &str, numbers: impl IntoIterator<Item = usize>, edit: fn(usize, Book) -> Book) -> Vec<Book> {
    let numbers: Vec<usize> = numbers.into_iter().collect();
    let books = distinct_books(prefix, numbers.iter().max().unwrap() + 1);
    numbers.into_iter().map(|n| edit(n, books[n].clone().without("260").year(1900 + n as u16))).collect()
}

fn of_type(mut book: Book, record_type: char) -> Book {
    book.0.leader = Leader::new(format!("00000n{record_type}m a2200000   4500"));
    book
}

/// Eight formats in turn, each stated in another way.
fn in_formats(n: usize, book: Book) -> Book {
    let extent = |book: Book, text| book.field("300", "  ", &[('a', text)]);
    match n % 8 {
        0 => extent(of_type(book, 'g'), "1 videodisc (90 min.)").field("538", "  ", &[('a', "DVD, NTSC.")]),
        1 => extent(of_type(book, 'g'), "1 videodisc (90 min.)").control("007", "vd csaizq"),
        2 => of_type(book, 'j').field("300", "  ", &[('a', "1 sound disc :"), ('c', "4 3/4 in.")]),
        3 => extent(book, "1 online resource (200 pages)"),
        4 => extent(book, "400 p.").field("250", "  ", &[('a', "Large print ed.")]),
        5 => extent(of_type(book, 'g'), "1 videocassette (90 min.)"),
        6 => extent(of_type(book, 'g'), "2 videodiscs").field("250", "  ", &[('a', "Blu-ray + DVD combo")]),
        _ => extent(book, "200 p.").field("500", "  ", &[('a', "Also available in large print.")]),
    }
}

#[test]
#[ignore = "needs zebra"]
fn a_search_is_limited_by_format() {
    let (broker, _zebras) = consortium(&[shelf("a", 0..32, in_formats), shelf("b", 16..48, in_formats)], "");
    let kinds = |kinds: &[usize]| (0..48).filter(|n| kinds.contains(&(n % 8))).collect::<Vec<_>>();
    for database in DATABASES {
        for (query, expected) in [
            ("@and volume @attr 1=1031 dvd", &[0, 6][..]),
            ("@and @attr 1=1001 Blu-Ray volume", &[1, 6]),
            ("@and volume @attr 1=1031 @attr 4=2 @attr 5=1 CD", &[2]),
            ("@and volume @attr 1=1031 e-book", &[3]),
            ("@and volume @attr 1=1031 \"large print\"", &[4]),
            ("@and volume @attr 1=1031 video", &[0, 1, 5, 6]),
            ("@and volume @attr 1=1031 @or cd large-print", &[2, 4]),
            ("@not @and volume @attr 1=1031 book @attr 1=1031 ebook", &[4, 7]),
            ("@attr 1=1031 music", &[2]),
            ("@and volume @attr 1=1031 map", &[]),
        ] {
            assert_eq!(numbers(&broker, database, query), kinds(expected), "{query} in {database}");
        }
        assert_eq!(sru_count(&broker, database, "volume and dc.format = dvd"), "12 exact");
        assert_eq!(sru_count(&broker, database, "volume and dc.type any \"cd ebook\""), "12 exact");
        assert_eq!(sru_count(&broker, database, "volume and dc.format = dvd sortBy title"), "12 exact");
        numbers(&broker, database, "volume");
        assert_eq!(
            facet(&broker, database, "volume", "format").join(", "),
            "video 24, book 18, blu-ray 12, dvd 12, cd 6, ebook 6, large-print 6, music 6"
        );
    }
    assert_eq!(sru_count(&broker, "stored", "volume and dc.format = papyrus"), "0 exact");
}

#[test]
#[ignore = "needs zebra"]
fn every_term_of_a_facet_finds_what_it_counts() {
    let translated = |n: usize, book: Book| match n % 4 {
        0 => book.field("041", "0 ", &[('a', "eng"), ('a', "fre")]).subject("Ships & boats."),
        1 => book.field("041", "0 ", &[('a', "engfreger")]).subject("Ships"),
        2 => book.field("041", "1 ", &[('a', "eng"), ('h', "rus")]).subject("Why  ships?"),
        _ => book.field("041", "0 ", &[('a', "French")]).field("700", "1 ", &[('a', "Bronte\u{308}, Anne,")]),
    };
    // The members list the books in opposite orders, so a publication's subject may come long after its first record.
    let catalogues =
        [shelf("a", 0..16, translated), shelf("b", (4..20).rev(), |_, book| book.subject("Tides"))];
    let (broker, _zebras) = consortium(&catalogues, "");
    for database in DATABASES {
        numbers(&broker, database, "volume");
        assert_eq!(facet(&broker, database, "volume", "language"), ["eng 20", "fre 8", "ger 4"]);
        assert_eq!(facet(&broker, database, "volume", "institution"), ["A 16", "B 16"], "{database}");
        let own = ["author", "subject", "date", "language"].map(|name| (name, format!("facet.{name}")));
        let standard = [("institution", "bath.possessingInstitution".into()), ("format", "dc.format".into())];
        for (name, index) in own.into_iter().chain(standard) {
            for line in facet(&broker, database, "volume", name).iter().take(4) {
                let (term, count) = line.rsplit_once(' ').unwrap();
                let query = format!("volume and {index} = \"{}\"", term.replace('?', "\\?"));
                assert_eq!(
                    sru_count(&broker, database, &query),
                    format!("{count} exact"),
                    "{query} in {database}"
                );
            }
        }
        let both = "@and @and volume @attr 1=7021 Tides @attr 1=7021 Ships";
        assert_eq!(numbers(&broker, database, both), [5, 9, 13], "{database}");
        assert_eq!(numbers(&broker, database, "@and volume @attr 1=7031 1903-1905"), [3, 4, 5]);
        assert_eq!(sru_count(&broker, database, "volume and facet.date within \"1903 1905\""), "3 exact");
    }
    assert_eq!(sru_count(&broker, "stored", "volume and dc.language = fre"), "8 exact");
}

#[test]
#[ignore = "needs zebra"]
fn the_broker_applies_a_year_language_or_heading_that_a_member_cannot_search() {
    let books = shelf("a", 0..30, |n, book| match n % 3 {
        0 => book.field("041", "0 ", &[('a', "engwel")]).subject("Tides."),
        _ => book.subject("Tides and currents"),
    });
    // This Zebra has no index of languages, of years or of whole headings.
    let indexes = temp_dir();
    let zebra = Zebra::persistent(indexes.path(), &marc_file(&books));
    // The first broker learns from the server's refusal, and the second from the profile.
    for keys in ["", "query.uses = [4, 21, 1016]\nquery.lacks.completeness = [3]"] {
        let broker = Broker::start(&format!("{}merge_window = 5", union_of_one(&zebra.url(), keys)));
        for (limit, count) in [
            ("dc.language = wel", 10),
            ("dc.date within \"1905 1911\" not dc.language = wel", 5),
            ("dc.subject == tides and dc.language = eng", 10),
        ] {
            let query = format!("title = volume and {limit}");
            assert_eq!(
                sru_count(&broker, "union", &query),
                format!("{count} exact"),
                "{query} with {keys:?}"
            );
        }
    }
}

#[test]
#[ignore = "needs zebra"]
fn libraries_are_combined_by_and_or_and_not() {
    // Only A's records say "puffins", so the others' holdings cannot be told from their hits.
    let plain = |_, book| book;
    let catalogues = [
        shelf("a", 0..30, |_, book| book.subject("Puffins")),
        shelf("b", (20..45).rev(), plain),
        shelf("c", (0..50).step_by(5), plain),
    ];
    let (broker, _zebras) = consortium(&catalogues, "");
    type Passes = fn(bool, bool, bool) -> bool;
    let limits: [(&str, Passes); 7] = [
        ("B", |_, b, _| b),
        ("@and A B", |a, b, _| a && b),
        ("@and B A", |a, b, _| a && b),
        ("@not A B", |a, b, _| a && !b),
        ("@not B A", |a, b, _| b && !a),
        ("@not A @or B C", |a, b, c| a && !b && !c),
        ("@and @or A B C", |a, b, c| (a || b) && c),
    ];
    for database in DATABASES {
        for (limit, passes) in limits {
            let passing = |end| (0..end).filter(move |n| passes(*n < 30, (20..45).contains(n), n % 5 == 0));
            for (search, end) in [("@and volume", 50), ("@and puffins", 30), ("", 50)] {
                let query = format!("{search} @attr 1=1044 {limit}");
                assert_eq!(
                    numbers(&broker, database, &query),
                    Vec::from_iter(passing(end)),
                    "{query} in {database}"
                );
            }
        }
        let elsewhere = numbers(&broker, database, "@not puffins @attr 1=1044 B");
        assert_eq!(elsewhere, Vec::from_iter(0..20), "{database}");
        let query = "puffins and bath.possessingInstitution = A and bath.possessingInstitution = B";
        assert_eq!(sru_count(&broker, database, query), "10 exact");
        assert_eq!(facet(&broker, database, query, "institution")[..2], ["A 10", "B 10"], "{database}");
    }
}

#[test]
#[ignore = "needs zebra"]
fn a_library_that_is_down_is_not_taken_to_lack_a_book() {
    let (broker, mut zebras) = consortium(&[shelf("a", 0..9, |_, it| it), shelf("b", 3..9, |_, it| it)], "");
    zebras[1].stop();
    for database in ["live", "mixed"] {
        let session = yaz_client(&broker.target(database), &["find @and volume @attr 1=1044 @not A B"]);
        assert_eq!(session.diagnostics(), [109], "{database}");
        assert!(session.contains("live_b"));
    }
}

#[test]
#[ignore = "needs zebra"]
fn paging_goes_on_under_a_limit_until_the_merge_limit() {
    let (broker, _zebras) = consortium(&[shelf("a", 0..400, in_formats)], "merge_limit = 300");
    assert_eq!(sru_count(&broker, "live", "volume and dc.format = cd"), "235 estimate");
    let mut set = HeldSet::search(&broker, "live", "@and volume @attr 1=1031 cd");
    let entries = set.entries("F");
    let found: Vec<_> = entries.iter().flatten().map(|it| book_number(it.control("001").unwrap())).collect();
    assert!(found.iter().all(|n| n % 8 == 2) && entries[found.len()..].iter().all(|it| *it == Err(1028)));
    assert_eq!(distinct(&found), 38);
    assert_eq!(sru_count(&broker, "live", "volume and dc.format = cd"), "38 minimum");
    // All of a library's own hits pass a limit to that library, so they need not be merged.
    assert_eq!(numbers(&broker, "live", "@and volume @attr 1=1044 A"), Vec::from_iter(0..400));
}

#[test]
#[ignore = "needs zebra"]
fn look_ups_are_bounded_for_a_librarys_list_but_not_for_what_it_lacks() {
    let catalogues = [shelf("a", 0..260, |_, it| it.subject("Puffins")), shelf("b", 190..280, |_, it| it)];
    let (broker, _zebras) = consortium(&catalogues, "deadline = '120s'");
    let (held, lacking) =
        ("puffins and bath.possessingInstitution = B", "puffins not bath.possessingInstitution = B");
    assert_eq!(sru_count(&broker, "stored", held), "70 exact");
    assert_eq!(sru_count(&broker, "reversed", held), "0 minimum");
    assert!(sru_count(&broker, "mixed", held).ends_with(" minimum"));
    for database in DATABASES {
        assert_eq!(sru_count(&broker, database, lacking), "190 exact", "{database}");
    }
}
