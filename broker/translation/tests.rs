//! Tests of normalising and translating. The integration tests run the same `searches` table against Zebra.

#[path = "../../tests/notations/searches.rs"]
pub(crate) mod searches;

use std::convert::Infallible;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use zunion_schema::identifier::{Identifier, Isbn};
use zunion_schema::query::{AttributeType, MAX_TERMS, Operator, Query, Step, Term, cql, pqf};

use super::*;

pub(crate) fn as_sent(attributes: [i64; 6], text: &str) -> Query {
    (1..)
        .zip(attributes)
        .fold(Term::new(text), |term, (kind, value)| term.with(AttributeType(kind), value))
        .into()
}

fn normal(pqf: &str) -> Query {
    normalise(pqf::parse(pqf).unwrap()).unwrap()
}

/// What a member with these rules is sent, or the diagnostic's number.
fn sent(rules: &str, pqf: &str) -> Result<String, u32> {
    let translated = translate(&normal(pqf), &toml::from_str(rules).unwrap());
    translated.map(|query| query.to_string()).map_err(|refusal| refusal.condition.0)
}

fn sent_by_sru(rules: &str, pqf: &str) -> Result<String, u32> {
    to_cql(&normal(pqf), &toml::from_str(rules).unwrap()).map_err(|refusal| refusal.condition.0)
}

fn depth(query: &Query) -> usize {
    let Ok(depth) = query.fold(|step: Step<'_, usize>| match step {
        Step::Operator(_, left, right) => Ok::<_, Infallible>(1 + left.max(right)),
        _ => Ok(0),
    });
    depth
}

#[test]
fn generic_profile_produces_the_queries_tested_on_zebra() {
    for (attributes, text, pqf, cql, _) in searches::SEARCHES {
        let query = normalise(as_sent(*attributes, text)).unwrap();
        assert_eq!(normalise(query.clone()).unwrap(), query, "normalising twice changes {query}");
        let query = translate(&query, &QueryRules::default()).unwrap();
        assert_eq!(query.to_string(), *pqf);
        if !cql.is_empty() {
            assert_eq!(to_cql(&query, &SruRules::default()).unwrap(), *cql);
        }
    }
}

#[test]
fn equivalent_queries_share_a_normal_form() {
    for (one, other) in [
        ("@attr 5=1 @attr 1=4 cafe\u{301}", "@attr 1=4 @attr 5=1 \" café \""),
        ("@attr 1=Title @attr 5=right x", "@attr 1.2.840.10003.3.1 1=4 @attr 5=1 x"),
        ("x", "@attr 1=1035 @attr 2=102 x"),
        ("@attr 1=7 0679429220", "@attr 1=1007 @attr 5=1 \"9780679429227 (v. 1)\""),
        ("@or @or a b @or c d", "@or a @or b @or c d"),
    ] {
        assert_eq!(normal(one), normal(other));
    }
}

#[test]
fn an_ambiguous_number_keeps_its_index() {
    // Each of these numbers has the valid check digit of an ISSN or an ISBN-10.
    for pqf in [
        "@attr 1=1007 00280836",
        "@attr 1=7 @attr 5=1 00280836",
        "@attr 1=7 @attr 5=1 9780000003",
        "@attr 1=1007 2001000006",
        "@attr 1=7 @attr 4=6 \"0679429220 0684874350\"",
    ] {
        assert_eq!(normal(pqf).to_string(), pqf);
    }
}

#[test]
fn an_invalid_query_gets_its_bib1_diagnostic() {
    let long = "x".repeat(2_001);
    for (pqf, number) in [
        ("@attr 9=1 x", 113),
        ("@attr 2=100 x", 117),
        ("@attr 4=999 x", 118),
        ("@attr 3=9 x", 119),
        ("@attr 5=102 x", 120),
        ("@attrset exp-1 @attr 1=1 x", 121),
        ("@attr 6=9 x", 122),
        (&long, 11),
    ] {
        assert_eq!(normalise(pqf::parse(pqf).unwrap()).unwrap_err().condition.0, number, "{pqf}");
    }
}

