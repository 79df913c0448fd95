//! Replicas that share their catalogue through PostgreSQL. `updates::replicas` has their updates.

mod connecting;
mod failover;
mod feeds;
mod harvests;
mod import;
mod outages;
mod settings;

use std::process::Command;

use rusqlite::types::Value;
use tempfile::TempDir;

use crate::catalogue::{HeldSet, found, identifier};
use crate::support::*;

/// PostgreSQL, and a directory of exports that all replicas can read.
struct Site {
    postgres: Postgres,
    exports: TempDir,
}

/// A TCP relay to PostgreSQL, by which a replica can be cut off without either end being told.
pub struct Link {
    pub haproxy: Process,
    port: Port,
    _directory: TempDir,
}

impl Site {
    /// North has Emma and Tides, and south has Emma.
    fn start() -> Self {
        let site = Self { postgres: Postgres::start(), exports: temp_dir() };
        site.deliver("north", &[emma("n1"), tides("n2")]);
        site.deliver("south", &[emma("s1")]);
        site
    }

    fn deliver(&self, member: &str, books: &[Book]) {
        let next = self.exports.path().join("next");
        std::fs::write(&next, marc_file(books)).unwrap();
        std::fs::rename(next, self.exports.path().join(format!("{member}.mrc"))).unwrap();
    }

    /// Configuration text for one broker: the members `north` and `south`, and then `[databases.union]`.
    fn members(&self) -> String {
        let url = |name| format!("file:{}/{name}.mrc", self.exports.path().display());
        union_of(&["north", "south"].map(|name| (name, url(name))))
    }

    fn config(&self) -> String {
        self.members() + &self.postgres.store()
    }
}

impl Link {
    pub fn to(postgres: &Postgres) -> Self {
        let (port, directory) = (Port::reserve(), temp_dir());
        let timeouts = ["connect", "client", "server"].map(|it| format!("timeout {it} 1h\n")).concat();
        let (near, far) = (port.address(), postgres.port.address());
        std::fs::write(
            directory.path().join("relay.cfg"),
            format!("listen relay\n{timeouts}bind {near}\nserver far {far}\n"),
        )
        .unwrap();
        let mut command = Command::new("haproxy");
        command.args(["-db", "-n", "100", "-f", "relay.cfg"]).current_dir(&directory);
        Self { haproxy: Process::serve(&mut command, &port), port, _directory: directory }
    }

    /// The configuration, with this link in place of the server's own address.
    pub fn used_in(&self, config: &str, postgres: &Postgres) -> String {
        config.replace(&format!("@{}/", postgres.port.address()), &format!("@{}/", self.port.address()))
    }
}

fn emma(id: &str) -> Book {
    book(id, "Emma").author("Austen, Jane").year(1815).isbn(&isbn(9002))
}

fn tides(id: &str) -> Book {
    book(id, "Tides of spring").author("Marlow, Ines").year(1999).isbn(&isbn(9001))
}

pub fn is_ready(broker: &Broker) -> bool {
    broker.admin_get("/readyz").status == 200
}

#[track_caller]
fn ready(config: &str) -> Broker {
    let broker = Broker::start(config);
    wait_until("the replica is ready", || is_ready(&broker));
    broker
}

fn harvests(broker: &Broker) -> bool {
    broker.metric("zunion_replica_harvesting", &[]) == 1.0
}

/// Waits until the search finds these [`found`] lines.
#[track_caller]
fn shows(broker: &Broker, pqf: &str, expected: &[&str]) {
    wait_until(&format!("{pqf} finds {expected:?}"), || {
        let response = broker.search(pqf);
        response.search_status
            && response.result_count == expected.len() as i64
            && found(broker, pqf) == expected
    });
}

/// The hits in their order, with their identifiers.
fn listing(broker: &Broker, pqf: &str) -> String {
    format!("{:?}", HeldSet::search(broker, "union", pqf).records("FU"))
}

/// Every row of the broker's store.
fn rows(broker: &Broker) -> Vec<(String, Vec<Value>)> {
    let mut store = rusqlite::Connection::open(broker.path("state/index/records.db")).unwrap();
    let store = store.transaction().unwrap();
    let select = |sql: &str| {
        let mut statement = store.prepare(sql).unwrap();
        let columns = statement.column_count();
        let rows = statement.query_map([], |row| (0..columns).map(|at| row.get(at)).collect()).unwrap();
        rows.map(Result::unwrap).collect::<Vec<Vec<Value>>>()
    };
    let mut rows = Vec::new();
    for name in select("SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY name").concat() {
        let Value::Text(name) = name else { panic!("{name:?}") };
        rows.extend(
            select(&format!("SELECT rowid, * FROM {name} ORDER BY rowid"))
                .into_iter()
                .map(|row| (name.clone(), row)),
        );
    }
    rows
}

#[track_caller]
fn become_equal(one: &Broker, other: &Broker) {
    wait_until("the stores are equal", || rows(one) == rows(other));
}
