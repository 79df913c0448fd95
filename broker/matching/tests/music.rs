//! Publishers' numbers, keys and titles of printed and recorded music.

use super::*;

const ALBUM: &str = "
    LDR 00000njm
    100 1  $aLenz, Eva.
    245 10 $aSonaten
    264  1 $aKiel :$bMöwen Records,$c1995.
    300    $a1 CD";

const SCORE: &str = "LDR 00000ncm\n300    $a1 Partitur (60 S.)";
const NUMBER: &str = "028 02 $a415 123-2";

#[track_caller]
fn assert_numbers(shared: &str, pairs: &[(&str, &str)], merges: bool) {
    for (a, b) in pairs {
        assert_pairs(ALBUM, shared, &[(&format!("028 {a}"), &format!("028 {b}"))], merges);
    }
}

/// Checks the titles on a disc and on a score.
#[track_caller]
fn assert_titles(shared: &str, pairs: &[(&str, &str)], merges: bool) {
    for (a, b) in pairs {
        for shared in [shared, &format!("{SCORE}\n{shared}")] {
            assert_pairs(ALBUM, shared, &[(&format!("245 10 $a{a}"), &format!("245 10 $a{b}"))], merges);
        }
    }
}

#[test]
fn one_disc_bears_several_numbers() {
    let pairs = [
        ("02 $aCDC 5 56220 2", "02 $a7243 5 56220 2 5"),
        ("02 $aCDC 5 56220 2", "02 $a724355622025"),
        ("02 $a415 123-2 (CD 1)", "02 $a415123-2"),
        ("02 $aGULL 1234", "02 $a817 123-2"),
        ("02 $aGULL 1234", "02 $a7243 5 56220 2"),
        ("02 $aGULL 123", "02 $aGULL 123/124"),
        ("02 $a415123", "02 $a4151232"),
        ("02 $aGULL 1234", "12 $a5678"),
        ("02 $aGULL 1234", "62 $a5678"),
        ("02 $aGULL 1234", "02 $aLC 0173"),
    ];
    assert_numbers("", &pairs, true);
}

#[test]
fn another_number_of_the_sequence_is_another_disc() {
    let pairs = [
        ("02 $a415 123-2", "02 $a415 124-2"),
        ("02 $aGULL 999", "02 $aGULL 1000"),
        ("02 $a5 56220 2", "02 $a7243 5 56221 2 5"),
        ("02 $a1234\n028 02 $aLC 0173", "02 $a1235\n028 02 $aLC 0173"),
    ];
    assert_numbers("", &pairs, false);
    assert_numbers("LDR 00000ngm", &[("42 $a1234", "42 $a817 123-2")], false);
}

#[test]
fn box_and_its_discs_have_neighbouring_numbers() {
    let discs = "02 $a415 124-2\n028 02 $a415 125-2";
    assert_numbers("300    $a2 CDs", &[("02 $a415 123-2", discs), ("02 $a907063/65", "02 $a907064")], true);
    assert_numbers("300    $a2 CDs", &[("02 $aGULL 1234", "02 $aGULL 1235")], true);
    assert_numbers("300    $a2 CDs", &[("02 $a423 881-2", discs)], false);
}

#[test]
fn evidence_shows_the_numbers_that_differ() {
    let against = |a: &str, b: &str| {
        let [a, b] =
            [(a, 1), (b, 2)].map(|(it, oclc)| describe(ALBUM, &format!("{it}\n035    $a(OCoLC){oclc}")));
        compare(&a, &b).evidence_against().map(ToString::to_string).collect::<Vec<_>>()
    };
    assert_eq!(
        against(NUMBER, "028 02 $a415 124-2"),
        [
            "different document, report or publisher's numbers (veto): publisher:415 123 2 | publisher:415 124 2"
        ]
    );
    assert_eq!(
        against("020    $a0306406152", "020    $a080442957X"),
        ["different ISBNs (-12): isbn:9780306406157 | isbn:9780804429573"]
    );
}

#[test]
fn key_may_be_omitted_or_translated() {
    let pairs = [
        ("Sonate Es-Dur für Klavier", "Sonate für Klavier"),
        ("Sonate Es-Dur", "Sonate en mi bémol majeur"),
        ("Sonata in B-flat major", "Sonata B-Dur"),
        ("Sonata in F♯ minor, op. 5", "Sonata fis-Moll op. 5"),
        ("Sonata in A major", "Sonata in la maggiore"),
        ("Messe in h", "Messe h-Moll"),
        ("In C", "In C"),
    ];
    assert_titles("", &pairs, true);
}

#[test]
fn other_keys_are_other_works() {
    let pairs = [
        ("Sonata in A major", "Sonata in A minor"),
        ("Sonata in A major", "Sonata in B major"),
        ("Sonate B-Dur", "Sonate H-Dur"),
        ("Sonata in E flat major", "Sonata in E major"),
        ("Sonata in A, op. 5", "Sonata in D, op. 5"),
        ("Sonatas in A major and B minor", "Sonatas in A major and C minor"),
        ("In C", "In D"),
    ];
    assert_titles("", &pairs, false);
    assert_titles(NUMBER, &pairs, false);
    assert_pairs(ALBUM, "", &[("240 10 $aSonaten,$rA-Dur", "240 10 $aSonatas,$rD major")], false);
}

#[test]
fn medium_and_opus_number_may_be_omitted_but_not_changed() {
    assert_titles("", &[("Requiem", "Requiem KV 626"), ("Sonaten", "Sonaten für Violine")], true);
    let others = [
        ("Sonaten op. 5", "Sonaten op. 6"),
        ("Sonaten für Violine", "Sonaten für Oboe"),
        ("Sonaten op. 5", "Sonaten op. 5, Nr. 2"),
        ("Lieder", "Neue Lieder"),
    ];
    assert_titles("", &others, false);
    assert_titles("264  1 $bMöwen,$c1955.", &others, false);
}

#[test]
fn shared_number_excuses_a_title_from_another_source() {
    let pairs = [
        ("Lieder", "Schönste Lieder"),
        ("Meereslieder :$bSongs of the sea", "Meereslieder :$bChants marins"),
    ];
    assert_titles(NUMBER, &pairs, true);
    assert_titles("", &pairs, false);
    assert_titles(NUMBER, &[("Sonaten op. 5", "Sonaten op. 6"), ("Sonaten", "Lieder")], false);
}
