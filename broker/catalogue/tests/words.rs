//! Tests that a search finds what a reader means, in any script, spelling or form.

use itertools::Itertools;
use zunion_schema::marc::Field;
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::pqf;

use super::fixture::record;
use crate::catalogue::RecordList;
use crate::search::{Scan, ScanEntry};
use crate::translation::from_cql;

/// Each record is a language code, or `---`, a blank, and then its fields or just its title.
fn index(records: &[&str]) -> RecordList {
    let read = |text: &&str| {
        let (language, fields) = text.split_once(' ').unwrap();
        let mut record =
            record(&if fields.contains('$') { fields.into() } else { format!("245 $a{fields}") });
        record.fields.insert(0, Field::control("008", &format!("{:35}{language}  ", "")));
        OpacRecord::from(record)
    };
    RecordList::new(records.iter().map(read).collect()).unwrap()
}

/// Each search is PQF or CQL, with the positions of the records that it must find.
#[track_caller]
fn assert_finds(records: &[&str], searches: &[(&str, &str)]) {
    let index = index(records);
    let find = |text: &str| {
        let query = if text.starts_with('@') { pqf::parse(text).unwrap() } else { from_cql(text).unwrap().0 };
        index.search(&query).unwrap().iter().join(" ")
    };
    let wrong = searches.iter().map(|(query, wanted)| (query, wanted, find(query)));
    assert_eq!(wrong.filter(|(_, wanted, found)| *wanted != found).collect_vec(), []);
}

#[test]
fn stemming_finds_the_forms_of_the_records_language() {
    let records = [
        "eng The walled garden",
        "eng Walled gardens",
        "--- Gardening",
        "eng Gardenia",
        "ger 245 $aGardening|650 $aHouses",
        "ger Alte Häuser",
        "eng Hauser",
    ];
    let searches = [
        ("title = garden", "0"),
        ("title =/stem garden", "0 1 2"),
        ("@attr 2=101 gardening", "0 1 2 4"),
        ("title adj/stem \"wall gardens\"", "0 1"),
        ("title all/stem \"gardens walls\"", "0 1"),
        ("title =/stem haus", "5"),
        ("title =/stem haus and title = alte", "5"),
        ("title =/stem haus and title = hauser", "5"),
        ("subject =/stem house", "4"),
        ("title =/stem gardeni*", "2 3 4"),
    ];
    assert_finds(&records, &searches);
}

#[test]
fn simplified_traditional_and_japanese_characters_find_each_other() {
    let records = ["chi 新華字典", "chi 新华字典", "jpn 図書館の歴史", "chi 字典新編"];
    assert_finds(
        &records,
        &[("新华字典", "0 1"), ("title == 新華字典", "0 1"), ("图书馆", "2"), ("歷史", "2")],
    );
}

#[test]
fn hiragana_and_katakana_find_each_other() {
    let records = ["jpn 吾輩ハ猫デアル", "jpn コンピュータ入門"];
    assert_finds(&records, &[("吾輩は猫である", "0"), ("コンピューター", "1"), ("ｺﾝﾋﾟｭｰﾀ", "1")]);
}

#[test]
fn arabic_is_found_from_any_keyboard_and_with_or_without_its_article() {
    let records = [
        "ara المكتبة العربية",
        "ara مصطفى عبدالرحمن",
        "ara كتاب ١٩٨٤",
        "ara مكتبة",
        "per کتاب\u{200c}های فارسی",
    ];
    let searches = [
        ("المكتبه", "0 3"),
        ("مكتبة", "0 3"),
        ("title == \"مكتبة عربية\"", "0"),
        ("مصطفي", "1"),
        ("title adj \"عبد الرحمن\"", "1"),
        ("کتاب", "2 4"),
        ("۱۹۸۴", "2"),
        ("1984", "2"),
        ("title adj \"كتابهاي فارسي\"", "4"),
        ("title adj \"کتاب های\"", "4"),
    ];
    assert_finds(&records, &searches);
}

#[test]
fn hebrew_is_found_with_or_without_its_marks() {
    let records = ["heb פירוש רש״י", "heb פֵּרוּשׁ רש\"י"];
    assert_finds(&records, &[("רשי", "0 1"), ("רש״י", "0 1"), ("פרוש", "1")]);
}

#[test]
fn a_word_is_found_inside_a_korean_compound_or_a_thai_sentence() {
    let records =
        ["kor 코로나바이러스", "kor 코로나 바이러스", "kor 코론", "kor 나로코", "tha ประวัติศาสตร์ไทย"];
    let searches =
        [("코로나", "0 1"), ("바이러스", "0 1"), ("코로나바이러스", "0 1"), ("코로", "0 1"), ("ไทย", "4")];
    assert_finds(&records, &searches);
}

#[test]
fn an_umlaut_is_found_written_out_or_left_out() {
    let records = [
        "ger Herr Müller",
        "ger Herr Mueller",
        "ger Herr Muller",
        "ger Mu\u{308}llers Bu\u{308}cher",
        "eng Pot",
    ];
    let searches = [
        ("Mueller", "0 1"),
        ("Muller", "0 2"),
        ("Müller", "0 1 2"),
        ("title == \"herr mueller\"", "0 1"),
        ("title adj \"muellers buecher\"", "3"),
        ("muell*", "0 1 3"),
        ("*eller", "0 1"),
        ("title =/stem mueller", "0 1 2 3"),
        ("poet", ""),
    ];
    assert_finds(&records, &searches);
}

