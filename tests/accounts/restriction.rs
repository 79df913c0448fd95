//! A member that is only in a restricted database cannot be reached in any way by a client that the database excludes.

use std::net::SocketAddr;

use socket2::{Domain, Socket, Type};
use zunion_schema::apdu::ScanRequest;
use zunion_schema::oid;

use super::*;

/// The database `public` has the member `north`. `staff` has `north` and `vault`, and the TOML in `restriction`.
fn config(restriction: &str) -> String {
    format!(
        "[targets.north]\nurl = 'file:books.mrc'\n[targets.vault]\nurl = 'file:vault.mrc'\n{}{}\
         [databases.public]\ntargets = ['north']\n\
         [databases.staff]\ntargets = ['north', 'vault']\naliases = ['private']\n{restriction}",
        account("desk", ""),
        account("guest", "")
    )
}

fn start(restriction: &str) -> Broker {
    let emma = |id| book(id, "Emma").author("Austen, Jane").year(1815).isbn(&isbn(1));
    let vault = [emma("v1"), book("v2", "Emma's diary")];
    Broker::start_with_exports(&config(restriction), &[("books", &[emma("n1")]), ("vault", &vault)])
}

/// The hits, or the Bib-1 condition if the search is refused.
fn search(client: &mut RawClient, databases: &str, pqf: &str) -> Result<i64, u32> {
    let mut request = search_request("", pqf);
    request.database_names = databases.split('+').map(Into::into).collect();
    let response = client.search(request);
    records_of(response.records).map(|_| response.result_count).map_err(|reason| reason.condition.0)
}

#[test]
fn a_cached_search_is_still_restricted() {
    let broker = start("accounts = ['desk']");
    for database in ["staff", "PRIVATE", "vault", "public+vault"] {
        assert_eq!(search(&mut log_in(&broker, "desk"), database, "@attr 5=1 emma"), Ok(2));
        for user in ["", "guest"] {
            assert_eq!(search(&mut log_in(&broker, user), database, "@attr 5=1 emma"), Err(236));
        }
    }
    let mut guest = log_in(&broker, "guest");
    assert_eq!(search(&mut guest, "north", "@attr 5=1 emma"), Ok(1));
    let record = crate::oclc::fetch(&mut guest, "public", "emma", "FA");
    assert!(!format!("{record:?}").contains("vault"), "{record:?}");
}

#[test]
fn a_client_needs_both_address_and_account() {
    let broker = start("accounts = ['desk']\naddresses = ['127.0.0.2/31']");
    let from = |address: &str, user: &str| {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.bind(&format!("{address}:0").parse::<SocketAddr>().unwrap().into()).unwrap();
        socket.connect(&broker.address.into()).unwrap();
        socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        let mut client = RawClient::connect(broker.address);
        client.stream = socket.into();
        assert!(client.init(init_as(user, PASSWORD, "")).result);
        search(&mut client, "vault", "diary")
    };
    assert_eq!(from("127.0.0.3", "desk"), Ok(1));
    assert_eq!([from("127.0.0.4", "desk"), from("127.0.0.3", "guest")], [Err(236), Err(236)]);
}

#[test]
fn scan_is_restricted_like_search() {
    let broker = start("accounts = ['desk']");
    let scan = |user, database: &str| {
        let request = ScanRequest { preferred_position: None, ..scan_request(database, "diary", 5, 1) };
        let refusal = log_in(&broker, user).scan(request).entries.unwrap().diagnostics;
        refusal.map(|diagnostics| diagnostics[0].diagnostic().condition.0)
    };
    assert_eq!(
        [scan("desk", "vault"), scan("guest", "vault"), scan("", "staff")],
        [None, Some(236), Some(236)]
    );
}

#[test]
fn a_reload_restricts_existing_result_sets() {
    let moved = config("accounts = ['desk']").replace("databases.staff", "databases.inner")
        + "\n[databases.staff]\ntargets = ['north']";
    let renamed = moved.replace("targets.vault", "targets.safe").replace("'vault'", "'safe'");
    for (next, condition) in [(config("accounts = ['desk']"), 236), (moved, 27), (renamed, 27)] {
        let mut broker = start("");
        let mut guest = log_in(&broker, "guest");
        assert_eq!(search(&mut guest, "staff", "diary"), Ok(1));
        broker.reload(&next, "configuration reloaded");
        let records = guest.present(present_request(1, 1, oid::USMARC, "F")).records;
        assert_eq!(records_of(records).unwrap_err().condition.0, condition);
        assert_eq!(search(&mut guest, "public", "@set default"), Err(condition));
    }
}

#[test]
fn a_second_init_drops_the_result_sets() {
    let broker = start("accounts = ['desk']");
    let mut client = log_in(&broker, "desk");
    assert_eq!(search(&mut client, "vault", "diary"), Ok(1));
    assert!(client.init(init_request()).result);
    let records = client.present(present_request(1, 1, oid::USMARC, "F")).records;
    assert_eq!(records_of(records).unwrap_err().condition.0, 30);
}

#[test]
#[ignore = "needs yaz"]
fn a_reload_restricts_sorting() {
    let mut broker = start("");
    let wait = format!("! until [ -e {} ]; do sleep 0.05; done", broker.path("reloaded").display());
    let target = broker.target("staff");
    let session = std::thread::scope(|scope| {
        let client = scope.spawn(|| yaz_client(&target, &["find diary", "sort 1=4 <", &wait, "sort 1=4 >"]));
        wait_until("it has sorted", || broker.metric("zunion_requests_total", &[("service", "sort")]) == 1.0);
        broker.reload(&config("accounts = ['desk']"), "configuration reloaded");
        broker.write("reloaded", "");
        client.join().unwrap()
    });
    assert_eq!(session.diagnostics(), [236]);
}

#[test]
fn sru_is_restricted_by_the_same_accounts() {
    let broker = start("accounts = ['desk']");
    let finds_the_diary = |database: &str, user: &str| {
        let login = if user.is_empty() { String::new() } else { format!("{user}:{PASSWORD}") };
        let path = format!("/{database}?version=1.2&operation=searchRetrieve&query=diary&maximumRecords=1");
        http_get_as(broker.address, &login, &path).body.contains(">v2<")
    };
    for database in ["staff", "vault"] {
        assert_eq!(["desk", "guest", ""].map(|user| finds_the_diary(database, user)), [true, false, false]);
    }
}

#[test]
fn a_member_with_an_api_key_is_not_public() {
    let port = Port::reserve();
    let target = |name, query| format!("[targets.{name}]\nurl = 'http://{}/sru{query}'\n", port.address());
    let targets = target("keyed", "?key=paid") + &target("free", "");
    let broker = Broker::over_exports(&[("north", &[book("n1", "Emma")])], &targets);
    let mut client = RawClient::open(broker.address);
    assert_eq!(["keyed", "free"].map(|name| search(&mut client, name, "emma")), [Err(235), Err(109)]);
}
