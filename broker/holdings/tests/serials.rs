//! Captions paired with coded holdings. The expected forms are those of ANSI/NISO Z39.71.

use zunion_schema::holdings::{Extent, Level};

use super::*;

fn extents(level: Level, lines: &[&str]) -> Vec<String> {
    let locations = from_marc(&rules("generic"), &[&["LDR y", "852 $bMain"], lines].concat());
    locations[0].units.iter().flat_map(|unit| unit.extents_at(level)).map(Extent::enum_and_chron).collect()
}

#[test]
fn each_863_takes_the_captions_that_its_link_names() {
    let lines = [
        "853 $82$aBd.$bHeft$i(year)",
        "853 $81$av.$bno.$i(year)$j(month)",
        "863 $82.1$a7$b1-4$i1990",
        "863 $81.10$a6$b3/4$i1989$j10/12",
        "863 $81.9\\x$a5$b1$i1988$j01",
    ];
    assert_eq!(
        extents(Level::B4, &lines),
        ["v.5:no.1 (1988:Jan)", "v.6:no.3/4 (1989:Oct/Dec)", "Bd.7:Heft 1-4 (1990)"]
    );
    assert_eq!(extents(Level::B3, &lines), ["v.5 (1988)-v.6 (1989)", "Bd.7 (1990)"]);
}

#[test]
fn a_summary_keeps_gaps() {
    let lines = ["853 $81$av.", "863 $81.1$a1-3", "863 $81.2$a4$wg", "863 $81.3$a6-"];
    assert_eq!(extents(Level::B3, &lines), ["v.1-4", "v.6-"]);
}

#[test]
fn dates_may_stand_in_place_of_numbers() {
    let lines = ["853 $81$a(year)$b(season)", "863 $81.1$a2001$b24", "863 $81.2$a2002$b21-22"];
    assert_eq!(extents(Level::B4, &lines), ["2001:Winter", "2002:Spring-Summer"]);
    assert_eq!(extents(Level::B3, &lines), ["2001-2002"]);
}

#[test]
fn coded_numbering_becomes_captioned_text() {
    let one = |captions: &str, values: &str| {
        extents(Level::B4, &[&format!("853 $81{captions}"), &format!("863 $81.1{values}")])
    };
    assert_eq!(one("$av.$i(year)", "$a3-$i1999-"), ["v.3 (1999)-"]);
    assert_eq!(one("$av.$i(year)", "$av.1-2$i1980"), ["v.1-2 (1980)"]);
    assert_eq!(one("$a+ser.$bv.", "$a2$b1-5"), ["2nd ser.:v.1-5"]);
    assert_eq!(one("$av.$bno.$gno.", "$a2$b1$g13"), ["v.2:no.1=no.13"]);
    assert_eq!(
        one("$ano.$i(year)$j(month)$k(day)", "$a5-9$i1960$j07-08$k25-01"),
        ["no.5 (1960:Jul 25)-no.9 (1960:Aug 1)"]
    );
}

#[test]
fn holdings_without_captions_and_in_free_text_are_kept() {
    assert_eq!(
        extents(Level::B4, &["863 $81.1$a4$b2$i1970$j03", "866 $80$av.1-3"]),
        ["v.1-3", "4:2 (1970:Mar)"]
    );
}
