//! A small catalogue, and searches with the records that they must find.
//!
//! The unit tests in `broker/translation` and `broker/index` check zunion against the table `SEARCHES`, and the
//! integration tests check the table against Zebra.

use zunion_schema::marc::{Field, Record};

const RECORDS: &str = "\
001 ashes|008 1996|010 $a   96005335 |020 $a0684874350 (hc.)|035 $a(OCoLC)34284265|050 $aE184.I6$bM117 1996\
|082 $a929/.2|100 $aMcCourt, Frank.|245 $aAngela's ashes :$ba memoir|260 $bScribner,|650 $aIrish Americans$vBiography.
001 dilbert|008 1987|020 $a9780887307874|100 $aAdams, Scott,$d1957-|245 $aDilbert principle|490 $aOffice life ;$v2\
|650 $aManagement$vHumor.
001 scott|008 1993|100 $aScott, Walter|245 $aAshes of women|700 $aAdams, Mary|650 $aComputers and women.
001 garden|008 1994|010 $asn 93003955 |020 $a0-679-42922-0|035 $a(OCoLC)ocm00027975|100 $aBerendt, John\
|245 $aMidnight in the garden of good and evil|650 $aWomen and computers
001 yodel|008 1997|028 $aD2-24935|110 $aAlpine Singers|245 $aYodeling the classics|952 $xdonated by Pemberley
001 garden2|008 1950|022 $a0028-0836|111 $aWoman Growers Congress|245 $aGarden|650 $aGardening";

pub fn records() -> Vec<Record> {
    let field = |line: &str| match line.split_once(' ').unwrap() {
        ("001", number) => Field::control("001", number),
        ("008", year) => Field::control("008", &format!("000101s{year}    xx {:17}eng d", "")),
        (tag, text) => (text.split('$').skip(1)).fold(Field::data(tag, [' ', ' ']), |field, subfield| {
            field.with(subfield.chars().next().unwrap(), &subfield[1..])
        }),
    };
    let record = |line: &str| Record { fields: line.split('|').map(field).collect(), ..Record::default() };
    RECORDS.lines().map(record).collect()
}

/// A client's search, as the values of attribute types 1 to 6 and the term; what the `generic` profile sends for it
/// in PQF and in CQL (empty if it is not checked in CQL); and the 001s found.
pub type Search = ([i64; 6], &'static str, &'static str, &'static str, &'static str);

