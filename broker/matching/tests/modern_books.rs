//! The books of a public library: large print, series, adaptations and translations.

use super::*;

#[test]
fn large_print_is_one_form_wherever_it_is_stated() {
    let statements = [
        "245 14 $aThe salt marshes of Virginia :$ba natural history [large print]",
        "245 14 $aThe salt marshes of Virginia (Large Print) :$ba natural history",
        "245 14 $aThe salt marshes of Virginia :$blarge print edition",
        "245 14 $aThe salt marshes of Virginia$h[LP]",
        "250    $aLg. print ed.",
        "250    $aHarbour large print edition.",
        "260    $aNew York :$bHarbour Large Print,$c2005.",
        "300    $a312 p. :$bLarge Print",
        "300    $a312 p. ;$c24 cm (large type)",
        "490 1  $aHarbour large print nonfiction",
        "500    $aText in large print.",
        "500    $aLARGER PRINT.",
        "500    $aSet in 16 point large type.",
        "650  7 $aLarge type books.$2fast$0(OCoLC)fst1",
        "650  0 $aSalt marshes$vLarge type books.",
        "655  7 $alarge print books.$2aat",
        "655  7 $aLivres en gros caractères.",
    ];
    assert_books(&statements.map(|statement| ("", statement)), false);
    assert_books(&statements.map(|statement| ("340    $nlarge print", statement)), true);
}

#[test]
fn passing_mention_of_large_print_is_ignored() {
    let mentions = [
        "500    $aOriginally published in large print.",
        "500    $aTitle in large type on the cover.",
        "500    $aLarge print run.",
        "650  0 $aLarge type books$vBibliography.",
        "245 14 $aThe salt marshes of Virginia :$ba natural history of large types and small",
    ];
    assert_books(&mentions.map(|mention| ("", mention)), true);
}

#[test]
fn brief_record_joins_large_print_by_its_only_isbn() {
    let brief = describe("020    $a0306406152\n245 00 $aSalt marshes of Virginia", "");
    let large = |changes: &str| describe(BOOK, &format!("650  0 $aLarge type books.\n{changes}"));
    assert_verdict(&brief, &large(""), true);
    assert_verdict(&brief, &large("020    $a0306406152\n020    $a080442957X"), false);
    assert_eq!(cluster(&[&describe(BOOK, ""), &brief, &large("")]).len(), 3);
}

#[test]
fn one_letter_difference_needs_more_evidence() {
    let titles =
        |a: &str, b: &str, extent: &str| [a, b].map(|title| format!("245 10 $a{title}\n300    $a{extent}"));
    for (a, b, extent, merges) in [
        ("A day with grandma", "A day with grandpa", "32 p.", false),
        ("Life in a desert", "Life in a dessert", "1 v. (unpaged)", false),
        ("Painting your horse", "Painting your house", "312 p.", false),
        ("Never ever give your big mouse jam", "Never ever give your big moose jam", "32 p.", false),
        ("Never ever give your big mouse jam", "Never ever give your big mouuse jam", "32 p.", true),
        ("Organising marshes", "Organizing marshes", "312 p.", true),
        ("Tidal salt marshes of eastern Virginia", "Tidal salt marshes of eastern Virgimia", "312 p.", true),
    ] {
        let [a, b] = titles(a, b, extent);
        assert_pairs(BOOK, NO_NUMBERS, &[(&a, &b)], merges);
        assert_pairs(BOOK, "", &[(&a, &b)], true);
    }
    let [a, b] = titles("A day with grandma", "A day with grandpa", "32 p.");
    assert_pairs(BOOK, "035\n010    $a2004012345", &[(&a, &format!("{b}\n020    $a080442957X"))], false);
}

#[test]
fn volumes_stay_apart_wherever_they_are_numbered() {
    let pairs = [
        ("800 1  $aOrtega, Maria.$tMarshes ;$v1.", "800 1  $aOrtega, Maria.$tMarshes ;$v2."),
        ("810 2  $aHarbour.$tMarshes ;$vbk. 1.", "490 0  $aMarshes ;$vbook two"),
        ("490 0  $aMarshes ; 1", "830  0 $aMarshes ;$v2."),
        ("246 3  $aMarshes 1", "246 3  $aMarshes, vol. 2"),
        ("245 10 $aMarshes /$cMaria Ortega. Volume 1", "245 10 $aMarshes /$cMaria Ortega. Volume 2"),
        ("245 10 $aMarshes /$cMaria Ortega.", "245 10 $aMarshes /$cMaria Ortega ; book two."),
        ("245 10 $aMarshes.$n1", "245 10 $aMarshes.$nVol. 1,$pWorkbook"),
        ("245 10 $aMarshes.$n1", "245 10 $aMarshes.$nVol. 1,$nPart B"),
        ("245 10 $aMarshes.$n1,$pBirds", "245 10 $aMarshes.$n1,$pFishes"),
        ("245 10 $aMarshes", "245 10 $aMarshes :$ba study guide"),
    ];
    assert_books(&pairs, false);
}

