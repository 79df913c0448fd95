//! An OAI-PMH client whose requests go to different replicas.

use std::collections::BTreeSet;

use super::*;

fn texts<'a>(page: &'a str, element: &str) -> Vec<&'a str> {
    page.split(&format!("<{element}>")).skip(1).map(|rest| rest.split('<').next().unwrap()).collect()
}

fn list(broker: &Broker, arguments: &str) -> HttpResponse {
    http_get(broker.address, &format!("/union/oai?verb=ListIdentifiers&{arguments}"))
}

#[test]
#[ignore = "needs PostgreSQL and haproxy"]
fn a_replica_that_is_behind_makes_a_client_miss_nothing() {
    let site = Site::start();
    site.deliver("north", &distinct_books("n", 600));
    let mut link = Link::to(&site.postgres);
    let (first, behind) = (ready(&site.config()), ready(&link.used_in(&site.config(), &site.postgres)));
    link.haproxy.signal("STOP");
    site.deliver("south", &[emma("s1"), tides("s2")]);
    shows(&first, "tides", &["s2 SOUTH"]);
    let added = identifier(&first, "tides");
    std::thread::sleep(std::time::Duration::from_millis(1100));

    // Its responseDate, where the client's next harvest will start, is no later than the change that it lacks.
    let early = list(&behind, "metadataPrefix=oai_dc").body;
    let since =
        list(&first, &format!("metadataPrefix=oai_dc&set=SOUTH&from={}", texts(&early, "responseDate")[0]))
            .body;
    assert!(texts(&since, "identifier").contains(&added.as_str()), "{since}");

    // It does not end a list that another replica began with more.
    let start = list(&first, "metadataPrefix=oai_dc").body;
    let resume = format!("resumptionToken={}", texts(&start, "resumptionToken")[0]);
    assert_eq!(list(&behind, &resume).status, 503);
    link.haproxy.signal("CONT");
    wait_until("it has caught up", || list(&behind, &resume).status == 200);
    let rest = list(&behind, &resume).body;
    let all: BTreeSet<_> = [&start, &rest].into_iter().flat_map(|page| texts(page, "identifier")).collect();
    assert!(all.len() == 602 && all.contains(added.as_str()));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_update_at_one_replica_is_a_change_in_every_feed() {
    let site = Site::start();
    site.deliver("south", &[emma("s1").oclc(12345)]);
    let config = site.config() + &crate::accounts::account("east", "institution = 'EAST'\nmay_update = true");
    let replicas = [(); 3].map(|()| ready(&config));
    let now = || texts(&list(&replicas[2], "metadataPrefix=oai_dc").body, "responseDate").concat();
    wait_until("the harvest is past", || {
        texts(&list(&replicas[2], &format!("metadataPrefix=oai_dc&from={}", now())).body, "identifier")
            .is_empty()
    });
    let changes = format!("metadataPrefix=oai_dc&from={}", now());
    crate::updates::request::set(12345).send(&replicas[1], "east").unwrap();
    for replica in &replicas {
        wait_until("the feed has it", || texts(&list(replica, &changes).body, "setSpec").contains(&"EAST"));
    }
}
