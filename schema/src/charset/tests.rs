//! Expected bytes come from the MARC 21 code tables and the code pages' own charts.

use proptest::prelude::*;
use unicode_normalization::UnicodeNormalization;

use super::Charset::{self, Auto, Iso5426, Marc8};
use crate::marc::tests::seeded;

fn named(name: &str) -> Charset {
    name.parse().unwrap()
}

#[test]
fn names_are_read_in_their_usual_spellings() {
    for (given, shown) in
        [("MARC8", "marc-8"), ("UTF_8", "utf-8"), ("ISO 5426", "iso-5426"), ("CP1251", "windows-1251")]
    {
        assert_eq!(named(given).to_string(), shown);
        assert_eq!(named(shown), named(given));
    }
    let error = serde_json::from_str::<Charset>("\"klingon\"").unwrap_err().to_string();
    assert!(error.contains("\"klingon\"") && error.contains("marc-8"), "{error}");
}

#[test]
fn combining_marks_move_before_their_letter() {
    assert_eq!(Marc8.decode(b"Vi\xf2\xe3et"), "Vie\u{323}\u{302}t");
    assert_eq!(*Marc8.encode("Việt"), *b"Vi\xf2\xe3et");
    assert_eq!(*Iso5426.encode("Müller, Łódź"), *b"M\xc8uller, \xe8\xc2od\xc2z");
}

#[test]
fn a_horn_is_part_of_its_letter_in_marc8() {
    assert_eq!(*Marc8.encode("ớ"), *b"\xe2\xbc");
    assert_eq!(*Marc8.encode("o\u{31b}\u{301}"), *b"\xe2\xbc");
}

#[test]
fn decomposed_hangul_is_written_as_its_syllable() {
    assert_eq!(*Marc8.encode(&"한".nfd().collect::<String>()), *b"\x1b$1o\\e\x1b(B");
}

#[test]
fn a_mark_over_two_letters_is_two_halves_in_marc8() {
    assert_eq!(Marc8.decode(b"\xebt\xecs \xfan\xfbg"), "t\u{361}s n\u{360}g");
    assert_eq!(*Marc8.encode("t\u{361}s"), *b"\xebt\xecs");
    assert_eq!(*Marc8.encode("t\u{fe20}s\u{fe21}"), *b"\xebt\xecs");
}

#[test]
fn every_form_of_escape_selects_its_set() {
    for bytes in [&b"\x1b(NmIR"[..], b"\x1b,NmIR", b"\x1b)N\xed\xc9\xd2", b"\x1b-N\xed\xc9\xd2"] {
        assert_eq!(Marc8.decode(bytes), "Мир");
    }
    assert_eq!(Marc8.decode(b"\x1b$,1!0! !0!\x1b(B."), "一 一.");
    assert_eq!(Marc8.decode(b"H\x1bb2\x1bsO \x1bga\x1bs \x1b)N\x1b)!E\xa1"), "H₂O α Ł");
}

#[test]
fn an_unmappable_character_becomes_a_reference() {
    assert_eq!(*Marc8.encode("я☃"), *b"\x1b(NQ\x1b(B&#x2603;");
    assert_eq!(*named("latin1").encode("é☃"), *b"\xe9&#x2603;");
    assert_eq!(Marc8.decode(b"\xe2&#x0259; &#xZZ; &#xD800;"), "ə\u{301} &#xZZ; &#xD800;");
    assert_eq!(Marc8.encode_exact("☃"), None);
    assert_eq!(named("latin1").encode_exact("e\u{301}").as_deref(), Some(&b"\xe9"[..]));
}

#[test]
fn escape_in_text_becomes_a_reference() {
    assert_eq!(*Marc8.encode("\u{1b}(Nabc"), *b"&#x001B;(Nabc");
}

#[test]
fn decoding_continues_after_bad_marc8() {
    assert_eq!(Marc8.decode(b"a\xffb\x1btc"), "a\u{fffd}b\u{fffd}tc");
    assert_eq!(Marc8.decode(b"\x1b$1!0!!0\x1b(Bend"), "一\u{fffd}end");
}

#[test]
fn auto_detects_each_character_set() {
    for (name, text) in [
        ("utf-8", "Dvořák"),
        ("marc-8", "Dvořák"),
        ("marc-8", "Révolution française"),
        ("marc-8", "Sonata in C♯ minor"),
        ("marc-8", "Война и мир"),
        ("marc-8", "Rossii︠a︡"),
        ("windows-1252", "Société générale"),
        ("windows-1252", "Der König in Thule"),
        ("windows-1252", "Colección histórica"),
        ("windows-1251", "История государства Российского"),
        ("koi8-r", "История государства Российского"),
        ("ibm866", "История государства Российского"),
        ("iso-5426", "Société générale"),
    ] {
        let bytes = named(name).encode(text);
        assert_eq!(Auto.decode(&bytes), named(name).decode(&bytes), "{text} in {name}");
    }
}

#[test]
fn one_bad_byte_does_not_hide_utf8() {
    assert_eq!(Auto.decode(b"Dvo\xc5\x99\xc3\xa1k \xff"), "Dvořák \u{fffd}");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn marc8_and_iso_5426_round_trip(
        text in "([ -%'-~]|[À-ɏ]|[\u{300}-\u{35f}]|[Ͱ-ӿ]|[\u{5b0}-ۿ]|[Ḁ-ῼ]|[⁰-₎]|[一-丿가-갛]|[\0-\u{1f}]|[𠀀-𠀐]){0,24}"
    ) {
        for charset in [Marc8, Iso5426] {
            let bytes = charset.encode(&text);
            prop_assert_eq!(charset.decode(&bytes).nfd().collect::<String>(), text.nfd().collect::<String>());
        }
    }

    #[test]
    fn code_pages_round_trip(text in "[a-z ]{0,4}[а-я]{1,300}") {
        for name in ["windows-1251", "koi8-r", "iso-8859-5", "shift_jis", "euc-kr", "gb18030", "iso-2022-jp"] {
            let bytes = named(name).encode_exact(&text).unwrap();
            prop_assert_eq!(named(name).decode(&bytes), text.as_str());
        }
    }

    #[test]
    fn each_byte_gives_at_most_one_character(
        bytes in prop::collection::vec(prop_oneof![any::<u8>(), prop::sample::select(b"\x1b$()1N!&#x;".as_slice())], 0..40)
    ) {
        for charset in [Auto, Marc8, Iso5426] {
            prop_assert!(charset.decode(&bytes).chars().count() <= bytes.len());
        }
    }
}
