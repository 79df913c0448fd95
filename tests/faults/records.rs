//! Members' records as they really arrive: in other character sets and formats, and oversized.

use zunion_schema::apdu::{External, Records, ResponseRecord};
use zunion_schema::charset::Charset;
use zunion_schema::marc::iso2709;

use super::*;

/// A member that answers every search with this one record.
fn sending(syntax: &'static oid::Oid, record: Vec<u8>) -> ScriptedMember {
    let script = on_search(move |_, response| {
        let record = ResponseRecord::new("catalogue", External::octets(syntax, record.clone())).unwrap();
        let records = Some(Records::Response(vec![record]));
        Apdu::SearchResponse(SearchResponse { result_count: 1, records, ..response }).into()
    });
    ScriptedMember::scripted(&[], script)
}

/// The book as `yaz-marcdump` converts it, with a leader that still claims UTF-8.
fn in_charset(book: &Book, charset: &str) -> Vec<u8> {
    let arguments = ["-f", "utf-8", "-t", charset, "-o", "marc", "-l", "9=97"];
    convert("yaz-marcdump", &arguments, &marc_file(std::slice::from_ref(book)))
}

fn first_record(broker: &Broker, element_set: &str) -> Result<Vec<u8>, u32> {
    let mut client = RawClient::open(broker.address);
    client.search(search_request("union", "x"));
    let record = records_of(client.present(present_request(1, 1, oid::USMARC, element_set)).records)
        .unwrap()
        .remove(0);
    record.map(|record| record.content().to_vec()).map_err(|reason| reason.condition.0)
}

#[test]
#[ignore = "needs yaz"]
fn records_in_three_character_sets_merge() {
    let work = |id| book(id, "Мастер и Маргарита").author("Булгаков, Михаил").year(1990).isbn(&isbn(1));
    let members = [("marc8", "a"), ("cp1251", "b"), ("utf-8", "c")]
        .map(|(charset, id)| sending(oid::USMARC, in_charset(&work(id), charset)));
    let config = union_of(&[("a", members[0].url()), ("b", members[1].url()), ("c", members[2].url())]);
    let broker =
        Broker::start(&config.replace("[targets.b]", "[targets.b]\nrecord_charset = \"windows-1251\""));
    let session = broker.yaz(&["find x", "show 1"]);
    assert_eq!((session.hits(), session.ids()), (vec![1], vec!["a".to_owned()]));
    assert_eq!(session.records()[0].subfields("245", 'a'), ["Мастер и Маргарита"]);
    assert_eq!(session.records()[0].subfields("850", 'a'), ["A", "B", "C"]);
    assert_eq!(first_record(&broker, "F").unwrap()[9], b'a');
}

#[test]
fn marc8_output_puts_a_combining_mark_before_its_letter() {
    let member = sending(oid::USMARC, marc_file(&[book("a", "Brontë ☃")]));
    let broker = Broker::start(&(union_of(&[("a", member.url())]) + "record_charset = \"marc-8\""));
    let record = first_record(&broker, "F").unwrap();
    let title = b"Bront\xe8e &#x2603;";
    assert!(record[9] == b' ' && record.windows(title.len()).any(|text| text == title));
}

#[test]
#[ignore = "needs yaz"]
fn unimarc_merges_with_marc21() {
    let unimarc = Book(Default::default())
        .control("001", "u")
        .field("010", "  ", &[('a', &isbn(1))])
        .field("100", "  ", &[('a', "19900101d1990    k  y0engy50      ba")])
        .field("200", "1 ", &[('a', "Germinal")])
        .field("700", " 1", &[('a', "Zola"), ('b', "Emile")]);
    let members = [
        sending(oid::UNIMARC, marc_file(&[unimarc])),
        sending(
            oid::USMARC,
            marc_file(&[book("m", "Germinal").author("Zola, Emile").year(1990).isbn(&isbn(1))]),
        ),
    ];
    let broker =
        Broker::start(&(union_of(&[("u", members[0].url()), ("m", members[1].url())]) + "prefer = [\"u\"]"));
    let session = broker.yaz(&["find x", "show 1"]);
    assert_eq!((session.hits(), session.ids()), (vec![1], vec!["u".to_owned()]));
    assert_eq!(session.records()[0].subfields("245", 'a'), ["Germinal"]);
}

