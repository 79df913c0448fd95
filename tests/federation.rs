//! Several catalogues as one: merging, the window (each member's first hits), partial results, and broker loops.

use std::collections::BTreeSet;

use zunion_schema::apdu::Subsearch;
use zunion_schema::oid;

use crate::scripted::*;
use crate::support::*;

const ALL: &str = "find @attr 1=4 volume";

fn holders(record: &PrintedRecord) -> String {
    record.subfields("850", 'a').join(" ")
}

/// For each record shown, its position in `distinct_books`, read from the `W0`, `W1`, … that starts its title.
fn numbers(session: &Transcript) -> Vec<usize> {
    let number = |record: &PrintedRecord| {
        record.subfields("245", 'a')[0][1..].split(' ').next().unwrap().parse().unwrap()
    };
    session.records().iter().map(number).collect()
}

fn union_over(members: &[(&str, &ScriptedMember)], keys: &str) -> Broker {
    let urls: Vec<_> = members.iter().map(|(name, member)| (*name, member.url())).collect();
    Broker::start(&(union_of(&urls) + keys))
}

#[test]
#[ignore = "needs yaz and zebra"]
fn three_zebras_merge_with_all_holders() {
    let (a, b, c) = (distinct_books("a", 8), distinct_books("b", 8), distinct_books("c", 8));
    let zebras = [Zebra::stock(&a[0..4]), Zebra::full(&b[2..6]), Zebra::full(&[c[7].clone(), c[3].clone()])];
    let members = union_of(&[("a", zebras[0].url()), ("b", zebras[1].url()), ("c", zebras[2].url())]);
    let by_relevance = Broker::start(&members).yaz(&[ALL, "show 1+7"]);
    assert_eq!(numbers(&by_relevance), [3, 2, 0, 1, 4, 5, 7], "equal matches go by their holders and year");
    let broker = Broker::start(&(members + "order = 'members'"));
    let session = broker.yaz(&[ALL, "show 1+7"]);
    assert_eq!(session.hits(), [7]);
    assert_eq!(numbers(&session), [0, 2, 7, 1, 3, 4, 5]);
    assert_eq!(
        session.records().iter().map(holders).collect::<Vec<_>>(),
        ["A", "A B", "C", "A", "A B C", "B", "B"]
    );

    // The stock Zebra has no ISBN index, so the response names that member as missing, but the search succeeds.
    let session = broker.yaz(&[&format!("find @attr 1=7 {}", isbn(3)), "show 1"]);
    assert_eq!((session.hits(), session.diagnostics()), (vec![1], vec![]));
    assert!(session.contains("diagnostic 114") && session.contains("id=a"));
    assert_eq!(holders(&session.records()[0]), "B C");
}

#[test]
#[ignore = "needs yaz and zebra"]
fn paging_survives_a_members_restart() {
    let mut zebras = [Zebra::full(&distinct_books("a", 150)), Zebra::stock(&distinct_books("b", 260)[140..])];
    let broker =
        Broker::start(&(union_of(&[("a", zebras[0].url()), ("b", zebras[1].url())]) + "merge_window = 20"));
    assert_eq!(broker.yaz(&[ALL]).hits(), [270]);
    for zebra in &mut zebras {
        zebra.stop();
        zebra.start();
    }
    let session = broker.yaz(&[ALL, "show 270", "show 1+269"]);
    assert!(session.diagnostics().is_empty());
    assert_eq!(session.ids().into_iter().collect::<BTreeSet<_>>().len(), 270);
    assert_eq!(numbers(&session)[41..45], [20, 21, 22, 23]);
}

#[test]
#[ignore = "needs yaz and zebra"]
fn five_hundred_ored_isbns_are_an_ordinary_search() {
    let zebra = Zebra::full(&distinct_books("a", 40));
    let broker = Broker::start(&union_of(&[("a", zebra.url())]));
    let numbers: Vec<String> = (10..510).map(isbn).collect();
    let find = format!("find @attr 1=7 {}{}", "@or ".repeat(499), numbers.join(" "));
    assert_eq!(broker.yaz(&[&find]).hits(), [30]);
}

#[test]
#[ignore = "needs yaz"]
fn yaz_ztest_works_as_a_member_with_holdings() {
    let ztest = Ztest::start();
    let broker = Broker::start(&union_of_one(&ztest.url(), "syntax = 'opac'"));
    let session = broker.yaz(&["find 3", "format opac", "show 1"]);
    assert_eq!(session.records()[0].fields("itemId:"), ["1226176"]);
}

