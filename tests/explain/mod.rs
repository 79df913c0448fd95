//! The Explain database, as yaz-client reads it.

mod advertised;
mod dump;

use zunion_schema::apdu::decode;
use zunion_schema::xml::Element;

use self::dump::{Node, about, decoded, fetch, fetch_after};
use crate::support::*;

const CATEGORIES: [&str; 14] = [
    "CategoryList",
    "TargetInfo",
    "DatabaseInfo",
    "AttributeSetInfo",
    "AttributeDetails",
    "TermListInfo",
    "TermListDetails",
    "RecordSyntaxInfo",
    "SchemaInfo",
    "TagSetInfo",
    "ElementSetDetails",
    "RetrievalRecordDetails",
    "SortDetails",
    "ExtendedServicesInfo",
];

/// A query that finds every Explain record, since all have the language `eng`.
const EVERYTHING: &str = "@attr 1=2 eng";

/// A configuration whose members are never started, since Explain contacts no member.
fn consortium(more: &str) -> String {
    format!(
        r#"
        [consortium]
        name = "Three Rivers"
        description = "Libraries <of> the Þverá valley"
        contact = "help@rivers.example"
        message = "Welcome"
        [server]
        idle_timeout = "7m"
        max_result_sets = 12
        [institutions.NFLD]
        name = "Northfield College"
        [targets.north]
        url = "z3950://127.0.0.1:1/catalogue"
        institution = "NFLD"
        user = "gatekeeper"
        password = "opensesame"
        query = {{ uses = [4, 7, 21], lacks = {{ truncation = [2] }}, scan = false, proximity = false }}
        [targets.south]
        url = "z3950://127.0.0.1:1/books"
        query = {{ uses = [4, 1003] }}
        [targets.vault]
        url = "z3950://127.0.0.1:1/rare"
        [databases.union]
        targets = ["north", "south"]
        aliases = ["Default"]
        description = "Both branches"
        [databases.staff]
        targets = ["north", "vault"]
        accounts = ["desk"]
        [accounts.desk]
        password_hash = "{}"
        {more}"#,
        password_hash("deskword")
    )
}

fn names(records: &[Node]) -> Vec<&str> {
    records.iter().map(|record| record.value("name")).collect()
}

#[test]
#[ignore = "needs yaz"]
fn every_category_decodes() {
    let broker = Broker::start(&consortium("[updates]"));
    assert_eq!(fetch(&broker, "@attr 1=1 CategoryList")[0].values("category"), CATEGORIES);
    for elements in
        ["elements F", "elements b", "elements description", "elements specificExplain", "elements asn"]
    {
        let mut kinds: Vec<_> =
            fetch_after(&broker, &[elements], EVERYTHING).iter().map(|it| it.name.to_lowercase()).collect();
        kinds.dedup();
        assert_eq!(kinds, CATEGORIES.map(str::to_lowercase));
    }
    for category in CATEGORIES {
        let records =
            fetch_after(&broker, &["elements B"], &format!("@attr 1=1 {}", category.to_uppercase()));
        assert!(
            !records.is_empty() && records.iter().all(|it| it.name.eq_ignore_ascii_case(category)),
            "{category}"
        );
    }
    assert!(fetch(&broker, "@attr 1=1 @or @or Processing VariantSetInfo UnitInfo").is_empty());
}

#[test]
#[ignore = "needs yaz"]
fn target_info_gives_the_limits() {
    let broker = Broker::start(&consortium(""));
    let with = |elements| fetch_after(&broker, &[elements], "@attr 1=1 targetinfo").remove(0);
    let full = with("elements F");
    assert_eq!((full.value("name"), full.value("maxResultSets")), ("Three Rivers", "12"));
    assert_eq!(
        (full.get("timeoutInterval").value("value"), full.get("timeoutInterval").value("string")),
        ("420", "second")
    );
    assert_eq!(
        (full.get("welcomeMessage").value("text"), full.value("email")),
        ("Welcome", "help@rivers.example")
    );
    assert_eq!(full.get("dbCombinations").list(""), ["union", "north", "south"]);

    let has = |record: &Node| {
        ["welcomeMessage", "contactInfo", "description", "commonAccessInfo"].map(|name| record.has(name))
    };
    assert_eq!(has(&with("elements B")), [true, false, false, false]);
    assert_eq!(has(&with("elements description")), [true, true, true, false]);
    assert_eq!(has(&full), [true; 4]);
}

