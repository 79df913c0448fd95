//! What each SRU request parameter does, and which clients may search.

use super::*;

fn novels() -> Broker {
    let books = [
        book("emma", "Emma : a novel").author("Austen, Jane").year(1815),
        book("war", "War and peace : a novel").author("Tolstoy, Leo").year(1869).isbn("0679429220"),
        book("peace", "Peace and war : a novel").author("Émile, Zoë").year(1920),
    ];
    let item = |book: Book| {
        book.field("852", "  ", &[('b', "Main"), ('h', "FIC")]).field(
            "876",
            "  ",
            &[('p', "31"), ('j', "Available")],
        )
    };
    Broker::over_exports(&[("north", &books.map(item))], "")
}

#[test]
fn relations_and_sorting_follow_cql() {
    let broker = novels();
    for (query, ids) in [
        ("dc.title adj \"war and peace\"", "war"),
        ("dc.title all \"war peace\"", "war peace"),
        ("dc.title any \"emma absent\"", "emma"),
        ("dc.title == \"emma a novel\"", "emma"),
        ("dc.title == novel", ""),
        ("dc.creator = tol*", "war"),
        ("dc.creator = émile", "peace"),
        ("bath.isbn = 978-0-679-42922-7", "war"),
        ("rec.id = peace", "peace"),
        ("dc.date > 1869", "peace"),
        ("dc.date within \"1800 1869\"", "war emma"),
        ("novel not war", "emma"),
        ("novel sortBy dc.title", "emma peace war"),
        ("novel sortBy dc.date/sort.descending", "peace war emma"),
    ] {
        let found = search(&broker, query);
        assert_eq!((found.ids().join(" ").as_str(), found.diagnostics()), (ids, vec![]), "{query}");
    }
    let sorted = get(&broker, &[("version", "1.1"), ("query", "novel"), ("sortKeys", "title,,0")]);
    assert_eq!(sorted.ids(), ["war", "peace", "emma"]);
}

#[test]
fn a_url_typed_by_hand_or_in_latin_1_is_understood() {
    let broker = novels();
    for query in ["dc.date>1900", "dc.creator=\"Émile\"", "dc.creator=%C9mile"] {
        assert_eq!(
            Document::new(&http_get(broker.address, &format!("/?query={query}")).body).ids(),
            ["peace"]
        );
    }
}

#[test]
fn all_that_explain_advertises_can_be_used() {
    let broker = novels();
    let explain = get(&broker, &[]);
    let schemas = explain.elements("schema");
    let names: Vec<_> = schemas.iter().map(|schema| schema.attribute("name").unwrap()).collect();
    for name in ["marcxml", "dc", "opac", "B-1", "B-2", "B-3", "B-4", "P-1", "P-2", "P-3", "P-4"] {
        assert!(names.contains(&name), "{name}");
    }
    for schema in schemas {
        let identifier = schema.attribute("identifier").unwrap();
        let found = get(&broker, &[("query", "emma"), ("recordSchema", identifier)]);
        let root = match schema.attribute("name").unwrap() {
            "dc" => "dc",
            "mods" => "mods",
            "opac" => "opacRecord",
            level if level.contains('-') => "OPAC-1Record",
            _ => "record",
        };
        assert!(found.elements("recordData")[0].child(root).is_some(), "{identifier}");
        assert_eq!(found.texts("recordSchema"), [identifier]);
    }
    for index in explain.elements("index") {
        for name in index.children().filter_map(|map| map.child("name")) {
            let name = format!("{}.{}", name.attribute("set").unwrap(), name.text());
            let clause = format!("{name} = {}", if name.ends_with("Institution") { "NORTH" } else { "1815" });
            let works = |parameter, text: &str| {
                get(&broker, &[(parameter, text)]).diagnostics().is_empty().to_string()
            };
            assert_eq!(works("query", &clause), index.attribute("search").unwrap(), "{name}");
            assert_eq!(works("scanClause", &clause), index.attribute("scan").unwrap(), "{name}");
            assert_eq!(
                works("query", &format!("novel sortBy {name}")),
                index.attribute("sort").unwrap(),
                "{name}"
            );
        }
    }
    for relation in
        explain.elements("supports").iter().filter(|what| what.attribute("type") == Some("relation"))
    {
        let term = if relation.text() == "within" { "1815 1816" } else { "1815" };
        assert_eq!(search(&broker, &format!("dc.date {} \"{term}\"", relation.text())).diagnostics(), [0; 0]);
    }
    assert_eq!(search(&broker, "emma").availability(), [true]);
}

