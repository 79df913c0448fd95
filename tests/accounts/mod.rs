//! Logins, who may search what, members' passwords and TLS.

mod restriction;
mod tls;

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use zunion_schema::apdu::{Apdu, Authentication, IdPass, InitRequest};
use zunion_schema::diagnostic::Condition;

use crate::scripted::*;
use crate::support::*;

/// The password of every account. It has a slash, since open authentication must split at the first slash only.
pub const PASSWORD: &str = "hunter/2é";

/// The `[accounts.NAME]` table of an account whose password is [`PASSWORD`]. `keys` is more TOML for that table.
pub fn account(name: &str, keys: &str) -> String {
    // The CR LF in the input checks that `zunion hash-password` drops a trailing line end.
    static HASH: LazyLock<String> = LazyLock::new(|| password_hash(&format!("{PASSWORD}\r\n")));
    format!("[accounts.{name:?}]\npassword_hash = {:?}\n{keys}\n", *HASH)
}

pub fn init_as(user: &str, password: &str, group: &str) -> InitRequest {
    let id = IdPass { group: Some(group.into()), user: Some(user.into()), password: Some(password.into()) };
    InitRequest { authentication: Some(Authentication::IdPass(id)), ..init_request() }
}

/// With no user name the client is anonymous.
pub fn log_in(broker: &Broker, user: &str) -> RawClient {
    RawClient::open_with(broker.address, init_as(user, PASSWORD, ""))
}

fn for_desk_only() -> Broker {
    let accounts = format!("accounts = ['desk']\n{}", account("desk", ""));
    Broker::over_exports(&[("north", &[book("n1", "Emma")])], &accounts)
}

#[test]
#[ignore = "needs yaz"]
fn yaz_logs_in_by_open_and_by_idpass_authentication() {
    let broker = for_desk_only();
    for login in ["auth desk/", "auth desk ", "auth desk staff "] {
        let session = broker.yaz(&[&format!("{login}{PASSWORD}"), "find emma"]);
        assert_eq!(session.hits(), [1]);
    }
    assert_eq!(broker.yaz(&["find emma"]).diagnostics(), [236]);
    assert!(!broker.log().contains("hunter"));
}

#[test]
fn each_failed_login_is_refused_after_a_longer_delay() {
    let broker = for_desk_only();
    let started = Instant::now();
    let responses = [("desk", "guess"), ("nobody", "guess"), ("nobody", PASSWORD)].map(|(user, password)| {
        let mut client = RawClient::connect(broker.address);
        let response = client.init(init_as(user, password, ""));
        assert!(matches!(client.receive(), None | Some(Apdu::Close(_))));
        response
    });
    assert!(started.elapsed() >= Duration::from_millis(250 + 500 + 1000));
    assert!(!responses[0].result && responses.iter().all(|response| *response == responses[0]));
    assert_eq!(responses[0].refusal().unwrap().condition.0, 1011);
    assert_eq!(broker.metric("zunion_logins_refused_total", &[]), 3.0);
    log_in(&broker, "desk");
}

#[test]
fn parallel_guesses_are_queued() {
    let broker = for_desk_only();
    log_in(&broker, "desk");
    let refused = || broker.metric("zunion_logins_refused_total", &[]);
    let _guessers: Vec<_> = (0..20)
        .map(|n| {
            let mut client = RawClient::connect(broker.address);
            client.send(Apdu::InitRequest(init_as("desk", &n.to_string(), "")));
            client
        })
        .collect();
    wait_until("the guesses are being refused", || refused() >= 2.0);
    let mut right_password = RawClient::connect(broker.address);
    right_password.send(Apdu::InitRequest(init_as("desk", PASSWORD, "")));
    wait_until("more guesses are refused", || refused() >= 4.0);
    right_password.stream.set_nonblocking(true).unwrap();
    assert!(right_password.stream.peek(&mut [0]).is_err(), "the right password skipped the queue");
    RawClient::open(broker.address);
}

#[test]
fn a_changed_hash_revokes_the_old_password() {
    let mut broker = for_desk_only();
    let mut client = log_in(&broker, "desk");
    let hash = password_hash("new");
    let members = union_of(&[("north", "file:north.mrc".into())]);
    let config = format!("{members}accounts = ['desk']\n[accounts.desk]\npassword_hash = {hash:?}");
    broker.reload(&config, "configuration reloaded");
    assert!(!client.search(search_request("union", "emma")).search_status);
    let accepts = |password| RawClient::connect(broker.address).init(init_as("desk", password, "")).result;
    assert_eq!([accepts(PASSWORD), accepts("new")], [false, true]);
}

#[test]
fn a_members_password_is_sent_but_never_shown() {
    let member = ScriptedMember::scripted(&[], |request, response| {
        let (Apdu::InitRequest(init), Apdu::InitResponse(mut response)) = (request, response) else {
            panic!()
        };
        let Some(Authentication::IdPass(id)) = &init.authentication else { panic!() };
        response.refuse(&Condition(1011).with(format!("{} is wrong", id.password.as_ref().unwrap().text())));
        Apdu::InitResponse(response).into()
    });
    let url = member.url();
    let mut broker = Broker::prepare(&format!(
        "[log]\nlevel = 'trace'\nsearch_terms = true\n\
         [targets.a]\nurl = {url:?}\nuser = 'a'\npassword = 'hunter-text'\n\
         [targets.b]\nurl = {url:?}\nuser = 'b'\npassword_file = 'secret'\n\
         [targets.c]\nurl = {url:?}\nuser = 'c'\npassword_env = 'SECRET'\n\
         [targets.d]\nurl = {:?}\n\
         [databases.union]\ntargets = ['a', 'b', 'c', 'd']\ndeadline = '1m'",
        url.replace("://", "://d:hunter-url@")
    ));
    broker.write("secret", "\u{feff}hunter-file\r\n");
    broker.set_variable("SECRET", "hunter-variable");
    broker.restart();
    let response = broker.search("emma");
    let response = String::from_utf8_lossy(&Apdu::SearchResponse(response).encode().unwrap()).into_owned();
    assert!(response.contains("is wrong"), "{response}");

    let sent = member.requests().iter().flat_map(|request| request.encode().unwrap()).collect::<Vec<_>>();
    for password in ["hunter-text", "hunter-file", "hunter-variable", "hunter-url"] {
        assert!(String::from_utf8_lossy(&sent).contains(password), "{password}");
    }
    let check = run(&mut broker.command(&["check"]));
    let pages = ["/metrics", "/"].map(|path| broker.admin_get(path).body).concat();
    for shown in [response, broker.log(), pages, check.stdout, check.stderr] {
        assert!(!shown.contains("hunter"), "{shown}");
    }
}
