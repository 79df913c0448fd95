//! Records catalogued in other languages than English, and damaged text.

use super::*;

#[track_caller]
fn assert_editions(a: &str, b: &str, merges: bool) {
    assert_books(&[(&format!("250    $a{a}"), &format!("250    $a{b}"))], merges);
}

#[test]
fn edition_in_words_equals_edition_in_figures() {
    // The first edition in words and in figures, and then the second.
    for [first, one, second, two] in [
        ["Vydání první", "1. vyd.", "Vydání druhé", "2. vyd."],
        ["Wydanie pierwsze", "Wyd. 1", "Wydanie drugie", "Wyd. II"],
        ["Första upplagan", "1. uppl.", "Andra upplagan", "2:a uppl."],
        ["Ensimmäinen painos", "1. p.", "Toinen painos", "2. p."],
        ["Eerste druk", "1e dr.", "Tweede, herziene druk", "2de herz. dr."],
        ["Erste Auflage", "1. Aufl.", "Zweite, völlig neu bearbeitete Auflage", "2. Aufl."],
        ["Première édition", "1re éd.", "Seconde édition revue et augmentée", "2ème éd."],
        ["Primera edición", "1ª ed.", "Segunda edición", "2a. ed."],
        ["Prima edizione", "1. ed.", "Seconda edizione", "2. ed."],
        ["Primeira edição", "1.ª ed.", "Segunda edição", "2.ª ed."],
        ["Første udgave", "1. udg.", "Anden udgave", "2. udgave, 3. oplag"],
        ["Első kiadás", "1. kiad.", "Második kiadás", "2. kiad."],
        ["Ediția întâi", "Ed. 1", "Ediția a doua", "Ed. a 2-a"],
        ["Издание первое", "1-е изд.", "Издание второе, исправленное", "Изд. 2-е, испр. и доп."],
        ["Πρώτη έκδοση", "1η έκδ.", "Δεύτερη έκδοση", "2η έκδ."],
        ["Birinci baskı", "1. bs.", "İkinci baskı", "2. baskı"],
        ["初版", "第1版", "第二版", "第2版第3刷"],
        ["초판", "제1판", "재판", "제2판"],
    ] {
        assert_editions(first, one, true);
        assert_editions(second, two, true);
        for (a, b) in [(first, second), (first, two), (one, second)] {
            assert_editions(a, b, false);
        }
        assert_books(&[("", &format!("250    $a{first}"))], true);
        assert_books(&[("", &format!("250    $a{second}"))], false);
    }
}

#[test]
fn ordinals_above_ten_are_read_whole() {
    for (words, figure) in [
        ("Elfte Auflage", 11),
        ("Einundzwanzigste Auflage", 21),
        ("Forty-first edition", 41),
        ("Vingt et unième édition", 21),
        ("Vigésima segunda edición", 22),
        ("Vydání dvacáté první", 21),
        ("第二十一版", 21),
    ] {
        assert_editions(words, &format!("{figure}. ed."), true);
        assert_editions(words, &format!("{}. ed.", figure % 10), false);
    }
}

#[test]
fn units_of_extent_are_not_pages() {
    let extent = |text: &str| describe(BOOK, &format!("300    $a{text}")).extent.to_string();
    for (text, expected) in [
        ("9 Bände", "9 v."),
        ("3 Teile", "3 v."),
        ("2 svazky", "2 v."),
        ("4册", "4 v."),
        ("6 Stimmen", "6 pieces"),
        ("12 Karten", "12 pieces"),
        ("Bd. 1-", "open set"),
        ("XII, 312 Seiten", "312 p."),
        ("1 vol. (294 p.)", "294 p."),
        ("312 с.", "312 p."),
        ("1 Faltblatt", ""),
    ] {
        assert_eq!(extent(text), expected, "{text}");
    }
}

#[test]
fn unknown_publisher_reads_as_empty() {
    for unknown in [
        "[Erscheinungsort nicht ermittelbar] :$b[Verlag nicht ermittelbar]",
        "[Lieu de publication non identifié] :$b[éditeur non identifié]",
        "[Miejsce nieznane] :$b[wydawca nieznany]",
        "[Б.м.] :$b[б.и.]",
        "[出版地不明] :$b[出版者不明]",
    ] {
        let imprint = describe(BOOK, &format!("260    $a{unknown},$c2005")).imprint;
        assert_eq!([imprint.place.as_str(), imprint.publisher.as_str()], ["", ""], "{unknown}");
    }
}

#[test]
fn publisher_is_known_by_its_acronym() {
    let full = "260    $bVerlag der Küstenfreunde,$c2005";
    assert_books(&[(full, "260    $bvdk,$c2005")], true);
    assert_books(&[(full, "260    $bdtv,$c2005"), (full, "260    $bVerlag der Bergfreunde,$c2005")], false);
}