#[test]
fn one_volume_merges_however_it_is_numbered() {
    let pairs = [
        ("245 10 $aMarshes.$n1", "245 10 $aMarshes.$nVol. 1,$pThe tides"),
        ("245 10 $aMarshes.$nVol. 2", "245 10 $aMarshes /$cMaria Ortega. Volume 2."),
        ("800 1  $aOrtega, Maria.$tMarshes ;$v02.", "490 0  $aMarshes ;$vbook two"),
        ("800 1  $aOrtega, Maria.$tMarshes ;$v1.", "800 1  $aOrtega, Maria.$tCoasts ;$v7."),
    ];
    assert_books(&pairs, true);
}

#[test]
fn the_isbn_of_a_set_does_not_join_its_volumes() {
    let set = "020    $a9780198526636 (set)";
    let [first, second] = ["0306406152", "080442957X"].map(|own| format!("{set}\n020    $a{own}"));
    let unqualified = "020    $a9780198526636\n020    $a080442957X";
    assert_pairs(BOOK, "035", &[(&first, &second), (&first, unqualified)], false);
    assert_pairs(BOOK, "035", &[(&first, &first), (&first, ""), (set, set)], true);
    let brief = describe("020    $a9780198526636\n245 00 $aSalt marshes of Virginia", "");
    assert_verdict(&brief, &describe(BOOK, &first), false);
    assert_verdict(&brief, &describe(BOOK, &format!("{set}\n300    $a2 v.")), true);
}

#[test]
fn young_readers_adaptation_stays_apart() {
    let adapted = "245 14 $aThe salt marshes of Virginia :$badapted for young readers";
    let plain = "245 14 $aThe salt marshes of Virginia";
    let pairs =
        [(plain, adapted), (plain, "245 14 $aThe salt marshes of Virginia :$byoung readers' edition")];
    assert_books(&pairs, false);
    let stated = format!("{plain}\n250    $aFirst young readers edition.");
    let ordinary = "245 14 $aThe salt marshes of Virginia :$bhow young birds adapt";
    assert_books(&[(adapted, &stated), (plain, ordinary)], true);
    assert_verdict(&describe(BOOK, adapted), &describe(plain, "020    $a0306406152"), true);
}

#[test]
fn other_versions_of_a_text_stay_apart() {
    let translated = "245 10 $aMarshes /$cMaria Ortega ; translated from the Spanish by Tom Reed.";
    let apart = [
        (translated, "245 10 $aMarshes /$cMaria Ortega ; translated by Tom Vance."),
        (translated, "245 10 $aMarshes\n700 1  $aVance, Ann,$etranslator."),
        ("700 1  $aReed, Tom,$eill.", "700 1  $aVance, Ann,$eillustrator."),
        ("130 0  $aBible.$sNew King James.", "130 0  $aBible.$sAuthorized."),
    ];
    assert_books(&apart, false);
    let same = [
        (translated, "245 10 $aMarshes"),
        (translated, "245 10 $aMarshes\n700 1  $aReed, T.$4trl"),
        (translated, "245 10 $aMarshes /$cTranslated by T. Reed. Notes by Ann Vance."),
        (translated, "245 10 $aMarshes /$cTranslated from the Spanish. Preface by Ann Vance."),
        ("130 0  $aBible.$sKing James Version.", "130 0  $aBible.$sAuthorized.$f2005."),
    ];
    assert_books(&same, true);
}

#[test]
fn a_book_club_kit_is_not_its_book() {
    let kits = [
        "245 14 $aThe salt marshes of Virginia$h[kit]",
        "245 14 $aThe salt marshes of Virginia :$bbook club kit",
        "300    $a10 books (312 pages) + 1 guide",
    ];
    assert_books(&kits.map(|kit| ("", kit)), false);
    let tool_kit = "245 14 $aThe salt marshes of Virginia :$ba tool kit";
    assert_books(&[("245 14 $aThe salt marshes of Virginia", tool_kit), (kits[0], kits[2])], true);
}

#[test]
fn illustrator_name_forms_agree() {
    for (stated, heading) in [
        ("Ann deLuca", "De Luca, Ann"),
        ("Juan Soto Vega", "Soto, Juan"),
        ("Tom Reed III", "Reed, Tom"),
        ("Ivan Petrushevsky", "Petrushevskiĭ, Ivan"),
    ] {
        let stated = format!("245 10 $aMarshes /$cMaria Ortega ; illustrations by {stated}.");
        assert_books(&[(&stated, &format!("245 10 $aMarshes\n700 1  $a{heading},$eill."))], true);
    }
}

#[test]
fn club_or_season_in_a_subtitle_is_only_a_topic() {
    for subtitle in [
        "inside the Stork Club kitchen",
        "one ranger and his final season",
        "my long year teaching first grade",
    ] {
        assert_books(&[("245 10 $aSalt marshes", &format!("245 10 $aSalt marshes :$b{subtitle}"))], true);
    }
}

