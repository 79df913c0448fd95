//! `zunion check`.

use zunion_schema::apdu::Apdu;

use super::assert_has;
use crate::scripted::*;
use crate::support::*;

fn history() -> Book {
    book("1", "The history of glass")
}

fn line<'a>(printed: &'a str, member: &str) -> &'a str {
    let is_about_member = |line: &&str| line.split_whitespace().nth(1) == Some(member);
    printed.lines().find(is_about_member).unwrap_or_else(|| panic!("no line for {member} in\n{printed}"))
}

#[test]
#[ignore = "needs zebra"]
fn check_searches_every_kind_of_target() {
    let zebra = Zebra::full(&[history()]);
    let targets = [("north", zebra.url()), ("south", zebra.sru_url()), ("west", "file:west.mrc".into())];
    let broker = Broker::start_with_exports(&union_of(&targets), &[("west", &[history()])]);
    let printed = run(&mut broker.command(&["check"])).success();
    for (name, _) in targets {
        assert_has(line(&printed, name), &["ok", "1 hit for \"history\"", "1 record read"]);
    }
}

#[test]
fn check_names_each_failing_member() {
    let (healthy, closed) = (ScriptedMember::start(&[history()]), Port::reserve());
    let refusing = |is_search: bool, condition| {
        ScriptedMember::scripted(&[history()], move |request, response| match request {
            Apdu::SearchRequest(search) if is_search || search.small_set_upper_bound > 0 => {
                refusal(request, condition)
            }
            Apdu::PresentRequest(_) => refusal(request, condition),
            _ => response.into(),
        })
    };
    let (misnamed, no_records) = (refusing(true, 235), refusing(false, 239));
    let silent = ScriptedMember::scripted(&[], |_, _| Action::Hang);
    let config = union_of(&[
        ("healthy", healthy.url()),
        ("closed", closed.z3950_url()),
        ("misnamed", misnamed.url()),
        ("no_records", no_records.url()),
        ("silent", silent.url()),
    ]);
    let broker = Broker::prepare(&format!("{config}deadline = \"5s\"\n[updates]\n"));
    let finished = run(&mut broker.command(&["check"]));
    assert!(line(&finished.stdout, "healthy").starts_with("ok"), "{}", finished.stdout);
    let causes =
        [("closed", "cannot connect"), ("misnamed", "235"), ("no_records", "239"), ("silent", "no answer")];
    for (name, cause) in causes {
        assert_has(line(&finished.stdout, name), &["FAILED", cause]);
    }
    assert_has(&finished.failure(), &["4 of 5 targets failed"]);
    assert!(!broker.path("state").exists());
}

#[test]
fn an_offline_check_only_reads_files() {
    let member = ScriptedMember::start(&[history()]);
    let config = union_of(&[("north", member.url()), ("west", "file:west.mrc".into())]);
    let broker = Broker::prepare(&config);
    let check = || run(&mut broker.command(&["check", "--offline"]));
    broker.write("west.mrc", marc_file(&[history()]));
    check().success();
    assert_eq!(member.requests().len(), 0);

    broker.write("server.pem", "not a certificate");
    broker.configure(&format!(
        "{config}[server]\ntls_certificate = \"server.pem\"\ntls_key = \"server.pem\"\n"
    ));
    assert_has(&check().failure(), &["server.pem holds no PEM certificate"]);

    broker.configure(&format!("{config}dedline = \"5s\"\n"));
    assert_has(&check().failure(), &["did you mean `deadline`"]);

    broker.configure(&config);
    broker.write("west.mrc", "title,author\n");
    assert_has(&check().failure(), &["1 of 2 targets failed: west"]);
}