#[test]
fn an_unknown_use_attribute_is_passed_on() {
    assert_eq!(sent("", "@attr 1=9999 x").unwrap(), "@attr 1=9999 x");
    assert_eq!(sent("", "@attr 1=shelf x").unwrap(), "@attr 1=shelf x");
    assert_eq!(sent("uses = [4]", "@attr 1=9999 x"), Err(114));
}

#[test]
fn a_member_gets_likely_forms_in_place_of_relation_101() {
    let stemmed = "@attr 1=4 @attr 2=101 women";
    assert_eq!(sent("", stemmed).unwrap(), "@or @attr 1=4 women @attr 1=4 woman");
    assert_eq!(sent("max_batch_terms = 1", stemmed).unwrap(), "@attr 1=4 women");
    assert_eq!(sent("variants = false", stemmed).unwrap(), stemmed);
    assert_eq!(sent_by_sru("", stemmed).unwrap(), "dc.title =/stem \"women\"");
    assert_eq!(normal("@attr 1=7 @attr 2=101 0679429220"), normal("@attr 1=7 0679429220"));
}

#[test]
fn a_member_gets_the_likeliest_variants_within_its_limits() {
    let texts = |rules: &str, pqf: &str| {
        let query = translate(&normal(pqf), &toml::from_str(rules).unwrap()).unwrap();
        query.terms().map(|term| term.text.clone()).collect::<Vec<_>>().join("|")
    };
    for (rules, pqf, expected) in [
        ("", "新华字典", "新华字典|新華字典"),
        ("decomposed = false", "Mueller", "Mueller|Müller"),
        ("", "@attr 1=1003 \"Henry James\"", "Henry James|James Henry"),
        ("", "@attr 1=1003 \"James, Henry\"", "James, Henry"),
        ("", "@attr 1=4 \"war & peace\"", "war & peace|war and peace"),
        ("", "@attr 1=4 B♭", "B♭|b flat"),
        ("", "978-0-306-40615-7", "9780306406157|0306406152|978-0-306-40615-7|0-306-40615-2"),
        ("variants = false", "新华字典", "新华字典"),
        ("max_batch_terms = 3", "@and 新华 字典", "新华|字典"),
        ("flat = true", "@and 新华 字典", "新华|字典"),
    ] {
        assert_eq!(texts(rules, pqf), expected);
    }
    let rules = QueryRules { charset: "windows-1251".parse().unwrap(), ..QueryRules::default() };
    assert_eq!(translate(&normal("Mueller"), &rules).unwrap().operands(), 1);
}

#[test]
fn each_query_rule_is_applied() {
    for (rules, pqf, expected) in [
        ("map = { 1016 = [4, 21] }", "x", "@or @attr 1=4 x @attr 1=21 x"),
        (
            "map = { 1016 = [4, 21] }\nword_lists = true",
            "@attr 4=6 \"x y\"",
            "@and @or @attr 1=4 x @attr 1=21 x @or @attr 1=4 y @attr 1=21 y",
        ),
        ("word_lists = true", "@attr 4=6 \"x y\"", "@attr 1=1016 @attr 4=6 \"x y\""),
        ("ordered_word_lists = true", "@attr 4=7 \"x y\"", "@attr 1=1016 @attr 4=7 \"x y\""),
        ("drop = { structure = [1] }", "@attr 4=1 \"x y\"", "@attr 1=1016 \"x y\""),
        (
            "add = { truncation = 100 }",
            "@or x @attr 5=1 y",
            "@or @attr 1=1016 @attr 5=100 x @attr 1=1016 @attr 5=1 y",
        ),
        ("add.structure = 2\nadd_for.31.structure = 4", "@attr 1=31 1990", "@attr 1=31 @attr 4=4 1990"),
        ("bath = true", "@attr 1=4 x", "@attr 1=4 @attr 2=3 @attr 3=3 @attr 4=2 @attr 5=100 @attr 6=1 x"),
        (
            "bath = true",
            "@attr 1=4 @attr 6=3 x",
            "@attr 1=4 @attr 2=3 @attr 3=1 @attr 4=1 @attr 5=100 @attr 6=3 x",
        ),
        ("isbn = ['10']\ntruncate_isbn = true", "@attr 1=7 9780679429227", "@attr 1=7 @attr 5=1 0679429220"),
        ("isbn = ['10']", "@attr 1=7 979-10-90636-07-1", "@attr 1=7 9791090636071"),
        ("oclc_use = 12\noclc_number = ['plain']", "@attr 1=1211 ocm00000123", "@attr 1=12 123"),
        ("masking = 'regexp'", "@attr 5=104 c.l?2r#", "@attr 1=1016 @attr 5=102 \"c\\\\.l.?.?r.\""),
        ("within = true", "@attr 1=31 1990-1999", "@attr 1=31 @attr 2=104 1990-1999"),
        ("restore_punctuation = false", "@attr 1=51 d224935", "@attr 1=51 d224935"),
    ] {
        assert_eq!(sent(rules, pqf).as_deref(), Ok(expected), "{rules}");
    }
}

