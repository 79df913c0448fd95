//! Tests the queries that built-in profiles send. The expected queries follow from the library systems' source code.

use zunion_schema::query::pqf;

use crate::config::Profile;
use crate::translation::{normalise, to_cql, translate};

fn by_z3950(profile: &str, query: &str) -> Result<String, u32> {
    let rules = Profile::built_in(profile).unwrap().query.for_z3950();
    let translated = translate(&normalise(pqf::parse(query).unwrap()).unwrap(), &rules);
    translated.map(|query| query.to_string()).map_err(|refusal| refusal.condition.0)
}

fn by_sru(profile: &str, query: &str) -> Result<String, u32> {
    let Profile { query: rules, sru, .. } = Profile::built_in(profile).unwrap();
    let translated = translate(&normalise(pqf::parse(query).unwrap()).unwrap(), &rules.for_sru());
    translated.and_then(|query| to_cql(&query, &sru)).map_err(|refusal| refusal.condition.0)
}

#[test]
fn sierra_gets_keywords_with_position_3() {
    let word = |text| format!("@attr 1=4 @attr 2=3 @attr 3=3 @attr 4=2 @attr 5=100 @attr 6=1 {text}");
    let sent = by_z3950("sierra", "@attr 1=4 @attr 4=6 \"winter tale\"");
    assert_eq!(sent, Ok(format!("@and {} {}", word("winter"), word("tale"))));
    assert_eq!(by_z3950("sierra", "@attr 1=31 @attr 2=4 1990"), Err(117));
}

#[test]
fn evergreen_gets_only_flat_queries() {
    for query in ["@not cats dogs", "@and @or a b c", "@or a @and b c"] {
        assert_eq!([by_z3950("evergreen", query), by_sru("evergreen", query)], [Err(110), Err(110)]);
    }
    assert_eq!(
        by_sru("evergreen", "@attr 1=12 @or @or 1 2 @or 3 4").unwrap(),
        r#"eg.bibid = "1" or eg.bibid = "2" or eg.bibid = "3" or eg.bibid = "4""#
    );
    assert_eq!(
        by_sru("evergreen", "@and @attr 1=7 0306406152 café").unwrap(),
        r#"eg.isbn = "9780306406157" and srw.serverchoice = "café""#
    );
}

#[test]
fn evergreen_gets_only_indexes_that_it_has() {
    for index in [9, 12, 1007] {
        assert_eq!(by_z3950("evergreen", &format!("@attr 1={index} 12345")), Err(114));
    }
    assert_eq!(by_sru("evergreen", "@attr 1=31 1990"), Err(114));
}

#[test]
fn query_syntax_in_a_term_is_removed() {
    for (profile, text, sent) in [
        ("evergreen", "\"-cats || site:x\"", "\"cats site x\""),
        ("folio", "(glass)", "glass"),
        ("koha-elasticsearch", "\"WAR AND PEACE: -a/b\"", "\"WAR and PEACE a b\""),
    ] {
        assert_eq!(by_z3950(profile, &format!("@attr 1=4 {text}")), Ok(format!("@attr 1=4 {sent}")));
    }
    assert_eq!(by_z3950("folio", "@attr 1=4 ()"), Err(125));
}

#[test]
fn folio_gets_comparisons_only_by_sru() {
    assert_eq!(by_z3950("folio", "@attr 1=31 @attr 2=4 1990"), Err(117));
    assert_eq!(by_sru("folio", "@attr 1=31 @attr 2=4 1990").unwrap(), r#"normalizedDate1 >= "1990""#);
}

#[test]
fn folio_gets_oclc_numbers_without_parentheses() {
    for query in ["@attr 1=1211 12345", "@attr 1=1007 (OCoLC)12345"] {
        assert_eq!(by_z3950("folio", query).unwrap(), "@attr 1=1211 12345");
    }
}

#[test]
fn koha_on_elasticsearch_gets_nothing_that_it_ignores() {
    for (query, condition) in [
        ("@attr 1=31 1990-1999", 117),
        ("@attr 1=4 @attr 3=1 tides", 119),
        ("@attr 1=4 @attr 6=3 tides", 122),
        ("@attr 1=13 551", 114),
        ("@attr 1=16 GC301", 114),
        ("@attr 1=51 d224935", 114),
        ("@attr 1=54 fre", 114),
    ] {
        assert_eq!(by_z3950("koha-elasticsearch", query), Err(condition), "{query}");
    }
    let phrase = by_z3950("koha-elasticsearch", "@attr 1=4 @attr 4=1 \"winter tale\"");
    assert_eq!(phrase.unwrap(), r#"@attr 1=4 @attr 4=1 "\"winter tale\"""#);
}
