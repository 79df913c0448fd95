//! Films, audiobooks, music and games.

use super::*;

const FILM: &str = "
    LDR 00000ngm
    245 00 $aWinter ferry
    264  1 $aToronto :$bLantern Pictures,$c2018.
    300    $a1 videodisc (104 min.) :$bsound, color ;$c4 3/4 in.
    700 1  $aOkafor, Ada.";

const AUDIOBOOK: &str = "
    LDR 00000nim
    100 1  $aOkafor, Ada.
    245 10 $aWinter ferry /$cAda Okafor.
    264  1 $aToronto :$bLantern Audio,$c2018.
    300    $a9 audio discs (11 hr.)";

const ALBUM: &str = "
    LDR 00000njm
    100 1  $aSibelius, Jean.
    245 10 $aTone poems
    264  1 $aToronto :$bLantern Records,$c2018.
    300    $a1 audio disc";

const GAME: &str = "
    LDR 00000nmm
    245 00 $aFerry racer
    264  1 $aToronto :$bLantern Games,$c2018.
    300    $a1 computer disc ;$c4 3/4 in.
    710 2  $aLantern Games.";

const UPC: &str = "024 1  $a036000291452";

/// Checks the pairs both with a shared identifier and without one.
#[track_caller]
fn assert_always(base: &str, pairs: &[(&str, &str)], merges: bool) {
    assert_pairs(base, "", pairs, merges);
    assert_pairs(base, UPC, pairs, merges);
}

#[track_caller]
fn assert_merged_only_by_number(base: &str, pairs: &[(&str, &str)]) {
    assert_pairs(base, "", pairs, false);
    assert_pairs(base, UPC, pairs, true);
}

#[test]
fn other_video_carriers_stay_apart() {
    let pairs = [
        ("538    $aDVD", "538    $aBlu-ray disc; will not play on standard DVD players."),
        ("007 vd cvaizq", "655  7 $aBlu-ray discs."),
        ("007 vd cvaizq", "300    $a1 videodisc (104 min.) :$bBlu-ray, sound"),
        ("007 vd cvaizq", "007 vd cvaizq\n538    $aBLU-RAY."),
        ("500    $aDVD.", "245 00 $aWinter ferry$h[videorecording (Blu-ray)]"),
        ("538    $aBlu-ray", "007 vd csaizq\n347    $b4K Ultra HD Blu-ray"),
        ("538    $aBlu-ray", "538    $aBlu-ray 3D; requires a 3D player."),
        ("", "300    $a1 videocassette (104 min.)"),
        ("538    $aDVD", "300    $a1 online resource (1 video file (104 min.))"),
        // A combo pack's discs, which are lent separately.
        ("250    $aBlu-ray + DVD.\n538    $aDVD", "250    $aBlu-ray + DVD.\n538    $aBlu-ray"),
    ];
    assert_always(FILM, &pairs, false);
}

#[test]
fn short_and_full_film_records_merge() {
    let pairs = [
        ("", "007 vd cvaizq\n538    $aDVD; NTSC; region 1; widescreen.\n655  7 $aFeature films."),
        ("", "250    $aWidescreen ed."),
        ("250    $aDVD edition.", "538    $aDVD, plays on Blu-ray players too."),
        ("007 vd csaizq", "250    $a[Blu-ray]"),
        ("250    $a4K Ultra HD.", "538    $a4K UHD Blu-ray; requires an Ultra HD player."),
        ("538    $aBlu-ray", "538    $aBlu-ray; mastered in 4K.\n500    $aNew 4K digital restoration."),
        ("538    $aDVD", "538    $aDVD\n500    $aAlso issued on Blu-ray."),
        ("", "300    $a1 DVD (approximately 1 hr., 44 min.)"),
        ("", "300    $a1 videodisc (106 minutes)"),
        ("", "300    $a1 videodisc"),
        ("538    $aDVD", "538    $aDVD; requires a DVD or Blu-ray player."),
        ("", "500    $aBlu-ray version also available."),
        ("", "008 180101s2018    onc104       q   vleng d"),
        ("538    $aDVD; widescreen and full screen.", "538    $aDVD; full screen."),
        ("130 0  $aWinter ferry (Motion picture)", "130 0  $aWinter ferry (Motion picture : 2017)"),
        ("245 00 $aWinter ferry.$nSeason 2", "245 00 $aWinter ferry :$bthe complete second season"),
        ("245 00 $aWinter ferry.$nSeason two", "245 00 $aWinter ferry.$nThe complete 2nd season"),
        ("245 00 $aWinter ferry /$cdirected by Bo Lind.", "700 1  $aLind, Bo,$efilm director."),
    ];
    assert_always(FILM, &pairs, true);
}

