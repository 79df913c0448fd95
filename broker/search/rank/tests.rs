use itertools::Itertools;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zunion_schema::marc::{Field, Record};
use zunion_schema::query::pqf;

use super::*;
use crate::config::Order;
use crate::translation::normalise;

/// Each publication is given as its fields, written `245 04$aThe tides|650  0$aSea`, and its number of holders.
fn order(query: &str, order: Order, publications: &[(&str, usize)]) -> Vec<usize> {
    let ranker = Ranker::new(&normalise(pqf::parse(query).unwrap()).unwrap(), order);
    let field = |text: &str| {
        let indicators = [4, 5].map(|at| char::from(text.as_bytes()[at]));
        let subfields = text.split('$').skip(1).map(|it| (it.chars().next().unwrap(), &it[1..]));
        subfields.fold(Field::data(&text[..3], indicators), |field, (code, value)| field.with(code, value))
    };
    let mut hits = vec![Evidence::default(); publications.len()];
    for ((fields, _), hit) in publications.iter().zip(&mut hits) {
        ranker.add_evidence(
            &Record { fields: fields.split('|').map(field).collect(), ..Record::default() },
            hit,
        );
    }
    let ranks = ranker.ranks(&hits, publications.iter().map(|(_, holders)| *holders));
    in_order(&ranks, 0..usize::MAX, |hits| hits.iter().map(|hit| (*hit as u64, 0)).collect())
}

#[test]
fn an_exact_title_comes_first() {
    let titles = [
        ("245 00$aSpring tides of Fundy", 9),
        ("245 04$aThe spring tides.", 3),
        ("245 00$aSpring tides :$ba novel", 2),
        ("245 00$aSpring tides /$cInes Marlow", 1),
    ];
    for query in ["@attr 1=4 \"spring tides\"", "@and Spring tides"] {
        assert_eq!(order(query, Order::Relevance, &titles), [3, 2, 1, 0]);
    }
    assert_eq!(order("\"spring tides\"", Order::Members, &titles), [0, 1, 2, 3]);
}

#[test]
fn a_title_in_another_script_or_form_counts() {
    let titles = [("245 00$aO prilivakh|500   $aприливы", 2), ("245 00$aPrilivy|880 00$6245-01$aПриливы", 1)];
    assert_eq!(order("приливы", Order::Relevance, &titles), [1, 0]);
    let titles = [("245 00$aLes marées du nord", 2), ("245 00$aMare\u{301}es", 1)];
    assert_eq!(order("marees", Order::Relevance, &titles), [1, 0]);
}

#[test]
fn fields_rank_before_the_number_of_holders() {
    let publications = [
        ("245 00$aA|500   $aGift of Marlow", 9),
        ("245 00$aB|650  0$aMarlow (England)", 9),
        ("100 1 $aMarlow, Ines|245 00$aC", 1),
        ("100 1 $aMarlow, Ines|245 00$aD", 2),
        ("245 00$aWalks round Marlow", 1),
    ];
    assert_eq!(order("marlow", Order::Relevance, &publications), [4, 3, 2, 1, 0]);
}

#[test]
fn a_rare_word_outweighs_a_common_one() {
    let titles = [("245 00$aSea birds", 2), ("245 00$aSea fish", 2), ("245 00$aOn puffins", 1)];
    assert_eq!(order("@or sea puffins", Order::Relevance, &titles), [2, 0, 1]);
}

#[test]
fn an_excluded_word_is_not_weighed() {
    let titles = [("245 00$aSea birds", 2), ("245 00$aSea fish", 1)];
    assert_eq!(order("@not sea @attr 1=4 fish", Order::Relevance, &titles), [0, 1]);
}

/// Each record beats the next, although that has more holders.
fn assert_descending(query: &str, records: &[&str]) {
    let publications = records.iter().copied().zip(1..).collect_vec();
    assert_eq!(order(query, Order::Relevance, &publications), (0..records.len()).collect_vec(), "{query}");
}

#[test]
fn words_that_stand_together_beat_scattered_ones() {
    let records = [
        "245 00$aBirds and flowers of the salt marsh in winter",
        "245 00$aA|650  0$aSalt marsh$zEngland",
        "245 00$aB|650  0$aSalt marsh ecology",
        "245 00$aMarsh and salt",
        "245 00$aSalt from the old marsh",
        "245 00$aC|520   $aLife in a salt marsh",
        "245 00$aSalt|650  0$aMarsh plants",
    ];
    for query in ["@attr 4=6 \"salt marsh\"", "@attr 4=6 \"the salt marsh\""] {
        assert_descending(query, &[records[0], records[2], records[6]]);
    }
    assert_descending("@attr 4=6 \"salt marsh\"", &records);
    assert_descending("@and salt marsh", &records[2..]);
}

