//! Updates forwarded to the target that `forward_to` names: the client gets that target's outcome, and only the
//! changes that it confirms are stored.

use std::sync::atomic::{AtomicBool, Ordering};

use zunion_schema::apdu::{Apdu, Authentication, DiagRec, ExtendedServicesResponse, Version};
use zunion_schema::diagnostic::Condition;

use super::*;
use crate::scripted::*;

/// Configuration that forwards to `url`. EAST logs in there as `user`. WEST has no login there, and its updates
/// must not be sent with the search login in `[targets.upstream]`.
fn forwarding(url: &str, user: &str, timeout: &str) -> String {
    format!(
        "forward_to = 'upstream'\ntimeout = {timeout:?}\n\
         [targets.upstream]\nurl = {url:?}\nuser = 'east'\npassword = {PASSWORD:?}\n\
         [institutions.EAST]\nforward_user = {user:?}\nforward_password = {PASSWORD:?}\n"
    )
}

fn url(broker: &Broker) -> String {
    format!("z3950://{}", broker.target("union"))
}

fn answering(act: impl Fn() -> Action + Send + Sync + 'static) -> ScriptedMember {
    ScriptedMember::scripted(&[], move |request, response| match request {
        Apdu::ExtendedServicesRequest(_) => act(),
        _ => response.into(),
    })
}

fn response(operation_status: i64, addinfo: Option<&str>) -> Action {
    let diagnostics = addinfo.map(|addinfo| vec![DiagRec::new(&Condition(100).with(addinfo), Version::V3)]);
    let response = ExtendedServicesResponse { operation_status, diagnostics, ..Default::default() };
    Apdu::ExtendedServicesResponse(response).into()
}

#[test]
fn forwarding_uses_the_institutions_login() {
    let upstream = start("");
    let broker = start(&forwarding(&url(&upstream), "west", "1m"));
    set("(OCoLC)12345").send(&broker, "east").unwrap();
    assert_eq!(set(12345).refusal(&broker, "west"), 222);
    assert_eq!(history(&upstream, &["account", "oclc_number"]), ["west 12345"]);
    assert_eq!(history(&broker, &["account", "forwarded_to"]), ["east upstream"]);
    assert_eq!(holders(&broker, "emma"), ["EAST"]);

    assert_eq!(Update { cards: CARD_ORDER, ..set(123_456_789) }.refusal(&broker, "east"), 226);
    assert_eq!(holders(&broker, "persuasion"), NONE);
    remove(12345).send(&broker, "east").unwrap();
    assert_eq!([holders(&broker, "emma"), holders(&upstream, "emma")], [NONE, NONE]);
}

#[test]
fn an_unreachable_target_means_not_updated() {
    let mut upstream = start("");
    let broker = start(&forwarding(&url(&upstream), "stranger", "1m"));
    let (condition, addinfo) = set(12345).send(&broker, "east").unwrap_err();
    assert!(condition == 224 && addinfo.starts_with("not updated") && addinfo.contains("1011"), "{addinfo}");
    upstream.stop();
    let (condition, addinfo) = set(12345).send(&broker, "east").unwrap_err();
    assert!(condition == 224 && addinfo.starts_with("not updated"), "{addinfo}");
    assert_eq!(history(&broker, &["action"]), NONE);
}

#[test]
fn a_catalogue_card_order_is_forwarded_once() {
    let upstream = answering(|| response(1, None));
    let broker = start(&forwarding(&upstream.url(), "100-200-300", "1m"));
    Update { cards: CARD_ORDER, ..set("ocm12345") }.send(&broker, "east").unwrap();
    let requests: Vec<_> =
        upstream.requests().into_iter().filter(|apdu| !matches!(apdu, Apdu::Close(_))).collect();
    let [Apdu::InitRequest(init), Apdu::ExtendedServicesRequest(update)] = requests.as_slice() else {
        panic!("{requests:?}")
    };
    assert!(
        matches!(&init.authentication, Some(Authentication::IdPass(id)) if id.user == Some("100-200-300".into()))
    );
    assert!(update.parameters.as_ref().unwrap().content().ends_with(&[b"ocm12345", CARD_ORDER].concat()));
}

