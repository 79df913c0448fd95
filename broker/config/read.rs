//! Reads the file's top level, and the tables that concern the whole broker.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tracing::Level;
use url::Url;

use super::databases::{self, DistinctNames};
use super::environment::Environment;
use super::error::{Position, Problem, Result};
use super::settings::*;
use super::source::Sources;
use super::table::Table;
use super::value::{Value, count_up_to};
use super::{secret, store, targets, text_file};
use crate::matching::Decisions;

const MINUTE: Duration = Duration::from_secs(60);
const DAY: Duration = Duration::from_secs(24 * 60 * 60);

pub(super) fn config<'a>(
    mut root: Table<'a>,
    environment: &Environment,
    sources: &'a Sources,
) -> Result<Config> {
    // Take every table first: a misspelt heading would otherwise be reported as a missing target or account.
    let consortium_table = root.table("consortium")?;
    let server_table = root.table("server")?;
    let log_table = root.table("log")?;
    let cache_table = root.table("cache")?;
    let index_table = root.table("index")?;
    let has_store = root.has("store");
    let store_table = Some(root.table("store")?).filter(|_| has_store);
    let matching_table = root.table("matching")?;
    let target_tables = root.named_tables("targets")?;
    let database_tables = root.named_tables("databases")?;
    let account_tables = root.named_tables("accounts")?;
    let institution_tables = root.named_tables("institutions")?;
    let has_updates = root.has("updates");
    let mut updates_table = Some(root.table("updates")?).filter(|_| has_updates);
    root.finish()?;

    let (consortium, country) = consortium(consortium_table)?;
    let server = server(server_table, environment)?;
    let log = log(log_table)?;
    let cache = cache(cache_table, environment)?;
    let index = index(index_table, &cache, environment)?;
    let store = store_table.map(|table| store::store(table, environment)).transpose()?;

    let mut codes = InstitutionCodes::default();
    let mut targets = BTreeMap::new();
    let mut target_names = DistinctNames::default();
    for (name, table) in target_tables {
        target_names.register("target", &name)?;
        let code_at = table.position("institution");
        let target = targets::target(&name, table, environment, sources)?;
        codes.register(code_at, &target.institution)?;
        targets.insert(name.text, target);
    }

    let mut accounts = BTreeMap::new();
    for (name, table) in account_tables {
        let code_at = table.position("institution");
        let account = databases::account(table)?;
        if let Some(code) = &account.institution {
            codes.register(code_at, code)?;
        }
        if account.may_update {
            updates_table.get_or_insert_with(|| Table::new(name.at, Default::default()));
        }
        accounts.insert(name.text, account);
    }

    let mut databases = BTreeMap::new();
    let mut database_names = DistinctNames::default();
    for (name, table) in database_tables {
        database_names.register("database", &name)?;
        let database = databases::database(table, &names(&targets), &names(&accounts), &mut database_names)?;
        databases.insert(name.text, database);
    }
    if targets.is_empty() {
        let fix = "add a table [targets.name] with url = \"z3950://host:210/database\"";
        return Err(Problem::new(root.at, "there are no targets", fix));
    }

    let mut institutions = BTreeMap::new();
    for (code, table) in institution_tables {
        codes.register(code.at, &code.text)?;
        institutions.insert(code.text, institution(table, environment)?);
    }
    for code in codes.0.into_values() {
        institutions.entry(code).or_default();
    }
    for institution in institutions.values_mut().filter(|institution| institution.country.is_none()) {
        institution.country.clone_from(&country);
    }
    for account in accounts.values_mut() {
        if let Some(home) = account.institution.as_ref().and_then(|code| institutions.get(code)) {
            account.location = account.location.take().or_else(|| home.location.clone());
            account.region = account.region.take().or_else(|| home.region.clone());
        }
    }

    let updates = updates_table.map(|table| updates(table, &cache, &targets, environment)).transpose()?;
    let (decisions_file, decisions) = decisions(matching_table, &names(&institutions), environment)?.unzip();
    Ok(Config {
        consortium,
        server,
        log,
        cache,
        index,
        store,
        decisions: Arc::new(decisions.unwrap_or_default()),
        decisions_file,
        targets,
        databases,
        accounts,
        institutions,
        updates,
    })
}

/// Every institution code in use, keyed by its lower case. A second spelling of a code is refused, since the broker
/// would treat `nfld` and `NFLD` as two libraries.
#[derive(Default)]
struct InstitutionCodes(BTreeMap<String, String>);

impl InstitutionCodes {
    fn register(&mut self, at: Position, code: &str) -> Result<()> {
        let first = self.0.entry(code.to_lowercase()).or_insert_with(|| code.to_owned());
        if first == code {
            return Ok(());
        }
        let message = format!("institution `{code}` is written `{first}` elsewhere");
        Err(Problem::new(at, message, "write it in one letter case everywhere"))
    }
}

