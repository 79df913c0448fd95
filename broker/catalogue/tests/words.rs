//! Tests that a search finds what a reader means, in any script, spelling or form.

use itertools::Itertools;
use zunion_schema::marc::Field;
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::pqf;

use super::fixture::record;
use crate::catalogue::RecordList;
use crate::translation::from_cql;

/// Each record is a language code, or `---`, a blank, and then its fields or just its title.
fn index(records: &[&str]) -> RecordList {
    let read = |text: &&str| {
        let (language, fields) = text.split_once(' ').unwrap();
        let mut record =
            record(&if fields.contains('$') { fields.into() } else { format!("245 $a{fields}") });
        record.fields.insert(0, Field::control("008", &format!("{:35}{language}  ", "")));
        OpacRecord::from(record)
    };
    RecordList::new(records.iter().map(read).collect()).unwrap()
}

/// Each search is PQF or CQL, with the positions of the records that it must find.
#[track_caller]
fn assert_finds(records: &[&str], searches: &[(&str, &str)]) {
    let index = index(records);
    let find = |text: &str| {
        let query = if text.starts_with('@') { pqf::parse(text).unwrap() } else { from_cql(text).unwrap().0 };
        index.search(&query).unwrap().iter().join(" ")
    };
    let wrong = searches.iter().map(|(query, wanted)| (query, wanted, find(query)));
    assert_eq!(wrong.filter(|(_, wanted, found)| *wanted != found).collect_vec(), []);
}

#[test]
fn stemming_finds_the_forms_of_the_records_language() {
    let records = [
        "eng The walled garden",
        "eng Walled gardens",
        "--- Gardening",
        "eng Gardenia",
        "ger 245 $aGardening|650 $aHouses",
        "ger Alte Häuser",
        "eng Hauser",
    ];
    let searches = [
        ("title = garden", "0"),
        ("title =/stem garden", "0 1 2"),
        ("@attr 2=101 gardening", "0 1 2 4"),
        ("title adj/stem \"wall gardens\"", "0 1"),
        ("title all/stem \"gardens walls\"", "0 1"),
        ("title =/stem haus", "5"),
        ("title =/stem haus and title = alte", "5"),
        ("title =/stem haus and title = hauser", "5"),
        ("subject =/stem house", "4"),
        ("title =/stem gardeni*", "2 3 4"),
    ];
    assert_finds(&records, &searches);
}