#[test]
fn a_special_version_needs_a_number_to_merge_with_the_plain_book() {
    let pairs = [
        ("", "655  7 $aBoard books."),
        ("", "655  7 $aGraphic novels."),
        ("", "300    $axii, 312 p. +$e1 sound disc"),
    ];
    assert_pairs(BOOK, NO_NUMBERS, &pairs, false);
    assert_pairs(BOOK, "", &pairs, true);
}

#[test]
fn place_and_dates_of_an_exhibition_may_be_omitted() {
    let titles = |a: &str, b: &str, merges| {
        assert_books(&[(&format!("245 10 $a{a}"), &format!("245 10 $a{b}"))], merges)
    };
    titles("Eva Lenz", "Eva Lenz, Kunsthalle Kiel, 3. Mai 2005", true);
    titles("Eva Lenz :$bZeichnungen", "Eva Lenz :$bAusstellung, Stadtmuseum Kiel, 2005", true);
    titles("Eva Lenz :$bKunsthalle Kiel", "Eva Lenz :$bKunsthalle Bremen", false);
    titles("Eva Lenz :$bAusstellung 2004", "Eva Lenz :$bAusstellung 2005", false);
    titles("Eva Lenz :$bAusstellung", "Eva Lenz :$bAusstellung, Band 2", false);
    titles("Kiel :$bmuseum guide", "Kiel :$bhotel guide", false);
    titles("Eva Lenz :$bAusstellung", "Eva Lenz :$bKunsthalle Kiel", true);
    let unpaged = ("245 10 $aEva Lenz, 2005", "245 10 $aEva Lenz, Kunsthalle Kiel, 2005\n300    $a1 Bd.");
    assert_pairs(BOOK, NO_NUMBERS, &[unpaged], true);
    let other_pages = ("245 10 $aEva Lenz", "245 10 $aEva Lenz, Kunsthalle Kiel\n300    $a290 p.");
    assert_pairs(BOOK, NO_NUMBERS, &[other_pages], false);
}

#[test]
fn word_within_a_long_title_may_be_omitted_if_the_pages_agree() {
    let [full, short] =
        ["tidal salt marshes", "marshes"].map(|it| format!("245 10 $aBirds of the {it} of eastern Virginia"));
    assert_books(&[(&full, &short)], true);
    assert_pairs(BOOK, "020\n035\n300    $a32 p.", &[(&full, &short)], false);
}

#[test]
fn bilingual_editions_without_an_isbn_stay_apart() {
    let plain = "245 10 $aThe salt marsh";
    let pairs = [
        (plain, "245 10 $aThe salt marsh =$bLa marisma"),
        (plain, "245 10 $aThe salt marsh :$bLa marisma\n041    $aeng$aspa"),
        ("041    $aeng$aspa", "041    $aeng$avie"),
    ];
    assert_pairs(BOOK, "020\n035\n300    $a32 p.", &pairs, false);
    assert_pairs(BOOK, "300    $a32 p.", &pairs, true);
    assert_pairs(BOOK, NO_NUMBERS, &pairs[2..], false);
    let in_246 = format!("{plain}\n246 31 $aMarisma");
    assert_pairs(BOOK, "020\n035\n300    $a32 p.", &[(&in_246, pairs[0].1)], true);
}

#[test]
fn companion_volumes_without_an_isbn_stay_apart() {
    let pairs = [
        ("245 10 $aAlgebra", "245 10 $aAlgebra :$bworkbook"),
        ("245 10 $aAlgebra", "245 10 $aAlgebra :$bteacher's manual"),
        ("245 10 $aAlgebra", "245 10 $aAlgebra :$banswer key"),
        ("245 10 $aAlpenflora", "245 10 $aAlpenflora :$bTafelband"),
        ("245 10 $aAlpine flora :$btext", "245 10 $aAlpine flora :$bplates"),
        (
            "245 10 $aAlgebra",
            "245 10 $aAlgebra :$bworkbook with tests, puzzles, games and projects\n300    $a280 p.",
        ),
    ];
    assert_pairs(BOOK, NO_NUMBERS, &pairs, false);
    assert_pairs(OLD_BOOK, "", &pairs, false);
}

#[test]
fn reissue_stays_apart_from_its_original() {
    let reissues =
        ["008 850101r19751912mau           000 0 eng d", "008\n260    $aBoston,$bLane,$c1912 [1915]"];
    assert_pairs(OLD_BOOK, "", &reissues.map(|reissue| ("", reissue)), false);
    let reissued = "250    $a1st Seagull ed.\n260    $bHarbour,$c2006, c2005.";
    assert_pairs(BOOK, NO_NUMBERS, &[("250    $a1st ed.", reissued)], false);
    assert_pairs(BOOK, NO_NUMBERS, &[("250    $a1st ed.", "250    $a1st American ed.")], true);
}
