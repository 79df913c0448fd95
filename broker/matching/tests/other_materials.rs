//! Scores, maps, pictures, serials, articles and sets.

use super::*;

const SCORE: &str = "
    LDR 00000ncm
    100 1  $aLenz, Eva.
    245 10 $aLieder am Meer
    264  1 $aKiel :$bMöwen-Verlag,$c1995.
    300    $a1 Partitur";

const MAP: &str = "
    LDR 00000nem
    110 2  $aKüstenamt.
    245 10 $aSylt :$bList, Kampen
    255    $a1:50 000
    264  1 $aKiel :$bMöwen-Verlag,$c2013.
    300    $a1 Karte";

const PICTURE: &str = "
    LDR 00000nkm
    100 1  $aLenz, Eva.
    245 10 $aThe harbour at dawn
    264  0 $c2020.
    300    $a1 photograph ;$c20 x 30 cm";

const SERIAL: &str = "
    LDR 00000nas
    245 00 $aStudi sulle lagune venete
    260    $bEditrice Gabbiano";

const FILM: &str = "
    LDR 00000ngm
    008 180101s2018    gw 104            vlger d
    245 00 $aWinterfähre /$cRegie: Eva Lenz
    264  1 $aKiel :$bMöwen Film,$c2018.
    300    $a2 DVD-Videos (ca. 360 Min.)";

#[test]
fn formats_of_music_stay_apart() {
    let pairs = [
        ("", "300    $a1 Klavierauszug"),
        ("", "300    $a6 Stimmen"),
        ("300    $a1 score (40 p.)", "300    $a1 vocal score (40 p.)"),
        ("300    $a1 partition", "300    $a4 parties"),
        ("", "254    $aKlavierauszug"),
        ("", "348    $aChorpartitur"),
        ("", "008 950101s1995    gw sgk              ger d"),
        ("250    $aHohe Stimme", "250    $aTiefe Stimme"),
        ("245 10 $aLieder am Meer :$bfor high voice", "250    $aLow voice"),
    ];
    assert_pairs(SCORE, "", &pairs, false);
    assert_pairs(SCORE, "028 32 $a4711", &pairs, false);
}

#[test]
fn one_score_merges_in_any_language() {
    let pairs = [
        ("", "300    $a1 partition (40 p.)"),
        ("", "300    $a40 S.\n250    $aPartitur"),
        ("", "300    $a1 Partitur + 4 Stimmen\n250    $aUrtext"),
        ("300    $a1 Klavierauszug", "300    $a1 score\n254    $aVocal score"),
        ("250    $aHohe Stimme", "250    $aHigh voice"),
    ];
    assert_pairs(SCORE, "", &pairs, true);
}

#[test]
fn publishers_number_may_have_a_prefix() {
    assert_pairs(SCORE, "", &[("028 32 $aMV 670 82503-2", "028 32 $a82503-2")], true);
    assert_pairs(
        SCORE,
        "",
        &[("028 32 $aMV 670 82503-2", "028 32 $a82504-2"), ("028 32 $a112", "028 32 $a12")],
        false,
    );
}

#[test]
fn scale_in_a_title_is_the_maps_scale() {
    let titled = |scale: &str| format!("255\n245 10 $aSylt {scale} :$bList, Kampen");
    assert_pairs(
        MAP,
        "",
        &[("", &titled("1:50 000")), ("", &titled("1 : 50,000")), ("", "245 10 $aSylt")],
        true,
    );
    assert_pairs(MAP, "", &[("", &titled("1:25 000")), ("", "255    $aScale 1:500,000")], false);
}

#[test]
fn pictures_need_a_publisher_or_an_identifier() {
    let published = "264  1 $bGull Prints,$c2020.";
    assert_pairs(PICTURE, "", &[("", "")], false);
    assert_pairs(PICTURE, "035    $a(OCoLC)7", &[("", "")], true);
    assert_pairs(PICTURE, published, &[("", "300    $a1 photograph ;$c30.5 x 20 cm")], true);
    assert_pairs(PICTURE, published, &[("", "300    $a1 photograph ;$c60 x 90 cm")], false);
}

#[test]
fn serials_merge_on_title_and_publisher() {
    assert_pairs(SERIAL, "", &[("", "260    $aVenezia :$bGabbiano")], true);
    assert_pairs(SERIAL, "", &[("", "260    $bAirone"), ("", "260")], false);
    assert_pairs(SERIAL, "022    $a1234-5679", &[("", "260    $bAirone")], true);
    let titles = ["Studi : museo civico di Chioggia", "Studi : atti vari"]
        .map(|it| format!("245 00 $a{it}\n008 900101c19809999"));
    assert_pairs(SERIAL, "", &[(&titles[0], &titles[1])], false);
    let report = |body: &str| format!("245 00 $aJahresbericht /$cSparkasse {body}\n008 900101c19809999");
    assert_pairs(SERIAL, "", &[(&report("Husum"), &report("Husum"))], true);
    assert_pairs(SERIAL, "", &[(&report("Husum"), &report("Heide"))], false);
}

