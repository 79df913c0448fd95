//! A target's URL, in the forms that zunion, RFC 2056 and YAZ write it.

use std::fmt;
use std::path::Path;

use percent_encoding::percent_decode_str;
use url::{Host, Url};

use super::settings::{Endpoint, HarvestSource, Login, LoginForm, Secret};

const DEFAULT_PORT: u16 = 210;
/// The database that YAZ asks for when none is named.
const DEFAULT_DATABASE: &str = "Default";

/// Why a URL was refused. The message never repeats the URL, which may hold a password.
#[derive(Debug, thiserror::Error)]
#[error("{message}; {fix}")]
pub(crate) struct UrlError {
    pub(super) message: String,
    pub(super) fix: &'static str,
}

impl UrlError {
    fn new(message: impl fmt::Display) -> Self {
        let fix = "write z3950://host:210/database, https://host/sru or file:records.mrc";
        Self { message: format!("the URL cannot be used: {message}"), fix }
    }

    fn unescaped_login() -> Self {
        let fix = "in a login write / as %2F, ? as %3F and # as %23; elsewhere write @ as %40";
        Self { fix, ..Self::new("it has an @ after the host") }
    }
}

impl Endpoint {
    /// Reads a URL, returning any login in it separately. A relative `file:` starts at `base_dir`.
    pub fn parse(url: &str, base_dir: &Path) -> Result<(Self, Option<Login>), UrlError> {
        let url = url.trim();
        let (scheme, rest) = url.split_once(':').unwrap_or(("", url));
        match scheme.to_ascii_lowercase().as_str() {
            "file" => Ok((file(rest, base_dir)?, None)),
            "http" | "https" => sru(url),
            // In RFC 2056 the s of `z39.50s` stands for session, not for TLS.
            "z3950" | "tcp" | "z39.50" | "z39.50s" | "z39.50r" => z3950(rest, false),
            "z3950s" | "ssl" => z3950(rest, true),
            _ if url.contains("://") || scheme == "unix" => Err(UrlError::new("its scheme is unknown")),
            _ if looks_like_a_file(url) => Err(UrlError::new("a file's name needs file: before it")),
            _ if !url.contains([':', '/']) => Err(UrlError::new("it has no scheme, port or database")),
            _ => z3950(url, false),
        }
    }
}

fn looks_like_a_file(url: &str) -> bool {
    let url = url.to_ascii_lowercase();
    url.starts_with(['/', '.']) || [".mrc", ".marc", ".xml", ".gz"].iter().any(|end| url.ends_with(end))
}

fn file(rest: &str, base_dir: &Path) -> Result<Endpoint, UrlError> {
    let path = match rest.strip_prefix("//") {
        Some(path) => {
            decode(path.strip_prefix("localhost").filter(|path| path.starts_with('/')).unwrap_or(path))?
        }
        None => rest.to_owned(),
    };
    if path.is_empty() {
        return Err(UrlError::new("it names no file"));
    }
    Ok(Endpoint::File(base_dir.join(path)))
}

fn sru(text: &str) -> Result<(Endpoint, Option<Login>), UrlError> {
    let mut url = parse_url(text)?;
    let login = login(&url)?;
    url.set_fragment(None);
    url.set_password(None)
        .and_then(|()| url.set_username(""))
        .map_err(|()| UrlError::new("it has no host"))?;
    Ok((Endpoint::Sru(url), login))
}

fn z3950(rest: &str, tls: bool) -> Result<(Endpoint, Option<Login>), UrlError> {
    let url = parse_url(&format!("z3950://{}", rest.strip_prefix("//").unwrap_or(rest)))?;
    if url.query().is_some() || url.fragment().is_some() {
        return Err(UrlError::new("a Z39.50 address takes no ? or #"));
    }
    let host = match Host::parse(url.host_str().unwrap_or_default()).map_err(UrlError::new)? {
        Host::Ipv6(address) => address.to_string(),
        host => host.to_string(),
    };
    let names = url.path().trim_matches('/').split('+').filter(|name| !name.is_empty());
    let mut databases = names.map(decode).collect::<Result<Vec<_>, _>>()?;
    if databases.is_empty() {
        databases.push(DEFAULT_DATABASE.to_owned());
    }
    Ok((Endpoint::Z3950 { host, port: url.port().unwrap_or(DEFAULT_PORT), databases, tls }, login(&url)?))
}

fn parse_url(text: &str) -> Result<Url, UrlError> {
    // If a password has an unescaped / ? or #, part of the password would be taken for the host and path, and logged.
    let rest = text.split_once("//").map_or(text, |(_, rest)| rest);
    let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let path = if tail.starts_with('/') { tail.split('?').next().unwrap_or(tail) } else { tail };
    if path.contains('@') {
        return Err(UrlError::unescaped_login());
    }
    if authority.is_empty() {
        return Err(UrlError::new("it has no host"));
    }
    let url = Url::parse(text).map_err(UrlError::new)?;
    if url.port() == Some(0) { Err(UrlError::new("its port is 0")) } else { Ok(url) }
}

fn login(url: &Url) -> Result<Option<Login>, UrlError> {
    if url.username().is_empty() && url.password().is_none() {
        return Ok(None);
    }
    let password = Secret::new(decode(url.password().unwrap_or_default())?);
    Ok(Some(Login { user: decode(url.username())?, group: None, password, form: LoginForm::default() }))
}

fn decode(text: &str) -> Result<String, UrlError> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map(String::from).map_err(|_| UrlError::new("a % escape in it is not UTF-8"))
}

/// Safe to log: an SRU query string, which may hold an API key, is left out.
impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Z3950 { host, port, databases, tls } => {
                let scheme = if *tls { "z3950s" } else { "z3950" };
                let (open, close) = if host.contains(':') { ("[", "]") } else { ("", "") };
                let databases: Vec<String> = databases.iter().map(|name| escape(name)).collect();
                write!(f, "{scheme}://{open}{host}{close}:{port}/{}", databases.join("+"))
            }
            Self::Sru(url) => f.write_str(&url[..url::Position::AfterPath]),
            Self::File(path) => write!(f, "file:{}", path.display()),
        }
    }
}

impl HarvestSource {
    pub fn endpoint(&self) -> Endpoint {
        match self {
            Self::File(path) => Endpoint::File(path.clone()),
            Self::Oai { url, .. } => Endpoint::Sru(url.clone()),
        }
    }
}

fn escape(database: &str) -> String {
    use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
    const RESERVED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b'+').add(b'@').add(b'?').add(b'#');
    utf8_percent_encode(database, RESERVED).to_string()
}
