//! Copies that are on the shelf but are not lent, and text that only looks like a status.

use CircStatus::*;

use super::profiles::{assert_field_statuses, assert_statuses};
use super::*;

#[test]
fn default_reference_types_are_library_use() {
    let item = "952 $70$aCPL$p1$y";
    assert_field_statuses("koha", item, &[("REF", NotAvailable), ("VM", NotAvailable), ("BK", Available)]);
    assert_eq!(only_piece(from_marc(&rules("koha"), &[&format!("{item}REF")])).restrictions, "Not for loan");
    assert_field_statuses(
        "symphony",
        "926 $aWEST$bSTACKS$d",
        &[("REF-BOOK", NotAvailable), ("BOOK", Available)],
    );
    assert_field_statuses(
        "polaris",
        "852 $aMain$p1$rIn$w",
        &[("Reference", NotAvailable), ("Book", Available)],
    );
}

#[test]
fn target_sets_its_library_use_codes() {
    let koha = rules_with("koha", "statuses.RARE = 'library-use'\nfields.952.flags.y.VM = 'neutral'");
    let expected =
        [("$yRARE", NotAvailable), ("$cRARE", NotAvailable), ("$yVM", Available), ("$yREF", NotAvailable)];
    assert_statuses(|text| from_marc(&koha, &[&format!("952 $aCPL$p1{text}")]), &expected);
}

#[test]
fn library_use_overrules_available_now() {
    let copy = || circ("1", true);
    for holdings in [
        holding(vec![CircRecord { restrictions: "Library use only".into(), ..copy() }]),
        holding(vec![CircRecord { available_thru: "Non-circulating".into(), ..copy() }]),
        HoldingsAndCirc { shelving_location: "Reference only".into(), ..holding(vec![copy()]) },
        HoldingsAndCirc { public_note: "Exclu du prêt".into(), ..holding(vec![copy()]) },
    ] {
        let piece = only_piece(from_holding(&rules("generic"), holdings));
        assert!(piece.status == NotAvailable && !piece.restrictions.is_empty(), "{piece:?}");
    }
}

#[test]
fn horizon_collection_is_not_a_status() {
    for (shelving_data, available_thru, available_now, expected) in [
        ("Science Collection", "Available", true, Available),
        ("Science Collection", "", true, Available),
        ("Science Collection", "Available", false, NotAvailable),
        ("Science Collection", "Transit Request", true, InTransit),
        ("Trace", "", true, Missing),
    ] {
        let copy = CircRecord { available_thru: available_thru.into(), ..circ("1", available_now) };
        let holdings = HoldingsAndCirc { shelving_data: shelving_data.into(), ..holding(vec![copy]) };
        let piece = only_piece(from_holding(&rules("horizon"), holdings));
        assert_eq!((piece.status, piece.restrictions.as_str()), (expected, ""));
    }
}

#[test]
fn unimarc_koha_has_its_copies_in_995() {
    let item = "995 $bHOME$cQUAI$eSalle$f31$k627 MAR";
    let read = |rest: &str| {
        member_record("profile = 'koha'", unimarc(&[&format!("{item}{rest}")])).unwrap().locations
    };
    assert_eq!(copies(&read("$o0$00$10$20$30")), ["QUAI|Salle|627 MAR|31|Available"]);
    let expected = [
        ("$o0$n2099-01-05", OnLoan),
        ("$o1", NotAvailable),
        ("$01", Withdrawn),
        ("$11", NotAvailable),
        ("$21", Lost),
        ("$31", NotAvailable),
        ("$rREF", NotAvailable),
    ];
    assert_statuses(read, &expected);
    assert_eq!(from_marc(&rules("koha"), &["245 $aTides", item]), [Location::default()]);
}

#[test]
fn a_library_lends_if_any_copy_may_be_lent() {
    for (items, expected) in [
        (&["952 $bA$p1"][..], Some(true)),
        (&["952 $bA$p1$q2099-01-05"], Some(true)),
        (&["952 $bA$p1$yREF", "952 $bB$p2"], Some(true)),
        (&["952 $bA$p1$yREF", "952 $bA$p2$11"], Some(false)),
        (&["952 $bA$p1$71$q2099-01-05"], Some(false)),
        (&["852 $bA", "841 $ay$b0000000u    8   0001bu   0000000"], Some(false)),
        (&["852 $bA"], None),
        (&[], None),
    ] {
        assert_eq!(lends(&from_marc(&rules("koha"), items)), expected, "{items:?}");
    }
}