#[test]
#[ignore = "needs yaz"]
fn missing_members_cause_no_diagnostic() {
    let books = distinct_books("a", 3);
    let (healthy, silent, mut refusing) = (
        ScriptedMember::start(&books),
        ScriptedMember::scripted(&books, |_, _| Action::Hang),
        ScriptedMember::start(&books),
    );
    refusing.stop();
    let broker = union_over(
        &[("healthy", &healthy), ("silent", &silent), ("refusing", &refusing)],
        "deadline = \"2s\"",
    );
    let session = broker.yaz(&[ALL, "show 1+3"]);
    assert_eq!((session.hits(), session.records().len(), session.diagnostics()), (vec![3], 3, vec![]));
    assert!(
        session.contains("id=silent") && session.contains("id=refusing") && !session.contains("id=healthy")
    );
    assert!(broker.log().contains("missing=\"silent,refusing\""));
    assert_eq!(
        broker.metric("zunion_member_errors_total", &[("member", "silent"), ("kind", "timeout")]),
        1.0
    );
    assert_eq!(broker.metric("zunion_partial_answers_total", &[("database", "union")]), 1.0);
}

#[test]
fn a_search_fails_when_every_member_does() {
    let (mut down, refusing) = (ScriptedMember::start(&[]), ScriptedMember::start(&[]));
    down.stop();
    refusing.script(refuse_searches(114, |_| true));
    let broker = union_over(&[("down", &down), ("refusing", &refusing)], "");
    let mut client = RawClient::open(broker.address);
    let mut reason = |database| records_of(client.search(search_request(database, "x")).records).unwrap_err();
    let of_both = reason("union");
    assert_eq!(of_both.condition.0, 109);
    assert!(
        of_both.addinfo.contains("down: cannot connect")
            && of_both.addinfo.contains("refusing: diagnostic 114")
    );
    assert_eq!(reason("refusing").condition.0, 114);
}

#[test]
#[ignore = "needs yaz"]
fn the_order_does_not_depend_on_who_answers_first() {
    let order_when_slow = |slow: usize| {
        let members = [
            ScriptedMember::start(&distinct_books("a", 3)),
            ScriptedMember::start(&distinct_books("b", 6)[2..]),
        ];
        members[slow].script(|_, response| {
            std::thread::sleep(std::time::Duration::from_millis(100));
            response.into()
        });
        let broker = union_over(&[("a", &members[0]), ("b", &members[1])], "");
        broker.yaz(&[ALL, "show 1+6"]).ids()
    };
    assert_eq!(order_when_slow(0), ["a2", "a0", "a1", "b3", "b4", "b5"]);
    assert_eq!(order_when_slow(1), ["a2", "a0", "a1", "b3", "b4", "b5"]);
}

#[test]
#[ignore = "needs yaz"]
fn a_valid_isbn_ranks_above_a_cancelled_one() {
    let mentions = book("mentions", "A sequel").field("020", "  ", &[('z', &isbn(1))]);
    let member = ScriptedMember::start(&[mentions, distinct_books("own", 2).remove(1)]);
    let broker = union_over(&[("a", &member)], "");
    let session = broker.yaz(&[&format!("find @attr 1=7 {}", isbn(1)), "show 1+2"]);
    assert_eq!(session.ids(), ["own1", "mentions"]);
}

#[test]
#[ignore = "needs yaz"]
fn the_preferred_or_fullest_record_is_shown() {
    let mut full =
        distinct_books("full", 1).remove(0).subject("Amber").field("505", "0 ", &[('a', "Contents")]);
    full.0.fields.reverse();
    let (thin, rich) = (ScriptedMember::start(&distinct_books("thin", 1)), ScriptedMember::start(&[full]));
    let broker = union_over(
        &[("thin", &thin), ("rich", &rich)],
        "[databases.ours]\ntargets = [\"rich\", \"thin\"]\nprefer = [\"thin\"]",
    );
    let session = broker.yaz(&[ALL, "show 1", "base ours", ALL, "show 1"]);
    assert_eq!(session.ids(), ["full0", "thin0"]);
    let tags: Vec<String> =
        session.records()[0].0.lines().skip(1).filter_map(|line| Some(line.get(..3)?.to_owned())).collect();
    assert_eq!(tags, ["650", "505", "260", "245", "100", "020", "008", "001", "850"]);
    assert_eq!(
        (thin.searches().len(), rich.searches().len()),
        (1, 1),
        "the databases share the members' responses"
    );
}

