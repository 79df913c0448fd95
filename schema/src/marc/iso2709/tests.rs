//! `SAMPLE` is written out from ISO 2709's rules, not by the writer under test. Tests make damaged records from it.

use proptest::prelude::*;

use super::{read, split, write};
use crate::charset::Charset::{Auto, Marc8, Utf8};
use crate::marc::tests::{any_record, record, seeded};
use crate::marc::{Field, MarcError, Record};

const SAMPLE: &str = "00084nam a2200061   4500001000200000245001100002500000900013\x1e\
    7\x1e10\x1faÉtés\x1e  \x1faNote\x1e\x1d";

fn sample() -> Record {
    record(&["001 7", "245 10$aÉtés", "500   $aNote"])
}

fn repaired(bytes: impl AsRef<[u8]>) -> Vec<Field> {
    let parsed = read(bytes.as_ref(), Auto).unwrap();
    assert!(parsed.repaired);
    parsed.record.fields
}

#[test]
fn valid_record_round_trips_exactly() {
    let parsed = read(SAMPLE.as_bytes(), Auto).unwrap();
    assert_eq!((parsed.record.fields, parsed.repaired), (sample().fields, false));
    assert_eq!(write(&sample(), Auto).unwrap(), SAMPLE.as_bytes());
}

#[test]
fn wrong_numbers_are_repaired_from_the_terminators() {
    for (right, wrong) in [
        ("245001100002500000900013", "245000900002500000900011"),
        ("00084", "00082"),
        ("00084", "     "),
        ("00061", "00000"),
        ("245001100002", "2450011000x2"),
        ("245001100002", "245001100092"),
    ] {
        assert_eq!(repaired(SAMPLE.replace(right, wrong)), sample().fields, "{wrong}");
    }
}

#[test]
fn repair_follows_a_reordered_directory() {
    let fields = repaired(SAMPLE.replace("245001100002500000900013", "500000900011245000900002"));
    assert_eq!(fields, record(&["001 7", "500   $aNote", "245 10$aÉtés"]).fields);
}

#[test]
fn malformed_field_start_is_repaired() {
    for (wrong, fixed) in
        [("\x1faNote", "500   $aNote"), ("1\x1faNote", "500 1 $aNote"), ("1 A note", "500 1 $aA note")]
    {
        assert_eq!(repaired(SAMPLE.replace("  \x1faNote", wrong))[2], record(&[fixed]).fields[0]);
    }
}

#[test]
fn a_record_with_fields_missing_is_refused() {
    let error = read(&SAMPLE.as_bytes()[..70], Auto).unwrap_err();
    assert_eq!(error.to_string(), "damaged record: its directory lists 3 fields, and 2 follow");
}

#[test]
fn a_record_cut_inside_its_last_field_is_refused() {
    assert!(read(&SAMPLE.as_bytes()[..80], Auto).is_err());
}

#[test]
fn wrong_charset_in_leader_is_ignored() {
    let title = |bytes: &[u8]| read(bytes, Auto).unwrap().record.subfield("245", 'a').unwrap().to_owned();
    assert_eq!(title(SAMPLE.replace("nam a", "nam  ").as_bytes()), "Étés");
    let mut marc8 = write(&sample(), Marc8).unwrap();
    assert_eq!(marc8[9], b' ');
    marc8[9] = b'a';
    assert_eq!(title(&marc8), "E\u{301}te\u{301}s");
}

#[test]
fn unimarc_100_settles_an_ambiguous_charset() {
    let unimarc = record(&["100   $a19990105d1972    m  y0frey0103    ba", "200 1 $aRossvær"]);
    let bytes = write(&unimarc, crate::charset::Charset::Iso5426).unwrap();
    assert_eq!(read(&bytes, Auto).unwrap().record.fields, unimarc.fields);
}

#[test]
fn split_skips_padding_and_damage() {
    let (unterminated, cut_short) = (SAMPLE.trim_end_matches('\x1d'), &SAMPLE[..40]);
    let stray = SAMPLE.replace("Note", "No\x1de");
    let file = format!("\u{feff}{SAMPLE}\r\n{unterminated}{cut_short}{stray}  {SAMPLE}\n\x1a");
    let expected = [SAMPLE, unterminated, cut_short, &stray, SAMPLE].map(str::as_bytes);
    assert_eq!(split(file.as_bytes()).collect::<Vec<_>>(), expected);
}

#[test]
fn field_066_is_written_only_in_marc8() {
    let bytes = write(&record(&["001 7", "066   $c(3", "245 00$aМир 中"]), Marc8).unwrap();
    let parsed = read(&bytes, Auto).unwrap();
    assert_eq!(parsed.record.fields[1], Field::data("066", [' ', ' ']).with('c', "(N").with('c', "$1"));
    let unicode = read(&write(&parsed.record, Utf8).unwrap(), Auto).unwrap().record;
    assert_eq!((unicode.leader.at(9), unicode.fields), ('a', record(&["001 7", "245 00$aМир 中"]).fields));
}

#[test]
fn long_field_is_split_into_several_fields() {
    for text in ["Война и мир, ".repeat(1500), "e\u{301}".repeat(6000), "☃".repeat(4000), "x".repeat(9995)]
    {
        for charset in [Utf8, Marc8] {
            let long = Record { fields: vec![Field::data("505", ['0', ' ']).with('a', &text)], ..sample() };
            let parsed = read(&write(&long, charset).unwrap(), charset).unwrap();
            let pieces: Vec<&str> =
                parsed.record.fields("505").filter_map(|field| field.subfield('a')).collect();
            assert!(!parsed.repaired && pieces.len() > 1);
            assert!(pieces.concat() == text && !pieces.iter().any(|piece| piece.starts_with('\u{301}')));
        }
    }
}

#[test]
fn record_size_limit_is_99999() {
    let of_size = |size: usize| {
        let note = |length| Field::data("500", [' ', ' ']).with('a', &"x".repeat(length));
        let mut fields = vec![note(9994); 9];
        fields.push(note(size - 26 - 10 * 17 - 9 * 9994));
        write(&Record { fields, ..sample() }, Utf8).map(|bytes| bytes.len())
    };
    assert_eq!(of_size(99_999), Ok(99_999));
    assert_eq!(of_size(100_000), Err(MarcError::TooLarge { bytes: 100_000 }));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_record_round_trips(record in any_record()) {
        let parsed = read(&write(&record, Utf8).unwrap(), Auto).unwrap();
        prop_assert_eq!((parsed.record.fields, parsed.repaired), (record.fields, false));
    }

    #[test]
    fn repaired_records_can_be_written(
        record in any_record(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![any::<u8>(), 0x1b_u8..0x21]), 1..4),
    ) {
        let mut bytes = write(&record, Marc8).unwrap();
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        for parsed in split(&bytes).filter_map(|piece| read(piece, Auto).ok()) {
            let again = read(&write(&parsed.record, Utf8).unwrap(), Utf8).unwrap();
            prop_assert_eq!(again.record.fields.len(), parsed.record.unicode_fields().count());
        }
    }
}
