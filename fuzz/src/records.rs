//! Reads the fuzz input as MARC in ISO 2709, XML or JSON, or as text in each character set.

use unicode_normalization::UnicodeNormalization;
use zunion_schema::charset::Charset;
use zunion_schema::display;
use zunion_schema::identifier::Identifier;
use zunion_schema::marc::{self, Record, iso2709, unimarc};
use zunion_schema::xml::{Element, Writer};

const CHARSETS: [Charset; 4] = [Charset::Auto, Charset::Utf8, Charset::Marc8, Charset::Iso5426];

pub fn iso2709(input: &[u8]) {
    let charset = CHARSETS[input.len() % CHARSETS.len()];
    let records = iso2709::split(input).filter_map(|bytes| iso2709::read(bytes, charset).ok());
    records.for_each(|parsed| serve(&parsed.record));
}

pub fn xml(input: &[u8]) {
    let _ = Element::parse(input).map(|element| marc::xml::read(&element));
    let records = marc::xml::read_all(input).unwrap_or_default();
    records.iter().flatten().for_each(|parsed| serve(&parsed.record));
}

pub fn json(input: &[u8]) {
    let records = marc::json::split(input).filter_map(|bytes| marc::json::read(bytes).ok());
    records.for_each(|parsed| serve(&parsed.record));
}

pub fn characters(input: &[u8]) {
    for charset in CHARSETS.into_iter().chain(["windows-1251".parse().unwrap()]) {
        let text = charset.decode(input);
        let marc8 = Charset::Marc8.encode(&text);
        let is_structure = |byte: &u8| matches!(byte, 0x1d..=0x1f);
        assert!(
            text.bytes().any(|byte| is_structure(&byte)) || !marc8.iter().any(is_structure),
            "{text:?} gained a terminator"
        );
        charset.encode(&text);
    }
    // Letters and digits must survive a round trip through MARC-8, if need be as numeric references.
    let text: String = String::from_utf8_lossy(input).chars().filter(|c| c.is_alphanumeric()).collect();
    let back = Charset::Marc8.decode(&Charset::Marc8.encode(&text)).into_owned();
    assert_eq!(back.nfkd().collect::<String>(), text.nfkd().collect::<String>(), "from {text:?}");
}

/// Checks that a record that was read can be written in every record syntax, and that the output is well-formed.
pub(crate) fn serve(record: &Record) {
    Identifier::all_in(record);
    if unimarc::is_unimarc(record) {
        check_marc_output(&unimarc::to_marc21(record));
    }
    check_marc_output(record);
    let converted = unimarc::from_marc21(&display::without_repeats(record.clone()));
    check_xml(|xml| unimarc::write_xml(&converted, xml));
    unimarc::write_iso2709(&converted, Charset::Iso5426).iter().for_each(|bytes| check_structure(bytes));
    check_xml(|xml| display::mods(record, &[], xml));
    display::sutrs(&display::brief(record));
    let _ = (display::sort_title(record), display::sort_author(record), display::sort_date(record));
    let _ = (display::grs1(record, Charset::Utf8), display::summary(record, Charset::Marc8));
    check_xml(|xml| display::dublin_core(record, xml));
}

pub(crate) fn check_marc_output(record: &Record) {
    if record.fields.is_empty() {
        return;
    }
    for charset in [Charset::Utf8, Charset::Marc8] {
        let Ok(bytes) = iso2709::write(record, charset) else { continue };
        check_structure(&bytes);
        if record.fields.iter().any(|field| field.tag() != "066") {
            iso2709::read(&bytes, charset).unwrap_or_else(|error| panic!("{error}: {record:?}"));
        }
    }
    check_xml(|xml| marc::xml::write(record, xml));
    let json = marc::json::write(record);
    if record.fields.iter().any(|field| field.tag() != "066") {
        marc::json::read(json.as_bytes()).unwrap_or_else(|error| panic!("{error}: {json}"));
    }
}

/// Checks that the lengths and terminators agree, which a strict client relies on.
fn check_structure(bytes: &[u8]) {
    let number = |digits: &[u8]| str::from_utf8(digits).unwrap().parse::<usize>().unwrap();
    assert_eq!(bytes.iter().position(|byte| *byte == 0x1d), Some(number(&bytes[..5]) - 1));
    let (base, mut offset) = (number(&bytes[12..17]), 0);
    for entry in bytes[24..base - 1].chunks(12) {
        let length = bytes[base + offset..].iter().position(|byte| *byte == 0x1e).unwrap() + 1;
        assert_eq!((number(&entry[3..7]), number(&entry[7..])), (length, offset));
        offset += length;
    }
    assert_eq!(base + offset + 1, bytes.len());
}

pub(crate) fn check_xml(write: impl FnOnce(&mut Writer)) {
    let mut writer = Writer::new();
    write(&mut writer);
    let xml = writer.finish();
    let is_allowed = |c| matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..);
    assert!(xml.chars().all(is_allowed), "XML 1.0 forbids a character of {xml:?}");
    Element::parse_text(&xml).unwrap_or_else(|error| panic!("{error}: {xml}"));
}
