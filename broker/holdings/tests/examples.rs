//! Worked examples 1 to 6 of the 1998 OPAC/Holdings schema. Each example is entered as MARC holdings. Its XML
//! at each level is then converted to a short notation, close to the one in the schema, and compared.

use zunion_schema::holdings::{Extent, Level, Level::*};
use zunion_schema::xml::{Element, Writer};

use super::*;

/// A holdings record with designators written as the schema does: leader/06, 007, completeness,
/// acquisition, retention, lending and reproduction.
fn record(designators: &str, date: &str, lines: &[&str]) -> HoldingsRecord {
    let [kind, form, completeness, acquisition, retention, lending, reproduction] =
        designators.split(' ').collect::<Vec<_>>().try_into().unwrap();
    let fixed = format!(
        "008 000000{acquisition}u    {retention}   {completeness}001{lending}{reproduction}eng0{date}"
    );
    HoldingsRecord::Marc(marc(&[&[&*format!("LDR {kind}"), &format!("007 {form}"), &fixed], lines].concat()))
}

fn entered(records: Vec<HoldingsRecord>) -> Vec<Location> {
    report(&from_opac(&rules("generic"), &[], records), &report_context("XXX", 0))
}

/// The statement at this level as text, with `(designators)`, `[extent]`, `#barcode` and `status=code`.
fn at(level: Level, locations: &[Location]) -> String {
    fn walk(element: &Element, words: &mut Vec<String>) {
        match element.name() {
            "bibItemIdentifier" | "encodingLevel" | "compressed" => {}
            "GeneralBibUnit" | "generalHoldings" => {
                words.push(format!(
                    "({})",
                    element.children().map(Element::text).collect::<Vec<_>>().join(",")
                ));
            }
            name @ ("notApplicable" | "notAvailable") => words.push(name.into()),
            "circStatus" => words.push(format!("status={}", element.text())),
            "pieceId" => words.push(format!("#{}", element.text())),
            "extentOfHoldings" => {
                let mut inner = Vec::new();
                element.children().for_each(|child| walk(child, &mut inner));
                words.push(format!("[{}]", inner.join("|")));
            }
            _ if element.children().len() == 0 => words.push(element.text().trim().into()),
            _ => element.children().for_each(|child| walk(child, words)),
        }
    }
    let mut xml = Writer::new();
    statement(level, locations).write_xml(&mut xml);
    let mut words = Vec::new();
    walk(&Element::parse_text(&xml.finish()).unwrap(), &mut words);
    words.join(" ")
}

fn statement(level: Level, locations: &[Location]) -> Statement<'_> {
    Statement { record: None, item_id: "1", locations, level, additional_info: &[], next_esn: None }
}

#[test]
fn example_1_a_single_part_text() {
    let held = entered(vec![record("x ta 4 2 8 a b", "940621", &["852 $aXXX", "876 $p12345$jAvailable"])]);
    let (place, unit, piece) = ("CN XXX 19940621", "(a,1,ta,4,2,8,1,2)", "#12345 status=0");
    assert_eq!(at(B1, &held), place);
    assert_eq!(at(B2, &held), format!("{place} {unit}"));
    assert_eq!(at(P1, &held), format!("{place} {piece}"));
    assert_eq!(at(P2, &held), format!("{place} {piece} {unit}"));
    for (summary, detailed) in [(B3, P3), (B4, P4)] {
        assert_eq!(at(summary, &held), format!("{place} {unit} notApplicable"));
        assert_eq!(at(detailed, &held), format!("{place} {piece} {unit} notApplicable"));
    }
}