#[test]
fn a_page_says_where_the_next_begins() {
    let broker = Broker::over_exports(&[("north", &distinct_books("n", 12))], "");
    let page = |start, maximum| {
        get(&broker, &[("query", "volume"), ("startRecord", start), ("maximumRecords", maximum)])
    };
    assert_eq!(page("", "").ids(), numbered("n", 0..10));
    assert_eq!(page("3", "2").texts("recordPosition"), ["3", "4"]);
    assert_eq!(page("3", "2").texts("nextRecordPosition"), ["5"]);
    assert_eq!(page("12", "18446744073709551615").ids(), ["n11"]);
    assert!(page("12", "1").texts("nextRecordPosition").is_empty());
    for start in ["13", "18446744073709551615"] {
        assert_eq!((page(start, "1").hits(), page(start, "1").diagnostics()), (12, vec![61]));
    }
    assert_eq!((search(&broker, "absent").hits(), search(&broker, "absent").diagnostics()), (0, vec![]));
}

#[test]
fn a_bad_request_gets_its_diagnostic() {
    let broker = novels();
    for (parameters, number) in [
        (&[("query", "a and")][..], 10),
        (&[("query", "dc.colour = red")], 16),
        (&[("query", "title encloses a")], 19),
        (&[("query", "cql.resultSetId = a")], 50),
        (&[("query", "a"), ("recordSchema", "onix")], 66),
        (&[("query", "a sortBy colour")], 88),
        (&[("scanClause", "a or b")], 10),
        (&[("scanClause", "a"), ("responsePosition", "-9223372036854775808")], 120),
        (&[("scanClause", "a"), ("maximumTerms", "18446744073709551615")], 121),
    ] {
        assert_eq!(get(&broker, parameters).diagnostics(), [number], "{parameters:?}");
    }
    let unknown = http_get(broker.address, "/nowhere?query=a");
    assert_eq!((unknown.status, Document::new(&unknown.body).diagnostics()), (404, vec![235]));
}

#[test]
fn a_down_member_is_named_without_a_diagnostic() {
    let closed = Port::reserve();
    let members = [("north", "file:north.mrc".into()), ("south", format!("http://{}/sru", closed.address()))];
    let broker = Broker::start_with_exports(&union_of(&members), &[("north", &[book("n1", "Emma")])]);
    let found = search(&broker, "emma");
    assert_eq!((found.ids(), found.diagnostics()), (vec!["n1"], vec![]));
    let named =
        found.root.child("extraResponseData").unwrap().child("partial").unwrap().child("member").unwrap();
    assert_eq!((named.attribute("name"), named.attribute("status")), (Some("south"), Some("missing")));
    assert_eq!(broker.metric("zunion_requests_total", &[("protocol", "sru"), ("outcome", "partial")]), 1.0);
    assert_eq!(Document::new(&http_get(broker.address, "/south?query=emma").body).diagnostics(), [2]);
}

#[test]
fn a_restricted_database_needs_a_login() {
    let hash = password_hash("sé:cret");
    let accounts = ["desk", "other"].map(|name| format!("[accounts.{name}]\npassword_hash = {hash:?}\n"));
    let broker = Broker::over_exports(
        &[("north", &[book("n1", "Emma")])],
        &format!("accounts = [\"desk\"]\n{}", accounts.concat()),
    );
    let get_as = |login, path| http_get_as(broker.address, login, path);
    for path in ["/union?query=emma", "/north?scanClause=emma", "/union", "/"] {
        let refused = get_as("", path);
        assert!(
            refused.status == 401 && refused.header("www-authenticate").unwrap().starts_with("Basic "),
            "{refused:?}"
        );
        assert!(!refused.body.contains("Emma") && !refused.body.contains("databaseInfo"), "{refused:?}");
        assert_eq!(get_as("desk:sé:cret", path).status, 200);
        assert_eq!(get_as("other:sé:cret", path).status, 403);
    }
    assert_eq!(get_as("desk:wrong", "/union?query=emma").status, 401);
    assert!(!broker.log().contains("cret") && !broker.log().contains("emma"));
}

#[test]
fn a_broker_that_is_its_own_member_does_not_loop() {
    let mut broker = Broker::prepare("");
    broker.configure(&union_of(&[("north", "file:north.mrc".into()), ("itself", sru_url(&broker))]));
    broker.write("north.mrc", marc_file(&[book("n1", "Emma")]));
    broker.restart();
    let found = get(&broker, &[("query", "emma")]);
    assert_eq!(found.ids(), ["n1"]);
    assert!(found.texts("member")[0].contains("a loop"));
}
