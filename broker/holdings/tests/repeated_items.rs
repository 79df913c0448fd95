//! Item fields that list several copies.

use super::*;

fn read(subfields: &str) -> Vec<String> {
    let rules =
        rules_with("generic", "fields.905 = { branch = 'a', id = 'b', call_number = 'd', status = 's' }");
    let mut copies = copies(&from_marc(&rules, &[&format!("905 {subfields}")]));
    copies.sort();
    copies
}

#[test]
fn any_subfield_may_start_a_group() {
    let east = ["$aEAST", "$bT1", "$d551", "$sAvailable"];
    let west = ["$aWEST", "$bT2", "$d552", "$sChecked out"];
    for leader in 0..4 {
        let rotated = |group: [&str; 4]| [&group[leader..], &group[..leader]].concat().concat();
        let field = format!("$91{}$92{}", rotated(east), rotated(west));
        assert_eq!(read(&field), ["EAST||551|T1|Available", "WEST||552|T2|OnLoan"], "{field}");
    }
}

#[test]
fn copies_share_a_location() {
    for field in ["$aEAST$bT1$bT2$d551", "$bT1$bT2$aEAST$d551", "$aEAST$d551$bT1$bT2", "$bT1$aEAST$d551$bT2"]
    {
        assert_eq!(read(field), ["EAST||551|T1|Undefined", "EAST||551|T2|Undefined"], "{field}");
    }
    for field in [
        "$aEAST$d551$bT1$sAvailable$bT2$sLost",
        "$aEAST$d551$sAvailable$bT1$sLost$bT2",
        "$bT1$sAvailable$bT2$sLost$aEAST$d551",
        "$aEAST$bT1$bT2$d551$sAvailable$sLost",
    ] {
        assert_eq!(read(field), ["EAST||551|T1|Available", "EAST||551|T2|Lost"], "{field}");
    }
}

#[test]
fn groups_may_nest() {
    let expected = ["EAST||551|T1|Undefined", "EAST||551|T2|Undefined", "WEST|||T3|Undefined"];
    assert_eq!(read("$aEAST$bT1$bT2$d551$aWEST$bT3"), expected);
}

#[test]
fn a_status_stays_with_its_copy() {
    assert_eq!(read("$aEAST$bT1$sAvailable$bT2"), ["EAST|||T1|Available", "EAST|||T2|Undefined"]);
    assert_eq!(read("$aEAST$bT1$aWEST$bT2$sAvailable"), ["EAST|||T1|Undefined", "WEST|||T2|Available"]);
}

#[test]
fn groups_need_no_barcodes() {
    assert_eq!(read("$aEAST$sAvailable$aWEST$sLost"), ["EAST||||Available", "WEST||||Lost"]);
    assert_eq!(read("$aEAST$bT1$sAvailable$aWEST$sLost"), ["EAST|||T1|Available", "WEST||||Lost"]);
}

#[test]
fn one_copy_is_not_split() {
    assert_eq!(read("$aEAST$aAnnex$d551$dMAR$bT1$sAvailable$sLost"), ["EAST||551 MAR|T1|Lost"]);
    let rebarcoded = from_marc(&rules("sierra"), &["945 $lmain$iOLD$iNEW$y.i1$sm"]);
    assert_eq!(copies(&rebarcoded), ["main|||OLD|Missing"]);
}

#[test]
fn standard_fields_may_repeat_their_barcode() {
    let read = |lines: &[&str]| copies(&from_marc(&rules("generic"), lines));
    assert_eq!(read(&["852 $bA$p1$bB$p2"]), ["A|||1|Undefined", "B|||2|Undefined"]);
    assert_eq!(read(&["852 $bA$p1$p2", "866 $av.1"]), ["A|||1|Undefined", "A|||2|Undefined"]);
    assert_eq!(read(&["852 $bA", "876 $p1$jAvailable$p2$jLost"]), ["A|||1|Available", "A|||2|Lost"]);
}

#[test]
fn shared_text_cannot_multiply_without_bound() {
    let barcodes: String = (0..2_000).map(|n| format!("$bT{n}")).collect();
    assert_eq!(read(&format!("$aEAST{barcodes}")).len(), 2_000);
    assert_eq!(read(&format!("$d{}{barcodes}", "x".repeat(5_000))).len(), 1);
}
