//! Different publications that must stay apart, even with an ISBN and an OCLC number in common.

use super::*;

#[test]
fn other_forms_stay_apart_from_print() {
    for form in [
        "008 050101s2005    nyu     o     000 0 eng d",
        "008 050101s2005    nyu     b     000 0 eng d",
        "008 050101s2005    nyu     d     000 0 eng d",
        "007 cr |||",
        "007 he bmb024baca",
        "245 14 $aThe salt marshes of Virginia$h[electronic resource] :$ba natural history",
        "245 14 $aThe salt marshes of Virginia [large print] :$ba natural history",
        "245 14 $aThe salt marshes of Virginia$h[sound recording] :$ba natural history",
        "250    $aLarge print ed.",
        "300    $a1 online resource (xii, 312 pages)",
        "300    $a312 p. (large print)",
        "300\n856 40 $uhttp://example.org/",
        "338    $aonline resource",
        "340    $nlarge print",
        "533    $aMicrofilm.",
        "650  0 $aLarge type books.",
        "020    $a0306406152$q(ebook)",
        "LDR 00000nim",
    ] {
        assert_book_pair("", form, false);
    }
    assert_book_pair("533    $aMicrofilm.", "533    $aMicrofiche.", false);
    assert_book_pair("LDR 00000ngm\n007 vd cvaizq", "LDR 00000ngm\n007 vd csaizq", false);
}

#[test]
fn other_editions_translations_and_reprints_stay_apart() {
    for (a, b) in [
        ("", "250    $a2nd ed."),
        ("", "250    $aRev. ed."),
        ("", "250    $a1st abridged ed."),
        ("", "245 14 $aThe salt marshes of Virginia :$ba natural history.$c2d ed."),
        ("250    $a2. Aufl.", "250    $a3. Aufl."),
        ("250    $a9th ed.", "250    $a9th ed., international ed."),
        ("250    $aVersion 3.1", "250    $aVersion 3.2"),
        ("", "008 050101s2005    nyu           000 0 spa d"),
        ("", "260    $aNew York :$bDover,$c2005."),
        ("260    $aNew York :$bOxford University Press", "260    $aNew York :$bColumbia University Press"),
        ("", "008 050101s2009    nyu           000 0 eng d\n260    $aNew York :$bHarbour,$c2009."),
        ("", "300    $a520 p."),
        ("", "100 1  $aBell, Tom.\n245 14 $aThe salt marshes of Virginia :$ba natural history"),
    ] {
        assert_book_pair(a, b, false);
    }
}

#[test]
fn volumes_parts_and_companions_stay_apart() {
    for (a, b) in [
        ("Marshes.$nVolume 1", "Marshes.$nVolume 2"),
        ("Marshes", "Marshes.$nVolume 2"),
        ("Marshes.$pBirds", "Marshes.$pFishes"),
        ("Marshes.$nPart A", "Marshes.$nPart B"),
        ("Marshes.$nParts 1-2", "Marshes.$nPart 12"),
        ("Marshes", "Marshes II"),
        ("Marshes", "Marshes revisited"),
        ("Marshes :$bFrance", "Marshes :$bSpain"),
        ("Marshes", "Marshes :$bworkbook"),
        ("Marsh survey for 2003", "Marsh survey for 2004"),
        ("Salt marshes of Virginia", "Salt marshes of West Virginia"),
        ("Soil survey of Adams County, Ohio", "Soil survey of Brown County, Ohio"),
        ("Principles of macroeconomics", "Principles of microeconomics"),
        ("Programming in C", "Programming in C++"),
        ("湿地研究 上", "湿地研究 下"),
    ] {
        assert_book_pair(&format!("245 10 $a{a}"), &format!("245 10 $a{b}"), false);
    }
    assert_book_pair("", "300    $a3 v.", false);
    assert_book_pair("490 0  $aCoastal studies ;$vno. 4", "490 0  $aCoastal studies ;$v5", false);
    assert_book_pair("020    $a0306406152 (v. 1)", "020    $a0306406152$qv. 2", false);
}

#[test]
fn title_with_added_words_needs_a_matching_extent() {
    let report =
        |title: &str| describe(BOOK, &format!("020\n035\n245 10 $a{title}\n300    $a1 v. (various pagings)"));
    assert_verdict(
        &report("Marsh study :$bproject plan"),
        &report("Marsh study :$bquality assurance project plan"),
        false,
    );
}

#[test]
fn different_numbers_keep_records_apart() {
    for (a, b) in [
        ("020    $a0306406152", "020    $a080442957X"),
        ("086 0  $aI 19.16:888", "086 0  $aI 19.16:888/REV."),
        ("088    $aTR-77849", "088    $aTR-78838"),
        ("035    $a(OCoLC)1\n776 08 $w(OCoLC)2", "035    $a(OCoLC)2"),
    ] {
        let [a, b] = [a, b].map(|changes| describe(BOOK, &format!("020\n035\n{changes}")));
        assert_verdict(&a, &b, false);
    }
}

#[test]
fn serials_differ_by_run_and_body() {
    let serial = "
        LDR 00000nas
        008 900101d19801994dcuar         0    0eng d
        110 1  $aFreedonia.$bCommittee on Ports.
        245 10 $aAnnual report.
        260    $aHarbour City :$bState Press";
    let first = describe(serial, "");
    assert_verdict(&first, &describe(serial, "008 900101c19809999dcuar         0    0eng d"), true);
    assert_verdict(&first, &describe(serial, "008 900101c19959999dcuar         0    0eng d"), false);
    assert_verdict(&first, &describe(serial, "110 1  $aFreedonia.$bCommittee on Roads."), false);
    assert_verdict(&first, &describe(serial, "LDR 00000nam"), false);
}

#[test]
fn authority_and_holdings_records_merge_with_nothing() {
    for leader in ["LDR 00000nz", "LDR 00000nx", "LDR 00000ny"] {
        assert_book_pair(leader, leader, false);
        assert_book_pair("", leader, false);
    }
}

#[test]
fn equal_records_that_say_too_little_stay_apart() {
    let vague = describe("245 00 $aAnnual report\n260    $c1999", "");
    assert_verdict(&vague, &vague, false);
}

#[test]
fn annual_reports_of_two_bodies_stay_apart() {
    let report = "245 10 $aAnnual report of the board of trustees for the year ended June 30\n260    $c1999\n300    $a48 p.";
    let [school, hospital] =
        ["110 2  $aElm School", "110 2  $aOak Hospital"].map(|body| describe(report, body));
    assert_verdict(&school, &hospital, false);
}

#[test]
fn leaflets_that_differ_by_a_subtitle_stay_apart() {
    let leaflet = |title: &str| describe(BOOK, &format!("020\n035\n245 10 $a{title}\n300    $a2 p."));
    assert_verdict(&leaflet("Marsh alert"), &leaflet("Marsh alert :$bif you have been wading"), false);
}