#[test]
fn an_unsupported_search_is_refused() {
    assert_eq!(sent("map = { 1016 = [] }", "@or @attr 1=4 x y"), Err(114));
    assert_eq!(sent("lacks = { truncation = [2] }", "@attr 5=104 ?x"), Err(120));
    assert_eq!(sent("lacks = { completeness = [3] }", "@attr 6=3 x"), Err(122));
    assert_eq!(sent("masking = 'none'", "@attr 5=104 wom#n"), Err(120));
    assert_eq!(sent("proximity = false", "@prox 0 1 1 2 k 2 x y"), Err(110));
    assert_eq!(sent_by_sru("anchors = false", "@attr 3=1 x"), Err(119));
    assert_eq!(sent_by_sru("comparisons = false", "@attr 1=31 @attr 2=4 1990"), Err(117));
    assert_eq!(sent_by_sru("phrase_relation = ''", "@attr 4=1 \"x y\""), Err(118));
    assert_eq!(sent_by_sru("standard_indexes = false", "x"), Err(114));
    assert_eq!(sent_by_sru("", "@attr 5=104 x?2"), Err(120));
}

#[test]
fn sru_rules_name_the_indexes_and_relations() {
    let rules = "indexes = { 4 = 'title' }\nexact_relation = '=='\nphrase_relation = 'adj'";
    assert_eq!(
        sent_by_sru(rules, "@not @attr 1=4 @attr 6=3 x @prox 0 2 1 2 k 2 @attr 1=21 \"y z\" w").unwrap(),
        r#"title == "x" not (dc.subject adj "y z" prox/distance<=2/unit=word/ordered cql.serverChoice = "w")"#
    );
}

#[test]
fn supported_attributes_follow_the_rules() {
    let (generic, sru) = (QueryRules::default(), SruRules::default());
    for known in &ATTRIBUTES {
        assert!(known.values.iter().all(|value| supports(&generic, None, known.kind, value.value)));
    }
    let limited: QueryRules = toml::from_str("uses = [4]\nmasking = 'none'").unwrap();
    assert!(supports(&limited, Some(&sru), AttributeType::USE, 4));
    assert!(!supports(&limited, None, AttributeType::USE, 21));
    assert!(!supports(&limited, None, AttributeType::TRUNCATION, 104));
    assert!(!supports(&generic, Some(&sru), AttributeType::RELATION, 103));
}

#[test]
fn a_scan_drops_attributes_that_only_searches_use() {
    let start = |attributes| normalise_scan(as_sent(attributes, "a").terms().next().unwrap().clone());
    let words = start([4, 3, 3, 2, 1, 1]).unwrap();
    assert_eq!(words.to_string(), "@attr 1=4 a");
    assert_eq!(start([4, 3, 1, 1, 100, 1]).unwrap().to_string(), "@attr 1=4 @attr 4=1 @attr 6=3 a");
    let lccn = normalise_scan(Term::new("85-2").with(AttributeType::USE, 9)).unwrap();
    assert_eq!(lccn.text, "85000002");
    assert_eq!(start([12, 3, 3, 2, 1, 1]).unwrap_err().condition.0, 114);
    for (rules, number) in [("scan = false", 1025), ("map = { 4 = [5, 6] }", 232)] {
        assert_eq!(translate_scan(&words, &toml::from_str(rules).unwrap()).unwrap_err().condition.0, number);
    }
}

