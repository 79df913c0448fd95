//! Present: syntaxes, ranges and the composition specification.

use zunion_schema::apdu::{
    CompSpec, Composition, DatabaseSpecification, ElementSpec, External, PresentRequest, Range, Specification,
};
use zunion_schema::oid::{self, Oid};

use crate::support::*;

#[test]
#[ignore = "needs yaz"]
fn every_syntax_comes_brief_or_full() {
    let summary =
        "A tale of matchmaking in a village, told at such length that it needs several lines. ".repeat(3);
    let broker = Broker::over_exports(
        &[("a", &[book("e", "Emma").author("Austen, Jane").field("520", "  ", &[('a', &summary)])])],
        "",
    );
    let show = |syntax: &str, elements: &str| {
        let commands = ["find emma", &format!("format {syntax}"), &format!("elements {elements}"), "show 1"];
        broker.yaz(&commands)
    };
    for (syntax, title) in [
        ("usmarc", "245 10 $a Emma"),
        ("opac", "245 10 $a Emma"),
        ("sutrs", "Title:       Emma"),
        ("summary", "title 'Emma'"),
        ("grs-1", "(2,1) Emma"),
        ("xml", "<subfield code=\"a\">Emma</subfield>"),
        ("application-xml", "<subfield code=\"a\">Emma</subfield>"),
        ("json", "\"Emma\""),
    ] {
        for (elements, is_full) in [("F", true), ("f", true), ("B", false), ("b", false)] {
            let session = show(syntax, elements);
            assert!(session.contains(title), "{syntax} {elements}");
            assert_eq!(session.contains("matchmaking"), is_full, "{syntax} {elements}");
        }
    }
    assert!(show("xml", "dc").contains("title>Emma</"));
    assert!(show("sutrs", "F").records()[0].0.lines().all(|line| line.len() <= 72));
    for (syntax, elements, condition, addinfo) in [
        ("danmarc", "F", 239, "'1.2.840.10003.5.14'"),
        ("usmarc", "Q", 25, "'Q'"),
        ("usmarc", "dc", 25, "'dc'"),
    ] {
        let session = show(syntax, elements);
        assert!(session.diagnostics() == [condition] && session.contains(addinfo), "{syntax} {elements}");
    }
}

fn searched() -> (Broker, RawClient) {
    let books: Vec<_> = distinct_books("b", 9).into_iter().map(|book| book.subject("Otters")).collect();
    let broker = Broker::over_exports(&[("a", &books)], "");
    let mut client = RawClient::open(broker.address);
    assert_eq!(client.search(search_request("union", "volume")).result_count, 9);
    (broker, client)
}

fn present(client: &mut RawClient, request: PresentRequest) -> Result<Vec<External>, u32> {
    let records = records_of(client.present(request).records).map_err(|refusal| refusal.condition.0)?;
    Ok(records.into_iter().map(Result::unwrap).collect())
}

#[test]
fn additional_ranges_are_served() {
    let (_broker, mut client) = searched();
    let all = present(&mut client, present_request(1, 9, oid::USMARC, "F")).unwrap();
    let mut with = |ranges: &[(i64, i64)]| {
        let additional_ranges = Some(ranges.iter().map(|&(start, count)| Range { start, count }).collect());
        present(&mut client, PresentRequest { additional_ranges, ..present_request(2, 1, oid::USMARC, "F") })
    };
    assert_eq!(with(&[(4, 2), (9, 1)]), Ok([1, 3, 4, 8].map(|at| all[at].clone()).into()));
    for beyond in [(9, 2), (0, 1), (10, 1), (3, -1), (i64::MAX, i64::MAX), (i64::MIN, 1)] {
        assert_eq!(with(&[beyond]), Err(13), "{beyond:?}");
    }
}

#[test]
fn a_composition_chooses_the_format() {
    let (_broker, mut client) = searched();
    let [brief, full] = ["B", "F"].map(|name| present(&mut client, present_request(1, 1, oid::SUTRS, name)));
    let marc = present(&mut client, present_request(1, 1, oid::USMARC, "B"));
    let named = |name: &str| Specification {
        element_spec: Some(ElementSpec::Name(name.into())),
        ..Default::default()
    };
    let mut composed = |syntaxes: &[&Oid], select_alternative_syntax, full_for: &str| {
        let specification = CompSpec {
            select_alternative_syntax,
            generic: Some(named("B")),
            by_database: Some(vec![DatabaseSpecification {
                database: full_for.into(),
                specification: named("F"),
            }]),
            record_syntaxes: Some(syntaxes.iter().map(|syntax| (*syntax).to_owned()).collect()),
        };
        let composition = Some(Composition::Complex(specification));
        let request = PresentRequest {
            composition,
            preferred_record_syntax: None,
            ..present_request(1, 1, oid::USMARC, "F")
        };
        present(&mut client, request)
    };
    assert_ne!(brief, full);
    assert_eq!(composed(&[oid::EXPLAIN, oid::SUTRS], false, "other"), brief);
    assert_eq!(composed(&[oid::SUTRS], false, "Union"), full);
    assert_eq!(composed(&[oid::EXPLAIN], false, "other"), Err(239));
    assert_eq!(composed(&[oid::EXPLAIN], true, "other"), marc);
}

#[test]
#[ignore = "needs yaz"]
fn yaz_clients_schema_command_works() {
    let commands = ["find volume", "format grs-1", "schema 1.2.840.10003.5.105", "elements B", "show 1"];
    let session = searched().0.yaz(&commands);
    assert!(session.contains("(2,1) W0") && !session.contains("Otters"));
}
