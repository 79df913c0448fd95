//! Facets, over Z39.50 with YAZ's facet-1 extension, and over SRU 2.0.

use crate::support::*;

/// Both members hold Emma, which must count only once under each facet term.
fn consortium() -> Broker {
    let emma =
        |id| book(id, "Emma : a novel").author("Austen, Jane,").year(1815).isbn(&isbn(1)).subject("Love.");
    let persuasion = book("n2", "Persuasion : a novel").author("Austen, Jane").year(1817).subject("Sailors");
    let villette = book("s2", "Villette : a novel").author("Brontë & <Co>").year(1853).subject("Sailors");
    let shirley = book("s3", "Shirley : a novel").author("Bell, Currer").year(1849);
    Broker::over_exports(
        &[("north", &[emma("n1"), persuasion]), ("south", &[emma("s1"), villette, shirley])],
        "",
    )
}

/// The facets that yaz-client shows for a search, on one line.
fn shown(target: &str, setup: &[&str], facets: &str) -> String {
    let session = yaz_client(target, &[setup, &[&format!("facets {facets}"), "find novel"]].concat());
    assert_eq!(session.hits(), [4]);
    let lines = session.0.lines().skip_while(|line| !line.starts_with("Facets(")).skip(1);
    lines.take_while(|line| line.starts_with("  ")).map(str::trim).collect::<Vec<_>>().join(" ")
}

#[test]
#[ignore = "needs yaz"]
fn yaz_client_gets_facets_by_z3950() {
    let broker = consortium();
    for (facets, expected) in [
        ("@attr 1=institution", "institution (2): SOUTH (3) NORTH (2)"),
        ("@attr 1=author @attr 3=1,@attr 1=21", "author (1): Austen, Jane (2) 21 (2): Sailors (2) Love (1)"),
        ("@attr 1=subject @attr 2=1", "subject (2): Love (1) Sailors (2)"),
        ("@attr 1=date @attr 3=2 @attr 4=3", "date (2): 1849 (1) 1853 (1)"),
        ("@attr 1=shoe-size,@attr 1=format", "format (1): book (4)"),
        ("@attr 1=shoe-size", ""),
    ] {
        assert_eq!(shown(&broker.target("union"), &[], facets), expected);
    }
}

#[test]
#[ignore = "needs yaz"]
fn yaz_client_gets_facets_by_sru() {
    let broker = consortium();
    let (url, setup) = (format!("http://{}", broker.target("union")), ["sru get 2.0", "querytype cql"]);
    let facets = "@attr 1=dc.creator @attr 3=3,@attr 1=shoe-size @attr 3=1";
    assert_eq!(
        shown(&url, &setup, facets),
        "dc.creator (3): Austen, Jane (2) Bell, Currer (1) Brontë & <Co> (1)"
    );
}

#[test]
fn facet_parameters_choose_facets_and_terms() {
    let broker = consortium();
    let texts = |parameters: &str, element: &str| {
        let body = http_get(broker.address, &format!("/union?maximumRecords=0&{parameters}")).body;
        let opening = format!("{element}>");
        let texts = body.split('<').filter_map(|tag| tag.strip_prefix(&opening));
        texts.collect::<Vec<_>>().join("|")
    };
    let indexes = |parameters| texts(parameters, "facet:index");
    assert_eq!(indexes("query=novel&facetLimit=1"), "institution|author|subject|date|language|format");
    assert_eq!(indexes("query=novel&facetLimit=1,0:author,0:dc.date"), "institution|subject|language|format");
    // SRU's facet schema allows no facet without terms, and SRU 1.2 has no facets at all.
    assert_eq!(
        [indexes("query=absent&facetLimit=5"), indexes("version=1.2&query=novel&facetLimit=5")],
        ["", ""]
    );
    let dates = "query=novel&facetLimit=2:date&facetStart=2&facetSort=alphanumeric,descending";
    assert_eq!(texts(dates, "facet:actualTerm"), "1849|1817");
    assert_eq!(texts("query=novel&facetLimit=x:date", "diag:uri"), "info:srw/diagnostic/1/6");
}

#[test]
fn explain_lists_the_facets_and_the_limits() {
    let broker = consortium();
    let explain = http_get(broker.address, "/union").body;
    for text in [
        "type=\"facet\">institution<",
        "type=\"facet\">format<",
        ">possessingInstitution<",
        "set=\"dc\">format<",
        "set=\"dc\">type<",
        "set=\"facet\">subject<",
        "set=\"rec\">id<",
    ] {
        assert!(explain.contains(text), "{text}");
    }
    let limited = http_get(broker.address, "/union?query=novel+and+bath.possessingInstitution=north").body;
    assert!(limited.contains("numberOfRecords>2<"), "{limited}");
}
