//! The search box, on the status page and in `zunion search`: what it finds, in which order, and the spelling it offers.

use super::*;

fn books() -> Vec<Book> {
    let book = |id: &str, title, author| book(id, title).author(author).year(1999);
    vec![
        book("1", "Reading Marlow's herons in winter", "Okafor, Ada"),
        book("2", "Heron of winter marshes", "Marlow, Ines").isbn("9780306406157"),
        book("3", "Why E=mc2?", "Salt, Una"),
        book("4", "North : a novel", "Brontë, Paul"),
        suppressed(&book("5", "Clandestine winter", "Salt, Una")),
        book("6", "Lanterns", "Salt, Una").field("561", "  ", &[('a', "Gift of Mrs Featherstone")]),
    ]
}

/// What `zunion search` prints, without the records' details.
#[track_caller]
fn listed(url: &str, text: &str) -> Vec<String> {
    let printed = run(zunion().args(["search", url, text, "--profile", "koha"])).success();
    let lines = printed.lines().filter(|line| !line.is_empty() && !line.starts_with("     "));
    lines.map(|line| line.trim().to_owned()).collect()
}

fn page(broker: &Broker, database: &str, text: &str) -> String {
    let query: String = url::form_urlencoded::byte_serialize(text.as_bytes()).collect();
    broker.admin_get(&format!("/?db={database}&q={query}")).body
}

fn urls(broker: &Broker, database: &str) -> [String; 2] {
    ["z3950", "http"].map(|scheme| format!("{scheme}://{}", broker.target(database)))
}

/// The database `union` has the [`books`], from the member `north`.
fn assert_box_works(broker: &Broker) {
    let (heron, study) = ("Heron of winter marshes", "Reading Marlow's herons in winter");
    for (text, titles) in [
        ("the herons in winter marlow", &[heron, study][..]),
        ("marsh and heron", &[heron]),
        ("E=mc2", &["Why E=mc2?"]),
        ("ISBN 0-306-40615-2", &[heron]),
        ("north: 2", &[heron]),
        ("North: a novel", &["North : a novel"]),
    ] {
        let numbered: Vec<_> = titles.iter().zip(1..).map(|(title, n)| format!("{n}. {title}")).collect();
        for url in urls(broker, "union") {
            assert_eq!(listed(&url, text)[1..], numbered, "{url} {text}");
        }
        let page = page(broker, "union", text).replace("&#39;", "'");
        let shown: Vec<_> =
            page.split("<h3 dir=\"auto\">").skip(1).map(|it| it.split_once('<').unwrap().0).collect();
        assert_eq!(shown, titles, "{text}");
    }
    for (text, offer) in [
        ("Marlow wniter", Some("Marlow winter")),
        ("lantrens", Some("lanterns")),
        ("brnote novel", Some("brontë novel")),
        ("clandestin3", None),
        ("clandestime", None),
        ("salt clandestime", None),
        ("featherstome", None),
        ("salt featherstome", None),
    ] {
        let expected =
            ["0 records found".to_owned()].into_iter().chain(offer.map(|it| format!("Did you mean: {it}")));
        for url in urls(broker, "union") {
            assert_eq!(listed(&url, text), Vec::from_iter(expected.clone()), "{url} {text}");
        }
        let page = page(broker, "union", text);
        let link = page.split_once("Did you mean").map(|(_, rest)| rest.split_once("</bdi>").unwrap().0);
        assert_eq!(link.map(|it| it.rsplit('>').next().unwrap()), offer, "{text}");
    }
}

#[test]
fn the_box_takes_words_and_numbers_and_offers_spellings_at_harvested_members() {
    let broker = Broker::start_with_exports(&exports(&["north"], ""), &[("north", &books())]);
    assert_box_works(&broker);
    let uuid = identifier(&broker, "lanterns").replace('-', "").to_uppercase();
    assert_eq!(listed(&urls(&broker, "union")[0], &uuid), ["1 record found", "1. Lanterns"]);
    // Other clients' searches stay exact, and get no offer.
    let response = RawClient::open(broker.address).search(search_request("union", "lantern"));
    assert_eq!((response.result_count, response.other_info), (0, None));
}

#[test]
#[ignore = "needs zebra"]
fn the_box_takes_words_and_numbers_and_offers_spellings_at_live_members() {
    let zebra = Zebra::full(&books());
    assert_box_works(&Broker::start(&koha_union_of(&[("north", zebra.url())], "")));
    for url in [zebra.url(), zebra.sru_url()] {
        for text in ["the marsh herons", "978 0 306 40615 7"] {
            assert_eq!(listed(&url, text), ["1 record found", "1. Heron of winter marshes"], "{url} {text}");
        }
    }
}

#[test]
fn a_file_is_ranked_and_offers_spellings() {
    let directory = temp_dir();
    std::fs::write(directory.path().join("books.mrc"), marc_file(&books())).unwrap();
    let url = format!("file:{}", directory.path().join("books.mrc").display());
    assert_eq!(listed(&url, "marlow herons")[1], "1. Heron of winter marshes");
    assert_eq!(listed(&url, "lantrens"), ["0 records found", "Did you mean: lanterns"]);
    assert_eq!(listed(&url, "clandestime"), ["0 records found"]);
}

#[test]
fn another_databases_records_give_no_spelling_and_no_rank() {
    let edition = |id, title, n| book(id, title).author("Marlow, Ines").year(1999).isbn(&isbn(n));
    let note = |book: Book, text| book.field("500", "  ", &[('a', text)]);
    let open = [
        note(edition("1", "Cliffs", 1), "Birds: sea and shore"),
        note(edition("2", "Shores", 2), "Sea birds"),
    ];
    let closed = [open[0].clone().subject("Sea birds").subject("Guillemots")];
    let config = exports(&["open", "closed"], "") + "[databases.public]\ntargets = ['open']\n";
    let broker = Broker::start_with_exports(&config, &[("open", &open), ("closed", &closed)]);
    let ([union, _], [public, _]) = (urls(&broker, "union"), urls(&broker, "public"));
    for text in ["birds", "sea birds"] {
        assert_eq!(listed(&union, text), ["2 records found", "1. Cliffs", "2. Shores"]);
    }
    assert_eq!(listed(&public, "sea birds"), ["2 records found", "1. Shores", "2. Cliffs"]);
    assert_eq!(listed(&union, "guilemots"), ["0 records found", "Did you mean: guillemots"]);
    assert_eq!(listed(&public, "guilemots"), ["0 records found"]);
}

#[test]
fn the_spelling_that_was_typed_comes_first() {
    let titles = ["新华字典", "新華字典", "Müller", "Mueller", "Gardens", "Garden"];
    let books = titles
        .iter()
        .zip(1..)
        .map(|(title, n)| book(&n.to_string(), &format!("On {title} today")).year(1990 + n));
    let broker = Broker::over_exports(&[("north", &Vec::from_iter(books))], "");
    for title in titles {
        let found = listed(&urls(&broker, "union")[0], title);
        assert_eq!(found[..2], ["2 records found".into(), format!("1. On {title} today")]);
    }
}
