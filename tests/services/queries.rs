//! What a Search may name: result sets, several databases, and queries in other notations.

use zunion_schema::apdu::{Apdu, DiagRec, External, ExternalEncoding, Records, SearchResponse};
use zunion_schema::oid;

use super::assert_finds;
use crate::scripted::ScriptedMember;
use crate::support::*;

fn shelves() -> [Vec<Book>; 2] {
    let north = vec![
        book("n1", "War and peace").author("Tolstoy, Leo").year(1869).isbn("0679429220"),
        book("n2", "Peace after the long war").author("Smith, Ann").year(1950),
    ];
    let south = vec![
        book("s1", "The art of war").author("Sun, Tzu").year(1910),
        book("s2", "Anna Karenina").author("Tolstoy, Leo").year(1878),
    ];
    [north, south]
}

fn two_zebras() -> (Broker, [Zebra; 2]) {
    let zebras = shelves().map(|books| Zebra::full(&books));
    (Broker::start(&union_of(&[("north", zebras[0].url()), ("south", zebras[1].url())])), zebras)
}

#[test]
#[ignore = "needs zebra"]
fn a_result_set_is_an_operand() {
    let searches = [
        ("@attr 1=4 war", "n1 n2 s1"),
        ("@attr 1=1003 @attr 5=104 tol?", "n1 s2"),
        ("@and @set 1 @set 2", "n1"),
        ("@not @set 1 @attr 1=4 peace", "s1"),
        ("@or @set 3 @set 4", "n1 s1"),
        ("@attr 1=31 1870-1920", "s1 s2"),
        ("@attr 1=7 978-0-679-42922-7", "n1"),
        ("@or @set 6 @set 7", "n1 s1 s2"),
        ("@set nowhere", "[30]"),
    ];
    let (broker, _zebras) = two_zebras();
    assert_finds(&broker.target("union"), &[], &searches);
    // `setnames` turns yaz-client's set names off, so each search replaces the set that it refines.
    let refining = [
        ("@attr 1=4 war", "n1 n2 s1"),
        ("@and @set default peace", "n1 n2"),
        ("@and @set default long", "n2"),
    ];
    assert_finds(&broker.target("union"), &["setnames"], &refining);
    assert_eq!(broker.yaz(&["find war", "base north", "find @set 1"]).diagnostics(), [23]);
}

#[test]
#[ignore = "needs zebra"]
fn ccl_cql_and_proximity_reach_the_members() {
    let (broker, _zebras) = two_zebras();
    let target = broker.target("union");
    let near =
        [("@attr 1=4 @prox 0 2 1 2 k 2 war peace", "n1"), ("@attr 1=4 @prox 0 4 0 2 k 2 war peace", "n1 n2")];
    assert_finds(&target, &[], &near);
    let ccl = [
        ("ti=war and au=tolstoy", "n1"),
        ("ti=karen? or date>1940", "n2 s2"),
        ("war !2 peace", "n1"),
        ("set=1 or sun", "n1 s1"),
        ("ti=(", "[108]"),
        ("xx=war", "[114]"),
    ];
    assert_finds(&target, &["querytype ccl"], &ccl);
    let cql = [
        ("title=war not creator=tolstoy", "n2 s1"),
        ("dc.title adj \"art of war\"", "s1"),
        ("date within \"1860 1880\"", "n1 s2"),
        ("nothing=war", "[114]"),
    ];
    assert_finds(&target, &["querytype cql"], &cql);
}

#[test]
#[ignore = "needs yaz"]
fn several_databases_are_merged() {
    let [north, south] = shelves();
    let east = [north[0].clone(), book("e1", "War poems")];
    let broker = Broker::over_exports(&[("north", &north), ("south", &south), ("east", &east)], "");
    let search = |bases: &str| broker.yaz(&[&format!("base {bases}"), "ssub 9", "lslb 10", "find war"]);
    assert_eq!(search("SOUTH").ids(), ["s1"]);
    assert_eq!(search("north east").hits(), [3]);
    assert_eq!(search("union north").hits(), [4]);
    let two = search("south east");
    assert_eq!((two.0.matches("[south]Record").count(), two.0.matches("[east]Record").count()), (1, 2));
    let unknown = search("north nowhere");
    assert!(unknown.diagnostics() == [235] && unknown.contains("'nowhere'"));
}

#[test]
#[ignore = "needs yaz"]
fn a_members_diag1_diagnostic_becomes_bib1() {
    // A diag-1 record with one item: an explicit diagnostic for use attribute 1016 of Bib-1, and a message.
    const DIAG1: &[u8] =
        b"\x30\x24\x30\x22\xa1\x16\xa2\x14\xbf\x87\x6c\x10\x81\x07\x2a\x86\x48\xce\x13\x03\x01\
        \x82\x01\x01\x83\x02\x03\xf8\x82\x08no index";
    let member = ScriptedMember::scripted(&[], |request, response| {
        let mut diag1 = External::octets(oid::DIAG1, Vec::new());
        diag1.encoding = ExternalEncoding::SingleAsn1Type(DIAG1.to_vec().into());
        let records = Some(Records::Diagnostics(vec![DiagRec::External(diag1)]));
        match request {
            Apdu::SearchRequest(_) => {
                Apdu::SearchResponse(SearchResponse { records, ..Default::default() }).into()
            }
            _ => response.into(),
        }
    });
    let session =
        yaz_client(&Broker::start(&union_of(&[("a", member.url())])).target("union"), &["find war"]);
    assert!(session.diagnostics() == [114] && session.contains("'1016: no index'"));
}