#[test]
fn large_print_is_known_in_other_languages() {
    for statement in
        ["250    $aGroßdruckausgabe", "250    $aGrote letter", "490 0  $aDuży druk", "250    $a大活字版"]
    {
        assert_books(&[("", statement)], false);
        assert_books(&[("340    $nlarge print", statement)], true);
    }
}

#[test]
fn one_language_in_common_is_enough() {
    let french = "008 050101s2005    nyu           000 0 fre d";
    assert_books(&[("041    $aeng$afre", french), ("041 0  $aengfre", french)], true);
    assert_books(&[("041 1  $aeng$hfre", french), ("041 1  $aengfre", french)], false);
}

#[test]
fn old_translation_stays_apart_from_its_original() {
    let german = "008 850101s1912    mau           000 0 ger d";
    assert_pairs(OLD_BOOK, "245 10 $aRembrandt /$cEdmund Whitlock.", &[("", german)], false);
    assert_pairs(OLD_BOOK, "", &[("041 1  $aeng$hger", german)], false);
}

#[test]
fn parallel_title_may_be_omitted() {
    let both = "245 10 $aSalzwiesen =$bPrés salés";
    assert_books(
        &[(both, "245 10 $aSalzwiesen"), (both, "245 10 $aSalzwiesen :$beine Naturgeschichte")],
        true,
    );
    let apart = [
        (both, "245 10 $aSalzwiesen =$bPaludi salmastre"),
        ("245 10 $aSalzwiesen =$bPrés salés : Bretagne", "245 10 $aSalzwiesen :$bFriesland"),
    ];
    assert_books(&apart, false);
}

#[test]
fn titles_agree_despite_articles_and_number_words() {
    let german = "008 050101s2005    nyu           000 0 ger d";
    let same = [
        ("245 10 $aEine Reise zum Wattenmeer", "245 10 $aReise zum Wattenmeer"),
        ("245 10 $aSechs Sonaten", "245 10 $a6 Sonaten"),
        ("245 10 $aMarschen.$nZweiter Teil", "245 10 $aMarschen.$nBd. 2"),
    ];
    assert_pairs(BOOK, &format!("020\n035\n{german}"), &same, true);
    let apart = [
        ("245 10 $aSechs Sonaten", "245 10 $a7 Sonaten"),
        ("245 10 $aMarschen", "245 10 $aMarschen :$bzweiter Teil"),
        ("245 10 $aMarschen", "245 10 $aMarschen :$bArbeitsheft"),
    ];
    assert_pairs(BOOK, german, &apart, false);
}

#[test]
fn plural_in_a_title_needs_a_shared_identifier() {
    let pairs = [
        ("245 10 $aThe marsh cat", "245 10 $aThe marsh cats"),
        ("245 10 $aSalt city", "245 10 $aSalt cities"),
    ];
    assert_pairs(BOOK, "", &pairs, true);
    assert_pairs(BOOK, "020\n035", &pairs, false);
}

#[test]
fn translator_credits_are_read_in_other_languages() {
    let by = |name: &str| format!("245 10 $aMarschen /$cMaria Ortega ; aus dem Englischen von {name}");
    assert_books(&[(&by("Jan Roth"), &by("Eva Lenz"))], false);
    assert_books(&[(&by("Jan Roth"), "245 10 $aMarschen\n700 1  $aRoth, Jan$eÜbersetzer")], true);
}

#[test]
fn damaged_title_merges_on_a_shared_identifier() {
    for (clean, damaged) in [
        ("Marées du Nord", "Mar\u{fffd}es du Nord"),
        ("Marées du Nord", "Mar\u{fffd}\u{fffd}es du Nord"),
        ("Marées du Nord", "Mare\u{fffd}es du Nord"),
        ("Marées du Nord", "MarÃ©es du Nord"),
        ("Été à Brest", "\u{fffd}t\u{fffd} \u{fffd} Brest"),
        ("Größe", "Gr\u{fffd}\u{fffd}e"),
        ("Œuvres d’été", "Å’uvres dâ€™Ã©tÃ©"),
        ("Море", "ÐœÐ¾Ñ€Ðµ"),
        ("湿地研究", "湿\u{fffd}研究"),
    ] {
        assert_pairs(BOOK, "", &[(&format!("245 10 $a{clean}"), &format!("245 10 $a{damaged}"))], true);
    }
    let apart =
        [("245 10 $aMar\u{fffd}es du Nord", "245 10 $aMarées du Sud"), ("245 10 $a\u{fffd}\u{fffd}", "")];
    assert_books(&apart, false);
}

#[test]
fn clean_record_ranks_above_a_fuller_damaged_one() {
    let fullness = |changes: &str| describe(BOOK, changes).fullness();
    for clean in ["café", "CAFÉ’S", "Fuß…"] {
        for damaged in ["caf\u{fffd}", "cafÃ©"] {
            assert!(
                fullness(&format!("520    $a{clean}"))
                    > fullness(&format!("500    $aNote.\n520    $a{damaged}"))
            );
        }
    }
    assert_eq!(fullness("952    $a\u{fffd}"), fullness(""));
}
