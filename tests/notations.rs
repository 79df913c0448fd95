//! PQF, CQL and CCL as YAZ reads them, and searches as zunion translates them for a member, run on Zebra.

mod searches;

use std::fs;
use std::process::Command;

use zunion_schema::query::{AttributeType, Query, Term, ccl, cql, pqf};

use crate::support::*;
use searches::SEARCHES;

/// Each query as YAZ read it, from the PQF that `yaz-ztest` logs.
fn read_by_yaz(setup: &[&str], queries: &[&str]) -> Vec<Query> {
    let port = Port::reserve();
    let server = Process::serve(Command::new("yaz-ztest").arg(format!("tcp:{}", port.address())), &port);
    let finds: Vec<_> = queries.iter().map(|query| format!("find {query}")).collect();
    let commands: Vec<_> = setup.iter().copied().chain(finds.iter().map(String::as_str)).collect();
    let session = yaz_client(&format!("{}/Default", port.address()), &commands);
    let log = server.stderr();
    let logged = log.lines().filter_map(|line| line.split_once(" RPN ")).map(|(_, query)| pqf::parse(query));
    let logged: Vec<_> = logged.map(Result::unwrap).collect();
    assert_eq!(logged.len(), queries.len(), "{}", session.0);
    logged
}

/// YAZ does not keep attributes in order.
fn with_sorted_attributes(query: &Query) -> Query {
    let sort = |term: &Term| {
        let mut term = term.clone();
        term.attributes.sort_by_key(|attribute| attribute.kind);
        Ok::<_, ()>(term.into())
    };
    query.rewrite(sort).unwrap()
}

#[test]
#[ignore = "needs yaz"]
fn pqf_round_trips_through_yaz() {
    let queries = [
        "hamlet",
        r#"@attr 1=4 @attr 5=1 "prince of \"den\\mark""#,
        "@attr 1=4 @or @attr 1=1003 a @not b @attr 4=1 {c d}",
        "@and @set default @attr 1=title caf\\xc3\\xa9",
        "@attrset exp-1 @attr 1=1 TargetInfo",
        "@attr 1.2.840.10003.3.5 1=2000 @attr bib-1 4=1 x",
        "@prox 0 3 1 2 k 2 a @prox 1 1 0 5 known 3 b c",
        r#"@or "" @term string \@and"#,
    ];
    let ours: Vec<_> =
        queries.iter().map(|query| with_sorted_attributes(&pqf::parse(query).unwrap())).collect();
    let written: Vec<_> = ours.iter().map(Query::to_string).collect();
    for sent in [queries.to_vec(), written.iter().map(String::as_str).collect()] {
        assert_eq!(read_by_yaz(&[], &sent).iter().map(with_sorted_attributes).collect::<Vec<_>>(), ours);
    }
}

/// The query with only what a parser decides: operators, terms and use attributes. Other attributes are dropped.
fn outline(query: &Query) -> String {
    let bare = |term: &Term| {
        let index = term.number(AttributeType::USE).unwrap();
        Ok::<_, ()>(Term::new(&term.text).with(AttributeType::USE, index).into())
    };
    query.rewrite(bare).unwrap().to_string()
}

#[test]
#[ignore = "needs yaz"]
fn cql_is_grouped_as_yaz_groups_it() {
    let queries = [
        "a or b and c NOT d",
        r#"title = a and (b or (title=/masked "c d"))"#,
        "title=and or or",
        "a prox b",
        "a prox/distance<3/unit=sentence/ordered title>=b",
        r#"> x = "info:srw/cql-context-set/1/dc-v1.1" x.title = a"#,
        "title = a sortBy title/descending",
    ];
    let setup = ["set_cqlfile /usr/share/yaz/etc/pqf.properties", "querytype cql2rpn"];
    for (text, theirs) in queries.iter().zip(read_by_yaz(&setup, &queries)) {
        let term = |clause: cql::Clause<'_>| {
            let index = if clause.index.name.ends_with("title") { 4 } else { 1016 };
            Ok(Term::new(clause.term).with(AttributeType::USE, index).into())
        };
        assert_eq!(cql::parse(text, term).unwrap().0.to_string(), outline(&theirs), "{text}");
    }
}