#[test]
fn cql_and_ccl_normalise_like_their_rpn() {
    for (cql, ccl, pqf) in [
        ("cats", "cats", "cats"),
        // The PQF is what YAZ converts this CQL to.
        ("DC.Title=cats", "TI=cats", "@attr 1=4 @attr 2=3 @attr 4=1 @attr 3=3 @attr 6=1 @attr 5=100 cats"),
        ("title = \"harry pot*\"", "ti=harry pot?", "@attr 1=4 @attr 5=1 \"harry pot\""),
        ("subject = wom?n", "su=wom#n", "@attr 1=21 @attr 5=104 wom#n"),
        (r"title = why\?", "ti=\"why?\"", "@attr 1=4 why?"),
        ("creator any \"a b\"", "au=(a or b)", "@attr 1=1003 @or a b"),
        ("dc.date within \"1990 1999\"", "date=1990 - 1999", "@attr 1=31 @attr 4=5 1990-1999"),
        ("dc.date >= 1990", "date=1990-", "@attr 1=31 @attr 2=4 1990"),
        ("a prox/distance<=3/ordered b", "a !3 b", "@prox 0 3 1 2 k 2 a b"),
        ("cql.resultSetId = r not rec.id = 1", "set=r not id=1", "@not @set r @attr 1=12 1"),
        ("title = a or subject = a", "ti, su=a", "@or @attr 1=4 a @attr 1=21 a"),
        ("bath.isbn == 0679429220", "isbn=9780679429227", "@attr 1=7 0679429220"),
    ] {
        assert_eq!(normalise(from_cql(cql).unwrap().0).unwrap(), normal(pqf), "{cql}");
        assert_eq!(normalise(from_ccl(ccl).unwrap()).unwrap(), normal(pqf), "{ccl}");
    }
    for (cql, pqf) in [
        ("title == \"a b\"", "@attr 1=4 @attr 3=1 @attr 4=1 @attr 6=3 \"a b\""),
        ("title = \"^a b^\"", "@attr 1=4 @attr 6=3 \"a b\""),
        ("title = ^a*", "@attr 1=4 @attr 3=1 @attr 5=1 a"),
        ("title adj \"a b\"", "@attr 1=4 @attr 4=1 \"a b\""),
        ("title all \"a b\"", "@attr 1=4 @attr 4=6 \"a b\""),
        ("title all \"a b*\"", "@attr 1=4 @and a @attr 5=1 b"),
        ("title =/unmasked a*", "@attr 1=4 a*"),
        ("isbn = *429220", "@attr 1=7 @attr 5=2 429220"),
        (">t=\"info:srw/cql-context-set/1/dc-v1.1\" t.title = a", "@attr 1=4 a"),
    ] {
        assert_eq!(normalise(from_cql(cql).unwrap().0).unwrap(), normal(pqf), "{cql}");
    }
}

#[test]
fn faulty_cql_gets_the_diagnostic_that_sru_defines() {
    for (cql, number) in [
        ("", 10),
        ("a and", 10),
        ("a sortBy", 10),
        ("(a", 13),
        ("a)", 13),
        ("\"a", 14),
        ("x.title = a", 15),
        ("(>x=\"info:srw/cql-context-set/1/dc-v1.1\" a) or x.title = a", 15),
        ("dc.isbn = a", 16),
        ("title encloses a", 19),
        ("title =/fuzzy a", 20),
        ("title any \"\"", 27),
        ("title = a^b", 32),
        ("date within 1990", 36),
        ("a prox/unit=page b", 42),
        ("a and/x b", 46),
        ("a sortBy title/respectCase", 91),
    ] {
        assert_eq!(from_cql(cql).unwrap_err().number, number, "{cql}");
    }
}

