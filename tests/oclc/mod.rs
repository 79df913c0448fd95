//! The conventions of OCLC's Z39.50 cataloguing service, as OCLC's configuration guide gives them.

mod searches;

use zunion_schema::apdu::{Apdu, External, PresentRequest};
use zunion_schema::charset::Charset;
use zunion_schema::marc::{Record, iso2709};
use zunion_schema::oid;

use crate::accounts::{PASSWORD, account, init_as, log_in};
use crate::scripted::*;
use crate::support::*;

/// The ISO 2709 of a search's first record.
fn fetch_bytes(client: &mut RawClient, database: &str, pqf: &str, element_set: &str) -> Vec<u8> {
    client.search(search_request(database, pqf));
    let records = client.present(present_request(1, 1, oid::USMARC, element_set)).records;
    records_of(records).unwrap().remove(0).unwrap().content().to_vec()
}

pub fn fetch(client: &mut RawClient, database: &str, pqf: &str, element_set: &str) -> Record {
    parse(&fetch_bytes(client, database, pqf, element_set))
}

fn parse(bytes: &[u8]) -> Record {
    iso2709::read(bytes, Charset::Auto).unwrap().record
}

/// A broker whose database `union` has the alias `OLUCWorldCat`. `more` is appended to `[databases.union]`.
fn catalogue(more: &str, books: &[Book]) -> Broker {
    Broker::over_exports(&[("north", books)], &format!("aliases = ['OLUCWorldCat']\n{more}"))
}