#[test]
fn combo_pack_is_not_one_of_its_discs() {
    let combo = "300    $a2 videodiscs (104 min.)\n538    $aBlu-ray.\n538    $aDVD.";
    let same = [
        (combo, "300    $a1 Blu-ray disc (104 min.) + 1 DVD (104 min.)"),
        (combo, "300    $a2 videodiscs (1 Blu-ray + 1 DVD)"),
        (combo, "300    $a1 Blu-ray disc (104 min.) +$e1 DVD\n538    $aBlu-ray+DVD"),
        (combo, "300    $a2 videodiscs\n007 vd csaizq\n007 vd cvaizq\n250    $aBlu-ray/DVD combo pack."),
    ];
    assert_always(FILM, &same, true);
    assert_always(FILM, &[(combo, "538    $aDVD"), (combo, "538    $aBlu-ray")], false);
    assert_merged_only_by_number(FILM, &[(combo, "300    $a2 videodiscs\n007 vd csaizq")]);
}

#[test]
fn film_omissions_need_a_shared_upc() {
    let pairs = [
        ("", "538    $aBlu-ray"),
        ("007 vd csaizq", "007 vd csaizq\n538    $a4K Ultra HD"),
        ("", "245 00 $aWinter ferry :$bthe thaw"),
        ("", "300    $a1 videodisc (140 min.)"),
        ("300    $a3 videodiscs", "300    $a4 videodiscs"),
    ];
    assert_merged_only_by_number(FILM, &pairs);
}

#[test]
fn other_seasons_films_and_releases_stay_apart() {
    let pairs = [
        ("", "245 00 $aWinter ferry :$bthe complete second season"),
        ("", "245 00 $aWinter ferry :$bthe final season"),
        ("", "245 00 $aWinter ferry :$bthe complete series"),
        ("", "245 00 $aWinter ferry :$bseries 2"),
        ("245 00 $aWinter ferry.$nSeason 1", "245 00 $aWinter ferry.$nSeason 1,$pDisc 2"),
        ("130 0  $aWinter ferry (Motion picture : 1961)", "130 0  $aWinter ferry (Motion picture : 2017)"),
        ("245 00 $aWinter ferry /$cdirected by Bo Lind.", "700 1  $aOkafor, Ada,$efilm director."),
        ("250    $aWidescreen.", "538    $aDVD; full screen."),
        ("538    $aDVD, NTSC", "538    $aDVD, PAL"),
        ("538    $aDVD, region 1", "347    $bDVD video$eregion 4"),
        ("", "250    $aDirector's cut, widescreen."),
        ("", "300    $a1 videodisc (3 hr., 40 min.)"),
    ];
    assert_always(FILM, &pairs, false);
}

#[test]
fn barcodes_identify_products_like_isbns() {
    let isbn = "020    $a0306406152";
    let other = "024 1  $a012345678905";
    assert_pairs(FILM, "", &[(UPC, other)], false);
    assert_pairs(FILM, isbn, &[(UPC, other)], false);
    // A number with a wrong check digit, an ISBN and an ISRC do not count as conflicting barcodes.
    for no_barcode in ["024 1  $a012345678900", "024 3  $a9780306406157", "024 0  $a012345678905"] {
        assert_pairs(FILM, "", &[(UPC, no_barcode)], true);
    }
    let full = describe(FILM, &format!("{UPC}\n538    $aBlu-ray\n250    $aWidescreen."));
    let brief = |changes: &str| describe("LDR 00000ngm\n245 00 $aWinter ferry", changes);
    assert_verdict(&full, &brief("024 3  $a0036000291452"), true);
    assert_verdict(&full, &brief(&format!("{UPC}\n245 00 $aSummer bridge")), false);
    assert_verdict(&full, &brief(""), false);
}

#[test]
fn isbn_outweighs_paperback_upc() {
    assert_pairs(BOOK, &format!("035\n{UPC}"), &[("", "020    $a080442957X")], false);
}