#[test]
fn faulty_ccl_gets_a_bib1_diagnostic() {
    for (ccl, number) in [("", 108), ("ti=", 108), ("(a", 108), ("a and", 108), ("a b=c", 108), ("zz=a", 114)]
    {
        assert_eq!(from_ccl(ccl).unwrap_err().condition.0, number, "{ccl}");
    }
}

#[test]
fn sort_keys_keep_their_order_and_direction() {
    let (_, keys) = from_cql("a sortby dc.date/sort.descending title shelf").unwrap();
    let keys: Vec<_> =
        keys.iter().map(|key| (key.index.as_str(), key.use_attribute, key.descending)).collect();
    assert_eq!(keys, [("dc.date", Some(31), true), ("title", Some(4), false), ("shelf", None, false)]);
}

#[test]
fn the_longest_batch_is_balanced() {
    let batch = |count: usize| {
        let nested =
            format!("{}isbn=0679429220{}", "isbn=0679429220 or (".repeat(count - 1), ")".repeat(count - 1));
        let prefixed = format!("@attr 1=7 {}{}", "@or ".repeat(count - 1), "0679429220 ".repeat(count));
        [pqf::parse(&prefixed), from_ccl(&nested), from_cql(&nested).map(|read| read.0).map_err(Into::into)]
    };
    for query in batch(MAX_TERMS) {
        let query = translate(&normalise(query.unwrap()).unwrap(), &QueryRules::default()).unwrap();
        assert_eq!((query.operands(), depth(&query)), (2 * MAX_TERMS, 14));
        assert_eq!(to_cql(&query, &SruRules::default()).unwrap().matches(" or ").count(), 2 * MAX_TERMS - 1);
    }
    assert_eq!(batch(MAX_TERMS + 1).map(|query| query.unwrap_err().condition.0), [6; 3]);
}

#[test]
fn excluded_numbers_are_not_searched_for() {
    let query = normal("@attr 1=7 @not @or 0679429220 9780679429227 0684874350");
    let wanted = Identifier::Isbn(Isbn::parse("0679429220").unwrap());
    assert_eq!(by_identifier(&wanted), Some(normal("@attr 1=7 0679429220")));
    assert_eq!(standard_numbers(&query), [wanted]);
    assert_eq!(by_local_number(" b12 "), normal("@attr 1=12 b12"));
}

fn texts_sent(pqf: &str) -> Vec<String> {
    translate(&normal(pqf), &QueryRules::default()).unwrap().terms().map(|term| term.text.clone()).collect()
}

#[test]
fn text_is_tried_in_each_unicode_form() {
    let rules = QueryRules { variants: false, ..QueryRules::default() };
    let texts_sent = |pqf: &str| -> Vec<String> {
        translate(&normal(pqf), &rules).unwrap().terms().map(|term| term.text.clone()).collect()
    };
    for forms in [
        &["café", "cafe\u{301}"][..],
        &["한", "\u{1112}\u{1161}\u{11ab}"],
        &["ガ", "カ\u{3099}"],
        &["cờ", "co\u{31b}\u{300}", "cơ\u{300}"],
        &["\u{9af}\u{9bc}", "\u{9df}"],
        &["漢字"],
    ] {
        assert!(forms.iter().all(|form| texts_sent(form) == forms), "{forms:?}");
    }
}

#[test]
fn a_barcode_is_searched_as_its_number() {
    for (scanned, number) in [
        ("@attr 1=8 9771234567003", "@attr 1=8 1234-5679"),
        ("@attr 1=7 977243456100605", "@attr 1=8 2434-561X"),
        ("@attr 1=1007 \"977-1234-567-00-3 51299\"", "@attr 1=8 1234-5679"),
        ("@attr 1=7 978030640615751299", "@attr 1=7 0306406152"),
        ("@attr 1=7 ]E09780306406157", "@attr 1=7 0306406152"),
    ] {
        assert_eq!(normal(scanned), normal(number), "{scanned}");
    }
    assert_eq!(
        texts_sent("978030640615790"),
        [&["978030640615790".to_owned()][..], &texts_sent("9780306406157")].concat()
    );
    assert_eq!(normal("@attr 1=8 9771234567004").to_string(), "@attr 1=8 9771234567004");
}

