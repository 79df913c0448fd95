//! OPAC records in BER and XML.

use super::*;
use crate::apdu::External;
use crate::charset::Charset;
use crate::marc::Field;
use crate::oid;
use crate::xml::{Element, Writer};

fn from_xml(xml: &str) -> Result<OpacRecord, OpacError> {
    OpacRecord::from_xml(&Element::parse_text(xml).unwrap()).map(|parsed| parsed.record)
}

fn from_ber(ber: &[u8], record: Charset, holdings: Charset) -> OpacRecord {
    OpacRecord::from_external(&External::octets(oid::OPAC, ber.to_vec()), record, holdings).unwrap().record
}

fn only(record: &OpacRecord) -> &HoldingsAndCirc {
    match &record.holdings[..] {
        [HoldingsRecord::HoldingsAndCirc(holdings)] => holdings,
        other => panic!("{other:?}"),
    }
}

fn indefinite(tag: u8, content: &[u8]) -> Vec<u8> {
    [&[tag, 0x80], content, &[0, 0]].concat()
}

fn lent_copy() -> OpacRecord {
    let copy =
        CircRecord { available_now: Some(false), item_id: "7".into(), on_hold: true, ..Default::default() };
    let holdings =
        HoldingsAndCirc { local_location: "Zoë".into(), circulation: vec![copy], ..Default::default() };
    OpacRecord { bibliographic: None, holdings: vec![holdings.into()] }
}

#[test]
fn ber_has_the_tags_of_the_standard() {
    let expected = [
        0x30, 0x1a, 0xa2, 0x18, 0xa2, 0x16, // OPACRecord, holdingsData, holdingsAndCirc
        0x89, 0x04, b'Z', b'o', 0xc3, 0xab, // localLocation [9]
        0xb3, 0x0e, 0x30, 0x0c, // circulationData [19], CircRecord
        0x81, 1, 0, 0x85, 1, b'7', 0x86, 1, 0, 0x87, 1, 1, // true is 1, which YAZ passes on as it is
    ];
    assert_eq!(lent_copy().to_external(Charset::Utf8).unwrap().content(), expected);
}

#[test]
fn indefinite_lengths_and_missing_booleans_are_read() {
    let copies = [indefinite(0x30, &[0x81, 1, 1]), indefinite(0x30, &[0x85, 1, b'7'])].concat();
    let volumes = indefinite(0xb2, &[0x30, 0]);
    let holdings = indefinite(0xa2, &[volumes, indefinite(0xb3, &copies)].concat());
    let record = from_ber(&indefinite(0x30, &indefinite(0xa2, &holdings)), Charset::Auto, Charset::Auto);
    let read: Vec<_> =
        only(&record).circulation.iter().map(|c| (c.available_now, c.item_id.as_str())).collect();
    assert_eq!(read, [(Some(true), ""), (None, "7")]);
    assert_eq!(only(&record).volumes, [Volume::default()]);
}

#[test]
fn holdings_have_their_own_charset() {
    let ber = [0x30, 9, 0xa2, 7, 0xa2, 5, 0x89, 3, 0xc7, 0xe0, 0xeb];
    let cyrillic = Charset::Other(encoding_rs::WINDOWS_1251);
    assert_eq!(only(&from_ber(&ber, Charset::Marc8, cyrillic)).local_location, "Зал");
    assert_eq!(only(&from_ber(&ber, cyrillic, Charset::Auto)).local_location, "Зал");
}

#[test]
fn marc_records_survive_both_encodings() {
    let marc =
        |tag| Record { fields: vec![Field::data(tag, [' ', ' ']).with('a', "x")], ..Record::default() };
    let record =
        OpacRecord { bibliographic: Some(marc("245")), holdings: vec![HoldingsRecord::Marc(marc("852"))] };
    let mut xml = Writer::new();
    record.write_xml(&mut xml);
    let ber = record.to_external(Charset::Utf8).unwrap();
    for read in [from_xml(&xml.finish()).unwrap(), from_ber(ber.content(), Charset::Auto, Charset::Auto)] {
        assert_eq!(read.bibliographic.unwrap().fields, marc("245").fields);
        assert!(
            matches!(&read.holdings[..], [HoldingsRecord::Marc(inner)] if inner.fields == marc("852").fields)
        );
    }
}

#[test]
fn xml_has_the_elements_that_yaz_writes() {
    let mut xml = Writer::new();
    lent_copy().write_xml(&mut xml);
    let expected = concat!(
        "<opacRecord><holdings><holding><localLocation>Zoë</localLocation><circulations><circulation>",
        r#"<availableNow value="0"/><itemId>7</itemId><renewable value="0"/><onHold value="1"/>"#,
        "</circulation></circulations></holding></holdings></opacRecord>",
    );
    assert_eq!(xml.finish().lines().map(str::trim).collect::<String>(), expected);
}

#[test]
fn both_spellings_of_the_availability_date_are_read() {
    for name in ["availabilityDate", "availablityDate"] {
        let copy = format!("<circulation><availableNow value=''/><{name}>soon</{name}></circulation>");
        let xml = format!(
            "<opacRecord><holdings><holding><circulations>{copy}</circulations></holding></holdings></opacRecord>"
        );
        let expected = CircRecord { availability_date: "soon".into(), ..CircRecord::default() };
        assert_eq!(only(&from_xml(&xml).unwrap()).circulation, [expected]);
    }
}

#[test]
fn a_record_that_is_only_a_leader_keeps_its_holdings() {
    let record = from_xml(
        "<opacRecord><bibliographicRecord><r><l>00026nam a2200025   4500</l></r></bibliographicRecord>\
         <holdings><holding><callNumber>Z1</callNumber></holding></holdings></opacRecord>",
    )
    .unwrap();
    let again = from_ber(record.to_external(Charset::Utf8).unwrap().content(), Charset::Auto, Charset::Auto);
    for record in [record, again] {
        assert_eq!(only(&record).call_number, "Z1");
        assert_eq!(record.bibliographic.unwrap().fields, []);
    }
}

#[test]
fn error_for_non_opac_xml_names_the_element() {
    assert_eq!(from_xml("<html/>"), Err(OpacError::NotOpac("html".into())));
}
