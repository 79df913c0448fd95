//! Records of the same publication, which must merge; also a description's fullness score and look-up words.

use super::*;

#[test]
fn one_book_under_aacr2_and_rda_merges() {
    let rda = "
        100 1  $aOrtega, Maria Luisa,$d1950-$eauthor.
        250    $aFirst edition.
        260
        264  1 $aNew York, NY :$bHarbour Publishing Company,$c[2005]
        264  4 $c©2005
        300    $axii, 312 pages, 8 unnumbered pages of plates :$billustrations ;$c25 cm
        337    $aunmediated$bn
        338    $avolume$bnc";
    assert_book_pair("", rda, true);
}

#[test]
fn simplified_and_traditional_chinese_merge() {
    let simplified = "020\n035\n245 00 $a新华字典\n260    $a北京 :$b商务印书馆,$c2005.";
    assert_book_pair(simplified, "020\n035\n245 00 $a新華字典\n260    $a北京 :$b商務印書館,$c2005.", true);
}

#[test]
fn cataloguing_variations_merge() {
    for (a, b) in [
        ("", "245 14 $aThe salt marshes of Virginia."),
        ("", "245 10 $aSALT-MARSHES OF VIRGINIA: A NATURAL HISTORY / BY M. ORTEGA"),
        ("", "245 14 $aThe saltmarshes of Virgnia :$ba natural history"),
        ("", "100\n700 1  $aOrtega, M."),
        ("", "300    $ap. cm."),
        ("", "300    $axii, 3l2 p."),
        ("", "260    $a[S.l. :$bs.n.],$c2005."),
        ("", "007 cr |||\n856 41 $uhttp://example.org/"),
        ("", "500    $aLarge print edition also available."),
        ("", "008 050101s2005    nyu     r     000 0 und d"),
        ("250    $aDi er ban.", "250    $a第2版."),
        ("250    $aChāp-i 2.", "250    $aچاپ 2."),
        ("", "260    $aNew York :$bHarbour,$c1995 [i.e. 2005]"),
        ("245 10 $aSalt marshes", "245 10 $aCoastal notebooks.$pSalt marshes"),
        ("250    $a2nd ed.", "250    $aSecond edition, revised."),
        ("245 10 $aMarshes.$nVol. II,$pBirds", "245 10 $aMarshes.$nPart 2$pBirds"),
        ("260    $bM.I.T. Press,$c2005.", "260    $bMassachusetts Institute of Technology,$c2005."),
        (
            "245 10 $aLes mar\u{e9}cages de \u{141}\u{f3}d\u{17a}",
            "245 10 $aLes mare\u{301}cages de \u{141}o\u{301}dz\u{301}",
        ),
    ] {
        assert_book_pair(a, b, true);
    }
}

#[test]
fn romanised_record_merges_with_vernacular() {
    let romanised = "
        100 1  $6880-01$aOrlova, Marii\u{fe20}a\u{fe21}.
        245 10 $6880-02$aBolota severa
        260    $6880-03$aMoskva :$bNauka,$c2005.
        880 1  $6100-01/(N$aОрлова, Мария.
        880 10 $6245-02/(N$aБолота севера
        880    $6260-03/(N$aМосква :$bНаука,$c2005.";
    let vernacular = "100 1  $aОрлова, Мария.\n245 10 $aБолота севера\n260    $aМосква :$bНаука,$c2005.";
    assert_book_pair(romanised, vernacular, true);
    let spaced = "245 10 $6880-01$aShi di yan jiu\n880 10 $6245-01$a湿地 研究";
    assert_book_pair(spaced, "245 10 $a湿地研究", true);
}

#[test]
fn brief_record_merges_on_identifier_and_title() {
    let brief = |text: &str| describe(text, "");
    for full in [describe(BOOK, ""), describe(BOOK, "250    $a3rd ed.")] {
        assert_verdict(&full, &brief("020    $a978-0-306-40615-7\n245 00 $aSalt marshes of Virginia"), true);
        assert_verdict(&full, &brief("001 ocm00000123\n245 00 $aSalt marshes of Virginia"), true);
        assert_verdict(&full, &brief("019    $a123\n245 00 $aSalt marshes of Virginia"), true);
        assert_verdict(&full, &brief("020    $a9780306406157\n245 00 $aError-correction coding"), false);
        assert_verdict(&full, &brief("020    $a9780306406157"), false);
        assert_verdict(&full, &brief("020    $z9780306406157\n245 00 $aSalt marshes of Virginia"), false);
        assert_verdict(&full, &brief("001 1\n245 00 $aSalt marshes of Virginia"), false);
    }
}

#[test]
fn old_book_omissions_need_the_same_pages() {
    for omission in ["250    $a2d ed.", "260    $aBoston,$bRiverside press,$c1912."] {
        let card = describe(OLD_BOOK, "");
        assert_verdict(&card, &describe(OLD_BOOK, omission), true);
        assert_verdict(&card, &describe(OLD_BOOK, &format!("{omission}\n300    $a250 p.")), false);
    }
}

#[test]
fn old_book_language_mismatch_needs_the_same_pages() {
    let parallel = "008 850101s1912    mau           000 0 lat d
        245 10 $aItinera borealia.$bRambles among the northern lakes,$cby Edmund Whitlock.";
    let card = describe(OLD_BOOK, "");
    assert_verdict(&card, &describe(OLD_BOOK, parallel), true);
    assert_verdict(&card, &describe(OLD_BOOK, &format!("{parallel}\n300    $a243 p.")), false);
}

#[test]
fn open_set_merges_with_finished_set() {
    let set = |extent: &str| {
        describe(
            OLD_BOOK,
            &format!("260    $aBoston,$c1912-\n245 10 $aRambles among lakes\n100\n300    $a{extent}"),
        )
    };
    assert_verdict(&set("v."), &set("5 v."), true);
    assert_verdict(&set("v."), &set("241 p."), false);
}

#[test]
fn different_bodies_need_the_same_statement_of_responsibility() {
    let calendar = |body: &str, place: &str, statement: &str| {
        let title = format!("245 10 $aCalendar of the northern assize rolls of the county$c{statement}");
        describe(OLD_BOOK, &format!("100\n110 2  $a{body}\n{title}\n260    $a{place},$bLane,$c1912."))
    };
    let court = calendar("Assize Court", "Boston", "by Ann Bell");
    assert_verdict(&court, &calendar("Record Office", "Salem", "by Ann Bell"), true);
    assert_verdict(&court, &calendar("Record Office", "Salem", "by Tom Ford"), false);
}

#[test]
fn fullness_counts_only_bibliographic_fields() {
    let fullness = |changes: &str| describe(BOOK, changes).fullness();
    assert!(fullness("650  0 $aSalt marshes.") > fullness(""));
    assert!(fullness("300") < fullness(""));
    assert_eq!(fullness(&"852    $aMAIN\n952    $aMAIN\n590    $aGift\n".repeat(20)), fullness(""));
}

#[test]
fn lookup_words_avoid_accents_and_apostrophes() {
    let words = |title: &str| describe(&format!("245 00 $a{title}"), "").lookup_words();
    assert_eq!(
        words("The gardener's café and other tales of near Oz, retold again /").unwrap(),
        "other tales near retold"
    );
    assert_eq!(words("Болота севера").unwrap(), "Болота севера");
    assert_eq!(words("..."), None);
}
