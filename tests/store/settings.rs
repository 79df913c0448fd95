//! Replicas whose configurations differ.

use super::*;

const DECISIONS: &str = "[matching]\ndecisions = 'decisions.csv'\n";
const MERGED: [&str; 1] = ["n1 NORTH+SOUTH"];
const APART: [&str; 2] = ["n1 NORTH", "s1 SOUTH"];

fn with_decisions(site: &Site, decisions: &str) -> Broker {
    let mut broker = Broker::prepare(&(site.config() + DECISIONS));
    broker.write("decisions.csv", decisions);
    broker.restart();
    wait_until("the replica is ready", || is_ready(&broker));
    broker
}

fn disagrees(broker: &Broker, setting: &str) -> bool {
    broker.metric("zunion_replica_disagrees", &[("setting", setting)]) == 1.0
}

/// Long enough for a replica to have taken a free lock.
fn pause() {
    std::thread::sleep(std::time::Duration::from_millis(2500));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn new_decisions_apply_once_every_replica_has_them_and_a_failure_changes_nothing() {
    let site = Site::start();
    let mut first = with_decisions(&site, "");
    let second = with_decisions(&site, "NORTH:n1,SOUTH:s1,different\n");
    for replica in [&first, &second] {
        wait_until("it says so", || disagrees(replica, "decisions") && replica.log().contains("(decisions)"));
        assert!(!disagrees(replica, "profiles") && replica.admin_get("/").body.contains("settings disagree"));
    }
    first.kill();
    pause();
    assert!(!harvests(&second));
    assert_eq!(found(&second, "emma"), MERGED);

    first.write("decisions.csv", "SOUTH:s1, NORTH:n1, different\n");
    first.restart();
    for replica in [&first, &second] {
        shows(replica, "emma", &APART);
        wait_until("they agree", || !disagrees(replica, "decisions"));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_reloaded_replica_hides_at_once_what_its_profile_hides() {
    let site = Site::start();
    site.deliver("north", &[emma("n1").field("586", "  ", &[('a', "Staff gossip")])]);
    let [mut first, mut second] = [(); 2].map(|()| ready(&site.config()));
    let stricter =
        site.config().replace("[targets.north]\n", "[targets.north]\nholdings.private = ['586']\n");
    let gossips = |broker: &Broker| {
        format!("{:?}", HeldSet::search(broker, "union", "emma").records("FA")).contains("gossip")
    };
    assert!(gossips(&first));
    first.reload(&stricter, "configuration reloaded");
    assert!(!gossips(&first));
    wait_until("the other harvests", || harvests(&second) && disagrees(&second, "profiles"));
    assert!(gossips(&second));
    second.reload(&stricter, "configuration reloaded");
    [&first, &second].into_iter().for_each(|replica| shows(replica, "gossip", &[]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_rolling_restart_with_a_new_member_does_not_wait_for_itself() {
    let site = Site::start();
    let mut replicas = [(); 2].map(|()| ready(&site.config()));
    site.deliver("east", &[emma("e1")]);
    let east = format!(
        "[targets.east]\nurl = 'file:{}/east.mrc'\ninstitution = 'EAST'\n",
        site.exports.path().display()
    );
    for replica in &mut replicas {
        replica.configure(&(site.config().replace("\"south\"]", "\"south\", \"east\"]") + &east));
        replica.restart();
        wait_until("it is ready", || is_ready(replica));
    }
    replicas.iter().for_each(|replica| shows(replica, "emma", &["n1 EAST+NORTH+SOUTH"]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_new_replica_knows_that_a_decided_number_has_gone_to_another_book() {
    let (site, decision) = (Site::start(), "NORTH:n2,SOUTH:s2,same\n");
    site.deliver("south", &[emma("s1"), tides("s2").year(2005)]);
    let mut first = with_decisions(&site, decision);
    assert!(found(&first, "tides")[0].ends_with(" NORTH+SOUTH"));
    let marshes = book("s2", "Salt marshes").author("Okafor, Ada").year(1950);
    site.deliver("south", &[emma("s1"), marshes.clone()]);
    shows(&first, "marshes", &["s2 SOUTH"]);

    let second = with_decisions(&site, decision);
    wait_until("it knows", || second.metric("zunion_decisions_suspended", &[]) == 1.0);
    first.kill();
    site.deliver("south", &[emma("s1"), marshes.subject("Wetlands")]);
    shows(&second, "@or tides wetlands", &["n2 NORTH", "s2 SOUTH"]);
}
