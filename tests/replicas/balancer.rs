//! Two replicas behind HAProxy, with the shipped `config/haproxy.cfg`.

use std::process::Command;

use tempfile::TempDir;

use super::proxies::search_from;
use super::yaz_session::YazSession;
use super::{PausableMember, is_searching};
use crate::support::*;

struct Site {
    haproxy: Process,
    port: Port,
    replicas: [Broker; 2],
    member: PausableMember,
    _directory: TempDir,
}

impl Site {
    /// `database` and `server` are more keys for `[databases.union]` and `[server]`.
    fn start(database: &str, server: &str) -> Self {
        let member = PausableMember::start();
        let config =
            format!("{}{database}\n[server]\ntrusted_proxies = [\"127.0.0.1\"]\n{server}", member.config());
        let replicas = [(); 2].map(|()| Broker::start(&config));
        let (port, directory) = (Port::reserve(), temp_dir());
        let place = |replica: &Broker| format!("{} port {}", replica.address, replica.admin.port());
        let addresses = [
            ("bind 0.0.0.0:210", format!("bind {}", port.address())),
            ("192.0.2.11:2100 port 9464", place(&replicas[0])),
            ("192.0.2.12:2100 port 9464", place(&replicas[1])),
        ];
        let mut text = include_str!("../../config/haproxy.cfg").to_owned();
        for (shipped, ours) in addresses {
            assert!(text.contains(shipped));
            text = text.replace(shipped, &ours);
        }
        let mut settings = text.lines().filter(|line| !line.starts_with('#'));
        assert!(!settings.any(|line| line.contains("192.0.2.")), "an address is not substituted");
        std::fs::write(directory.path().join("haproxy.cfg"), text).unwrap();
        let mut command = Command::new("haproxy");
        // The file has no `global` section, so without `-n` HAProxy sizes its tables by the limit on file descriptors.
        command.args(["-db", "-n", "100", "-f", "haproxy.cfg"]).current_dir(&directory);
        Self { haproxy: Process::serve(&mut command, &port), port, replicas, member, _directory: directory }
    }

    fn target(&self) -> String {
        format!("{}/union", self.port.address())
    }

    /// A client that HAProxy has connected to this replica, and that has made one search.
    fn client_of(&self, replica: usize) -> YazSession {
        let searches = || self.replicas[replica].metric("zunion_requests_total", &[("service", "search")]);
        // Clients that land on the other replica stay open, so that HAProxy's least-connections rule picks `replica`.
        let (mut clients, before) = (Vec::new(), searches());
        wait_until("a client lands on the replica", || {
            let mut client = YazSession::open(&self.target(), None);
            assert_eq!(client.run("find volume").hits(), [3]);
            clients.push(client);
            searches() > before
        });
        clients.pop().unwrap()
    }

    fn wait_for_log(&mut self, notice: &str) {
        self.haproxy.wait_for(notice, |haproxy| haproxy.stderr().contains(notice).then_some(()));
    }
}

#[test]
#[ignore = "needs haproxy"]
fn a_killed_replica_loses_only_its_own_clients() {
    let mut site = Site::start("", "");
    let (mut lost, mut spared) = (site.client_of(0), site.client_of(1));
    site.replicas[0].kill();
    // These searches come before HAProxy's health check has noticed the kill.
    for _ in 0..3 {
        assert_eq!(yaz_client(&site.target(), &["find w1"]).hits(), [1]);
    }
    assert_eq!(spared.run("show 1").ids(), ["h0"]);
    assert!(lost.receive().contains("closed connection"));

    site.wait_for_log("zunion/one is DOWN");
    site.replicas[0].restart();
    site.wait_for_log("zunion/one is UP");
    assert_eq!(site.client_of(0).run("show 1").ids(), ["h0"]);
}

#[test]
#[ignore = "needs haproxy"]
fn an_unready_replica_gets_no_new_clients() {
    let mut site = Site::start("", "drain_delay = \"1h\"");
    let mut client = site.client_of(0);
    site.member.pause();
    client.begin("find w1");
    wait_until("the search reaches the member", || is_searching(&site.replicas[0]));
    site.replicas[0].process().signal("TERM");
    site.wait_for_log("zunion/one is DOWN, reason: Layer7 wrong status, code: 503");
    site.member.resume();
    assert_eq!(client.finish().hits(), [1]);

    let opened = |site: &Site| site.replicas[0].metric("zunion_associations_opened_total", &[]);
    let before = opened(&site);
    let _clients = [(); 3].map(|()| YazSession::open(&site.target(), None));
    assert_eq!(opened(&site), before);
}

#[test]
#[ignore = "needs haproxy"]
fn restrictions_see_the_client_behind_haproxy() {
    let site = Site::start("addresses = [\"127.0.0.7\"]", "");
    let front = site.port.address();
    assert_eq!(search_from([127, 0, 0, 7], "", front).hits(), [3]);
    assert_eq!(search_from([127, 0, 0, 8], "", front).diagnostics(), [236]);
    // A client's own PROXY header comes after HAProxy's, where it is a protocol error.
    let header = "PROXY TCP4 127.0.0.7 127.0.0.1 49152 210\r\n";
    assert!(!search_from([127, 0, 0, 8], header, front).contains("Connection accepted"));

    let url = format!("http://{front}/union?version=1.2&operation=searchRetrieve&query=volume");
    for (source, admitted) in [("127.0.0.7", true), ("127.0.0.8", false)] {
        let body =
            run(Command::new("curl").args(["-q", "-sS", "--noproxy", "*", "--interface", source, &url]));
        assert_eq!(body.success().contains("numberOfRecords>3<"), admitted);
    }
}