#[test]
fn an_oversized_record_gets_a_surrogate_diagnostic() {
    let note = format!(
        "<datafield tag='505' ind1=' ' ind2=' '><subfield code='a'>{}</subfield></datafield>",
        "x".repeat(9000)
    );
    let title = "<datafield tag='245' ind1='0' ind2='0'><subfield code='a'>Long</subfield></datafield>";
    let xml = format!("<record><leader>00000nam a2200000   4500</leader>{title}{}</record>", note.repeat(12));
    let member = sending(oid::XML, xml.into_bytes());
    let broker = broker_over(&member, "");
    assert_eq!(first_record(&broker, "F"), Err(238));
    let brief = iso2709::read(&first_record(&broker, "B").unwrap(), Charset::Utf8).unwrap();
    assert_eq!((brief.record.subfield("245", 'a'), brief.repaired), (Some("Long"), false));
}

#[test]
fn lengths_counted_in_characters_are_repaired_and_counted() {
    let mut record = marc_file(&[book("a", "Zoe and Chloe").subject("Friends")]);
    let at = record.windows(3).position(|text| text == b"Zoe").unwrap();
    record.splice(at..at + 3, "Zoë".bytes());
    let member = sending(oid::USMARC, record);
    let broker = broker_over(&member, "");
    let read = iso2709::read(&first_record(&broker, "F").unwrap(), Charset::Utf8).unwrap();
    assert_eq!((read.record.subfield("245", 'a'), read.repaired), (Some("Zoë and Chloe"), false));
    assert_eq!(broker.metric("zunion_damaged_records_total", &[("outcome", "repaired")]), 1.0);
}

#[test]
fn an_exports_damaged_records_are_counted() {
    let mut miscounted = marc_file(&[book("a", "Zoe").subject("Friends")]);
    let at = miscounted.windows(3).position(|text| text == b"Zoe").unwrap();
    miscounted.splice(at..at + 3, "Zoë".bytes());
    let mut broker = Broker::prepare(&union_of(&[("a", "file:a.mrc".into())]));
    broker.write(
        "a.mrc",
        [miscounted, b"00030 damaged\x1d".to_vec(), marc_file(&[book("b", "Whole")])].concat(),
    );
    broker.restart();
    let counted = |outcome| broker.metric("zunion_damaged_records_total", &[("outcome", outcome)]);
    assert_eq!([counted("repaired"), counted("unreadable")], [1.0, 1.0]);
}

#[test]
fn a_damaged_opac_record_keeps_its_readable_parts() {
    let opac = "<opacRecord><bibliographicRecord><record><leader>00000nam a2200000 a 4500</leader>\
        <datafield tag='245' ind1='0' ind2='0'><subfield code='a'>Emma</subfield></datafield>\
        <datafield tag='50' ind1='' ind2=''><subfield code='a'>PR4034</subfield></datafield>\
        </record></bibliographicRecord><holdings><holding><marcHoldingsRecord>lost</marcHoldingsRecord></holding>\
        <holding><localLocation>Annex</localLocation></holding></holdings></opacRecord>";
    let member = sending(oid::XML, opac.into());
    let broker = broker_over(&member, "");
    let record = iso2709::read(&first_record(&broker, "FA").unwrap(), Charset::Utf8).unwrap().record;
    assert_eq!([record.subfield("245", 'a'), record.subfield("852", 'b')], [Some("Emma"), Some("Annex")]);
    for outcome in ["repaired", "unreadable"] {
        assert_eq!(broker.metric("zunion_damaged_records_total", &[("outcome", outcome)]), 1.0, "{outcome}");
    }
}