#[test]
fn open_set_is_not_one_season() {
    let open = "264  1 $aKiel :$bMöwen Film,$c2018-\n300    $aDVD-Videos";
    assert_pairs(FILM, "", &[(open, ""), (open, "264  1 $aKiel :$bMöwen Film,$c[2018]-")], false);
    assert_pairs(FILM, "", &[(open, &format!("{open} (Staffel 1-)"))], true);
}

#[test]
fn remastered_is_not_an_edition() {
    assert_pairs(
        FILM,
        "",
        &[("", "250    $aDigital remastered"), ("", "250    $aDigitally remastered.")],
        true,
    );
}

#[test]
fn film_merges_on_a_shared_language_within_one_country() {
    let release = |country: &str, dubbed: &str| {
        format!("008 180101s2018    {country} 104            vleng d\n041    $aeng$a{dubbed}")
    };
    assert_pairs(FILM, "", &[("041    $ager$aeng", &release("gw", "tur"))], true);
    assert_pairs(FILM, "", &[("041    $ager$aeng", &release("it", "ita"))], false);
}

#[test]
fn long_subtitle_is_not_a_sequel() {
    let subtitled = |subtitle: &str| format!("245 00 $aWinterfähre :$b{subtitle}");
    assert_pairs(FILM, "", &[("", &subtitled("eine Geschichte von Eis, Liebe und Meer"))], true);
    assert_pairs(FILM, "", &[("", &subtitled("das Tauwetter"))], false);
}

#[test]
fn article_is_not_its_offprint() {
    let article = "LDR 00000naa\n773 0  $tCoastal review$g12";
    assert_book_pair(article, "", false);
    assert_book_pair(article, &article.replace("naa", "nad"), true);
}

#[test]
fn set_merges_despite_volume_isbns() {
    let pairs =
        [("020    $a0306406152 (Bd. 1)\n300    $aBd. 1-", "020    $a080442957X (Bd. 6)\n300    $a9 Bände")];
    assert_pairs(BOOK, "035", &pairs, true);
}

#[test]
fn series_number_does_not_outweigh_extent() {
    let manual =
        "245 00 $aCare of field hospitals\n110 1  $aFreedonia.\n260    $c1995\n490 0  $aManuals ;$v8";
    assert_pairs(manual, "", &[("300    $a36 p.", "300    $a32 p.")], false);
    assert_pairs(manual, "110", &[("300    $a36 p.", "")], true);
}

#[test]
fn numbering_keeps_its_letters_and_its_order() {
    let assert_numberings = |a: &str, b: &str, merges: bool| {
        for field in ["490 0  $aCoasts ;$v", "772 0  $tCoasts$g", "773 0  $tCoasts$g"] {
            assert_book_pair(&format!("{field}{a}"), &format!("{field}{b}"), merges);
        }
    };
    for (a, b) in [
        ("A", "B"),
        ("1.1", "1.2"),
        ("1.2", "2.1"),
        ("Tome premier", "Tome second"),
        ("1", "1 bis"),
        ("12", "12-13"),
    ] {
        assert_numberings(a, b, false);
    }
    for (a, b) in [("1/2005", "2005, Nr. 1"), ("H. 5", "Bd. V"), ("Tome second", "2"), ("81", "81/1992")] {
        assert_numberings(a, b, true);
    }
}

#[test]
fn reprint_by_another_publisher_stays_apart() {
    let imprint = |publisher: &str| format!("260    $aNew York,$b{publisher},$c1912.");
    for (other, merges) in
        [("Modern Library", false), ("Grosset & Dunlap", false), ("Printed by J. Little", true)]
    {
        assert_pairs(OLD_BOOK, "", &[(&imprint("A. A. Knopf"), &imprint(other))], merges);
    }
}

#[test]
fn map_may_be_counted_by_sheet_or_as_a_whole() {
    let counts = ["300    $a2 Karten auf 1 Blatt", "300    $a4 Karten"].map(|count| ("", count));
    assert_pairs(MAP, "", &counts, true);
    assert_pairs(MAP, "255", &counts, false);
    assert_pairs(MAP, "255\n020    $a0306406152", &counts, true);
    let apart =
        [("", "245 10 $aSylt\n300    $a4 Karten"), ("300    $a1 Atlas (48 S.)", "300    $a1 Atlas (96 S.)")];
    assert_pairs(MAP, "", &apart, false);
}

#[test]
fn film_with_another_language_in_another_country_stays_apart() {
    let release = |country: &str| format!("008 180101s2018    {country} 104            vleng d");
    assert_pairs(FILM, "", &[(&release("xxk"), &format!("{}\n041    $aeng$aita", release("it ")))], false);
}
