//! Tries everything that the Explain records advertise, using only the information in those records.

use super::dump::{Node, about, fetch};
use crate::support::*;

fn shelf() -> [Book; 2] {
    let full = book("b", "Garden walks")
        .author("Adams, Ann")
        .isbn(&isbn(1))
        .subject("Gardens")
        .field("260", "  ", &[('a', "Leeds"), ('b', "Beacon")])
        .year(1990)
        .field("300", "  ", &[('a', "99 p.")])
        .field("490", "0 ", &[('a', "Outdoors")])
        .field("500", "  ", &[('a', "A note")])
        .field("520", "  ", &[('a', "A summary")])
        .field("540", "  ", &[('a', "Free to copy")])
        .field("700", "1 ", &[('a', "Zola, Zoe")]);
    [full, book("a", "Apple walks").author("Baker, Bo").year(1980)]
}

/// Four members: `Zebra::full` by Z39.50 and by SRU, an export file, and `Zebra::stock` with what it lacks declared.
fn consortium() -> (Broker, [Zebra; 2]) {
    let zebras = [Zebra::full(&shelf()), Zebra::stock(&shelf())];
    let members = [
        ("full", zebras[0].url()),
        ("export", "file:export.mrc".into()),
        ("stock", zebras[1].url()),
        ("web", zebras[0].sru_url()),
    ];
    let limits = "[targets.stock.query]\nuses = [4, 21, 1003]\n\
        lacks = { relation = [103], position = [1, 2], completeness = [2, 3] }";
    (Broker::start_with_exports(&(union_of(&members) + limits), &[("export", &shelf())]), zebras)
}

fn run_all(broker: &Broker, database: &str, commands: &[String]) -> Transcript {
    let session = yaz_client(&broker.target(database), &as_strs(commands));
    assert_eq!(session.diagnostics(), [0; 0], "in {database}");
    session
}

/// A yaz-client `find` command with this attribute, and with a use attribute and a term that suit it.
fn search_with(set: &str, kind: &str, value: &str) -> String {
    let (index, term) = match (set, kind, value) {
        (_, "1", "1044") => return "find @and @attr 1=4 garden @attr 1=1044 STOCK".into(),
        (_, "1", "1001" | "1031") => return format!("find @and @attr 1=4 garden @attr 1={value} book"),
        (_, "1", "7003" | "7021" | "7031" | "7054") => {
            return format!("find @and @attr 1=4 garden @attr 1={value} 1990");
        }
        (_, "1", _) => (value, "1990"),
        ("1.2.840.10003.3.2", ..) => ("1", "TargetInfo"),
        (_, "2", "104") => ("31", "\"1985 1995\""),
        (_, "2", "1" | "2" | "4" | "5") | (_, "4", "4" | "5") => ("31", "1990"),
        (_, "5", "101" | "104") => ("4", "g#rden"),
        _ => ("4", "\"garden walks\""),
    };
    let other = if kind == "1" { String::new() } else { format!("@attr {kind}={value}") };
    format!("find @attrset {set} @attr 1={index} {other} {term}")
}

#[test]
#[ignore = "needs zebra"]
fn advertised_attributes_work() {
    let (broker, _zebras) = consortium();
    let all = fetch(&broker, "@attr 1=1 AttributeDetails");
    assert_eq!(all.len(), 6);
    for details in all {
        let (mut searches, mut marked) = (Vec::new(), Vec::new());
        for of_type in &details.get("attributesByType").children {
            for value in &of_type.get("attributeValues").children {
                searches.push(search_with(
                    details.value("attributeSet"),
                    of_type.value("attributeType"),
                    value.value("numeric"),
                ));
                marked.push(value.has("partialSupport"));
            }
        }
        let session = run_all(&broker, details.value("databaseName"), &searches);
        assert!(searches.len() > 10 && session.hits().len() == searches.len());
        let reports_absence =
            session.0.split("Sent searchRequest").skip(1).map(|it| it.contains("SearchResult-1"));
        for ((search, marked), is_partial) in searches.iter().zip(marked).zip(reports_absence) {
            assert_eq!(is_partial, marked, "{search} in {}", details.value("databaseName"));
        }
    }
}