#[test]
#[ignore = "needs yaz"]
fn ccl_is_grouped_as_yaz_groups_it() {
    let queries = [
        "a or b and c not d",
        r#"ti=a b and "c and d""#,
        "ti=(a or (b andnot c)) or d",
        "a and b % c",
        "ti=a !2 b or c",
        "set=default and ti = a",
    ];
    let directory = temp_dir();
    let qualifiers = directory.path().join("qualifiers");
    fs::write(&qualifiers, "term u=1016\nti u=4\n").unwrap();
    let setup = [&format!("set_cclfile {}", qualifiers.display()), "querytype ccl2rpn"];
    for (text, theirs) in queries.iter().zip(read_by_yaz(&setup, &queries)) {
        let term = |clause: ccl::Clause<'_>| {
            let words: Vec<_> = clause.words.iter().map(|word| word.text).collect();
            let index = if clause.qualifiers == "ti" { 4 } else { 1016 };
            Ok(Term::new(words.join(" ")).with(AttributeType::USE, index).into())
        };
        assert_eq!(ccl::parse(text, term).unwrap().to_string(), outline(&theirs), "{text}");
    }
}

fn books() -> Vec<Book> {
    searches::records().into_iter().map(Book).collect()
}

/// The 001s found, in the order of `searches::records`; or the diagnostic.
fn found(zebra: &Zebra, setup: &[&str], query: &str) -> Result<String, u32> {
    let find = format!("find {query}");
    let session = yaz_client(&zebra.target(), &[setup, &[&find]].concat());
    if let Some(diagnostic) = session.diagnostics().first() {
        return Err(*diagnostic);
    }
    let show = format!("show 1+{}", session.hits()[0]);
    let ids = yaz_client(&zebra.target(), &[setup, &[&find, &show]].concat()).ids();
    let all = searches::records().into_iter().map(|record| record.control("001").unwrap().to_owned());
    Ok(all.filter(|id| ids.contains(id)).collect::<Vec<_>>().join(" "))
}

#[test]
#[ignore = "needs yaz and zebra"]
fn a_full_zebra_runs_translated_searches() {
    let zebra = Zebra::full(&books());
    let mut wrong = Vec::new();
    for (_, _, pqf, cql, ids) in SEARCHES {
        for (setup, query) in [("querytype prefix", pqf), ("querytype cql", cql)] {
            let got = (!query.is_empty()).then(|| found(&zebra, &[setup], query));
            wrong.extend(got.filter(|got| got.as_deref() != Ok(ids)).map(|got| format!("{query}: {got:?}")));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
#[ignore = "needs yaz and zebra"]
fn a_stock_zebra_runs_translated_searches() {
    let zebra = Zebra::stock(&books());
    let mut wrong = Vec::new();
    for (_, _, pqf, _, ids) in SEARCHES.iter().filter(|search| [4, 21, 31, 1003].contains(&search.0[0])) {
        let got = found(&zebra, &[], pqf);
        if got.as_deref() != Ok(ids) {
            wrong.push(format!("{pqf}: {got:?}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
#[ignore = "needs yaz and zebra"]
fn default_cql_fits_the_yaz_mapping() {
    let zebra = Zebra::full(&books());
    let setup = ["set_cqlfile /usr/share/yaz/etc/pqf.properties", "querytype cql2rpn"];
    // YAZ's `pqf.properties` lacks the first six indexes, and gives dc.date a use attribute that this Zebra lacks.
    let unmapped = [
        "dc.identifier",
        "bath.lccn",
        "bath.seriesTitle",
        "bath.deweyClassification",
        "bath.lcCallNumber",
        "bath.musicNumber",
        "dc.date",
    ];
    let mut wrong = Vec::new();
    for (_, _, _, cql, ids) in SEARCHES {
        if !cql.is_empty() && !unmapped.iter().any(|index| cql.contains(index)) {
            let got = found(&zebra, &setup, cql);
            wrong.extend((got.as_deref() != Ok(ids)).then(|| format!("{cql}: {got:?}")));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}
