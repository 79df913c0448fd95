//! TLS to clients and to members, tested against YAZ and with certificates that OpenSSL makes.

use std::path::Path;
use std::process::Command;

use super::*;

/// Makes `NAME.crt`, `NAME.key` and `NAME.pem`, which holds both since YAZ wants them in one file.
fn certificate(directory: &Path, name: &str, options: &str) {
    let arguments = format!(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} \
         -keyout {name}.key -out {name}.crt {options}"
    );
    run(Command::new("openssl").args(arguments.split_whitespace()).current_dir(directory)).success();
    write_pem(directory, name);
}

fn write_pem(directory: &Path, name: &str) {
    let both = ["crt", "key"].map(|part| std::fs::read(directory.join(format!("{name}.{part}"))).unwrap());
    std::fs::write(directory.join(format!("{name}.pem")), both.concat()).unwrap();
}

/// A configuration of one member, with timeouts that are long enough for a loaded machine.
fn config_over(url: &str, keys: &str) -> String {
    union_of_one(url, &format!("connect_timeout = '1m'\n{keys}")) + "deadline = '1m'"
}

const FOR_LOOPBACK: &str = "-addext subjectAltName=IP:127.0.0.1";

fn prepare_with_tls(keys: &str) -> Broker {
    let members = union_of(&[("north", "file:books.mrc".into())]);
    let broker = Broker::prepare(&format!("[server]\ntls_certificate = 'own.crt'\n{keys}\n{members}"));
    broker.write("books.mrc", marc_file(&[distinct_books("v", 300), vec![book("n1", "Emma")]].concat()));
    certificate(&broker.path(""), "own", FOR_LOOPBACK);
    broker
}

#[test]
#[ignore = "needs yaz and openssl"]
fn plain_connections_work_unless_tls_is_required() {
    for (required, plain_hits) in [(false, vec![1]), (true, vec![])] {
        let mut broker = prepare_with_tls(&format!("tls_key = 'own.key'\ntls_required = {required}"));
        broker.restart();
        // The 300 MARC records fill several TLS records.
        let secure = yaz_client(&format!("ssl:{}", broker.target("union")), &["find volume", "show all"]);
        assert_eq!(secure.ids().len(), 300);
        assert_eq!(broker.yaz(&["find emma"]).hits(), plain_hits);
    }
}

#[test]
#[ignore = "needs openssl"]
fn an_sru_members_certificate_is_verified() {
    let mut member = prepare_with_tls("tls_key = 'own.key'\ntls_required = true");
    member.restart();
    let search = |keys: String| {
        let broker = Broker::start(&config_over(&format!("https://{}", member.target("union")), &keys));
        let response = broker.search("@attr 1=4 emma");
        records_of(response.records).map(|_| response.result_count)
    };
    assert_eq!(search(format!("ca_file = {:?}", member.path("own.crt"))), Ok(1));
    let reason = search(String::new()).unwrap_err();
    assert!(reason.addinfo.contains("is not trusted"), "{reason}");
}

#[test]
#[ignore = "needs yaz and openssl"]
fn a_reload_reads_a_renewed_certificate() {
    let mut member = prepare_with_tls("tls_key = 'own.key'");
    member.restart();
    let config = config_over(&format!("ssl:{}", member.target("union")), "ca_file = 'member.crt'");
    let mut broker = Broker::prepare(&config);
    certificate(&broker.path(""), "member", FOR_LOOPBACK);
    broker.restart();
    assert_eq!(broker.yaz(&["find emma"]).diagnostics(), [109]);
    std::fs::copy(member.path("own.crt"), broker.path("member.crt")).unwrap();
    broker.reload(&config, "configuration reloaded");
    assert_eq!(broker.yaz(&["find emma"]).hits(), [1]);
}

#[test]
#[ignore = "needs openssl"]
fn a_mismatched_private_key_fails_at_startup() {
    let broker = prepare_with_tls("tls_key = 'other.key'");
    certificate(&broker.path(""), "other", "");
    let message = run(&mut broker.command(&["serve"])).failure();
    assert!(message.contains("other.key: the key is not that certificate's"), "{message}");
}

#[test]
#[ignore = "needs yaz and openssl"]
fn a_z3950_members_certificate_is_verified() {
    let directory = temp_dir();
    let make = |name, options: &str| certificate(directory.path(), name, options);
    make("ca", "");
    make("issued", &format!("{FOR_LOOPBACK} -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"));
    make("own", FOR_LOOPBACK);
    make("misnamed", "-addext subjectAltName=DNS:elsewhere.example");
    make("expired", FOR_LOOPBACK);
    let expire = "x509 -in expired.crt -key expired.key -days -1 -out expired.crt";
    run(Command::new("openssl").args(expire.split(' ')).current_dir(&directory)).success();
    write_pem(directory.path(), "expired");

    for (served, trusted, complaint) in [
        ("issued", Some("ca"), None),
        ("issued", Some("issued"), None),
        ("own", Some("own"), None),
        ("issued", None, Some("is not trusted")),
        ("own", None, Some("is not trusted")),
        ("own", Some("ca"), Some("is not trusted")),
        ("misnamed", Some("misnamed"), Some("subjectAltName")),
        ("expired", Some("expired"), Some("certificate expired")),
    ] {
        let port = Port::reserve();
        let mut ztest = Command::new("yaz-ztest");
        ztest.args(["-C", &format!("{served}.pem"), &format!("ssl:{}", port.address())]);
        let _server = Process::serve(ztest.current_dir(&directory), &port);
        let ca_file =
            trusted.map(|name| format!("ca_file = {:?}", directory.path().join(format!("{name}.crt"))));
        let url = format!("ssl:{}/Default", port.address());
        let broker = Broker::start(&config_over(&url, &ca_file.unwrap_or_default()));
        let response = broker.search("1");
        match (records_of(response.records), complaint) {
            (Ok(_), None) => assert_eq!(response.result_count, 1),
            (Err(reason), Some(complaint)) => assert!(reason.addinfo.contains(complaint), "{reason}"),
            other => panic!("{served} with {trusted:?}: {other:?}"),
        }
    }
}
