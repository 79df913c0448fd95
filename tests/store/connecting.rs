//! The password, and TLS as libpq's `sslmode` has it.

use super::*;

/// What `zunion check` says of the store, and whether psql can connect in the same way.
fn check(postgres: &Postgres, broker: &Broker, host: &str, parameters: &str) -> Result<String, String> {
    let url = format!("{}?{parameters}", postgres.url().replace("127.0.0.1", host));
    broker.configure(&format!(
        "[targets.a]\nurl = 'file:a.mrc'\n[store]\nurl = '{url}'\npassword_file = 'password'"
    ));
    let outcome = run(&mut broker.command(&["check"]));
    let mut psql = postgres.client("psql");
    psql.args(["-Xw", "-d", &url, "-c", "SELECT 1"])
        .env("PGPASSWORD", POSTGRES_PASSWORD)
        .env("HOME", broker.path(""));
    assert_eq!(
        outcome.status.success(),
        run(psql.current_dir(broker.path(""))).status.success(),
        "{url}: {outcome:?}"
    );
    if outcome.status.success() { Ok(outcome.stdout) } else { Err(outcome.failure()) }
}

fn client() -> Broker {
    let broker = Broker::prepare("");
    broker.write("a.mrc", marc_file(&[emma("1")]));
    broker.write("password", format!("{POSTGRES_PASSWORD}\n"));
    broker
}

/// Makes `NAME.pem` and `NAME.key`, self-signed or signed by `ca`.
fn certify(broker: &Broker, name: &str, subject: &str, more: &[&str]) {
    let mut openssl = Command::new("openssl");
    openssl.args([
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-subj",
        subject,
    ]);
    openssl.args(["-keyout", &format!("{name}.key"), "-out", &format!("{name}.pem")]).args(more);
    run(openssl.current_dir(broker.path(""))).success();
}

#[test]
#[ignore = "needs PostgreSQL and openssl"]
fn sslmode_means_what_it_does_to_psql() {
    let (broker, mut postgres) =
        (client(), Postgres::prepare(&["ssl=on", "ssl_ca_file=ca.crt", "fsync=off"]));
    let signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"];
    certify(&broker, "ca", "/CN=Consortium", &[]);
    certify(&broker, "stranger", "/CN=Stranger", &[]);
    certify(
        &broker,
        "server",
        "/CN=localhost",
        &[&signed[..], &["-addext", "subjectAltName=DNS:localhost"]].concat(),
    );
    certify(&broker, "client", "/CN=zunion", &signed);
    for (from, to) in [("server.pem", "server.crt"), ("server.key", "server.key"), ("ca.pem", "ca.crt")] {
        postgres.write(to, std::fs::read(broker.path(from)).unwrap());
    }
    postgres.restart();
    for (host, parameters, expected) in [
        ("127.0.0.1", "", Ok("with TLS")),
        ("127.0.0.1", "sslmode=disable", Ok("without TLS")),
        ("127.0.0.1", "sslmode=allow", Ok("without TLS")),
        ("127.0.0.1", "sslmode=require", Ok("with TLS")),
        ("127.0.0.1", "sslmode=prefer&sslrootcert=stranger.pem", Ok("without TLS")),
        ("127.0.0.1", "sslmode=require&sslrootcert=stranger.pem", Err("as `sslrootcert`")),
        ("127.0.0.1", "sslmode=verify-ca&sslrootcert=ca.pem", Ok("with TLS")),
        ("127.0.0.1", "sslmode=verify-ca", Err("sslrootcert")),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=ca.pem", Err("subjectAltName")),
        ("localhost", "sslmode=verify-full&sslrootcert=ca.pem", Ok("with TLS")),
        ("localhost", "sslmode=verify-full", Err("not trusted")),
        ("localhost", "sslmode=sure", Err("verify-full")),
    ] {
        let outcome = check(&postgres, &broker, host, parameters);
        let (Ok(text) | Err(text), Ok(part) | Err(part)) = (&outcome, expected);
        assert!(outcome.is_ok() == expected.is_ok() && text.contains(part), "{parameters}: {outcome:?}");
    }

    postgres.write("pg_hba.conf", "local all all trust\nhostssl all all all cert\n");
    postgres.restart();
    assert!(check(&postgres, &broker, "localhost", "sslmode=require").is_err());
    assert!(
        check(&postgres, &broker, "localhost", "sslmode=allow&sslcert=client.pem&sslkey=client.key")
            .unwrap()
            .contains("with TLS")
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_server_without_tls_and_a_wrong_password_are_named() {
    let (broker, postgres) = (client(), Postgres::start());
    assert!(check(&postgres, &broker, "127.0.0.1", "").unwrap().contains("tables are yet to be created"));
    assert!(
        check(&postgres, &broker, "127.0.0.1", "sslmode=require")
            .unwrap_err()
            .contains("does not support TLS")
    );
    let url = postgres.url().replace("zunion@", "zunion:guess%40work@");
    broker.configure(&format!("[targets.a]\nurl = 'file:a.mrc'\n[store]\nurl = '{url}'"));
    let errors = run(&mut broker.command(&["check"])).failure();
    assert!(errors.contains("password authentication failed") && !errors.contains("guess"), "{errors}");
}