#[test]
#[ignore = "needs yaz"]
fn members_are_sub_databases() {
    let broker = Broker::start(&consortium(""));
    let union = about(&broker, "DatabaseInfo", "UNION");
    assert_eq!((union.list("subDbs"), union.list("nicknames")), (vec!["north", "south"], vec!["Default"]));
    let north = about(&broker, "DatabaseInfo", "north");
    assert!(!north.has("subDbs"));
    assert_eq!((union.value("anySupport"), north.value("anySupport")), ("TRUE", "FALSE"));
    assert_eq!(
        north.get("iso8777").values("searchKey"),
        ["ti", "title", "isbn", "sb", "nb", "su", "subject", "type", "format"]
    );

    let supported = |database, kind: &str| {
        let details = about(&broker, "AttributeDetails", database);
        let of_type = details
            .get("attributesByType")
            .children
            .iter()
            .find(|it| it.value("attributeType") == kind)
            .unwrap();
        let values = of_type.get("attributeValues").children.iter();
        values
            .map(|it| it.value("numeric").to_owned() + if it.has("partialSupport") { "?" } else { "" })
            .collect::<Vec<_>>()
    };
    assert_eq!(
        supported("union", "1"),
        ["4", "7?", "21?", "1001", "1003?", "1031", "1044", "7003", "7021", "7031", "7054"]
    );
    assert_eq!(
        supported("north", "1"),
        ["4", "7", "21", "1001", "1031", "1044", "7003", "7021", "7031", "7054"]
    );
    assert_eq!(supported("union", "5"), ["1", "2?", "3", "100", "101", "104"]);
    assert_eq!(supported("north", "5"), ["1", "3", "100", "101", "104"]);

    let lists = about(&broker, "TermListInfo", "union");
    assert_eq!(
        lists.values("name"),
        [
            "Title",
            "ISBN",
            "Subject-heading",
            "Record-type",
            "Author",
            "Material-type",
            "Possessing-institution",
            "Author-facet",
            "Subject-facet",
            "Date-facet",
            "Language-facet"
        ]
    );
    let scanable = lists.values("name").into_iter().zip(lists.values("scanable"));
    let scanable: Vec<_> = scanable.filter(|(_, flag)| *flag == "TRUE").map(|(name, _)| name).collect();
    assert_eq!(scanable, ["Title", "Author"]);
}

#[test]
#[ignore = "needs yaz"]
fn nothing_private_is_listed() {
    let broker = Broker::start(&consortium(""));
    let databases = |setup: &[&str]| fetch_after(&broker, setup, "@attr 1=1 DatabaseInfo");
    assert_eq!(names(&databases(&[])), ["union", "north", "south", "IR-Explain-1"]);
    let for_desk = databases(&["auth desk deskword"]);
    assert_eq!(names(&for_desk), ["staff", "union", "north", "south", "vault", "IR-Explain-1"]);
    assert!(for_desk[0].has("restrictedAccess") && !for_desk[1].has("restrictedAccess"));

    let open = format!("{:?}", fetch(&broker, EVERYTHING)).to_lowercase();
    assert!(!open.contains("staff") && !open.contains("vault"));
    let all = format!("{:?}", fetch_after(&broker, &["auth desk deskword"], EVERYTHING));
    for secret in ["gatekeeper", "opensesame", "argon2", "desk", "127.0.0.1"] {
        assert!(!all.contains(secret), "{secret}");
    }
}

#[test]
#[ignore = "needs yaz"]
fn update_is_listed_only_where_it_is_configured() {
    let services = |more| fetch(&Broker::start(&consortium(more)), "@attr 1=1 ExtendedServicesInfo");
    assert!(services("").is_empty());
    let listed = services("[updates]");
    let types: Vec<_> = listed.iter().map(|record| record.value("type")).collect();
    assert_eq!(types, ["1.2.840.10003.9.5", "1.2.840.10003.9.5.1", "1.2.840.10003.9.5.1.1"]);
}

#[test]
#[ignore = "needs yaz"]
fn explain_follows_a_reload() {
    let mut broker = Broker::start(&consortium(""));
    assert!(fetch(&broker, "@attr 1=3 branch").is_empty());
    broker.reload(&consortium("[databases.branch]\ntargets = [\"south\"]"), "reloaded");
    assert_eq!(about(&broker, "DatabaseInfo", "branch").list("subDbs"), ["south"]);
}