#[test]
fn other_recordings_of_a_book_stay_apart() {
    let pairs = [
        ("500    $aUnabridged.", "500    $aAbridged."),
        (
            "500    $aUnabridged.",
            "500    $aAbridged. The text was shortened for this recording by its author.",
        ),
        ("250    $aUnabridged.", "245 10 $aWinter ferry$h[abridged sound recording]"),
        ("300    $a20 audio discs", "300    $a3 audio discs"),
        ("300    $a1 online resource (11:02:10)", "300    $a1 online resource (1 audio file (3 hr.))"),
        ("511 0  $aRead by Tom Reed.", "511 0  $aRead by Tom Vance."),
        ("511 0  $aRead by the author.", "700 1  $aReed, Tom,$enarrator."),
        ("511 0  $aNarrator: Tom Reed.", "245 10 $aWinter ferry /$cAda Okafor ; read by Ann Vance."),
        ("347    $bCD audio", "300    $a1 audio disc (11 hr.)\n347    $bMP3"),
        ("300    $a1 audio disc (11 hr.)", "300    $a1 audio media player (11 hr.)"),
        ("", "300    $a9 sound cassettes (11 hr.)"),
    ];
    assert_always(AUDIOBOOK, &pairs, false);
    let one_sided = [("", "500    $aAbridged."), ("300    $a1 audio disc", "300    $a1 MP3 CD")];
    assert_merged_only_by_number(AUDIOBOOK, &one_sided);
}

#[test]
fn short_and_full_audiobook_records_merge() {
    let pairs = [
        ("", "007 sd fungnnmmned\n250    $aUnabridged.\n500    $aCompact discs.\n511 0  $aRead by Tom Reed."),
        ("250    $aAbridged ed.", "500    $aAbridged."),
        ("", "300    $a9 CDs (10 hours, 45 minutes)"),
        ("", "300    $a9 sound discs (10 1/2 hrs.) :$bdigital ;$c4 3/4 in."),
        ("", "300    $a9 audio discs (660 min.)"),
        ("", "300    $a9 sound discs (ca. 74 min. each)"),
        ("511 0  $aRead by Tom Reed, Jr.", "700 1  $aReed, Thomas,$4nrt"),
        ("511 0  $aRead by the author.", "511 0  $aPerformed by Ada Okafor."),
        ("511 0  $aRead by Tom Reed and Ann Vance.", "511 0  $aAnn Vance with a full cast."),
        ("511 0  $aRead by a full cast.", "511 0  $aRead by Tom Reed."),
        ("300    $a1 online resource (9 audio files)", "300    $a1 online resource (1 audio file (11 hr.))"),
        (
            "300    $a1 audio media player (11 hr.)",
            "245 10 $aWinter ferry$h[electronic resource]\n300    $a1 sound media player\n500    $aPlayaway.",
        ),
    ];
    assert_always(AUDIOBOOK, &pairs, true);
}

#[test]
fn music_is_told_apart_by_carrier_and_performers() {
    let apart = [
        ("300    $a1 audio disc :$banalog, 33 1/3 rpm", "300    $a1 audio disc :$bdigital ;$c4 3/4 in."),
        ("300    $a1 sound disc ;$c12 in.", "007 sd fsngnnmmned"),
        (
            "511 0  $aOslo Philharmonic ; Bo Lind, conductor.",
            "511 0  $aOslo Philharmonic, conducted by Ann Vance.",
        ),
    ];
    assert_always(ALBUM, &apart, false);
    let other_performers = [
        ("511 0  $aOslo Philharmonic; Lind", "511 0  $aBergen Philharmonic; Vance"),
        ("700 1  $aLind, Bo.", "511 0  $aAnn Vance, piano."),
    ];
    assert_merged_only_by_number(ALBUM, &other_performers);
    let same = [
        ("", "300    $a1 audio disc :$bdigital ;$c4 3/4 in.\n500    $aOriginally released on LP."),
        ("511 0  $aOslo Philharmonic ; Bo Lind, conductor.", "700 1  $aLind, Bo,$econductor."),
        ("511 0  $aThe Deckhands.", "511 0  $aBo Lind, guitar.\n710 2  $aDeckhands (Musical group)"),
        ("007 sd fsngnnmmned", "500    $aCompact disc; analog recording."),
    ];
    assert_always(ALBUM, &same, true);
}

