//! Real SRU servers as members.

use std::process::Command;

use super::*;

fn broker_of(url: &str, settings: &str) -> Broker {
    Broker::start(&union_of_one(url, settings))
}

#[test]
#[ignore = "needs yaz and zebra"]
fn sru_and_z3950_members_agree() {
    let held = |books: &[Book], shelf| -> Vec<Book> {
        books.iter().map(|book| book.clone().field("852", "  ", &[('b', shelf), ('h', "Größe 4")])).collect()
    };
    let north = Zebra::full(&held(&distinct_books("n", 30), "Main"));
    let south = Zebra::full(&held(&distinct_books("s", 45)[10..], "Annex"));
    let session = |south_url: String, rules: &str| {
        let config = union_of(&[("north", north.url()), ("south", south_url)]);
        let broker = Broker::start(&format!("{config}merge_window = 20\n[targets.south.sru]\n{rules}"));
        let scans = ["scan @attr 1=4 comets", "scan @attr 1=1003 @attr 6=3 \"comets ann\""];
        let commands = [&["format opac", "find @attr 1=4 volume", "show 1+55"][..], &scans].concat();
        let session = broker.yaz(&commands);
        let lists = session.0.split(" entries").skip(1).map(|list| list.split("Elapsed").next().unwrap());
        let terms: String = lists.collect();
        (session.hits(), session.records(), terms)
    };
    let expected = session(south.url(), "");
    // The count is 55: 30 books among the two members' first twenty hits, plus 10 and 15 hits not yet merged.
    assert_eq!((&expected.0, expected.1.len()), (&vec![55], 55));
    assert!(expected.1.iter().any(|record| record.fields("nucCode:") == ["NORTH", "SOUTH"]));
    assert!(expected.2.contains("deserts (") && expected.2.to_lowercase().contains("ann ("));
    for rules in
        ["", "version = \"1.1\"\npacking = \"string\"", "version = \"2.0\"", "schema = \"unheard-of\""]
    {
        assert_eq!(session(south.sru_url(), rules), expected, "{rules}");
    }
}

#[test]
#[ignore = "needs yaz and zebra"]
fn a_batch_of_500_isbns_reaches_zebra() {
    let zebra = Zebra::full(&distinct_books("n", 60));
    let isbns: Vec<_> = (40..540).map(isbn).collect();
    let query = isbns.iter().map(|isbn| format!("bath.isbn={isbn}")).collect::<Vec<_>>().join(" or ");
    for url in [zebra.url(), zebra.sru_url()] {
        let broker = broker_of(&url, "");
        let found = get(&broker, &[("query", &query), ("maximumRecords", "50")]);
        assert_eq!(found.ids(), numbered("n", 40..60), "{url}");
    }
}

#[test]
#[ignore = "needs zebra"]
fn a_term_cannot_inject_cql() {
    let zebra = Zebra::full(&[book("n1", "Emma"), book("n2", "Persuasion")]);
    let broker = broker_of(&zebra.sru_url(), "");
    for term in [r#"none\" or dc.title = \"emma"#, r"emm\*", r"none\\", "none&query=emma", "none) or (emma"] {
        let found = search(&broker, &format!("title = \"{term}\""));
        assert_eq!((found.hits(), found.diagnostics()), (0, vec![]), "{term}");
    }
    assert_eq!(search(&broker, "title = emm*").ids(), ["n1"]);
    // This Zebra's CQL mapping has no `bath.notes`.
    assert_eq!(search(&broker, "bath.notes = emma").diagnostics(), [16]);
}

#[test]
#[ignore = "needs yaz"]
fn the_opac_xml_of_yaz_gives_its_holdings() {
    let server = Ztest::start();
    let broker = broker_of(&format!("http://{}", server.target()), "sru = { schema = \"OP\" }");
    // yaz-ztest's hit count is a hash of the query for CQL, but for a Type-1 query it is the number given as the term.
    let by_sru = search(&broker, "garden");
    let by_z3950 = search(&broker_of(&server.url(), "syntax = \"opac\""), &by_sru.hits().to_string());
    assert!(!by_sru.texts("callNumber").is_empty());
    assert_eq!(by_sru.texts("callNumber"), by_z3950.texts("callNumber"));
    assert_eq!(by_sru.availability(), by_z3950.availability());
}

#[test]
#[ignore = "needs openssl"]
fn https_needs_a_trusted_certificate() {
    let tls = "[server]\ntls_certificate = \"tls.pem\"\ntls_key = \"tls.key\"\ntls_required = true";
    let mut member = Broker::prepare(&(union_of(&[("north", "file:north.mrc".into())]) + tls));
    member.write("north.mrc", marc_file(&[book("n1", "Emma")]));
    let arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=member -out tls.pem \
                     -keyout tls.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
    run(Command::new("openssl").args(arguments.split_whitespace()).current_dir(member.path(""))).success();
    member.restart();
    assert_eq!(http_get(member.address, "/union").status, 403);

    let url = format!("https://{}", member.target("union"));
    assert_eq!(
        search(&broker_of(&url, &format!("ca_file = {:?}", member.path("tls.pem"))), "emma").ids(),
        ["n1"]
    );
    let refused = search(&broker_of(&url, ""), "emma");
    assert!(refused.diagnostics() == [2] && refused.text.contains("certificate"));
}
