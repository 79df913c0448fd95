//! The same records give the same hits, holders, facets and order, whether their members are live or harvested.

use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::RngSeed;

use super::*;

const WORDS: [&str; 6] = ["heron", "marsh", "winter", "garden", "salt", "lantern"];
const AUTHORS: [&str; 4] = ["Marlow, Ines", "Heron, Paul", "Okafor, Ada", "Salt, Una"];
const MEMBERS: [&str; 3] = ["a", "b", "c"];

/// What one member has of a publication.
#[derive(Clone, Copy, Debug)]
enum Holding {
    Lacking,
    Held,
    /// The record has more fields, and is therefore the one that is shown.
    Fuller,
    InHiddenLocation,
    Suppressed,
}

#[derive(Clone, Debug)]
struct Edition {
    title: Vec<&'static str>,
    author: Option<&'static str>,
    subjects: Vec<&'static str>,
    year: u16,
    copies: [Holding; 3],
}

fn editions() -> impl Strategy<Value = Vec<Edition>> {
    use Holding::*;
    let copy = select(vec![Lacking, Lacking, Held, Held, Held, Fuller, InHiddenLocation, Suppressed]);
    let edition = (
        subsequence(WORDS.to_vec(), 1..4).prop_shuffle(),
        prop::option::weighted(0.8, select(AUTHORS.to_vec())),
        subsequence(WORDS.to_vec(), 0..3),
        1990..1996_u16,
        prop::array::uniform3(copy),
    );
    let edition = edition.prop_map(|(title, author, subjects, year, copies)| Edition {
        title,
        author,
        subjects,
        year,
        copies,
    });
    prop::collection::vec(edition, 40)
}

/// Each member has its records in another order.
fn catalogue_of(member: usize, editions: &[Edition]) -> Vec<Book> {
    let record = |n: usize| {
        let Edition { title, author, subjects, year, copies } = &editions[n];
        let book = book(&format!("{}{n}", MEMBERS[member]), &title.join(" ")).year(*year).isbn(&isbn(n));
        let book = book.field("300", "  ", &[('a', &format!("{} p.", 100 + 40 * n))]);
        let book = author.iter().fold(book, |book, name| book.author(name));
        let book = subjects.iter().fold(book, |book, subject| book.subject(subject));
        match copies[member] {
            Holding::Lacking => None,
            Holding::Held => Some(kept_at(&book, "MAIN")),
            Holding::Fuller => Some(kept_at(&book.field("504", "  ", &[('a', "Bibliography")]), "MAIN")),
            Holding::InHiddenLocation => Some(kept_at(&book, "VAULT")),
            Holding::Suppressed => Some(suppressed(&kept_at(&book, "MAIN"))),
        }
    };
    (0..editions.len()).filter_map(|at| record(at * [1, 7, 39][member] % editions.len())).collect()
}

fn queries() -> Vec<String> {
    let mut queries = Vec::new();
    for (one, other) in WORDS.into_iter().zip(WORDS.into_iter().cycle().skip(1)) {
        queries.extend([
            one.to_owned(),
            format!("title = {one}"),
            format!("subject = {one}"),
            format!("title = {}*", &one[..3]),
            format!("{one} and {other}"),
            format!("cql.serverChoice all/stem \"the {one}s of {other}\""),
            format!("cql.serverChoice all \"marlow {one}\""),
            format!("title = {one} or subject = {other}"),
            format!("{one} not title = {other}"),
            format!("title adj \"{one} {other}\""),
            format!("{one} and bath.possessingInstitution = B"),
            format!("{one} and facet.subject = {other}"),
            format!("{one} and facet.date > 1992 not facet.author = \"Salt, Una\""),
            format!("{one} sortBy title"),
            format!("{one} sortBy date/sort.descending author"),
        ]);
    }
    queries
}

fn answer(broker: &Broker, database: &str, cql: &str) -> Vec<String> {
    let path = sru_path(database, cql).replace("maximumRecords=0", "maximumRecords=50&facetLimit=100");
    let root = Element::parse_text(&http_get(broker.address, &path).body).unwrap();
    assert!(root.child("diagnostics").is_none(), "{database}: {cql}");
    let mut lines = vec![root.child("numberOfRecords").unwrap().text().to_owned()];
    for record in root.child("records").iter().flat_map(|records| records.children()) {
        let fields = record.child("recordData").unwrap().child("record").unwrap().children();
        let shown = fields.filter(|field| matches!(field.attribute("tag"), Some("001" | "850")));
        lines.push(shown.map(all_text).collect());
    }
    lines.extend(root.child("facetedResults").iter().flat_map(|facets| facets.children()).map(all_text));
    lines
}

fn all_text(element: &Element) -> String {
    element.children().fold(element.text().to_owned(), |text, child| text + " " + &all_text(child))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3,
        rng_seed: RngSeed::Fixed(22),
        max_shrink_iters: 0,
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    #[ignore = "needs zebra"]
    fn live_and_harvested_members_give_the_same_answers(editions in editions()) {
        let mut broker = Broker::prepare("");
        let mut config = "databases.live.targets = ['live_a', 'live_b', 'live_c']\n\
                          databases.stored.targets = ['a', 'b', 'c']\n".to_owned();
        let mut servers = Vec::new();
        for (member, name) in MEMBERS.into_iter().enumerate() {
            let books = catalogue_of(member, &editions);
            let zebra = Zebra::full(&books);
            broker.write(name, marc_file(&books));
            // Zebra's own ranking would decide ties, which a harvested member's order of records does.
            let keys = format!(
                "institution = '{}'\nprofile = 'koha'\nholdings.hidden = ['VAULT']\nquery.rank = false\n",
                name.to_uppercase()
            );
            config += &format!("[targets.live_{name}]\nurl = '{}'\n{keys}", zebra.url());
            config += &format!("[targets.{name}]\nharvest = 'file:{name}'\n{keys}");
            servers.push(zebra);
        }
        config += "[databases.live_two]\ntargets = ['live_a', 'live_c']\n[databases.two]\ntargets = ['a', 'c']\n";
        broker.configure(&config);
        broker.restart();
        let mut hits = 0;
        for query in queries() {
            let (live, stored) = (answer(&broker, "live", &query), answer(&broker, "stored", &query));
            hits += live[0].parse::<usize>().unwrap();
            assert_eq!(live, stored, "{query}");
            if !query.contains("possessingInstitution") {
                assert_eq!(answer(&broker, "live_two", &query), answer(&broker, "two", &query), "{query}");
            }
        }
        assert!(hits > 400, "{hits}");
    }
}