#[test]
#[ignore = "needs zebra"]
fn advertised_indexes_work() {
    let (broker, _zebras) = consortium();
    let details = fetch(&broker, "@attr 1=1 TermListDetails");
    for database in ["union", "stock", "web"] {
        let info = about(&broker, "DatabaseInfo", database);
        for (query_type, listed_as) in [("ccl", "iso8777"), ("cql", "zprivate")] {
            let mut commands = vec![format!("querytype {query_type}")];
            commands.extend(info.get(listed_as).values("searchKey").iter().map(|key| match *key {
                "bath.possessingInstitution" => {
                    format!("find title=garden and {key}=STOCK")
                }
                "dc.format" | "dc.type" | "format" | "type" => {
                    format!("find title=garden and {key}=book")
                }
                _ if key.starts_with("facet.") => format!("find title=garden and {key}=1990"),
                _ => format!("find {key}=1990"),
            }));
            assert_eq!(run_all(&broker, database, &commands).hits().len(), commands.len() - 1);
        }
        let lists = about(&broker, "TermListInfo", database);
        let scan = |list: &Node| {
            let of_list =
                details.iter().find(|details| details.value("termListName") == list.value("name")).unwrap();
            (list.value("scanable") == "TRUE")
                .then(|| format!("scan @attr 1={} a", of_list.get("specific").value("numeric")))
        };
        let scans: Vec<_> = lists.get("termLists").children.iter().filter_map(scan).collect();
        assert!(scans.len() >= 3);
        assert_eq!(run_all(&broker, database, &scans).0.matches(" entries, position=").count(), scans.len());
    }
}

#[test]
#[ignore = "needs zebra"]
fn advertised_element_sets_work() {
    let (broker, _zebras) = consortium();
    for (database, find) in [("union", "find @attr 1=4 garden"), ("IR-Explain-1", "find TargetInfo")] {
        let access = about(&broker, "DatabaseInfo", database);
        let mut tried = Vec::new();
        let mut commands = vec!["set_apdufile -".to_owned(), find.to_owned()];
        for name in access.list("elementSetNames") {
            let all = fetch(&broker, &format!("@and @attr 1=3 {database} @attr 1=12 {name}"));
            assert!(!all.is_empty(), "{name}");
            for syntax in all.iter().map(|details| details.value("recordSyntax").to_owned()) {
                commands.extend([format!("format {syntax}"), format!("elements {name}"), "show 1".into()]);
                tried.push(syntax);
            }
        }
        assert!(access.list("recordSyntaxes").iter().all(|syntax| tried.iter().any(|it| it == syntax)));
        let session = run_all(&broker, database, &commands);
        let sent = session.0.split("presentResponse {").skip(1);
        let sent =
            sent.map(|apdu| apdu.split_once("OID: ").unwrap().1.lines().next().unwrap().replace(' ', "."));
        assert_eq!(sent.collect::<Vec<_>>(), tried);
    }
}

#[test]
#[ignore = "needs zebra"]
fn grs1_has_the_advertised_elements() {
    let (broker, _zebras) = consortium();
    for name in ["F", "B"] {
        let query = format!("@and @attr 1=3 union @and @attr 1=12 {name} @attr 1=6 1.2.840.10003.5.105");
        let details = fetch(&broker, &query).remove(0);
        let tags =
            details.all("recordTag").into_iter().map(|tag| format!("({})", tag.values("numeric").join(",")));
        let commands = ["find @attr 1=4 garden", "format grs-1", &format!("elements {name}"), "show 1"];
        let record = broker.yaz(&commands).records().remove(0);
        let shown: Vec<_> = record.0.lines().filter_map(|line| line.split_whitespace().next()).collect();
        assert_eq!(shown, tags.collect::<Vec<_>>());
    }
}

#[test]
#[ignore = "needs zebra"]
fn advertised_sort_keys_work() {
    let (broker, _zebras) = consortium();
    let details = about(&broker, "SortDetails", "union");
    let keys = &details.get("sortKeys").children;
    assert_eq!(keys.iter().map(|key| key.value("text")).collect::<Vec<_>>(), ["title", "author", "date"]);
    for (key, ascending) in keys.iter().zip([["a", "b"], ["b", "a"], ["a", "b"]]) {
        let uses = key.values("numeric").into_iter().map(|value| format!("1={value}"));
        for sort_key in uses.chain(key.values("elementSetName").into_iter().map(str::to_owned)) {
            let commands = [
                "find @attr 1=4 walks",
                &format!("sort {sort_key} <i"),
                "show 1+2",
                &format!("sort {sort_key} >i"),
                "show 1+2",
            ];
            let [first, last] = ascending;
            assert_eq!(broker.yaz(&commands).ids(), [first, last, last, first], "{sort_key}");
        }
    }
}