fn names<T>(named: &BTreeMap<String, T>) -> Vec<&str> {
    named.keys().map(String::as_str).collect()
}

fn consortium(mut table: Table) -> Result<(Consortium, Option<String>)> {
    let consortium = Consortium {
        name: table.get("name", Value::name)?.map_or_else(|| "Union catalogue".to_owned(), |name| name.text),
        description: table.get("description", Value::text)?,
        contact: table.get("contact", Value::text)?,
        message: table.get("message", Value::text)?,
    };
    let country = table.get("country", Value::text)?;
    table.finish().map(|()| (consortium, country))
}

fn server(mut table: Table, environment: &Environment) -> Result<Server> {
    let loopback = |port| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
    let connections = count_up_to(10_000_000);
    let file = |value: &Value| value.readable_file(&environment.directory);
    let last_of = |keys: &[&str]| keys.iter().map(|key| table.position(key)).max().unwrap_or(table.at);
    let ports_at = last_of(&["listen", "admin"]);
    let tls_at = last_of(&["tls_certificate", "tls_key", "tls_required"]);
    let certificate = table.get("tls_certificate", file)?;
    let key = table.get("tls_key", file)?;
    let required = table.get("tls_required", Value::flag)?.unwrap_or_default();
    let mut server = Server {
        listen: table.get("listen", Value::socket_address)?.unwrap_or(loopback(2100)),
        admin: table.get("admin", Value::socket_address)?.unwrap_or(loopback(9464)),
        tls: None,
        trusted_proxies: table.get("trusted_proxies", Value::networks)?.unwrap_or_default(),
        idle_timeout: table.get("idle_timeout", Value::time_limit)?.unwrap_or(30 * MINUTE),
        io_timeout: table.get("io_timeout", Value::time_limit)?.unwrap_or(Duration::from_secs(30)),
        drain_timeout: table.get("drain_timeout", Value::lifetime)?.unwrap_or(Duration::from_secs(15)),
        drain_delay: table.get("drain_delay", Value::lifetime)?.unwrap_or_default(),
        max_associations: table.get("max_associations", &connections)?.unwrap_or(20_000),
        max_associations_per_address: table
            .get("max_associations_per_address", &connections)?
            .unwrap_or(15_000),
        max_result_sets: table.get("max_result_sets", count_up_to(100_000))?.unwrap_or(100),
        max_request_size: table.get("max_request_size", Value::message_size)?.unwrap_or(1 << 20),
    };
    table.finish()?;

    server.tls = match (certificate, key) {
        (Some(certificate), Some(key)) => Some(ServerTls { certificate, key, required }),
        (None, None) if !required => None,
        _ => {
            let fix = "give both tls_certificate and tls_key, as PEM files";
            return Err(Problem::new(tls_at, "TLS needs a certificate and its key", fix));
        }
    };
    let (listen, admin) = (server.listen, server.admin);
    let overlap = listen.ip() == admin.ip() || listen.ip().is_unspecified() || admin.ip().is_unspecified();
    if overlap && listen.port() == admin.port() && listen.port() != 0 {
        let message = format!("`listen` and `admin` both use port {}", listen.port());
        return Err(Problem::new(ports_at, message, "give each a port of its own"));
    }
    Ok(server)
}

fn log(mut table: Table) -> Result<Log> {
    let formats = [("text", LogFormat::Text), ("json", LogFormat::Json)];
    let levels = [Level::ERROR, Level::WARN, Level::INFO, Level::DEBUG, Level::TRACE];
    let levels: Vec<_> = ["error", "warn", "info", "debug", "trace"].into_iter().zip(levels).collect();
    let log = Log {
        format: table.get("format", |value| value.choice(&formats))?.unwrap_or_default(),
        level: table.get("level", |value| value.choice(&levels))?,
        search_terms: table.get("search_terms", Value::flag)?.unwrap_or_default(),
    };
    table.finish().map(|()| log)
}

fn cache(mut table: Table, environment: &Environment) -> Result<Cache> {
    let limit = |value: &Value| value.size(1 << 10..=1 << 50);
    let path = table.get("path", |value| value.path(&environment.directory))?;
    let disk = table.get("disk", Value::flag)?.unwrap_or(true);
    let cache = Cache {
        path: path.or_else(|| Some(environment.state_directory()?.join("cache.db"))).filter(|_| disk),
        shared: table.get("shared", redis_url)?,
        memory_limit: table.get("memory_limit", limit)?.unwrap_or(256 << 20),
        disk_limit: table.get("disk_limit", limit)?.unwrap_or(1 << 30),
        lifetimes: Lifetimes {
            search_ttl: table.get("search_ttl", Value::lifetime)?.unwrap_or(10 * MINUTE),
            holdings_ttl: table.get("holdings_ttl", Value::lifetime)?.unwrap_or(DAY),
            circulation_ttl: table.get("circulation_ttl", Value::lifetime)?.unwrap_or(MINUTE),
            serve_stale_for: table.get("serve_stale_for", Value::lifetime)?.unwrap_or(7 * DAY),
            trust_circulation_for: table
                .get("trust_circulation_for", Value::lifetime)?
                .unwrap_or(15 * MINUTE),
        },
    };
    table.finish().map(|()| cache)
}