#[test]
fn example_2_a_text_with_accompanying_material() {
    let unit = |designators: &str, lines: &[&str]| {
        record(&format!("{designators} 4 2 8 b b"), "830525", &[&["852 $aXXX$p12345"], lines].concat())
    };
    let mut held = entered(vec![
        unit("x ta", &["866 $a1 v.", "876 $p12345$jNot available$lReserve$hFor teacher's use only"]),
        unit("v aq", &["867 $aca 300 pieces"]),
        unit("x ss", &["844 $aTeacher's guide", "867 $a1 sound cassette"]),
        unit("x sd", &["867 $a1 sound disc"]),
        unit("y he", &["854 $81$ano.$oSupplement", "864 $81.1$a1-5"]),
    ]);
    let units = [
        ("(a,1,ta,4,2,8,2,2)", "[1 v.]"),
        ("(c,2,ma,4,2,8,2,2)", "[ca 300 pieces]"),
        ("(c,1,rb,4,2,8,2,2)", "[Teacher's guide|1 sound cassette]"),
        ("(c,1,rb,4,2,8,2,2)", "[1 sound disc]"),
        ("(c,3,he,4,2,8,2,2)", "[Supplement|no.1-5]"),
    ];
    let general = units.map(|(general, _)| general).join(" ");
    let extended = units.map(|(general, extent)| format!("{general} {extent}")).join(" ");
    let (place, piece) = ("CN XXX 19830525", "#12345 Reserve status=3 For teacher's use only");
    assert_eq!(at(B1, &held), place);
    assert_eq!(at(B2, &held), format!("{place} {general}"));
    assert_eq!(at(P1, &held), format!("{place} {piece}"));
    assert_eq!(at(P2, &held), format!("{place} {piece} {general}"));
    for (summary, detailed) in [(B3, P3), (B4, P4)] {
        assert_eq!(at(summary, &held), format!("{place} {extended}"));
        assert_eq!(at(detailed, &held), format!("{place} {piece} {extended}"));
    }

    // MARC cannot express extentOfUnit, so it is set directly in the model.
    held[0].units[0].extents = vec![Extent { count: "1 v.".into(), ..Extent::default() }];
    let mut xml = Writer::new();
    statement(B3, &held).write_xml(&mut xml);
    assert!(xml.finish().contains("<extentOfUnit>1 v.</extentOfUnit>"));
}

#[test]
fn example_3_two_copies_of_a_multipart_work() {
    const LACKING: &str = "Pages 356-382 of v.17 lacking";
    let art = [
        "852 $aXXX$bArt Library$h155.444",
        "853 $81$av.",
        "863 $81.1$a14",
        &format!("863 $81.2$a16-17$z{LACKING}"),
        "876 $81.1$pc.1/vol.14$jAvailable",
        "876 $3v.16$pc.1/vol.16$jOn loan$zDue 1998-06-01",
        "876 $3v.17$pc.1/vol.17$jIn transit",
    ];
    let journalism = ["852 $aXXX$bJournalism$h155.444$pc.2"];
    let mut held = entered(vec![
        record("v ta 2 0 8 a b", "920712", &art),
        record("v ta 0 0 8 a b", "920712", &journalism),
    ]);
    // MARC cannot express these dates and this note, so they are set directly in the model.
    let [_, lent, travelling] = &mut held[0].pieces[..] else { panic!() };
    (lent.since, lent.status_words) = ("19980518".into(), String::new());
    (travelling.since, travelling.until) = ("19980525".into(), "19980529".into());
    travelling.units[0].extents[0].note = LACKING.into();

    let (art, journalism) = ("CN XXX Art Library 155.444 19920712", "CN XXX Journalism 155.444 19920712");
    let (part, unknown) = ("(a,2,ta,2,0,8,1,2)", "(a,2,ta,0,0,8,1,2)");
    let (one, two) = ("#c.1/vol.14 status=0", "#c.1/vol.16 status=4 19980518 19980601");
    let (three, four) = ("#c.1/vol.17 status=10 19980525 19980529", "#c.2 status=1");
    assert_eq!(at(B1, &held), format!("{art} {journalism}"));
    assert_eq!(at(B2, &held), format!("{art} {part} {journalism} {unknown}"));
    assert_eq!(at(P1, &held), format!("{art} {one} {two} {three} {journalism} {four}"));
    assert_eq!(
        at(P2, &held),
        format!("{art} {one} {part} {two} {part} {three} {part} {journalism} {four} {unknown}")
    );
    for (summary, detailed) in [(B3, P3), (B4, P4)] {
        assert_eq!(
            at(summary, &held),
            format!("{art} {part} [v.14] [v.16-17|{LACKING}] {journalism} {unknown} notAvailable")
        );
        let pieces = format!("{one} {part} [v.14] {two} {part} [v.16] {three} {part} [v.17|{LACKING}]");
        assert_eq!(at(detailed, &held), format!("{art} {pieces} {journalism} {four} {unknown} notAvailable"));
    }
}