#[test]
fn only_keywords_are_ranked() {
    let ranked = |pqf| with_ranking(&normal(pqf)).map(|query| query.to_string());
    assert_eq!(
        ranked("@and @attr 1=4 x @attr 1=31 1990").unwrap(),
        "@and @attr 1=4 @attr 2=102 x @attr 1=31 1990"
    );
    assert_eq!(
        ["@attr 1=7 0306406152", "@attr 6=3 x", "@prox 0 1 1 2 k 2 x y"].map(ranked),
        [None, None, None]
    );
}

/// Random Boolean queries whose terms are the digits 0 to 5.
fn trees() -> impl Strategy<Value = Query> {
    let leaf = (0..6_u8).prop_map(|number| Query::from(Term::new(number.to_string())));
    leaf.prop_recursive(6, 40, 2, |inner| {
        let operator = prop::sample::select(vec![Operator::And, Operator::Or, Operator::AndNot]);
        (inner.clone(), operator, inner).prop_map(|(left, operator, right)| left.combine(operator, right))
    })
}

/// The query's truth table: one bit for each of the 64 subsets of the six terms, set if such a record would match.
fn truth_table(query: &Query) -> u64 {
    let Ok(table) = query.fold(|step: Step<'_, u64>| {
        Ok::<_, Infallible>(match step {
            Step::Term(term) => {
                (0..64).map(|subset| (subset >> term.text.parse::<u8>().unwrap() & 1) << subset).sum()
            }
            Step::Operator(Operator::And, left, right) => left & right,
            Step::Operator(Operator::Or, left, right) => left | right,
            Step::Operator(_, left, right) => left & !right,
            Step::ResultSet(_) => unreachable!(),
        })
    });
    table
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_round_trip_through_cql_keeps_the_meaning(query in trees()) {
        let cql = to_cql(&normalise(query.clone()).unwrap(), &SruRules::default()).unwrap();
        prop_assert_eq!(truth_table(&from_cql(&cql).unwrap().0), truth_table(&query));
    }

    #[test]
    fn any_text_stays_one_cql_term(text in r#"[a1 "\\*?^()=/é]{0,12}"#) {
        let query = normalise(Term::new(text).into()).unwrap();
        let cql = to_cql(&query, &SruRules::default()).unwrap();
        prop_assert_eq!(from_cql(&cql).unwrap().0, query);
    }

    #[test]
    fn no_text_makes_a_parser_or_a_translation_panic(
        text in r#"(a|é|1|s |and | or |prox|ti|date|isbn|sortby|@attr |@or |5=104 |1=51 |[ "\\*?#^()=<>/%!,.-]){0,14}"#
    ) {
        let read = [pqf::parse(&text).ok(), from_ccl(&text).ok(), from_cql(&text).ok().map(|read| read.0)];
        for query in read.into_iter().flatten().filter_map(|query| normalise(query).ok()) {
            let Ok(query) = translate(&query, &QueryRules::default()) else { continue };
            let Ok(text) = to_cql(&query, &SruRules::default()) else { continue };
            let again = cql::parse(&text, |_| Ok(Term::new("").into())).unwrap().0;
            prop_assert_eq!(again.operands(), query.operands());
        }
    }
}

#[test]
fn only_unbatched_isbns_get_hyphens() {
    let forms = |pqf: &str| texts_sent(pqf).join(" ");
    assert_eq!(forms("@attr 1=7 0306406152"), "9780306406157 0306406152 978-0-306-40615-7 0-306-40615-2");
    assert_eq!(
        forms("@attr 1=7 03-0640-615-2"),
        "9780306406157 0306406152 03-0640-615-2 978-0-306-40615-7 0-306-40615-2"
    );
    assert_eq!(forms("@attr 1=7 979-10-90636-07-1"), "9791090636071 979-10-90636-07-1");
    let batch = format!("{}{}", "@or ".repeat(10), "@attr 1=7 0306406152 ".repeat(11));
    assert_eq!(forms(&batch), ["9780306406157 0306406152"; 11].join(" "));
}