fn index(mut table: Table, cache: &Cache, environment: &Environment) -> Result<Index> {
    let path = table.get("path", |value| value.path(&environment.directory))?;
    let path = path.or_else(|| Some(cache.path.as_ref()?.with_file_name("index")));
    table.finish().map(|()| Index { path })
}

fn decisions(
    mut table: Table,
    institutions: &[&str],
    environment: &Environment,
) -> Result<Option<(PathBuf, Decisions)>> {
    let decisions = table.get("decisions", |value| {
        let path = value.path(&environment.directory)?;
        let bytes = text_file::read_bytes(&path).map_err(|error| error.into_problem(value.at, &path))?;
        let decisions = Decisions::parse(&bytes, Some(institutions)).map_err(|error| {
            let fix = "correct or remove that line; a decision looks like NORTH:12,SOUTH:s7,different";
            Problem::new(value.at, format!("{}, {error}", path.display()), fix)
        })?;
        Ok((path, decisions))
    })?;
    table.finish().map(|()| decisions)
}

fn redis_url(value: &Value) -> Result<Secret> {
    let text = value.as_str()?.trim();
    match Url::parse(text) {
        Ok(url) if (url.scheme() == "redis" && url.has_host()) || url.scheme() == "redis+unix" => {
            Ok(Secret::new(text))
        }
        _ => Err(value.must_be("a redis:// or redis+unix:// URL", "\"redis://127.0.0.1:6379\"")),
    }
}

fn institution(mut table: Table, environment: &Environment) -> Result<Institution> {
    let user = table.get("forward_user", Value::text)?;
    let password = secret::read(&mut table, secret::FORWARD_PASSWORD, environment)?;
    let mut institution = Institution {
        name: table.get("name", Value::text)?,
        country: table.get("country", Value::text)?,
        location: table.get("location", Value::text)?,
        region: table.get("region", Value::text)?,
        forward_login: None,
    };
    table.finish()?;
    institution.forward_login = match (user, password) {
        (Some(user), Some(password)) => {
            Some(Login { user, group: None, password, form: LoginForm::default() })
        }
        (None, None) => None,
        _ => {
            let fix = format!("give forward_user, and one of {}", secret::FORWARD_PASSWORD.join(", "));
            return Err(Problem::new(table.at, "the login for forwarding updates is incomplete", fix));
        }
    };
    Ok(institution)
}

fn updates(
    mut table: Table,
    cache: &Cache,
    targets: &BTreeMap<String, Target>,
    environment: &Environment,
) -> Result<Updates> {
    if let Some(key) = ["writer", "token", "token_file", "token_env"].into_iter().find(|key| table.has(key)) {
        let message = format!("`{key}` is gone: replicas now keep their updates in PostgreSQL");
        let fix = "remove `writer` and the token, give every replica the same [store] url, and run \
                   `zunion store import` on the former writer first";
        return Err(Problem::new(table.position(key), message, fix));
    }
    let path_at = table.position("path");
    let path = table.get("path", |value| value.path(&environment.directory))?;
    let forward_to = table.get("forward_to", |value| {
        let name = value.name()?.check_known("target", &names(targets))?;
        if targets.get(&name).is_some_and(|target| matches!(target.endpoint, Endpoint::Z3950 { .. })) {
            return Ok(name);
        }
        Err(Problem::new(value.at, format!("target `{name}` cannot take updates"), "name a Z39.50 target"))
    })?;
    let timeout = table.get("timeout", Value::time_limit)?.unwrap_or(Duration::from_secs(10));
    table.finish()?;

    let Some(path) = path.or_else(|| Some(environment.state_directory()?.join("updates.db"))) else {
        let message = "there is no state directory to keep holdings updates in";
        return Err(Problem::new(path_at, message, "add path = \"updates.db\" to [updates]"));
    };
    if cache.path.as_deref().map(canonical_path) == Some(canonical_path(&path)) {
        let message = "updates cannot share the cache's file, which may be deleted at any time";
        let fix = "give each a file of its own, as cache.db and updates.db";
        return Err(Problem::new(path_at, message, fix));
    }
    Ok(Updates { path, forward_to, timeout })
}

/// The canonical form of a path that need not exist yet.
fn canonical_path(path: &Path) -> PathBuf {
    let mut canonical = PathBuf::new();
    for component in path.components() {
        if component == Component::ParentDir {
            canonical.pop();
        } else {
            canonical.push(component);
        }
        canonical = canonical.canonicalize().unwrap_or(canonical);
    }
    canonical
}
