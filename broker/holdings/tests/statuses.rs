//! Tests that each library system's documented statuses are recognised.

use CircStatus::*;

use super::profiles::{assert_field_statuses, assert_restrictions, assert_statuses};
use super::*;

#[test]
fn symphony_home_location_may_be_a_status() {
    let expected = [
        ("LOSTCLOSED", Lost),
        ("LOST-CLAIM", Lost),
        ("LOST-PAID", Lost),
        ("ASSMD-LOST", Lost),
        ("MISSING-2", Missing),
        ("MISS-INPRO", Missing),
        ("STOLEN", Missing),
        ("WITHDRAW", Withdrawn),
        ("DISCARD-NS", Weeded),
        ("DAMAGE", InRepair),
        ("INCOMPLETE", NotAvailable),
        ("BARRED", NotAvailable),
        ("ORD-CANCLD", NotAvailable),
        ("ONORDER", OnOrder),
        ("LONGOVRDUE", MissingOverdue),
        ("BINDERY", InBinding),
        ("RESHELVING", Reshelving),
        ("STORAGE", Undefined),
        ("UNKNOWN", Undefined),
        ("INTERNET", Undefined),
        ("ONLINE", Undefined),
        ("OVERSIZE", Available),
    ];
    assert_field_statuses("symphony", "999 $i35$mWEST$l", &expected);
    assert_field_statuses("symphony", "926 $aWEST$b", &expected);
}

#[test]
fn symphony_unknown_location_is_undefined() {
    assert_field_statuses("symphony", "926 $aWEST$b", &[("NEWBOOKS", Undefined), ("GENERAL", Undefined)]);
    let call_number_alone = from_marc(&rules("symphony"), &["926 $aWEST$cQL7 .C2"]);
    assert_eq!(
        (call_number_alone[0].call_number.as_str(), call_number_alone[0].pieces.len()),
        ("QL7 .C2", 0)
    );
}

#[test]
fn koha_default_codes() {
    let expected = [
        ("$cCART", Reshelving),
        ("$cPROC$kAvailable", InProcess),
        ("$cCARTOONS", Available),
        ("$12", MissingOverdue),
        ("$13", Lost),
        ("$15", Missing),
        ("$73", NotAvailable),
        ("$51", NotAvailable),
        ("$kNot for Loan", NotAvailable),
        ("$kDamaged", InRepair),
        ("$kWithdrawn", Withdrawn),
    ];
    assert_field_statuses("koha", "952 $bWEST$p31", &expected);
}

#[test]
fn evergreen_default_statuses() {
    let expected = [
        ("Bindery", InBinding),
        ("Lost", Lost),
        ("Missing", Missing),
        ("In process", InProcess),
        ("In transit", InTransit),
        ("On order", OnOrder),
        ("ILL", OnLoan),
        ("Cataloging", InProcess),
        ("Reserves", NotAvailable),
        ("Damaged", InRepair),
        ("On reservation shelf", OnHoldShelf),
        ("Lost and Paid", Lost),
        ("Canceled Transit", NotAvailable),
    ];
    assert_field_statuses("evergreen", "852 $dA$g32$n", &expected);
}

#[test]
fn sierra_default_statuses() {
    let codes = [
        ("-", Undefined),
        ("!", OnHoldShelf),
        ("m", Missing),
        ("n", MissingOverdue),
        ("o", NotAvailable),
        ("t", InTransit),
        ("z", ClaimedReturned),
        ("u", Undefined),
    ];
    assert_field_statuses("sierra", "945 $lmain$i34$s", &codes);
    assert_field_statuses("sierra", "999 91$lmain$b34$s", &codes);
    let words = [
        ("CLMS RTRND", ClaimedReturned),
        ("JUST RETURNED", Reshelving),
        ("SHELVING CART", Reshelving),
        ("IN LIBRARY USE", NotAvailable),
        ("IN TRANSIT +1 HOLD", InTransit),
        ("LOST AND PAID", Lost),
    ];
    assert_field_statuses("sierra", "920 $aMain$c", &words);
    let locations = from_marc(&rules("sierra"), &["945 $lmain$i1$on$s-", "945 $lmain$i2$o-$sm"]);
    assert_eq!(copies(&locations), ["main|||2|Missing"]);
}

