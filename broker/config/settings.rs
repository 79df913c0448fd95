//! The configuration as the rest of the broker sees it: checked, with defaults filled in, paths
//! made absolute, passwords read and each target's profile applied. `docs/configuration.md` has the defaults.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use zunion_schema::charset::Charset;

use super::profile::Profile;
use crate::matching::Decisions;

/// The name under which Explain is searched; no database or target may take it.
pub(crate) const EXPLAIN_DATABASE: &str = "IR-Explain-1";

#[derive(Clone, Debug)]
pub(crate) struct Config {
    pub consortium: Consortium,
    pub server: Server,
    pub log: Log,
    pub cache: Cache,
    pub index: Index,
    /// Set in a replica.
    pub store: Option<Store>,
    /// From the file that `[matching]` `decisions` names; empty without one.
    pub decisions: Arc<Decisions>,
    pub decisions_file: Option<PathBuf>,
    pub targets: BTreeMap<String, Target>,
    pub databases: BTreeMap<String, Database>,
    pub accounts: BTreeMap<String, Account>,
    /// Keyed by institution code. Has an entry for every code that a target or an account names.
    pub institutions: BTreeMap<String, Institution>,
    pub updates: Option<Updates>,
}

impl Config {
    /// An institution's name, or its code if it has none.
    pub fn institution_name<'a>(&'a self, code: &'a str) -> &'a str {
        self.institutions.get(code).and_then(|institution| institution.name.as_deref()).unwrap_or(code)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Consortium {
    pub name: String,
    pub description: Option<String>,
    /// An e-mail address, given in Explain.
    pub contact: Option<String>,
    /// The message of the day, sent in the Init response.
    pub message: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Server {
    pub listen: SocketAddr,
    pub admin: SocketAddr,
    /// From `tls_certificate`, `tls_key` and `tls_required`.
    pub tls: Option<ServerTls>,
    /// Peers that open each connection with a PROXY protocol header.
    pub trusted_proxies: Vec<IpNet>,
    pub idle_timeout: Duration,
    /// How long a client may take to finish sending a request, or to read a response.
    pub io_timeout: Duration,
    /// How long requests under way may run on after SIGTERM.
    pub drain_timeout: Duration,
    /// How long new clients are still accepted after SIGTERM has made `/readyz` report "not ready".
    pub drain_delay: Duration,
    pub max_associations: usize,
    pub max_associations_per_address: usize,
    /// The most result sets that one association keeps.
    pub max_result_sets: usize,
    /// In bytes.
    pub max_request_size: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ServerTls {
    pub certificate: PathBuf,
    pub key: PathBuf,
    /// If false, the port accepts connections without TLS too.
    pub required: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Log {
    pub format: LogFormat,
    pub level: Option<tracing::Level>,
    pub search_terms: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cache {
    /// The SQLite cache file. `None` with `disk = false`, or when there is no state directory.
    pub path: Option<PathBuf>,
    /// The Redis server that replicas share, as a `redis://` or `redis+unix://` URL.
    pub shared: Option<Secret>,
    /// In bytes.
    pub memory_limit: u64,
    /// In bytes.
    pub disk_limit: u64,
    /// In the TOML file, these keys are directly in `[cache]`, not in a table of their own.
    pub lifetimes: Lifetimes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lifetimes {
    pub search_ttl: Duration,
    pub holdings_ttl: Duration,
    pub circulation_ttl: Duration,
    pub serve_stale_for: Duration,
    pub trust_circulation_for: Duration,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Index {
    /// The directory of the harvested records' index. Default: `index` beside the cache file. `None`: in memory.
    pub path: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Target {
    /// From `url`, or from `harvest` if there is no `url`. A user and password in the URL are moved to `login`.
    pub endpoint: Endpoint,
    /// Set for every harvested member. A member whose `url` is a file is harvested too.
    pub harvest: Option<Harvest>,
    pub institution: String,
    /// From `user`, `group`, `authentication` and one of `password`, `password_file`, `password_env`.
    pub login: Option<Login>,
    /// Certificates to trust beside the system's.
    pub ca_file: Option<PathBuf>,
    pub profile_name: String,
    pub profile: Profile,
    /// The profile's keys with the target's own overriding them, as canonical TOML. Cached
    /// responses are keyed by it, so a changed profile is never served an old response.
    pub profile_text: String,
    /// `profile_text` as earlier releases computed it, which finds the responses that they cached.
    pub earlier_profile_texts: Vec<String>,
}

impl Target {
    /// Whether there is a Z39.50 or SRU server to ask.
    pub fn has_server(&self) -> bool {
        self.harvest.as_ref().is_none_or(|harvest| harvest.has_server)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Harvest {
    pub source: HarvestSource,
    /// The time between harvests. Default: an hour for OAI-PMH; a file is harvested whenever it changes.
    pub every: Option<Duration>,
    /// The directory of changes to an export.
    pub changes: Option<PathBuf>,
    /// False if the target's `endpoint` is just the address of `source`, and not a Z39.50 or SRU server.
    pub(super) has_server: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum HarvestSource {
    File(PathBuf),
    Oai { url: url::Url, login: Option<Login>, set: Option<String> },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Endpoint {
    /// `z3950://`, or with TLS `z3950s://`; YAZ's `tcp:`, `ssl:` and bare `host:port/database` too.
    Z3950 {
        host: String,
        port: u16,
        databases: Vec<String>,
        tls: bool,
    },
    Sru(url::Url),
    File(PathBuf),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Login {
    pub user: String,
    pub group: Option<String>,
    pub password: Secret,
    pub form: LoginForm,
}

/// How a Z39.50 Init carries a login.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum LoginForm {
    #[default]
    IdPass,
    Open,
}

/// Text that must not be printed: it has no `Display`, and `Debug` hides it.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    /// The text with `(password)` in place of the secret, which some servers repeat in their responses.
    pub fn redact(&self, text: &str) -> String {
        match self.expose() {
            "" => text.to_owned(),
            secret => text.replace(secret, "(password)"),
        }
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(secret)")
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Database {
    pub targets: Vec<String>,
    pub aliases: Vec<String>,
    pub description: Option<String>,
    pub deadline: Duration,
    pub merge_window: usize,
    /// The most records merged for one search, from all members together. The first `merge_window` hits of
    /// each member are merged even if they exceed this limit, so any `merge_window` is valid.
    pub merge_limit: usize,
    pub order: Order,
    /// The MARC fields added to give each holding library's record number. Each is listed at most once.
    pub holder_fields: Vec<HolderField>,
    /// The most records that a Sort fetches.
    pub sort_limit: usize,
    /// Targets, in order of preference, whose record is shown even if another member's record is fuller.
    pub prefer: Vec<String>,
    /// The accounts that may search the database; `None` for anyone.
    pub accounts: Option<Vec<String>>,
    /// The addresses that may search the database; `None` for any. A client must also satisfy `accounts`.
    pub addresses: Option<Vec<IpNet>>,
    /// The character set of records, UTF-8 or MARC-8, for clients that negotiate no character set.
    pub record_charset: Option<Charset>,
    /// The character set of search terms that are not valid UTF-8.
    pub client_charset: Charset,
    /// Whether to imitate the defaults of OCLC's cataloguing service, such as MARC-8 records (`docs/oclc.md`).
    pub oclc_defaults: bool,
}

impl Default for Database {
    fn default() -> Self {
        Self {
            targets: Vec::new(),
            aliases: Vec::new(),
            description: None,
            deadline: Duration::from_secs(8),
            merge_window: 100,
            merge_limit: 20_000,
            order: Order::default(),
            holder_fields: Vec::new(),
            sort_limit: 1000,
            prefer: Vec::new(),
            accounts: None,
            addresses: None,
            record_charset: None,
            client_charset: Charset::Auto,
            oclc_defaults: false,
        }
    }
}

/// The order of the publications in a result set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Order {
    #[default]
    Relevance,
    /// One record from each member in turn.
    Members,
}

/// A MARC field that gives interlibrary loan systems a holding library's code and that library's record number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum HolderField {
    Marc999,
    Marc924,
}

#[derive(Clone, Debug)]
pub(crate) struct Account {
    /// An argon2 hash in the PHC string format, already validated.
    pub password_hash: Secret,
    /// Required with `may_update`.
    pub institution: Option<String>,
    pub may_update: bool,
    /// UTF-8 or MARC-8. Overrides the database's `record_charset`.
    pub record_charset: Option<Charset>,
    pub oclc_defaults: bool,
    /// Element set `FD` treats holding libraries with this `location` or `region` as near. Default: the institution's.
    pub location: Option<String>,
    pub region: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Institution {
    pub name: Option<String>,
    /// Default: `[consortium] country`.
    pub country: Option<String>,
    /// A state, province or country. Element set `FD` uses it to show a client the nearest holders.
    pub location: Option<String>,
    pub region: Option<String>,
    /// The institution's own login at `[updates] forward_to`, from `forward_user` and one of
    /// `forward_password`, `forward_password_file`, `forward_password_env`.
    pub forward_login: Option<Login>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Updates {
    /// Default: `updates.db` in the state directory. Never the cache's file.
    pub path: PathBuf,
    /// The Z39.50 target to which each update is forwarded before it is stored.
    pub forward_to: Option<String>,
    /// How long to wait for `forward_to`, and for PostgreSQL.
    pub timeout: Duration,
}

/// The PostgreSQL database that replicas share.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Store {
    /// From `url` and one of `password`, `password_file`, `password_env`. It never prints the password.
    pub connection: tokio_postgres::Config,
    pub ssl_mode: SslMode,
    /// The only authorities to trust. `None`: the system's.
    pub root_certificate: Option<PathBuf>,
    /// With its key.
    pub client_certificate: Option<(PathBuf, PathBuf)>,
}

/// libpq's `sslmode`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}