#[test]
#[ignore = "needs yaz"]
fn exp1_attributes_find_records() {
    let searches = [
        ("@attr exp1 1=1 targetinfo", 1),
        ("@attr 1=1 TargetInfo", 1),
        ("targetinfo", 1),
        ("@attr exp1 1=ExplainCategory @attr 2=3 @attr 3=3 @attr 4=3 @attr 5=100 @attr 6=1 TargetInfo", 1),
        ("@attrset exp1 @attr 1=1 @attr bib1 5=1 Targ", 1),
        ("@attrset exp1 @attr 1=4 \"three rivers\"", 1),
        ("@attrset exp1 @attr 1=2 fre", 0),
        ("@attrset exp1 @and @attr 1=1 DatabaseInfo @attr 1=3 default", 1),
        ("@attrset exp1 @not @attr 1=1 DatabaseInfo @or @attr 1=3 north @attr 1=3 south", 2),
        ("@attrset exp1 @and @attr 1=1 DatabaseInfo @attr 1=26 @attr 2=103 @term null \"\"", 1),
        ("@attrset exp1 @and @attr 1=1 AttributeSetInfo @attr 1=5 1.2.840.10003.3.1", 1),
        ("@attrset exp1 @and @attr 1=1 RecordSyntaxInfo @attr 1=6 1.2.840.10003.5.10", 1),
        ("@attrset exp1 @and @attr 1=1 RecordSyntaxInfo @attr 1=6 1.2.840.10003.5.1", 1),
        ("@attrset exp1 @and @attr 1=1 RecordSyntaxInfo @attr 1=6 1.2.840.10003.5.14", 0),
        ("@attrset exp1 @attr 1=7 1.2.840.10003.14.2", 1),
        ("@attrset exp1 @and @attr 1=1 SchemaInfo @attr 1=16 1.2.840.10003.5.105", 1),
        ("@attrset exp1 @and @attr 1=3 union @and @attr 1=12 b-1 @attr 1=6 1.2.840.10003.5.101", 1),
        ("@attrset exp1 @attr 1=15 title", 1),
        ("@attrset exp1 @attr 1=17 northfield", 1),
        ("@attrset exp1 @attr 1=18 rivers", 4),
        ("@attrset exp1 @attr 1=25 nfld", 2),
        ("@attrset exp1 @and @attr 1=19 1 @attr 1=20 false", 4),
        ("@attrset exp1 @attr 1=21 true", 0),
        ("@attrset exp1 @and @attr 1=1 TargetInfo @attr 1=10 @attr 2=5 20200101", 1),
        ("@attrset exp1 @attr 1=9 @attr 2=1 20200101000000", 0),
    ];
    let broker = Broker::start(&consortium(""));
    let finds = searches.map(|(query, _)| format!("find {query}"));
    let session = yaz_client(&broker.target("ir-explain-1"), &as_strs(&finds));
    assert_eq!((session.diagnostics(), session.hits()), (vec![], searches.map(|(_, hits)| hits).into()));
}

#[test]
#[ignore = "needs yaz"]
fn unsupported_requests_get_diagnostics() {
    let commands = [
        "find @attr exp1 1=24 x",
        "find @attr 1=4 emma",
        "find @attr exp1 1=1 @attr 2=100 TargetInfo",
        "find @attr exp1 1=1 @attr 5=102 TargetInfo",
        "find @attr exp1 1=1 @attr 9=1 TargetInfo",
        "find @prox 0 1 1 2 k 2 TargetInfo TargetInfo",
        "find TargetInfo",
        "format usmarc",
        "show 1",
        "format explain",
        "elements FA",
        "show 1",
        "sort 1=4 <i",
        "scan @attr exp1 1=1 a",
        "base IR-Explain-1 union",
        "find TargetInfo",
    ];
    let session = yaz_client(&Broker::start(&consortium("")).target("IR-Explain-1"), &commands);
    assert_eq!(session.diagnostics(), [114, 121, 117, 120, 113, 110, 239, 25, 237, 232, 23]);
}

#[test]
#[ignore = "needs yaz"]
fn the_default_syntax_is_explain() {
    let broker = Broker::start(&consortium(""));
    let show = |format| yaz_client(&broker.target("IR-Explain-1"), &[format, "find TargetInfo", "show 1"]);
    assert_eq!(names(&decoded(&show("format none"))), ["Three Rivers"]);

    let text = show("format sutrs").records().remove(0);
    assert_eq!(text.fields("maxResultSets:"), ["12"]);
    assert!(text.0.lines().all(|line| line.chars().count() <= 72));

    let xml = show("format xml").0;
    let xml = Element::parse_text(&xml[xml.find("<targetInfo>").unwrap()..]).unwrap();
    assert_eq!(xml.child("description").unwrap().text(), "Libraries <of> the Þverá valley");
}

#[test]
fn an_oid_term_is_accepted() {
    // A type-1 query in Exp-1: use 7 (TagSetOID), with tag set G as a term of tag 217.
    let query = b"\xa1\x26\x06\x07\x2a\x86\x48\xce\x13\x03\x02\xa0\x1b\xbf\x66\x18\xbf\x2c\x0a\x30\x08\
        \x9f\x78\x01\x01\x9f\x79\x01\x07\x9f\x81\x59\x07\x2a\x86\x48\xce\x13\x0e\x02";
    let mut request = search_request("IR-Explain-1", "x");
    request.query = decode(query).unwrap();
    let broker = Broker::start(&consortium(""));
    assert_eq!(RawClient::open(broker.address).search(request).result_count, 1);
}