/// The example has 28 pieces. This test has only the two that the location's statement lists separately, v.28 and v.29.
#[test]
fn example_4_a_multipart_supplement() {
    let lines = [
        "852 $aXXX$bSQ$tC1$h8330.162.11",
        "854 $81$av.$bpt.$oSupplement",
        "864 $81.1$a1-27",
        "864 $81.2$a28$b1-2$p12345-27$qv.28, part 3-4 missing",
        "864 $81.3$a29$b1-3$p12345-28$qv.29, part 4 missing",
        "877 $81.2$hRoom use only",
        "877 $81.3$hRoom use only",
    ];
    let held = entered(vec![record("v ta 1 0 8 b a", "880806", &lines)]);
    let (place, unit) = ("CN XXX SQ C1 8330.162.11 19880806", "(c,2,ta,1,0,8,2,1)");
    let one = "#12345-27 status=3 Room use only v.28, part 3-4 missing";
    let two = "#12345-28 status=3 Room use only v.29, part 4 missing";
    assert_eq!(at(B1, &held), place);
    assert_eq!(at(B2, &held), format!("{place} {unit}"));
    assert_eq!(at(B3, &held), format!("{place} {unit} [Supplement|v.1-27] [v.28-29]"));
    assert_eq!(at(B4, &held), format!("{place} {unit} [Supplement|v.1-27] [v.28:pt.1-2] [v.29:pt.1-3]"));
    assert_eq!(at(P1, &held), format!("{place} {one} {two}"));
    assert_eq!(at(P2, &held), format!("{place} {one} {unit} {two} {unit}"));
    assert_eq!(
        at(P3, &held),
        format!("{place} {one} {unit} [Supplement|v.28] {two} {unit} [Supplement|v.29]")
    );
    assert_eq!(
        at(P4, &held),
        format!("{place} {one} {unit} [Supplement|v.28:pt.1-2] {two} {unit} [Supplement|v.29:pt.1-3]")
    );
}

#[test]
fn example_5_a_serial_in_print_and_microform() {
    let print = [
        "852 $aXXX",
        "853 $81$av.",
        "863 $81.1$a1-5",
        "863 $81.2$a6-10",
        "876 $81.1$pv.1-5$jWaiting to be reshelved$hRoom use only",
        "876 $81.2$pv.6-10$hRoom use only",
    ];
    let film =
        ["852 $aXXX", "853 $81$av.", "863 $81.1$a11-17", "876 $81.1$pMIC-1117$jMissing$hRoom use only"];
    let held =
        entered(vec![record("y ta 2 5 8 u u", "850917", &print), record("y hu 3 5 8 u u", "850917", &film)]);
    let (place, print, film) = ("CN XXX 19850917", "(a,3,ta,2,5,8,0,0)", "(a,3,hh,3,5,8,0,0)");
    let [one, two, three] =
        ["#v.1-5 status=9", "#v.6-10 status=3", "#MIC-1117 status=13"].map(|p| format!("{p} Room use only"));
    assert_eq!(at(B1, &held), place);
    assert_eq!(at(B2, &held), format!("{place} {print} {film}"));
    assert_eq!(at(B3, &held), format!("{place} {print} [v.1-10] {film} [v.11-17]"));
    assert_eq!(at(B4, &held), format!("{place} {print} [v.1-5] [v.6-10] {film} [v.11-17]"));
    assert_eq!(at(P1, &held), format!("{place} {one} {two} {three}"));
    assert_eq!(at(P2, &held), format!("{place} {one} {print} {two} {print} {three} {film}"));
    for level in [P3, P4] {
        assert_eq!(
            at(level, &held),
            format!("{place} {one} {print} [v.1-5] {two} {print} [v.6-10] {three} {film} [v.11-17]")
        );
    }
}

