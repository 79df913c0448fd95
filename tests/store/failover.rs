//! The harvesting replica is lost in the middle of a harvest, and another goes on.

use super::*;
use crate::harvest::repository::Repository;

/// `lose` takes the harvesting replica away while it waits for the list's second page, and `revive` brings it back.
fn trial(lose: impl FnOnce(&mut Broker, &mut Link), revive: impl FnOnce(&mut Broker, &mut Link)) {
    let (postgres, books) = (Postgres::start(), distinct_books("r", 30));
    let [repository, undisturbed] = [(); 2].map(|()| Repository::scripted(&books));
    repository.state().page_size = 20;
    let members = |it: &Repository| {
        format!("databases.union.targets = ['north']\n[targets.north]\nharvest = '{}'\n", it.url())
    };
    let (config, mut link) = (members(&repository) + &postgres.store(), Link::to(&postgres));
    let (is_waiting, go_on) = repository.hold_later_pages();
    let mut first = Broker::start(&link.used_in(&config, &postgres));
    is_waiting.recv_timeout(TIMEOUT).unwrap();
    let second = Broker::start(&config);
    wait_until("the first page is copied", || {
        rows(&second).iter().filter(|(table, _)| table == "records").count() == 20
    });
    assert!(!harvests(&second) && !is_ready(&second));

    lose(&mut first, &mut link);
    repository.take_list_requests();
    drop(go_on);
    wait_until("the other replica has finished", || is_ready(&second));
    let requests = repository.take_list_requests();
    let is_from_the_start = |it: &String| it.contains("ListRecords&metadataPrefix") && !it.contains("from=");
    assert!(
        requests[0].contains("resumptionToken") && !requests.iter().any(is_from_the_start),
        "{requests:?}"
    );
    assert_eq!(listing(&second, "volume"), listing(&ready(&members(&undisturbed)), "volume"));

    // The first replica's second page has the record that is deleted here.
    repository.delete("r25");
    run(&mut second.command(&["harvest"])).success();
    let before = rows(&second);
    revive(&mut first, &mut link);
    become_equal(&first, &second);
    assert!(rows(&second) == before && !harvests(&first));
    wait_until("the first shows the deletion", || first.search("volume").result_count == 29);
}

#[test]
#[ignore = "needs PostgreSQL and haproxy"]
fn after_a_kill() {
    trial(|replica, _| replica.kill(), |replica, _| replica.restart());
}

#[test]
#[ignore = "needs PostgreSQL and haproxy"]
fn after_a_freeze() {
    trial(|replica, _| replica.process().signal("STOP"), |replica, _| replica.process().signal("CONT"));
}

#[test]
#[ignore = "needs PostgreSQL and haproxy"]
fn after_a_cut_in_the_network() {
    trial(|_, link| link.haproxy.signal("STOP"), |_, link| link.haproxy.signal("CONT"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn sessions_that_end_at_any_moment_change_no_result() {
    let site = Site::start();
    let (north, south) = (distinct_books("n", 2500), distinct_books("s", 1500));
    site.deliver("north", &north);
    site.deliver("south", &south);
    let replicas = [(); 3].map(|()| Broker::start(&site.config()));
    for pause in [50, 400, 150, 700, 300, 900, 200, 1200, 500] {
        std::thread::sleep(std::time::Duration::from_millis(pause));
        site.postgres
            .sql("SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory' AND objid = 1");
    }
    let undisturbed = ready(&site.members());
    for replica in &replicas {
        wait_until("it has both members", || replica.metric("zunion_harvest_records", &[]) == 4000.0);
        for query in ["w7", "w1499", "w2499"] {
            assert_eq!(found(replica, query), found(&undisturbed, query));
        }
        assert_eq!(
            replica.metric("zunion_index_publications", &[]),
            undisturbed.metric("zunion_index_publications", &[])
        );
        become_equal(replica, &replicas[0]);
    }
}
