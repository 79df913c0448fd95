//! The character sets of terms and records, negotiated or configured, towards clients and towards members.

use zunion_schema::apdu::{Apdu, External, Information, InitRequest, OtherInformation, SearchRequest};
use zunion_schema::oid;

use super::assert_finds;
use crate::scripted::*;
use crate::support::*;

fn shelf() -> [Book; 2] {
    [book("fr", "Été"), book("ru", "Война")]
}

/// The commands that make yaz-client send its terms in `charset` instead of UTF-8.
fn sending(charset: &str) -> [String; 2] {
    ["displaycharset utf-8".to_owned(), format!("querycharset {charset}")]
}

#[test]
#[ignore = "needs yaz"]
fn negotiation_overrules_the_databases_character_sets() {
    let broker = Broker::over_exports(
        &[("a", &shelf())],
        "record_charset = \"marc-8\"\nclient_charset = \"iso-8859-1\"",
    );
    let target = broker.target("union");
    let leader_09 = |session: &Transcript| session.records()[0].0.chars().nth(9).unwrap();
    assert_eq!(leader_09(&yaz_client(&target, &["find été", "show 1"])), ' ');
    let utf8 = yaz_client(&target, &["charset utf-8", "find война", "show 1"]);
    assert!(utf8.contains("Accepted character set : UTF-8") && utf8.contains("$a Война"));
    assert_eq!(leader_09(&utf8), 'a');

    let [display, query] = sending("koi8-r");
    assert_finds(&target, &["charset koi8-r", &display, &query], &[("война", "ru")]);
    let unknown = yaz_client(&target, &["charset klingon", "find été"]);
    assert!(unknown.hits() == [1] && unknown.contains("Accepted character set : none"));
}

#[test]
#[ignore = "needs yaz"]
fn client_charset_decodes_terms_that_are_not_utf8() {
    for (configured, sent, term, id) in [
        ("windows-1251", "cp1251", "война", "ru"),
        ("marc-8", "marc8", "война", "ru"),
        ("auto", "iso-8859-1", "été", "fr"),
        ("auto", "marc8", "e\u{301}te\u{301}", "fr"),
    ] {
        let broker = Broker::over_exports(&[("a", &shelf())], &format!("client_charset = {configured:?}"));
        let [display, query] = sending(sent);
        assert_finds(&broker.target("union"), &[&display, &query], &[(term, id)]);
        assert_finds(&broker.target("union"), &[], &[(term, id)]);
    }
}

/// A negotiation proposal and its response, encoded from the ASN.1. Both choose UTF-8 for terms and for records.
const PROPOSAL: &[u8] = b"\xa1\x0f\xa1\x0a\xa2\x08\x82\x06\x28\xd3\x16\x01\x00\x08\x83\x01\xff";
const RESPONSE: &[u8] = b"\xa2\x0f\xa1\x0a\xa2\x08\x82\x06\x28\xd3\x16\x01\x00\x08\x83\x01\xff";

#[test]
fn negotiation_is_answered_with_the_clients_oid() {
    let broker = Broker::over_exports(&[("a", &shelf())], "");
    for definition in [oid::CHARSET_NEGOTIATION1, oid::CHARSET_NEGOTIATION3] {
        let proposal = Information::External(External::octets(definition, PROPOSAL.to_vec()));
        let request = InitRequest { other_info: Some(OtherInformation::new([proposal])), ..init_request() };
        let answer = RawClient::connect(broker.address).init(request).other_info.unwrap();
        assert_eq!(answer.externals().find(|external| external.is(definition)).unwrap().content(), RESPONSE);
    }
}

#[test]
#[ignore = "needs zebra"]
fn zebra_negotiates_utf8() {
    let zebra = Zebra::full(&shelf());
    let broker = Broker::start(&union_of(&[("a", zebra.url())]));
    assert_finds(&broker.target("union"), &[], &[("Été", "fr"), ("война", "ru")]);
}

#[test]
fn members_are_offered_utf8_by_default() {
    let term_octets = |search: &SearchRequest| {
        let octets = std::cell::RefCell::new(Vec::new());
        let keep = |term: &[u8]| {
            octets.replace(term.to_vec());
            String::new()
        };
        search.query.read(&keep).unwrap();
        octets.take()
    };
    let ask = |charset: &str, term: &str| {
        let member = ScriptedMember::start(&[]);
        let broker = Broker::start(&union_of_one(&member.url(), &format!("query_charset = {charset:?}")));
        let response = broker.search(term);
        let proposes = |request: &Apdu| {
            matches!(request, Apdu::InitRequest(InitRequest { other_info: Some(info), .. })
                if info.externals().any(|external| external.is(oid::CHARSET_NEGOTIATION3)))
        };
        let sent = records_of(response.records).map(|_| term_octets(&member.searches()[0]));
        (member.requests().iter().any(proposes), sent.map_err(|refusal| refusal.condition.0))
    };
    assert_eq!(ask("auto", "мир"), (true, Ok("мир".into())));
    assert_eq!(ask("windows-1251", "мир"), (false, Ok(b"\xec\xe8\xf0".into())));
    assert_eq!(ask("marc-8", "été"), (false, Ok(b"\xe2et\xe2e".into())));
    assert_eq!(ask("iso-8859-1", "мир"), (false, Err(125)));
}
