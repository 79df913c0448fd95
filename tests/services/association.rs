//! The life of an association: cancelling a search, the limit on result sets, and the idle timeout.

use zunion_schema::apdu::{Apdu, TriggerResourceControlRequest};

use crate::scripted::*;
use crate::support::*;

#[test]
fn a_cancelled_search_gets_diagnostic_105() {
    let member = ScriptedMember::scripted(&[book("e", "Emma")], |request, response| match request {
        Apdu::SearchRequest(_) => Action::Hang,
        _ => response.into(),
    });
    let broker = Broker::start(&(union_of(&[("slow", member.url())]) + "deadline = \"10m\""));
    let mut client = RawClient::open(broker.address);
    let cancel = Apdu::TriggerResourceControlRequest(TriggerResourceControlRequest {
        reference_id: None,
        action: 3,
        report_format: None,
        result_set_wanted: Some(false),
        other_info: None,
    });
    client.send(Apdu::SearchRequest(search_request("union", "persuasion")));
    wait_until("the member has the search", || !member.searches().is_empty());
    let Apdu::SearchResponse(response) = client.exchange(cancel.clone()) else {
        panic!("no Search response")
    };
    assert!(!response.search_status);
    assert_eq!(records_of(response.records).unwrap_err().condition.0, 105);

    // A cancel that comes too late has no response, and does not affect the next search.
    member.clear_script();
    client.send(cancel);
    assert_eq!(client.search(search_request("union", "emma")).result_count, 1);
}

#[test]
fn an_idle_association_is_closed_for_lack_of_activity() {
    let broker = Broker::over_exports(&[("a", &[book("e", "Emma")])], "[server]\nidle_timeout = \"3s\"");
    assert_eq!(RawClient::open(broker.address).closed().reason, 7);
}

#[test]
#[ignore = "needs yaz"]
fn the_oldest_result_set_is_dropped() {
    let broker = Broker::over_exports(&[("a", &[book("e", "Emma")])], "[server]\nmax_result_sets = 2");
    let commands =
        ["find emma", "find emma", "find emma", "show 1+1+1", "show 1+1+2", "show 1+1+9", "show 1+2+3"];
    let session = broker.yaz(&commands);
    assert_eq!((session.diagnostics(), session.ids()), (vec![27, 30, 13], vec!["e".to_owned()]));
}
