//! Tests of MARCXML and MARC-in-JSON, and the helpers that other tests of records share.

use proptest::prelude::*;

use super::*;
use crate::xml::Writer;

pub(crate) fn seeded() -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(2709);
    ProptestConfig { rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// A record from lines such as `245 10$aTitle$cAuthor` and `001 123`.
pub(crate) fn record(lines: &[&str]) -> Record {
    let field = |line: &&str| {
        let (tag, rest) = (&line[..3], &line[4..]);
        let Some((indicators, subfields)) = rest.split_once('$') else { return Field::control(tag, rest) };
        let indicators = [0, 1].map(|at| indicators.chars().nth(at).unwrap());
        let add = |field: Field, text: &str| field.with(text.chars().next().unwrap(), &text[1..]);
        subfields.split('$').fold(Field::data(tag, indicators), add)
    };
    Record { leader: Leader::default(), fields: lines.iter().map(field).collect() }
}

pub(crate) fn any_record() -> impl Strategy<Value = Record> {
    let text = "[ -~éя中\t\n\r]{0,20}";
    let control = ("00[1-9]", text).prop_map(|(tag, value)| Field::control(&tag, &value));
    let subfields = prop::collection::vec((prop::char::range('a', 'z'), text), 1..4);
    let data =
        ("[1-9][0-9]{2}", prop::char::range('0', '9'), subfields).prop_map(|(tag, first, subfields)| {
            subfields
                .iter()
                .fold(Field::data(&tag, [first, ' ']), |field, (code, value)| field.with(*code, value))
        });
    prop::collection::vec(prop_oneof![control, data], 1..6)
        .prop_map(|fields| Record { leader: Leader::default(), fields })
}

fn read(text: &str) -> Parsed {
    read_one(text.as_bytes(), Charset::Auto).unwrap()
}

const LEADER: &str = "00000nam a2200000   4500";

#[test]
fn one_record_reads_alike_in_every_dialect() {
    let expected = Parsed { record: record(&["001 7", "245 10$aA & B"]), repaired: false };
    let plain = format!(
        r#"<record><leader>{LEADER}</leader><controlfield tag="001">7</controlfield>
        <datafield tag="245" ind1="1" ind2="0"><subfield code="a">A &amp; B</subfield></datafield></record>"#
    );
    let prefixed = plain.replace('<', "<m:").replace("<m:/", "</m:");
    let wrapped = format!("<record><recordData>{prefixed}</recordData></record>");
    let turbo =
        format!(r#"<r><l>{LEADER}</l><c001>7</c001><d245 i1="1" i2="0"><sa>A &amp; B</sa></d245></r>"#);
    let json = format!(
        r#"[{{"leader":"{LEADER}","fields":[{{"001":7}},
        {{"245":{{"ind1":"1","ind2":"0","subfields":[{{"a":"A & B","note":"extra"}}]}}}}]}}]"#
    );
    for text in [plain, prefixed, wrapped, turbo, json] {
        assert_eq!(read(&text), expected, "{text}");
    }
}

#[test]
fn incomplete_xml_record_is_repaired() {
    let parsed =
        read(r#"<record><datafield tag="20" ind1=""><subfield code="a">1</subfield></datafield></record>"#);
    assert_eq!(parsed, Parsed { record: record(&["020   $a1"]), repaired: true });
}

#[test]
fn a_raw_line_break_in_a_json_string_is_repaired() {
    let parsed = read(&format!("{{\"leader\":\"{LEADER}\",\"fields\":[{{\"001\":\"a\\\"\nb\"}}]}}"));
    assert_eq!(parsed, Parsed { record: record(&["001 a\"\nb"]), repaired: true });
}

#[test]
fn error_for_non_marc_xml_names_the_element() {
    let error = read_one(b"<html><body>Not found</body></html>", Charset::Auto).unwrap_err();
    assert!(matches!(&error, MarcError::NotMarc(cause) if cause.contains("<html>")), "{error}");
}

#[test]
fn marc8_record_is_written_as_unicode() {
    let mut converted = record(&["001 7", "066   $c(N"]);
    converted.leader.set(9, ' ');
    assert_eq!(json::write(&converted), format!(r#"{{"leader":"{LEADER}","fields":[{{"001":"7"}}]}}"#));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn xml_and_json_round_trip(record in any_record()) {
        let mut writer = Writer::document();
        xml::write(&record, &mut writer);
        let expected = Parsed { record, repaired: false };
        prop_assert_eq!(&read(&writer.finish()), &expected);
        prop_assert_eq!(&read(&json::write(&expected.record)), &expected);
    }
}
