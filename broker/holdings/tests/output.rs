//! The forms in which clients get holdings.

use CircStatus::*;
use zunion_schema::holdings::Level;
use zunion_schema::xml::{Element, Writer};

use super::*;

fn held() -> Vec<Location> {
    let serial = [
        "LDR y",
        "007 he",
        "008 0000004u    8   2001abeng0000000",
        "852 $bMain$cStacks$hQ1$zAsk at the desk",
        "853 $81$av.$bno.",
        "863 $81.1$a1$b1-4",
        "876 $81.1$p31$jAvailable",
        "876 $3v.2$p32$jIn quarantine",
        "876 $p33$jChecked out$zDue 2024-04-02",
    ];
    let read = |lines: &[&str], institution| {
        report(&from_marc(&rules("generic"), lines), &report_context(institution, 0))
    };
    merge(vec![read(&serial, "AAA"), read(&[], "BBB")])
}

fn opac(level: Option<Level>) -> Vec<HoldingsAndCirc> {
    let unbox = |holdings| match holdings {
        HoldingsRecord::HoldingsAndCirc(holdings) => *holdings,
        HoldingsRecord::Marc(record) => panic!("{record:?}"),
    };
    to_opac(Record::default(), &held(), level).holdings.into_iter().map(unbox).collect()
}

#[test]
fn opac_has_a_circ_record_per_copy() {
    let [serial, bare] = &opac(None)[..] else { panic!() };
    assert_eq!((&*bare.nuc_code, &*bare.local_location, bare.circulation.len()), ("BBB", "BBB", 0));
    let codes = [
        &serial.type_of_record,
        &serial.format,
        &serial.receipt_acq_status,
        &serial.general_retention,
        &serial.completeness,
    ];
    assert_eq!(codes, ["y", "he", "4", "8", "2"]);
    let expected = [
        CircRecord { enum_and_chron: "v.1:no.1-4".into(), ..circ("31", true) },
        CircRecord {
            enum_and_chron: "v.2".into(),
            restrictions: "In quarantine".into(),
            ..circ("32", false)
        },
        CircRecord {
            availability_date: "2024-04-02".into(),
            restrictions: "Checked out".into(),
            ..circ("33", false)
        },
    ];
    assert_eq!(serial.circulation, expected);
}

#[test]
fn opac_has_only_the_requested_level_of_detail() {
    let expected = [("", ""), ("y", ""), ("y", "v.1"), ("y", "v.1:no.1-4")];
    for (level, (kind, extent)) in Level::ALL.into_iter().zip(expected.into_iter().cycle()) {
        let serial = &opac(Some(level))[0];
        assert_eq!((&*serial.type_of_record, &*serial.enum_and_chron), (kind, extent), "{level}");
        let first_copy = serial.circulation.first().map(|copy| &*copy.enum_and_chron);
        assert_eq!(first_copy, level.has_pieces().then_some(extent), "{level}");
    }
}

#[test]
fn extent_falls_back_to_the_volumes_of_the_copies() {
    let locations = from_marc(&rules("koha"), &["952 $bA$hv.1$p1", "952 $bA$hv.1$p2", "952 $bA$hv.2$p3"]);
    let holdings = to_opac(Record::default(), &locations, Some(Level::B3)).holdings;
    assert!(
        matches!(&holdings[..], [HoldingsRecord::HoldingsAndCirc(only)] if only.enum_and_chron == "v.1; v.2")
    );
}

#[test]
fn marc_holdings_round_trip() {
    let expected = [
        "852 $81$aAAA$bMain$cStacks$hQ1$nCN$zAsk at the desk",
        "852 $82$aBBB$nCN",
        "866 40$81.4$av.1:no.1-4",
        "876 $81.1$3v.1:no.1-4$jAvailable$p31",
        "876 $81.2$3v.2$jStatus unknown$p32$zIn quarantine",
        "876 $81.3$jOn loan$p33$zChecked out$zDue 2024-04-02",
    ];
    assert_eq!(to_marc_fields(&held()), marc(&expected).fields);
    assert_eq!(copies(&from_marc(&rules("generic"), &expected)), copies(&held()));
}

#[test]
fn statement_names_the_next_element_set() {
    let (record, mut locations) = (marc(&[&format!("245 $a{}", "A <long> title ".repeat(9))]), held());
    locations[0].notes.push("x".repeat(200));
    let statement = Statement {
        record: Some(&record),
        item_id: "42",
        locations: &locations,
        level: Level::P4,
        additional_info: &["z39.50s://example.org/db".into()],
        next_esn: Some("P-4/3".into()),
    };
    let mut xml = Writer::new();
    statement.write_xml(&mut xml);
    let root = Element::parse_text(&xml.finish()).unwrap();
    let data = root.child("holdingsData").unwrap();
    assert_eq!(data.child("holdingsStatements").unwrap().children().len(), 2);
    assert_eq!(data.child("nextHoldingsESN").unwrap().text(), "P-4/3");
    assert_eq!(
        data.child("additionalHoldingsInfo").unwrap().children().next().unwrap().text(),
        "z39.50s://example.org/db"
    );

    let text = statement.sutrs();
    assert!(text.lines().all(|line| line.chars().count() <= 72), "{text}");
    for wanted in ["(CN)AAA, Main, Stacks", Undefined.label(), "In quarantine", "Due 2024-04-02", "P-4/3"] {
        assert!(text.contains(wanted), "{wanted} in {text}");
    }
}