#[test]
fn example_6_a_serial_with_indexes() {
    let lines = [
        "852 $aXXX$bChem$hQD.C454L55",
        "853 $81$av.$bno.$u12$vr$i(year)$j(month)",
        "855 $81$av.$i(year)",
        "863 $81.1$a1-9$b1-12$i1973-1982$j01-12",
        "865 $81.1$a1$i1973/1974$pABC-0003",
        "865 $81.2$a2$i1974/1975$pABC-0003",
        "878 $pABC-0003$hRoom use only",
    ];
    let held = entered(vec![record("y ta 0 5 8 u u", "831017", &lines)]);
    let (place, basic, index) =
        ("CN XXX Chem QD.C454L55 19831017", "(a,3,ta,0,5,8,0,0)", "(d,3,ta,0,5,8,0,0)");
    let (indexes, each_index) = ("[v.1-2|1973/1974-1974/1975]", "[v.1|1973/1974] [v.2|1974/1975]");
    assert_eq!(at(B1, &held), place);
    assert_eq!(at(B2, &held), format!("{place} {basic} {index}"));
    assert_eq!(at(B3, &held), format!("{place} {basic} [v.1-9|1973-1982] {index} {indexes}"));
    assert_eq!(
        at(B4, &held),
        format!("{place} {basic} [v.1:no.1-v.9:no.12|1973:Jan-1982:Dec] {index} {each_index}")
    );
    let summary = statement(B3, &held).sutrs();
    assert!(summary.contains("v.1 (1973)-v.9 (1982)") && summary.contains("v.1 (1973/1974)-v.2 (1974/1975)"));
    assert!(statement(B4, &held).sutrs().contains("v.1:no.1 (1973:Jan)-v.9:no.12 (1982:Dec)"));

    let binders = [
        "863 $81.1$a1-4$b1-12$i1973-1977$j01-12",
        "863 $81.2$a5-9$b1-12$i1978-1982$j01-12",
        "876 $81.1$pABC-0001$hRoom use only",
        "876 $81.2$pABC-0002$hRoom use only",
    ];
    let held =
        entered(vec![record("y ta 0 5 8 u u", "831017", &[&lines[..3], &binders, &lines[4..]].concat())]);
    let [one, two, three] = [1, 2, 3].map(|number| format!("#ABC-000{number} status=3 Room use only"));
    assert_eq!(at(B3, &held), format!("{place} {basic} [v.1-9|1973-1982] {index} {indexes}"));
    assert_eq!(at(P1, &held), format!("{place} {one} {two} {three}"));
    assert_eq!(at(P2, &held), format!("{place} {one} {basic} {two} {basic} {three} {index}"));
    let (first, second) = ("[v.1-4|1973-1977]", "[v.5-9|1978-1982]");
    assert_eq!(
        at(P3, &held),
        format!("{place} {one} {basic} {first} {two} {basic} {second} {three} {index} {indexes}")
    );
    let (first, second) =
        ("[v.1:no.1-v.4:no.12|1973:Jan-1977:Dec]", "[v.5:no.1-v.9:no.12|1978:Jan-1982:Dec]");
    assert_eq!(
        at(P4, &held),
        format!("{place} {one} {basic} {first} {two} {basic} {second} {three} {index} {each_index}")
    );
}