fn has(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

#[test]
fn oclc_defaults_give_marc8() {
    let books = [book("n1", "Café த")];
    let accounts = account("oclc", "oclc_defaults = true") + &account("plain", "");
    let by_account = catalogue(&accounts, &books);
    let by_database = catalogue(&format!("oclc_defaults = true\n{accounts}"), &books);
    for (broker, user) in [(&by_account, "oclc"), (&by_database, "plain")] {
        let record = fetch_bytes(&mut log_in(broker, user), "olucworldcat", "cafe", "F");
        assert!(record[9] == b' ' && has(&record, b"Caf\xe2e &#x0BA4;"), "{record:x?}");
    }
    let record = fetch_bytes(&mut log_in(&by_account, "plain"), "union", "cafe", "F");
    assert!(record[9] == b'a' && has(&record, "த".as_bytes()));
}

#[test]
#[ignore = "needs yaz"]
fn negotiated_utf8_overrules_oclc_defaults() {
    let broker = catalogue("oclc_defaults = true", &[book("n1", "Tamil த")]);
    let title = |commands: &[&str]| {
        let session =
            yaz_client(&broker.target("OLUCWorldCat"), &[commands, &["find tamil", "show 1"]].concat());
        session.records()[0].subfields("245", 'a').concat()
    };
    assert_eq!([title(&["charset utf-8"]), title(&[])], ["Tamil த", "Tamil &#x0BA4;"]);
}

#[test]
fn oclc_defaults_keep_a_response_within_105000_bytes() {
    let long = |book: Book| book.field("520", "  ", &[('a', &"word ".repeat(1000))]);
    let books: Vec<_> = distinct_books("n", 40).into_iter().map(long).collect();
    let broker = catalogue("oclc_defaults = true", &books);
    let mut client = RawClient::connect(broker.address);
    let init_response = client.init(init_request());
    assert_eq!([init_response.preferred_message_size, init_response.exceptional_record_size], [105_000; 2]);
    client.search(search_request("union", "volume"));
    let response = client.present(present_request(1, 40, oid::USMARC, "F"));
    assert_eq!(
        (response.present_status, response.next_result_set_position),
        (2, response.number_of_records_returned + 1)
    );
    assert!((95_000..=105_000).contains(&Apdu::PresentResponse(response).encode().unwrap().len()));
}

#[test]
fn authority_records_are_not_merged() {
    let mut heading = Book(Record::default()).control("001", "n79032879").author("Austen, Jane, 1775-1817");
    heading = heading.field("010", "  ", &[('a', "n  79032879")]).oclc(5);
    heading.0.leader.set(6, 'z');
    let members = union_of(&[("lc", "file:books.mrc".into()), ("local", "file:books.mrc".into())]);
    let broker =
        Broker::start_with_exports(&(members + "aliases = ['OCLCAuthoritiesLC']"), &[("books", &[heading])]);
    let mut client = RawClient::open(broker.address);
    assert_eq!(client.search(search_request("OCLCAuthoritiesLC", "@attr 1=1003 austen")).result_count, 2);
    let record = fetch(&mut client, "OCLCAuthoritiesLC", "@attr 1=1003 austen", "F");
    assert_eq!(record.leader.at(6), 'z');
    assert_eq!(record.field("850"), None);
}

#[test]
#[ignore = "needs yaz"]
fn yaz_decodes_the_user_information() {
    let more = "[databases.staff]\ntargets = ['north']\naccounts = ['desk']\n[consortium]\nmessage = 'Closed Sunday'\n";
    let broker = catalogue(&(more.to_owned() + &account("desk", "")), &[book("n1", "Emma")]);
    let init_response = |login: &str| yaz_script(&["-a", "-"], &[login, &format!("open {}", broker.address)]);
    let (anonymous, desk) = (init_response("auth"), init_response(&format!("auth desk/{PASSWORD}")));
    assert!(anonymous.contains("motd 'Closed Sunday'") && anonymous.contains("'OLUCWorldCat'"));
    assert_eq!([anonymous.contains("'staff'"), desk.contains("'staff'")], [false, true]);
    let refused = init_response("auth desk/guess");
    for decoded in ["Connection rejected", "failReason", "code 1011", "text 'wrong user name or password'"] {
        assert!(refused.contains(decoded), "{decoded}");
    }
}

#[test]
fn an_init_refusal_is_read_in_oclcs_and_in_yazs_encoding() {
    let guide = &b"\x30\x16\x81\x02hi\x30\x00\xa3\x0e\x81\x02\x03\xfd\x82\x08not paid"[..];
    let yaz = b"\x30\x11\x83\x01\x01\x81\x02\x03\xfd\x82\x08not paid";
    for form in [guide, yaz] {
        let member = ScriptedMember::scripted(&[], move |_, response| {
            let Apdu::InitResponse(mut response) = response else { panic!() };
            response.result = false;
            response.user_information = Some(External::octets(oid::OCLC_USER_INFORMATION, form.to_vec()));
            Apdu::InitResponse(response).into()
        });
        let broker = Broker::start(&(union_of(&[("oclc", member.url())]) + "deadline = '1m'"));
        let response = broker.search("emma");
        let reason = records_of(response.records).unwrap_err();
        assert!(reason.addinfo.contains("1021: not paid"), "{reason}");
    }
}

#[test]
fn element_set_fd_narrows_many_holders_to_those_nearby() {
    // Ten holders are in Ohio and nine in Indiana, both in the region `MW` (Midwest); two are in Maine.
    let mut config = String::new();
    for n in 0..21 {
        let (location, region) =
            [("OH", "MW"), ("IN", "MW"), ("ME", "NE")][usize::from(n >= 10) + usize::from(n >= 19)];
        config += &format!("[targets.m{n}]\nurl = 'file:books.mrc'\n");
        config += &format!("[institutions.m{n}]\nlocation = {location:?}\nregion = {region:?}\n");
    }
    for (name, count) in [("all", 21), ("twenty", 20)] {
        let targets: Vec<_> = (0..count).map(|n| format!("m{n}")).collect();
        config += &format!("[databases.{name}]\ntargets = {targets:?}\ndeadline = '1m'\n");
    }
    for (name, home) in [("ohio", 0), ("indiana", 10), ("maine", 20)] {
        config += &account(name, &format!("institution = 'm{home}'"));
    }
    let emma = book("1", "Emma").author("Austen, Jane").year(1815).oclc(5).isbn(&isbn(1));
    let broker = Broker::start_with_exports(&config, &[("books", &[emma])]);
    for (user, database, element_set, locations) in [
        ("ohio", "all", "FD", 10),
        ("indiana", "all", "FD", 19),
        ("maine", "all", "FD", 21),
        ("", "all", "FD", 21),
        ("ohio", "twenty", "FD", 20),
        ("ohio", "all", "FA", 21),
    ] {
        let record = fetch(&mut log_in(&broker, user), database, "emma", element_set);
        assert_eq!(record.fields("852").count(), locations, "{user} {database} {element_set}");
    }
}

#[test]
fn element_sets_arrange_the_880_fields() {
    let (latin, cyrillic) = ("Voina i mir", "Война и мир");
    let war = book("n1", "").without("245").field("245", "10", &[('6', "880-01"), ('a', latin)]);
    let broker = catalogue("", &[war.field("880", "10", &[('6', "245-01/(N"), ('a', cyrillic)])]);
    for (group, element_set, title, alternate) in [
        ("", "F", latin, Some(cyrillic)),
        ("", "F1", cyrillic, Some(latin)),
        ("", "f2", latin, None),
        ("", "F3", cyrillic, None),
        ("880level=show", "F3", latin, Some(cyrillic)),
        ("staff 880LEVEL=Suppress;x", "F1", latin, None),
        ("880level=switch", "F", cyrillic, Some(latin)),
        ("880level=special", "F2", cyrillic, None),
        ("880level = suppress", "F1", cyrillic, Some(latin)),
    ] {
        let mut client = RawClient::open_with(broker.address, init_as("", "", group));
        let record = fetch(&mut client, "union", "voina", element_set);
        let shown = (record.subfield("245", 'a'), record.subfield("880", 'a'));
        assert_eq!(shown, (Some(title), alternate), "{group} {element_set}");
    }
}

#[test]
fn a_present_without_a_set_name_uses_the_last_set() {
    let broker = catalogue("", &[book("n1", "Emma"), book("n2", "Persuasion")]);
    let mut client = RawClient::open(broker.address);
    let present = |client: &mut RawClient, name: Option<&str>| {
        let request =
            PresentRequest { result_set_id: name.map(Into::into), ..present_request(1, 1, oid::USMARC, "F") };
        let record =
            records_of(client.present(request).records).map_err(|reason| reason.condition.0)?.remove(0);
        Ok::<_, u32>(parse(record.unwrap().content()).control("001").unwrap().to_owned())
    };
    assert_eq!(present(&mut client, None), Err(30));
    for (name, title) in [("default", "emma"), ("later", "persuasion")] {
        let mut request = search_request("union", title);
        request.result_set_name = name.into();
        client.search(request);
    }
    let shown = [None, Some(""), Some("default"), Some("other")].map(|name| present(&mut client, name));
    assert_eq!(shown, [Ok("n2".into()), Ok("n2".into()), Ok("n1".into()), Err(30)]);
}
