//! Character sets and record formats, compared with YAZ's converters.

use unicode_normalization::UnicodeNormalization;
use zunion_schema::charset::Charset;
use zunion_schema::marc::{self, Field, Record};
use zunion_schema::xml::Writer;

use crate::support::convert;

const SCRIPTS: [&str; 11] = [
    "Łódź, Ærø, Đà Nẵng, Straße ©1999 £5",
    "Tiếng Việt ở trường",
    "Rossii\u{361}a, Ṣaḥīḥ, Qurʼān, ʻilm",
    "Война и мир, ёж, Ђорђе, Київ",
    "Ιστορία της Ελλάδας",
    "שָלום עליכם",
    "كِتاب پژوهش ١٢٣",
    "中國 历史，東京 ひらがな カタカナ",
    "한국 문학",
    "H₂O x² (₁₊₂)",
    "\u{98}The \u{9c}end",
];

/// Converts short items in one run. yaz-iconv loses a character that straddles two of its buffers, so
/// each item is padded to 16 bytes.
fn yaz_iconv(from: &str, to: &str, items: &[Vec<u8>]) -> Vec<u8> {
    let padded = items.iter().flat_map(|item| item.iter().copied().chain(std::iter::repeat(b' ')).take(16));
    let mut output = convert("yaz-iconv", &["-f", from, "-t", to], &padded.collect::<Vec<u8>>());
    output.retain(|byte| *byte != b' ');
    output
}

fn assert_decoded_as_yaz_does(charset: Charset, name: &str, codes: impl Iterator<Item = Vec<u8>>) {
    let items: Vec<Vec<u8>> = codes.map(|code| [&code[..], b"x|"].concat()).collect();
    let output = String::from_utf8(yaz_iconv(name, "utf8", &items)).unwrap();
    assert_eq!(output.matches('|').count(), items.len());
    for (item, expected) in items.iter().zip(output.split_inclusive('|')) {
        // YAZ drops an undefined code, where zunion writes U+FFFD.
        assert_eq!(charset.decode(item).replace('\u{fffd}', ""), expected, "{}", item.escape_ascii());
    }
}

#[test]
#[ignore = "needs yaz"]
fn every_marc8_code_decodes_as_in_yaz_iconv() {
    let escaped = |escape: &[u8], code: &[u8]| [b"\x1b", escape, code, b"\x1b(B"].concat();
    let ansel = (0x80..=0xff).map(|code| vec![code]);
    let sets = ["(N", "(Q", "(S", "(2", "(3", "(4", "b", "p", "g"];
    let alphabets =
        sets.iter().flat_map(|set| (0x21..0x7f).map(move |code| escaped(set.as_bytes(), &[code])));
    let rows = (0x21..=0x70).flat_map(|plane| (0x21..0x7f).map(move |row| [plane, row]));
    let east_asian =
        rows.flat_map(|[plane, row]| (0x21..0x7f).map(move |cell| escaped(b"$1", &[plane, row, cell])));
    assert_decoded_as_yaz_does(Charset::Marc8, "marc8", ansel.chain(alphabets).chain(east_asian));
}

#[test]
#[ignore = "needs yaz"]
fn every_iso_5426_code_decodes_as_in_yaz_iconv() {
    assert_decoded_as_yaz_does(Charset::Iso5426, "iso5426", (0x80..=0xff).map(|code| vec![code]));
}

#[test]
#[ignore = "needs yaz"]
fn yaz_iconv_reads_our_marc8() {
    let letters = ('\u{a1}'..='\u{ffff}').filter(|c| c.is_alphanumeric()).map(|letter| format!("{letter}|"));
    let (letters, items): (Vec<String>, Vec<Vec<u8>>) = letters
        .filter_map(|letter| {
            Charset::Marc8.encode_exact(&letter).map(|bytes| (letter.clone(), bytes.to_vec()))
        })
        .unzip();
    assert!(letters.len() > 15_000 && items.iter().all(|item| item.len() <= 16));
    let output = String::from_utf8(yaz_iconv("marc8", "utf8", &items)).unwrap();
    assert_eq!(output.matches('|').count(), letters.len());
    for (letter, read) in letters.iter().zip(output.split_inclusive('|')) {
        assert!(read.nfd().eq(letter.nfd()), "{letter} came back as {read}");
    }
}

#[test]
#[ignore = "needs yaz"]
fn marc8_encodes_as_in_yaz_iconv() {
    for word in
        ["Dvořák", "Việt", "t\u{361}sar", "Мир", "Ђорђе", "λογος", "אַב", "كتاب", "中國", "한국", "H₂O"]
    {
        // yaz-iconv drops some precomposed letters, and cannot compose Hangul.
        let given: String = if word == "한국" { word.into() } else { word.nfd().collect() };
        let expected = convert("yaz-iconv", &["-f", "utf8", "-t", "marc8"], given.as_bytes());
        assert_eq!(
            Charset::Marc8.encode(word).escape_ascii().to_string(),
            expected.escape_ascii().to_string()
        );
    }
}

fn scripts_record() -> Record {
    let notes = SCRIPTS.iter().map(|text| Field::data("500", [' ', ' ']).with('a', text));
    Record { fields: [Field::control("001", "7")].into_iter().chain(notes).collect(), ..Record::default() }
}

fn assert_has_scripts(bytes: &[u8]) {
    let parsed = marc::read_one(bytes, Charset::Auto).unwrap();
    let notes: Vec<String> =
        parsed.record.fields("500").map(|field| field.join("a").nfc().collect()).collect();
    assert_eq!(notes, SCRIPTS.map(|text| text.nfc().collect::<String>()));
    assert!(!parsed.repaired);
}

#[test]
#[ignore = "needs yaz"]
fn yaz_marcdump_converts_our_marc8() {
    let marc8 = marc::iso2709::write(&scripts_record(), Charset::Marc8).unwrap();
    for format in ["marc", "marcxml", "marcxchange", "turbomarc", "json"] {
        assert_has_scripts(&convert("yaz-marcdump", &["-f", "marc8", "-t", "utf8", "-o", format], &marc8));
    }
}

#[test]
#[ignore = "needs yaz"]
fn yaz_marcdump_reads_our_xml_and_json() {
    let mut writer = Writer::document();
    marc::xml::write(&scripts_record(), &mut writer);
    for (format, text) in [("marcxml", writer.finish()), ("json", marc::json::write(&scripts_record()))] {
        assert_has_scripts(&convert("yaz-marcdump", &["-i", format, "-o", "marc"], text.as_bytes()));
    }
}