#[test]
fn records_that_cannot_be_fetched_get_surrogate_diagnostics() {
    let books = distinct_books("a", 60);
    let (mut failing, shrinking) = (ScriptedMember::start(&books[..30]), ScriptedMember::start(&books[30..]));
    let broker = union_over(&[("failing", &failing), ("shrinking", &shrinking)], "merge_window = 10");
    let mut client = RawClient::open(broker.address);
    assert_eq!(client.search(search_request("union", "volume")).result_count, 60);
    failing.stop();
    shrinking.set_books(&books[30..41]);
    shrinking.hang_up();
    let records = records_of(client.present(present_request(20, 5, oid::USMARC, "F")).records).unwrap();
    let conditions: Vec<_> =
        records.into_iter().map(|record| record.err().map(|reason| reason.condition.0)).collect();
    assert_eq!(conditions, [None, None, Some(14), Some(14), Some(14)]);
    let last = records_of(client.present(present_request(60, 1, oid::USMARC, "F")).records).unwrap();
    assert_eq!(last[0].as_ref().unwrap_err().condition.0, 1028);
}

#[test]
fn result_sets_share_one_pooled_association() {
    let mut books = distinct_books("a", 40);
    books.iter_mut().skip(20).for_each(|book| *book = book.clone().subject("Later"));
    let member = ScriptedMember::start(&books);
    let broker = Broker::start(&(union_of_one(&member.url(), "max_associations = 1") + "merge_window = 5"));
    let mut clients = ["volume", "later"].map(|word| {
        let mut client = RawClient::open(broker.address);
        client.search(search_request("union", word));
        client
    });
    for (client, title) in clients.iter_mut().zip(["W17 :", "W37 :"]) {
        let records = records_of(client.present(present_request(18, 1, oid::USMARC, "F")).records).unwrap();
        assert!(String::from_utf8_lossy(records[0].as_ref().unwrap().content()).contains(title));
    }
    assert_eq!(member.peak_associations(), 1);
}

#[test]
fn a_present_inside_the_window_asks_no_member() {
    let member = ScriptedMember::start(&distinct_books("a", 150));
    let broker = union_over(&[("a", &member)], "merge_window = 10");
    let mut client = RawClient::open(broker.address);
    client.search(search_request("union", "volume"));
    let before = member.requests().len();
    for position in 1..=10 {
        assert_eq!(
            client.present(present_request(position, 1, oid::USMARC, "F")).number_of_records_returned,
            1
        );
    }
    assert_eq!(member.requests().len(), before);
}

#[test]
fn a_loop_between_brokers_is_refused() {
    let books = distinct_books("x", 2);
    let (own_a, own_b) = (ScriptedMember::start(&books[..1]), ScriptedMember::start(&books[1..]));
    let (mut a, mut b) = (Broker::prepare(""), Broker::prepare(""));
    let url = |broker: &Broker| format!("z3950://{}", broker.target("union"));
    a.configure(&union_of(&[("own", own_a.url()), ("peer", url(&b)), ("itself", url(&a))]));
    b.configure(&union_of(&[("own", own_b.url()), ("peer", url(&a))]));
    a.restart();
    b.restart();
    let response = a.search("volume");
    assert_eq!(response.result_count, 2);
    let absent = Subsearch::read(&response.additional_search_info.unwrap());
    assert_eq!(absent.iter().map(|absence| absence.database.as_str()).collect::<Vec<_>>(), ["itself"]);
    assert!(absent[0].comment.as_ref().unwrap().contains("loop"));
    assert_eq!(b.metric("zunion_member_errors_total", &[("member", "peer"), ("kind", "refused")]), 1.0);
}

#[test]
fn a_target_is_searchable_without_a_database() {
    let member = ScriptedMember::start(&distinct_books("a", 2));
    let broker = Broker::start(&format!("[targets.a]\nurl = {:?}", member.url()));
    assert_eq!(RawClient::open(broker.address).search(search_request("a", "volume")).result_count, 2);
}