#[test]
fn a_stop_word_keeps_its_place_in_a_phrase() {
    let records = ["245 00$aA short history of art", "245 00$aOf history, art", "245 00$aArt in history"];
    assert_descending("@attr 4=6 \"history of art\"", &records);
    assert_descending(
        "@attr 4=6 \"vitamin a\"",
        &["245 00$aThe lack of vitamin A", "245 02$aA vitamin guide"],
    );
}

#[test]
fn a_short_field_beats_a_long_one() {
    let long =
        "and other birds that nest on the islands and cliffs of the northern seas, as seen from a boat";
    for field in ["245 00", "740 0 ", "650  0", "520   "] {
        assert_descending(
            "puffins",
            &[&format!("{field}$aOur puffins"), &format!("{field}$aPuffins {long}")],
        );
    }
}

#[test]
fn an_author_with_title_words_beats_books_about_it() {
    let records = [
        "100 1 $aMarlow, Ines|245 10$aSpring tides",
        "100 1 $aOkafor, Ada|245 10$aMarlow :$bSpring tides",
        "100 1 $aMarlow, Ines|245 10$aSpring tides and other stories",
        "100 1 $aOkafor, Ada|245 10$aReading Marlow: Spring tides|600 10$aMarlow, Ines.$tSpring tides",
        "100 1 $aMarlow, Ines|245 10$aNeap|500   $aSequel to Spring tides",
    ];
    assert_descending("@attr 4=6 \"marlow spring tides\"", &records);
    for query in ["tides spring marlow", "spring tides by ines marlow"] {
        assert_descending(&format!("@attr 4=6 {query:?}"), &[records[2], records[3]]);
    }
}

#[test]
fn a_common_phrase_or_a_full_name_is_not_an_author_with_title_words() {
    let mut records = vec![("245 00$aOn green energy in Wales", 1); 8];
    records.insert(0, ("100 1 $aGreen, Una|245 10$aEnergy for runners", 2));
    assert_eq!(order("@attr 4=6 \"green energy\"", Order::Relevance, &records).last(), Some(&0));
    let by_james = ("100 1 $aJames, Henry|245 10$aThe ambassadors", 1);
    let records = [("100 1 $aHenry, Una|245 10$aKing James", 2), by_james, by_james];
    assert_eq!(order("@attr 4=6 \"henry james\"", Order::Relevance, &records), [1, 2, 0]);
}

#[test]
fn the_form_that_was_typed_comes_first() {
    for forms in [
        &["新华字典", "新華字典"][..],
        &["ねこ", "ネコ"],
        &["Müller", "Mueller"],
        &["Müller", "Muller"],
        &["مكتبة", "مكتبه", "المكتبة"],
        &["garden", "gardens", "gardening"],
        &["C#", "C sharp"],
    ] {
        for (typed, other) in forms.iter().cartesian_product(forms).filter(|(typed, other)| typed != other) {
            let query = format!("@attr 2=101 @attr 4=6 {typed:?}");
            for field in ["245 00$aOn {} today", "650  0$a{}"] {
                let [typed, other] = [typed, other].map(|form| field.replace("{}", form));
                assert_descending(&query, &[&typed, &other, &format!("500   $a{}", forms[0])]);
            }
        }
    }
    let titles = ["245 00$aHeron and cat", "245 00$aHeron & cat", "245 00$aThe heron and cat book"];
    assert_descending("@attr 4=6 \"heron and cat\"", &titles);
    assert_descending("@attr 4=6 \"heron & cat\"", &[titles[1], titles[0], titles[2]]);
}

#[test]
fn among_equals_the_more_held_and_then_the_newer_come_first() {
    let editions = [
        ("245 00$aSea birds|260   $c1990", 1),
        ("245 00$aSea birds", 1),
        ("245 00$aSea fish|264  1$c[2020]", 1),
        ("245 00$aSea shells|260   $c1950", 2),
    ];
    assert_eq!(order("sea", Order::Relevance, &editions), [3, 2, 0, 1]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn pages_of_any_size_give_one_order(hits in prop::collection::vec((0..4_u64, 0..9_u64), 0..40), page in 1..9_usize) {
        let ranks = hits.iter().map(|(rank, _)| Rank(*rank)).collect_vec();
        let expected = (0..hits.len()).sorted_by_key(|at| hits[*at]).collect_vec();
        let first_hits = |wanted: &[usize]| wanted.iter().map(|hit| (hits[*hit].1, 0)).collect();
        let pages = (0..hits.len()).step_by(page).flat_map(|start| in_order(&ranks, start..start + page, first_hits));
        prop_assert_eq!(pages.collect_vec(), expected);
    }
}
