//! Reads `[store]`, whose URL is libpq's. The driver reads all of it but the parameters for TLS.

use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use tokio_postgres::config::TargetSessionAttrs;

use super::environment::Environment;
use super::error::{Problem, Result};
use super::secret;
use super::settings::{SslMode, Store};
use super::table::Table;

const EXAMPLE: &str = "\"postgres://zunion@db.example.org/zunion\"";
const SSL_MODES: [(&str, SslMode); 6] = [
    ("disable", SslMode::Disable),
    ("allow", SslMode::Allow),
    ("prefer", SslMode::Prefer),
    ("require", SslMode::Require),
    ("verify-ca", SslMode::VerifyCa),
    ("verify-full", SslMode::VerifyFull),
];

pub(super) fn store(mut table: Table, environment: &Environment) -> Result<Store> {
    let value = table.require("url", EXAMPLE)?;
    let password = secret::read(&mut table, secret::PASSWORD, environment)?;
    table.finish()?;
    let wrong =
        |message: String, fix: &str| Problem { hide_value: true, ..Problem::new(value.at, message, fix) };

    let url = value.as_str()?.trim();
    if !["postgres://", "postgresql://"].iter().any(|scheme| url.starts_with(scheme)) {
        return Err(wrong("`url` must be a postgres:// URL".into(), &format!("write it as {EXAMPLE}")));
    }
    let (address, query) = url.split_once('?').unwrap_or((url, ""));
    let mut parameters: Vec<&str> = query.split('&').filter(|it| !it.is_empty()).collect();
    let [mode, roots, certificate, key] = ["sslmode=", "sslrootcert=", "sslcert=", "sslkey="].map(|name| {
        let parameter = parameters.extract_if(.., |it| it.starts_with(name)).last()?;
        Some(percent_decode_str(&parameter[name.len()..]).decode_utf8_lossy().into_owned())
    });
    let mut connection: tokio_postgres::Config =
        format!("{address}?{}", parameters.join("&")).parse().map_err(|error| {
            let cause = std::error::Error::source(&error).map(ToString::to_string).unwrap_or_default();
            wrong(format!("`url` cannot be read: {cause}"), &format!("write it as {EXAMPLE}"))
        })?;
    if connection.get_hosts().is_empty() && connection.get_hostaddrs().is_empty() {
        return Err(wrong("`url` has no host".into(), "for a Unix socket, add ?host=/run/postgresql"));
    }
    match password {
        Some(_) if connection.get_password().is_some() => {
            return Err(wrong("the password is given twice".into(), "take it out of `url`"));
        }
        Some(password) => drop(connection.password(password.expose())),
        None => {}
    }
    // A standby would not take the lock on harvesting from the primary.
    connection.target_session_attrs(TargetSessionAttrs::ReadWrite);
    if connection.get_application_name().is_none() {
        connection.application_name("zunion");
    }

    let trusts_system = roots.as_deref() == Some("system");
    let mode = mode.as_deref().unwrap_or(if trusts_system { "verify-full" } else { "prefer" });
    let Some(&(_, ssl_mode)) = SSL_MODES.iter().find(|(name, _)| *name == mode) else {
        let fix = format!("use one of {}", SSL_MODES.map(|(name, _)| name).join(", "));
        return Err(wrong("`sslmode` is not known".into(), &fix));
    };
    let path = |name: String| -> PathBuf { environment.directory.join(name) };
    let root_certificate = roots.filter(|_| !trusts_system).map(path);
    if ssl_mode != SslMode::VerifyFull
        && (trusts_system || ssl_mode == SslMode::VerifyCa && root_certificate.is_none())
    {
        let message = format!("`sslmode={mode}` would trust any certificate of a public authority");
        return Err(wrong(
            message,
            "use sslmode=verify-full, or name your own authority's file in sslrootcert",
        ));
    }
    if certificate.is_some() != key.is_some() {
        return Err(wrong("a client certificate needs its key".into(), "give both sslcert and sslkey"));
    }
    let client_certificate = certificate.map(path).zip(key.map(path));
    Ok(Store { connection, ssl_mode, root_certificate, client_certificate })
}
