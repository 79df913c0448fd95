//! `zunion search`.

use zunion_schema::apdu::{Apdu, Authentication};
use zunion_schema::oid;

use super::{assert_has, search, with_opac_copy};
use crate::scripted::*;
use crate::support::*;

fn emma() -> Book {
    book("1", "Emma /").author("Austen, Jane").year(1815).isbn(&isbn(1))
}

fn asks_for_opac(request: &Apdu) -> bool {
    matches!(request, Apdu::PresentRequest(present) if present.preferred_record_syntax.as_deref() == Some(oid::OPAC))
}

#[test]
#[ignore = "needs zebra"]
fn every_notation_finds_the_book() {
    let zebra = Zebra::full(&[emma(), book("2", "Persuasion").author("Austen, Jane")]);
    for url in [zebra.url(), zebra.sru_url()] {
        for query in ["austen emma", "dc.title=emma and dc.creator=austen", "@attr 1=4 emma"] {
            let wanted = ["1 record found", "1. Emma Author Austen, Jane Imprint 1815", &isbn(1)];
            assert_has(&search(&url, &[query]).success(), &wanted);
        }
        assert_eq!(search(&url, &["to be or not to be"]).success(), "0 records found\n");
    }
}

#[test]
#[ignore = "needs zebra"]
fn start_and_count_choose_the_records() {
    let zebra = Zebra::full(&distinct_books("b", 60));
    for url in [zebra.url(), zebra.sru_url()] {
        let shown = search(&url, &["volume", "--start", "11", "--count", "45"]).success();
        assert_has(&shown, &["60 records found; showing 11 to 55", "11. W10 :", "55. W54 :", "--start 56"]);
        assert_eq!(shown.matches("a volume of").count(), 45);
        assert_has(&search(&url, &["volume", "--start", "61"]).failure(), &["past the last record"]);
    }
}

#[test]
#[ignore = "needs yaz"]
fn the_opac_records_of_yaz_ztest_show_their_copies() {
    let ztest = Ztest::start();
    let shown = search(&ztest.url(), &["@attr 1=4 2"]).success();
    assert_has(&shown, &["2 records found", "How to program a computer", "Copies"]);
}

#[test]
fn copies_come_from_marc_if_opac_is_refused() {
    let member = ScriptedMember::start(&[]);
    member.set_records(vec![with_opac_copy(emma(), false)]);
    assert_has(
        &search(&member.url(), &["emma"]).success(),
        &["0 of 1 copy available", "Annexe 39001 Not available"],
    );

    member.set_books(&[emma().field(
        "952",
        "  ",
        &[('b', "MAIN"), ('p', "77"), ('q', "2031-02-03"), ('x', "donor")],
    )]);
    member.script(
        |request, response| if asks_for_opac(request) { refusal(request, 239) } else { response.into() },
    );
    assert_has(
        &search(&member.url(), &["emma", "-p", "koha"]).success(),
        &["MAIN 77 On loan, due 2031-02-03"],
    );
    assert_has(
        &search(&member.url(), &["emma", "--marc"]).success(),
        &["952 $b MAIN $p 77 $q 2031-02-03 $x donor"],
    );
}

#[test]
fn a_copy_in_an_old_export_is_not_shown_as_available() {
    let directory = temp_dir();
    let path = directory.path().join("export.mrc");
    std::fs::write(&path, marc_file(&[emma().field("952", "  ", &[('b', "MAIN"), ('p', "77")])])).unwrap();
    let shown = || search(&format!("file:{}", path.display()), &["emma", "-p", "koha"]).success();
    assert_has(&shown(), &["77 Available"]);
    backdate_by_a_day(&path);
    assert_has(&shown(), &["77 Status unknown"]);
}

#[test]
fn a_missing_member_is_named() {
    let (north, closed) = (ScriptedMember::start(&[emma()]), Port::reserve());
    let broker = Broker::start(&union_of(&[("north", north.url()), ("south", closed.z3950_url())]));
    for scheme in ["z3950", "http"] {
        let shown = search(&format!("{scheme}://{}", broker.target("union")), &["emma"]).success();
        assert_has(&shown, &["No answer from south: left out: cannot connect", "Held by NORTH"]);
    }
}

#[test]
fn terminal_escapes_are_removed() {
    let text = "red\u{1b}[31m \u{9b}2J \u{7}\r\nforged \u{202e}line";
    let mut record =
        with_opac_copy(book("1", &format!("Emma é {text}")).author(text).control("003", text), true);
    if let zunion_schema::opac::HoldingsRecord::HoldingsAndCirc(holdings) = &mut record.holdings[0] {
        (holdings.nuc_code, holdings.public_note) = (text.into(), text.into());
    }
    let member = ScriptedMember::start(&[]);
    member.set_records(vec![record]);
    let mut printed = vec![
        search(&member.url(), &["emma"]).success(),
        search(&member.url(), &["emma", "--marc"]).success(),
    ];
    member.script(move |_, mut response| {
        if let Apdu::InitResponse(init) = &mut response {
            init.refuse(&zunion_schema::diagnostic::Condition(1011).with(text));
        }
        response.into()
    });
    printed.push(search(&member.url(), &["emma"]).failure());
    for printed in printed {
        assert!(printed.contains("forged") && !printed.contains("\nforged"), "{printed}");
        assert!(!printed.contains(|c: char| (c.is_control() && c != '\n') || c == '\u{202e}'), "{printed:?}");
    }
}

#[test]
fn the_password_comes_from_a_variable_or_file() {
    let (member, directory) = (ScriptedMember::start(&[emma()]), temp_dir());
    std::fs::write(directory.path().join("secret"), "\u{feff}from a file\r\n").unwrap();
    let command = || {
        let mut command = zunion();
        command.args(["search", &member.url(), "emma", "--user", "desk"]).current_dir(&directory);
        command
    };
    run(command().env("ZUNION_PASSWORD", "from a variable")).success();
    run(command().args(["--password-file", "secret"])).success();
    let passwords = member.requests().into_iter().filter_map(|request| match request {
        Apdu::InitRequest(init) => match init.authentication? {
            Authentication::IdPass(login) => Some(login.password?.text().into_owned()),
            _ => None,
        },
        _ => None,
    });
    assert_eq!(passwords.collect::<Vec<_>>(), ["from a variable", "from a file"]);
}

#[test]
fn a_search_that_fails_says_why() {
    let (member, closed) = (ScriptedMember::start(&[emma()]), Port::reserve());
    let failure = |url: &str, arguments: &[&str]| search(url, arguments).failure();
    assert_has(&failure(&closed.z3950_url(), &["emma"]), &["cannot connect"]);
    assert_has(&failure("records.mrc", &["emma"]), &["needs file: before it"]);
    assert_has(&failure(&member.url(), &["@and emma"]), &["the query cannot be read"]);
    assert_has(&failure(&member.url(), &[" "]), &["nothing to search for"]);
    assert_has(&failure(&member.url(), &["emma", "-p", "kohha"]), &["did you mean `koha`"]);
    for (refuses_search, wanted) in
        [(true, "diagnostic 235"), (false, "cannot fetch the records: diagnostic 235")]
    {
        member.script(move |request, response| match request {
            Apdu::SearchRequest(_) if refuses_search => refusal(request, 235),
            Apdu::PresentRequest(_) => refusal(request, 235),
            _ => response.into(),
        });
        assert_has(&failure(&member.url(), &["emma"]), &[wanted]);
    }
    member.script(|_, _| Action::Hang);
    assert_has(&failure(&member.url(), &["emma", "--timeout", "300ms"]), &["in 300ms"]);
}