#[test]
fn games_are_told_apart_by_platform() {
    let apart = [
        ("753    $aSony PlayStation 4", "538    $aSystem requirements: Xbox One; Xbox Live for online play."),
        ("245 00 $aFerry racer$h[PS4]", "245 00 $aFerry racer$h[PS5]"),
        ("250    $aWii.", "250    $aWii U."),
        ("250    $aNintendo DS.", "250    $aNintendo 3DS."),
        ("753    $aNintendo Switch", "753    $aNintendo Switch 2"),
        ("538    $aPlayStation 4; playable on PS5.", "538    $aPlayStation 5."),
        ("538    $aWindows 10.", "753    $aXbox 360"),
        ("250    $aPS4.", "250    $aPS4, deluxe edition."),
    ];
    assert_always(GAME, &apart, false);
    let same = [
        ("250    $aPS4.", "538    $aSystem requirements: PlayStation 4; 50 GB; Blu-ray disc."),
        ("250    $a[Nintendo Wii U]", "538    $aWii U console; Wii Remote."),
        ("", "538    $aSystem requirements: Windows 10."),
        (
            "300    $a1 computer chip cartridge\n245 00 $aFerry racer$h[electronic resource]",
            "008 180101s2018    onc     q  g        eng d\n300    $a1 game card",
        ),
    ];
    assert_always(GAME, &same, true);
    let one_sided = [
        ("", "753    $aXbox One"),
        ("250    $aXbox One.", "250    $aXbox Series X, Xbox One."),
        ("", "264\n300\n710"),
    ];
    assert_merged_only_by_number(GAME, &one_sided);
}

#[test]
fn equivalent_wordings_of_recordings_merge() {
    let audiobooks = [
        ("", "300    $a9 sound discs (74 min. ea.)"),
        ("", "300    $a9 audio discs (10 h 50 min)"),
        ("", "300    $a9 audio discs (10 Hr., 50 min.)"),
        ("511 0  $aMultiple readers.", "511 0  $aRead by Tom Reed."),
    ];
    assert_always(AUDIOBOOK, &audiobooks, true);
    let films = [
        ("538    $aDVD", "538    $aDVD; Blu-ray compatible."),
        ("538    $aBlu-ray", "500    $aBlu-ray.\n538    $aStandard DVD players will not play this disc."),
        ("538    $aDVD, NTSC", "511 1  $aPal Berg, Ann Vance."),
        ("245 00 $aWinter ferry /$cdirected by Lin Meiying.", "700 1  $aLin, Meiying,$edirector."),
    ];
    assert_always(FILM, &films, true);
}

#[test]
fn discs_and_times_may_be_counted_by_part_or_whole() {
    let extents = |pairs: &[(&str, &str)], check: fn(&[(&str, &str)])| {
        for (a, b) in pairs {
            let [a, b] = [a, b].map(|extent| format!("300    $a{extent}\n538    $aDVD"));
            check(&[(&a, &b)]);
        }
    };
    let same = [
        ("3 DVDs (270 Min.)", "3 DVDs (90 Min.)"),
        ("3 DVDs (250 Min.)", "3 DVDs (je ca. 90 Min.)"),
        ("1 DVD (208 min)", "1 DVD (4 x 52 min)"),
        ("1 DVD (118 min)", "1 DVD (118 + 60 min)"),
        ("1 DVD (58 Min.)", "1 DVD (58:20 Min.)"),
        ("3 DVD", "1 coffret (3 DVD)"),
        ("1 DVD", "1 DVD + 1 Beiheft"),
    ];
    extents(&same, |pair| assert_always(FILM, pair, true));
    let likely = [
        ("1 DVD", "2 DVDs"),
        ("1 DVD (104 min.)", "3 DVDs (104 min.)"),
        ("1 DVD (52 min)", "1 DVD (208 min)"),
    ];
    extents(&likely, |pair| assert_merged_only_by_number(FILM, pair));
    let apart =
        [("1 DVD", "6 DVDs"), ("1 DVD (90 min.)", "2 DVDs (180 min.)"), ("1 DVD", "1 coffret (3 DVD)")];
    extents(&apart, |pair| assert_always(FILM, pair, false));
}