#[test]
fn voyager_words_overrule_available_now() {
    let expected = [
        ("Not Charged", Available),
        ("Charged", OnLoan),
        ("Renewed", OnLoan),
        ("Overdue", OnLoan),
        ("Recall Request", Recalled),
        ("Hold Request", NotAvailable),
        ("On Hold", OnHoldShelf),
        ("In Transit", InTransit),
        ("In Transit Discharged", InTransit),
        ("In Transit On Hold", InTransit),
        ("Discharged", Reshelving),
        ("Missing", Missing),
        ("Lost--Library Applied", Lost),
        ("Lost--System Applied", Lost),
        ("Claims Returned", ClaimedReturned),
        ("Damaged", InRepair),
        ("Withdrawn", Withdrawn),
        ("At Bindery", InBinding),
        ("Cataloging Review", InProcess),
        ("Circulation Review", InProcess),
        ("Scheduled", NotAvailable),
        ("In Process", InProcess),
        ("Call Slip Request", NotAvailable),
        ("Short Loan Request", NotAvailable),
        ("Remote Storage Request", NotAvailable),
    ];
    assert_restrictions("voyager", true, &expected);
}

#[test]
fn horizon_default_statuses() {
    let horizon = rules("horizon");
    let worded = |words: &str| {
        let copy = CircRecord { temporary_location: words.into(), ..circ("", true) };
        from_holding(&horizon, holding(vec![copy]))
    };
    let expected = [
        ("Item hold expired", NotAvailable),
        ("Item being held", OnHoldShelf),
        ("Transit Request", InTransit),
        ("Missing Inventory", Missing),
        ("Newly Acquired", InProcess),
        ("In Cataloging", InProcess),
        ("Shelving Cart", Reshelving),
        ("In", Undefined),
    ];
    assert_statuses(worded, &expected);
}

#[test]
fn all_copies_out_overrules_available_now() {
    let statuses = |counts: &[&str]| -> Vec<CircStatus> {
        let lines: Vec<String> =
            counts.iter().map(|count| format!("AVA $bMN$cStacks$dQA1 .B2{count}")).collect();
        let lines: Vec<&str> = lines.iter().map(String::as_str).collect();
        let lent = CircRecord { availability_date: "02/04/2024".into(), ..circ("2", false) };
        let locations = from_opac(&rules("aleph"), &lines, vec![holding(vec![circ("1", true), lent]).into()]);
        locations.iter().flat_map(|location| &location.pieces).map(|piece| piece.status).collect()
    };
    assert_eq!(statuses(&["$eunavailable$f2$g2"]), [NotAvailable, OnLoan]);
    assert_eq!(statuses(&["$eavailable$f2$g1"]), [Available, OnLoan]);
    assert_eq!(statuses(&["$echeck_holdings$f2$g1"]), [Available, OnLoan]);
    assert_eq!(statuses(&["$eunavailable$f1$g1"]), [Available, OnLoan]);
    assert_eq!(statuses(&["$eunavailable$f2$g2", "$eavailable$f1$g0"]), [Available, OnLoan]);
}

#[test]
fn folio_default_statuses() {
    let expected = [
        ("Aged to lost", MissingOverdue),
        ("Awaiting delivery", InTransit),
        ("Claimed returned", ClaimedReturned),
        ("In process", InProcess),
        ("In process (non-requestable)", InProcess),
        ("In transit", InTransit),
        ("Intellectual item", NotAvailable),
        ("Long missing", Missing),
        ("Lost and paid", Lost),
        ("Missing", Missing),
        ("Order closed", NotAvailable),
        ("Paged", NotAvailable),
        ("Restricted", NotAvailable),
        ("Unavailable", NotAvailable),
        ("Unknown", Undefined),
        ("Withdrawn", Withdrawn),
        // FOLIO's server sends no status words for a copy that is on order or suppressed.
        ("", NotAvailable),
    ];
    assert_restrictions("folio", false, &expected);
}

#[test]
fn profile_wildcards_do_not_override_built_in_statuses() {
    // Symphony's profile hides lost and missing copies.
    for profile in crate::config::profile_names().into_iter().filter(|name| *name != "symphony") {
        let expected = [
            ("In transit", InTransit),
            ("Missing", Missing),
            ("Lost", Lost),
            ("Lost and paid", Lost),
            ("Withdrawn", Withdrawn),
            ("On order", OnOrder),
        ];
        assert_restrictions(profile, true, &expected);
    }
}