#[test]
fn an_ampersand_is_its_languages_word_for_and() {
    let records = [
        "eng The heron & his white cat",
        "eng The heron and his black cat",
        "ger Krieg & Frieden",
        "ger Krieg und Frieden",
        "eng Vitamin & mineral",
        "eng 245 $a& sons &$b& daughters",
    ];
    let searches = [
        ("title all \"heron and cat\"", "0 1"),
        ("title adj \"heron and his\"", "0 1"),
        ("title adj \"heron & his\"", "0 1"),
        ("title adj \"heron his\"", "0"),
        ("title == \"krieg und frieden\"", "2 3"),
        ("title == \"krieg & frieden\"", "2 3"),
        ("title adj \"vitamin e\"", ""),
        ("title = \"^and sons\"", "5"),
        ("title =/stem and and title = white", "0"),
    ];
    assert_finds(&records, &searches);
}

#[test]
fn a_sign_belongs_to_its_letter() {
    let records = [
        "eng Effective C++",
        "eng Vitamin C",
        "eng Programming in C#",
        "eng Sonata in C♯ minor",
        "eng Sonata in C-sharp minor",
        "eng Sonata in C minor",
        "eng Sonata in B♭ major",
        "eng LGBTQ+ lives",
    ];
    let searches = [
        ("C++", "0"),
        ("C#", "2 3 4"),
        ("c", "1 4 5"),
        ("title adj \"c sharp minor\"", "3 4"),
        ("title all \"sonata c sharp\"", "3 4"),
        ("title adj \"in c minor\"", "5"),
        ("B-flat", "6"),
        ("\"b flat sonata\"", "6"),
        ("\"Bb major\"", "6"),
        ("lgbtq", "7"),
    ];
    assert_finds(&records, &searches);
}

#[test]
fn an_isbn_is_a_keyword_however_it_is_written() {
    let records = ["eng 020 $a9780306406157|245 $aOne", "eng 020 $a0-8044-2957-X|245 $aTwo"];
    let searches = [
        ("978-0-306-40615-7", "0"),
        ("0-306-40615-2", "0"),
        ("\"ISBN 978 0 306 40615 7\"", "0"),
        ("@attr 4=6 \"978‐0‐306‐40615‐7 one\"", "0"),
        ("\"978-0-306-40615-7 one\"", "0"),
        ("978-0-306-40615-7*", "0"),
        ("080442957x", "1"),
        ("isbn = ۹۷۸۰۳۰۶۴۰۶۱۵۷", "0"),
    ];
    assert_finds(&records, &searches);
}

#[test]
fn a_name_and_keywords_are_found_in_any_order() {
    let records = [
        "eng 100 $aJames, Henry,$d1843-1916.|245 $aThe ambassadors",
        "eng 100 $aMiller, Henry|245 $aLetters$cHenry Miller and James Baldwin|700 $aBaldwin, James",
    ];
    let searches = [
        ("author = \"Henry James\"", "0"),
        ("@attr 1=1003 @attr 4=101 \"Henry James\"", "0"),
        ("@attr 1=1 \"Henry James\"", "0"),
        ("author = \"Henry Jam*\"", "0"),
        ("author adj \"Henry James\"", ""),
        ("author all \"Henry James\"", "0 1"),
        ("\"ambassadors james\"", "0"),
        ("\"ambassadors jam*\"", "0"),
        ("\"ambass jam*\"", ""),
        ("cql.anywhere adj \"ambassadors james\"", ""),
    ];
    assert_finds(&records, &searches);
}

#[test]
fn each_narrower_use_attribute_searches_its_own_fields() {
    let cases = [
        ("240 $aWord", "4 6 1036"),
        ("222 $aWord", "4 33 1036"),
        ("242 $aWord", "4 35 1036"),
        ("084 $aWord", "20"),
        ("651 $aWord", "21 58 1036"),
        ("650 $aWord", "21 1036 1079"),
        ("655 $aWord", "21 1036 1075"),
        ("264 $aWord", "59"),
        ("520 $aWord", "62 63"),
        ("500 $aWord", "63"),
        ("100 $aWord", "1002 1003 1004 1036"),
        ("700 $aWord$eillustrator", "1002 1003 1004 1036"),
        ("700 $aWord$eeditor", "1002 1003 1004 1020 1036"),
        ("110 $aWord", "1002 1003 1005 1036"),
        ("711 $aWord", "1002 1003 1006 1036"),
    ];
    let uses = [4, 6, 20, 21, 33, 35, 58, 59, 62, 63, 1002, 1003, 1004, 1005, 1006, 1020, 1036, 1075, 1079];
    for (field, expected) in cases {
        let index = index(&[&format!("eng {field}")]);
        let finds = |number: &i64| {
            index.search(&pqf::parse(&format!("@attr 1={number} word")).unwrap()).unwrap() == [0]
        };
        assert_eq!(uses.into_iter().filter(finds).join(" "), expected, "{field}");
        assert!(finds(&1016), "{field}");
    }
}

#[test]
fn scan_lists_variants_once_and_shows_a_records_spelling() {
    let index = index(&["chi 華", "chi 华", "ger Müller & C++", "ger Mueller und C"]);
    let start = pqf::parse("@attr 1=4 a").unwrap();
    let list = index.scan(Scan { start: start.terms().next().unwrap(), before: 0, from: 9 }).unwrap();
    let line =
        |it: &ScanEntry| format!("{} {}", it.display.as_ref().unwrap_or(&it.term), it.records.unwrap());
    assert_eq!(list.entries.iter().map(line).join(", "), "c 1, c++ 1, mueller 2, muller 1, und 2, 華 2");
}