#[test]
fn no_confirmation_is_an_unknown_outcome() {
    let acts: [fn() -> Action; 3] =
        [|| Action::Hang, || Action::WriteAndHangUp(Vec::new()), || response(2, None)];
    for (act, timeout) in acts.into_iter().zip(["2s", "1m", "1m"]) {
        let upstream = answering(act);
        let broker = start(&forwarding(&upstream.url(), "east", timeout));
        let (condition, addinfo) = set(12345).send(&broker, "east").unwrap_err();
        assert!(condition == 224 && addinfo.contains("outcome is unknown"), "{addinfo}");
        assert_eq!(holders(&broker, "emma"), NONE);
    }
}

#[test]
fn a_forwarded_but_unstored_change_is_reported() {
    let upstream = start("");
    let broker = start(&forwarding(&url(&upstream), "east", "1m"));
    let lock = rusqlite::Connection::open(broker.path("updates.db")).unwrap();
    lock.execute_batch("BEGIN IMMEDIATE").unwrap();
    let (condition, addinfo) = set(12345).send(&broker, "east").unwrap_err();
    assert!(condition == 224 && addinfo.starts_with("upstream made the change"), "{addinfo}");
    assert_eq!([holders(&upstream, "emma"), holders(&broker, "emma")], [&["EAST"][..], &NONE]);
    assert!(broker.log().contains("update not acknowledged") && broker.log().contains("oclc_number=12345"));
    drop(lock);
    set(12345).send(&broker, "east").unwrap();
    assert_eq!([holders(&upstream, "emma"), holders(&broker, "emma")], [["EAST"], ["EAST"]]);
}

#[test]
fn the_targets_diagnostic_is_passed_back() {
    let upstream = answering(|| response(3, Some(&format!("{PASSWORD} may not"))));
    let broker = start(&forwarding(&upstream.url(), "east", "1m"));
    assert_eq!(set(12345).send(&broker, "east"), Err((100, "(password) may not".into())));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn replicas_serialise_updates_to_one_oclc_number() {
    let (arrived, set_arrived) = std::sync::mpsc::channel();
    let is_first = AtomicBool::new(true);
    // The target confirms the first change late, so that without a lock the second change would be stored first.
    let upstream = answering(move || {
        if is_first.swap(false, Ordering::SeqCst) {
            arrived.send(()).unwrap();
            std::thread::sleep(std::time::Duration::from_secs(2));
        }
        response(1, None)
    });
    let (postgres, keys) = (Postgres::start(), forwarding(&upstream.url(), "east", "1m"));
    let [one, other] = [(); 2].map(|()| super::replicas::replica(&postgres, &keys));
    let mut setting = log_in(&one, "east");
    setting.write(&set(12345).apdu());
    set_arrived.recv().unwrap();
    remove(12345).send(&other, "east").unwrap();
    request::outcome(&mut setting).unwrap().unwrap();
    assert_eq!(history(&one, &["action"]), ["set", "remove"]);
}

#[test]
fn a_forward_that_comes_back_is_refused_as_a_loop() {
    let mut one = prepare("");
    let other = start(&forwarding(&url(&one), "east", "1m"));
    one.configure(&config(&forwarding(&url(&other), "east", "1m")));
    one.restart();
    assert!(set(12345).send(&one, "east").unwrap_err().1.contains("a loop"));
    assert_eq!([history(&one, &["action"]), history(&other, &["action"])], [NONE, NONE]);
}

#[test]
#[ignore = "needs yaz"]
fn yaz_ztest_confirms_a_forwarded_update() {
    let upstream = Ztest::start();
    let broker = start(&forwarding(&upstream.url(), "east", "1m"));
    Update { cards: CARD_ORDER, ..set(12345) }.send(&broker, "east").unwrap();
    assert_eq!(holders(&broker, "emma"), ["EAST"]);
}
