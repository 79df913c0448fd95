//! Tests of searching and scanning. Zebra finds the same records for each query in `searches::SEARCHES`.

use zunion_schema::marc::{Field, Record};
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::{AttributeType, Term, pqf};

use crate::catalogue::RecordList;
use crate::search::FacetField;
use crate::search::Scan;
use crate::translation::tests::{as_sent, searches};

fn index(records: Vec<Record>) -> RecordList {
    RecordList::new(records.into_iter().map(OpacRecord::from).collect()).unwrap()
}

fn ids(index: &RecordList, hits: Vec<usize>) -> String {
    let records = hits.into_iter().map(|hit| index.get(hit).unwrap().bibliographic.as_ref().unwrap());
    records.map(|record| record.control("001").unwrap()).collect::<Vec<_>>().join(" ")
}

fn find(index: &RecordList, pqf: &str) -> String {
    ids(index, index.search(&pqf::parse(pqf).unwrap()).unwrap())
}

fn titled(id: &str, nonfiling: char, title: &str) -> Record {
    let fields = vec![Field::control("001", id), Field::data("245", ['0', nonfiling]).with('a', title)];
    Record { fields, ..Record::default() }
}

#[test]
fn each_search_of_the_table_finds_what_zebra_finds() {
    let index = index(searches::records());
    for (attributes, text, _, _, expected) in searches::SEARCHES {
        let query = as_sent(*attributes, text);
        assert_eq!(ids(&index, index.search(&query).unwrap()), *expected, "{query}");
    }
}

#[test]
fn every_advertised_use_attribute_has_an_index() {
    let [advertised, ..] = crate::translation::ATTRIBUTES;
    let index = index(searches::records());
    // A limit by a facet's term is taken out of the query before it reaches the index.
    for known in advertised.values.iter().filter(|known| FacetField::limited_by(known.value).is_none()) {
        let found = index.search(&Term::new("1").with(AttributeType::USE, known.value).into());
        assert!(found.is_ok(), "{}", known.name);
    }
}

#[test]
fn operators_and_special_terms_find_the_right_records() {
    let index = index(searches::records());
    for (pqf, expected) in [
        ("@and adams women", "scott"),
        ("@or yodeling memoir", "ashes yodel"),
        ("@not garden midnight", "garden2"),
        ("@prox 0 2 1 2 k 2 computers women", "scott"),
        ("@prox 0 2 0 2 k 2 computers women", "scott garden"),
        ("@prox 0 1 0 2 k 2 computers women", ""),
        ("@prox 0 3 1 3 k 2 @prox 0 3 1 3 k 2 midnight garden @or and dilbert", "garden"),
        ("@prox 1 1 0 2 k 2 adams scott", "scott"),
        ("@prox 0 1 1 2 k 2 walter ashes", ""),
        ("@attr 4=1 \"walter ashes\"", ""),
        ("@attr 1=_ALLRECORDS @attr 2=103 \"\"", "ashes dilbert scott garden yodel garden2"),
        ("@attr 1=7 0679429220", "garden"),
        ("9780679429227", "garden"),
        ("@attr 1=4 \"\"", ""),
    ] {
        assert_eq!(find(&index, pqf), expected, "{pqf}");
    }
}

#[test]
fn title_search_ignores_case_accents_apostrophes_and_articles() {
    let index = index(vec![
        titled("1", '2', "L'E\u{301}tranger"),
        titled("2", '4', "The Hobbit."),
        titled("3", '0', "Finnegans wake"),
        titled("4", '0', "紅樓夢研究"),
        titled("5", '0', "Война и мир"),
    ]);
    for (pqf, expected) in [
        ("ÉTRANGER", "1"),
        ("letranger", "1"),
        ("@attr 6=3 etranger", "1"),
        ("@attr 6=3 hobbit", "2"),
        ("@attr 6=3 \"the hobbit\"", "2"),
        ("@attr 6=3 the", ""),
        ("\"Finnegan’s wake\"", "3"),
        ("樓夢", "4"),
        ("夢樓", ""),
        ("ВОЙНА", "5"),
    ] {
        assert_eq!(find(&index, &format!("@attr 1=4 {pqf}")), expected, "{pqf}");
    }
}

#[test]
fn item_and_local_fields_are_in_no_index() {
    let mut record = titled("1", '0', "Emma");
    for tag in ["541", "590", "852", "856", "866", "876", "949", "999", "AVA"] {
        record.fields.push(Field::data(tag, [' ', ' ']).with('a', "secret"));
        record
            .fields
            .push(Field::data("880", [' ', ' ']).with('6', &format!("{tag}-01")).with('a', "secret"));
    }
    assert_eq!(find(&index(vec![record]), "secret"), "");
}

#[test]
fn scan_counts_equal_search_counts() {
    let index = index(searches::records());
    let scan = |attributes: &str, start: &str| {
        let query = pqf::parse(&format!("{attributes} {start}")).unwrap();
        let list = index.scan(Scan { start: query.terms().next().unwrap(), before: 1, from: 3 }).unwrap();
        let checked = |entry: crate::search::ScanEntry| {
            let hits = index.search(&pqf::parse(&format!("{attributes} \"{}\"", entry.term)).unwrap());
            assert_eq!(entry.records, Some(hits.unwrap().len() as u64));
            entry.term
        };
        list.entries.into_iter().map(checked).collect::<Vec<_>>()
    };
    assert_eq!(scan("@attr 1=4", "Garden"), ["evil", "garden", "good", "in"]);
    assert_eq!(scan("@attr 1=4", "zz"), ["yodeling"]);
    assert_eq!(scan("@attr 1=1003 @attr 6=3", "a"), ["adams mary", "adams scott", "adams scott 1957"]);
}

#[test]
fn unimarc_is_searched_as_marc21() {
    let fields = vec![
        Field::control("001", "u"),
        Field::data("100", [' ', ' ']).with('a', "19950101d1995    m  y0frey50      ba"),
        Field::data("101", ['0', ' ']).with('a', "fre"),
        Field::data("200", ['1', ' ']).with('a', "Emma"),
    ];
    let index = index(vec![Record { fields, ..Record::default() }]);
    assert_eq!(find(&index, "@and @attr 1=4 emma @attr 1=31 1995"), "u");
}

#[test]
fn a_phrase_runs_through_subfields_and_contractions() {
    let mut record = titled("1", '0', "L'homme d'aujourd'hui :");
    record.fields[1].push('b', "a reader's guide");
    let index = index(vec![record]);
    for (pqf, expected) in [
        ("\"hui a readers guide\"", "1"),
        ("\"lhomme d aujourdhui\"", "1"),
        ("@attr 6=3 \"lhomme d aujourdhui\"", "1"),
        ("@attr 6=3 \"lhomme d aujourd\"", ""),
        ("@attr 6=2 \"a readers guide\"", "1"),
        ("@attr 6=3 \"a readers guide\"", ""),
    ] {
        assert_eq!(find(&index, &format!("@attr 1=4 {pqf}")), expected, "{pqf}");
    }
}
