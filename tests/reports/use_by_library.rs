//! The metrics of each library's searches, and of how often it is shown as a holder.

use zunion_schema::oid;

use super::*;
use crate::accounts::{PASSWORD, account, log_in};

#[test]
fn searches_and_holders_are_counted_by_institution_alone() {
    let broker = consortium(&account("margaret", "institution = 'WEST'"));
    let mut client = log_in(&broker, "margaret");
    client.search(search_request("union", "comets"));
    // The second record comes from the cache of encodings, and the third has holdings.
    for syntax in [oid::USMARC, oid::USMARC, oid::OPAC] {
        client.present(present_request(1, 1, syntax, "F"));
    }
    http_get(broker.address, "/union?query=amber");
    http_get_as(broker.address, &format!("margaret:{PASSWORD}"), "/union?query=deserts&maximumRecords=0");

    let count = |name: &str, code| {
        broker.metric(&format!("zunion_institution_{name}_total"), &[("institution", code)])
    };
    assert_eq!(["NORTH", "WEST", "none"].map(|code| count("searches", code)), [0.0, 2.0, 1.0]);
    assert_eq!(["NORTH", "SOUTH", "WEST"].map(|code| count("shown", code)), [4.0, 3.0, 0.0]);
    let page = broker.admin_get("/metrics").body;
    assert!(!page.contains("margaret") && !page.contains("comets"));
}