#[rustfmt::skip]
pub const SEARCHES: &[Search] = &[
    // The Bath Profile.
    ([4, 3, 3, 2, 100, 1], "garden", "@attr 1=4 garden", r#"dc.title = "garden""#, "garden garden2"),
    ([1016, 3, 3, 2, 100, 1], "adams", "@attr 1=1016 adams", r#"cql.serverChoice = "adams""#, "dilbert scott"),
    ([21, 3, 3, 2, 1, 1], "garden", "@attr 1=21 @attr 5=1 garden", r#"dc.subject = "garden*""#, "garden2"),
    ([4, 3, 1, 1, 100, 3], "garden", "@attr 1=4 @attr 4=1 @attr 6=3 garden", r#"dc.title = "^garden^""#, "garden2"),
    ([4, 3, 1, 1, 100, 1], "ashes", "@attr 1=4 @attr 3=1 @attr 4=1 ashes", r#"dc.title = "^ashes""#, "scott"),
    ([1003, 3, 1, 1, 1, 1], "sco", "@attr 1=1003 @attr 3=1 @attr 4=1 @attr 5=1 sco", r#"dc.creator = "^sco*""#, "scott"),
    ([1007, 3, 1, 1, 100, 1], "0028-0836", "@attr 1=8 0028-0836", r#"bath.issn = "0028-0836""#, "garden2"),
    ([1007, 3, 1, 1, 100, 1], "96005335", "@attr 1=1007 96005335", r#"dc.identifier = "96005335""#, "ashes"),
    ([31, 1, 1, 4, 100, 1], "1993", "@attr 1=31 @attr 2=1 1993", r#"dc.date < "1993""#, "dilbert garden2"),
    ([31, 2, 1, 4, 100, 1], "1987", "@attr 1=31 @attr 2=2 1987", r#"dc.date <= "1987""#, "dilbert garden2"),
    ([31, 3, 1, 4, 100, 1], "1993", "@attr 1=31 1993", r#"dc.date = "1993""#, "scott"),
    ([31, 4, 1, 4, 100, 1], "1996", "@attr 1=31 @attr 2=4 1996", r#"dc.date >= "1996""#, "ashes yodel"),
    ([31, 5, 1, 4, 100, 1], "1996", "@attr 1=31 @attr 2=5 1996", r#"dc.date > "1996""#, "yodel"),
    // The kinds of search in OCLC's cataloguing guide.
    ([1003, 3, 3, 6, 104, 1], "adams scott 1957",
        "@and @and @attr 1=1003 adams @attr 1=1003 scott @attr 1=1003 1957",
        r#"(dc.creator = "adams" and dc.creator = "scott") and dc.creator = "1957""#, "dilbert"),
    ([1003, 3, 3, 1, 1, 1], "adams scott", r#"@attr 1=1003 @attr 4=1 @attr 5=1 "adams scott""#,
        r#"dc.creator = "adams scott*""#, "dilbert"),
    ([4, 3, 3, 1, 1, 1], "angelas ashes",
        r#"@or @attr 1=4 @attr 4=1 @attr 5=1 "angelas ashes" @attr 1=4 @attr 4=1 @attr 5=1 "angela's ashes""#,
        r#"dc.title = "angelas ashes*" or dc.title = "angela's ashes*""#, "ashes"),
    ([21, 3, 3, 1, 104, 1], "computers and women", r#"@attr 1=21 @attr 4=1 "computers and women""#,
        r#"dc.subject = "computers and women""#, "scott"),
    ([21, 3, 3, 7, 104, 1], "women and", r#"@attr 1=21 @attr 4=1 "women and""#, r#"dc.subject = "women and""#, "garden"),
    ([7, 3, 3, 2, 104, 1], "0887307876",
        "@or @or @attr 1=7 9780887307874 @attr 1=7 0887307876 @or @attr 1=7 978-0-88730-787-4 @attr 1=7 0-88730-787-6",
        concat!(r#"(bath.isbn = "9780887307874" or bath.isbn = "0887307876") or "#,
            r#"(bath.isbn = "978-0-88730-787-4" or bath.isbn = "0-88730-787-6")"#), "dilbert"),
    ([51, 3, 3, 2, 104, 1], "d224935",
        "@or @or @or @attr 1=51 d224935 @attr 1=51 d-224935 @or @attr 1=51 d2-24935 @attr 1=51 d22-4935 \
         @or @or @attr 1=51 d224-935 @attr 1=51 d2249-35 @attr 1=51 d22493-5", "", "yodel"),
    ([51, 3, 3, 2, 100, 1], "D2-24935", "@attr 1=51 D2-24935", r#"bath.musicNumber = "D2-24935""#, "yodel"),
    ([31, 3, 3, 5, 104, 1], "1987-1993", "@and @attr 1=31 @attr 2=4 1987 @attr 1=31 @attr 2=2 1993",
        r#"dc.date >= "1987" and dc.date <= "1993""#, "dilbert scott"),
    ([31, 104, 3, 4, 104, 1], "1994 1996", "@and @attr 1=31 @attr 2=4 1994 @attr 1=31 @attr 2=2 1996",
        r#"dc.date >= "1994" and dc.date <= "1996""#, "ashes garden"),
    ([1016, 3, 3, 2, 104, 1], "wom#n", r#"@attr 1=1016 @attr 5=104 "wom#n""#, r#"cql.serverChoice = "wom?n""#,
        "scott garden garden2"),
    ([4, 3, 3, 2, 104, 1], "yodel?3", r#"@attr 1=4 @attr 5=104 "yodel?3""#, "", "yodel"),
    ([4, 3, 3, 2, 104, 1], "yodel?2", r#"@attr 1=4 @attr 5=104 "yodel?2""#, "", ""),
    ([4, 3, 3, 2, 104, 1], "dilb?", "@attr 1=4 @attr 5=1 dilb", r#"dc.title = "dilb*""#, "dilbert"),
    // Clients' quirks.
    ([4, 3, 3, 6, 0, 1], "evil & garden", "@and @attr 1=4 evil @attr 1=4 garden",
        r#"dc.title = "evil" and dc.title = "garden""#, "garden"),
    ([7, 3, 3, 1, 1, 1], "9780684874357 (pbk.)",
        "@or @or @attr 1=7 9780684874357 @attr 1=7 0684874350 @or @attr 1=7 978-0-684-87435-7 @attr 1=7 0-684-87435-0",
        concat!(r#"(bath.isbn = "9780684874357" or bath.isbn = "0684874350") or "#,
            r#"(bath.isbn = "978-0-684-87435-7" or bath.isbn = "0-684-87435-0")"#), "ashes"),
    ([8, 3, 3, 1, 100, 1], "0-679-42922-0",
        "@or @or @attr 1=7 9780679429227 @attr 1=7 0679429220 @or @attr 1=7 0-679-42922-0 @attr 1=7 978-0-679-42922-7",
        concat!(r#"(bath.isbn = "9780679429227" or bath.isbn = "0679429220") or "#,
            r#"(bath.isbn = "0-679-42922-0" or bath.isbn = "978-0-679-42922-7")"#), "garden"),
    ([7, 3, 3, 1, 100, 1], "00280836", "@attr 1=8 0028-0836", r#"bath.issn = "0028-0836""#, "garden2"),
    ([7, 3, 3, 1, 1, 1], "978088730", "@attr 1=7 @attr 5=1 978088730", r#"bath.isbn = "978088730*""#, "dilbert"),
    ([16, 3, 3, 1, 100, 1], "929.2", "@attr 1=13 929.2", r#"bath.deweyClassification = "929.2""#, "ashes"),
    ([16, 3, 3, 1, 100, 1], "E184.I6", "@attr 1=16 E184.I6", r#"bath.lcCallNumber = "E184.I6""#, "ashes"),
    // The other attributes.
    ([9, 3, 3, 2, 100, 1], "sn93-3955", r#"@or @attr 1=9 sn93003955 @attr 1=9 "sn 93003955""#,
        r#"bath.lccn = "sn93003955" or bath.lccn = "sn 93003955""#, "garden"),
    ([1211, 3, 3, 2, 100, 1], "27975", r#"@or @attr 1=1007 "(OCoLC)27975" @attr 1=1007 ocm00027975"#,
        r#"dc.identifier = "(OCoLC)27975" or dc.identifier = "ocm00027975""#, "garden"),
    ([1211, 3, 3, 2, 100, 1], "ocm34284265", r#"@or @attr 1=1007 "(OCoLC)34284265" @attr 1=1007 ocm34284265"#, "", "ashes"),
    ([12, 3, 3, 3, 100, 1], "yodel", "@attr 1=12 yodel", r#"rec.id = "yodel""#, "yodel"),
    ([1, 3, 3, 101, 100, 1], "adams, mary", r#"@attr 1=1 @attr 4=1 "adams, mary""#,
        r#"bath.personalName = "adams, mary""#, "scott"),
    ([2, 3, 3, 2, 2, 1], "pine", "@attr 1=2 @attr 5=2 pine", r#"bath.corporateName = "*pine""#, "yodel"),
    ([3, 3, 3, 2, 3, 1], "rower", "@attr 1=3 @attr 5=3 rower", r#"bath.conferenceName = "*rower*""#, "garden2"),
    ([5, 3, 3, 2, 101, 1], "o#ce", r#"@attr 1=5 @attr 5=104 "o?ce""#, r#"bath.seriesTitle = "o*ce""#, "dilbert"),
    ([21, 3, 2, 1, 100, 1], "humor", "@attr 1=21 @attr 3=2 @attr 4=1 humor", r#"dc.subject = "^humor""#, "dilbert"),
    ([21, 3, 3, 1, 100, 2], "humor", "@attr 1=21 @attr 4=1 @attr 6=2 humor", r#"dc.subject = "^humor^""#, "dilbert"),
    ([1018, 103, 3, 2, 100, 1], "x", r#"@attr 1=1018 @attr 2=103 """#, "", "ashes"),
    ([54, 3, 3, 2, 100, 1], "eng", "@attr 1=54 eng", r#"dc.language = "eng""#, "ashes dilbert scott garden yodel garden2"),
    ([1016, 3, 3, 2, 100, 1], "pemberley", "@attr 1=1016 pemberley", r#"cql.serverChoice = "pemberley""#, ""),
    ([4, 3, 3, 1, 100, 1], r#"x" or dc.title="gard*\"#, r#"@attr 1=4 @attr 4=1 "x\" or dc.title=\"gard*\\""#,
        r#"dc.title = "x\" or dc.title=\"gard\*\\""#, ""),
];
