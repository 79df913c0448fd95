//! A PostgreSQL server with one database, `zunion`, which the role of that name owns.

use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{Port, Process, run, temp_dir};

pub const POSTGRES_PASSWORD: &str = "open sesame@9";
/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

pub struct Postgres {
    pub port: Port,
    settings: Vec<String>,
    process: Option<Process>,
    directory: TempDir,
}

/// Debian keeps the server's programs off the PATH.
fn program(name: &str) -> PathBuf {
    let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let programs = versions.map(|version| version.path().join("bin").join(name));
    programs.filter(|path| path.with_file_name("initdb").exists()).max().unwrap_or(name.into())
}

impl Postgres {
    /// For tests, which need nothing to outlast the machine.
    pub fn start() -> Self {
        let mut server = Self::prepare(&["fsync=off", "shared_buffers=16MB"]);
        server.restart();
        server
    }

    /// Makes the files, but starts nothing. Each setting is `name=value`.
    pub fn prepare(settings: &[&str]) -> Self {
        let (directory, settings) = (temp_dir(), settings.iter().map(|it| it.to_string()).collect());
        let server = Self { port: Port::reserve(), settings, process: None, directory };
        server.hand_over(server.directory.path());
        let options = [
            "--no-sync",
            "--username=postgres",
            "--auth-local=trust",
            "--auth-host=scram-sha-256",
            "--no-locale",
            "-EUTF8",
        ];
        run(server.as_owner("initdb").args(options).arg("data")).success();
        server
    }

    fn hand_over(&self, path: &Path) {
        if path.metadata().unwrap().uid() == 0 {
            chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
        }
    }

    fn as_owner(&self, name: &str) -> Command {
        let (mut command, owner) = (Command::new(program(name)), self.directory.path().metadata().unwrap());
        command.uid(owner.uid()).gid(owner.gid()).current_dir(&self.directory);
        command
    }

    /// A path in the server's directory.
    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Writes a file in the data directory, for the server alone.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.path("data").join(name);
        std::fs::write(&path, contents).unwrap();
        std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o600)).unwrap();
        self.hand_over(&path);
    }

    /// Starts the server, after stopping it if it runs.
    pub fn restart(&mut self) {
        self.stop();
        let mut command = self.as_owner("postgres");
        command.args(["-D", "data", "-h", "127.0.0.1", "-p", &self.port.address().port().to_string(), "-k"]);
        command.arg(self.directory.path()).args(self.settings.iter().flat_map(|it| ["-c", it]));
        let mut process = Process::spawn(&mut command);
        process.wait_for("get ready", |it| it.stderr().contains("ready to accept connections").then_some(()));
        self.process = Some(process);
        if self.sql_in("postgres", "SELECT 1 FROM pg_roles WHERE rolname = 'zunion'").is_empty() {
            self.sql_in("postgres", &format!("CREATE ROLE zunion LOGIN PASSWORD '{POSTGRES_PASSWORD}'"));
            self.recreate_database();
        }
    }

    /// Ends all sessions, without waiting for them.
    pub fn stop(&mut self) {
        if let Some(mut process) = self.process.take()
            && process.is_running()
        {
            process.signal("INT");
            process.wait();
        }
    }

    pub fn recreate_database(&self) {
        self.sql_in("postgres", "DROP DATABASE IF EXISTS zunion WITH (FORCE)");
        self.sql_in("postgres", "CREATE DATABASE zunion OWNER zunion");
    }

    /// One of PostgreSQL's client programs, as the superuser.
    pub fn client(&self, name: &str) -> Command {
        let mut command = Command::new(program(name));
        command.env("PGHOST", self.directory.path()).env("PGPORT", self.port.address().port().to_string());
        command.env("PGUSER", "postgres").env("PGDATABASE", "zunion");
        command
    }

    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        self.sql_in("zunion", sql)
    }

    #[track_caller]
    fn sql_in(&self, database: &str, sql: &str) -> String {
        run(self.client("psql").args(["-XAtq", "-d", database, "-c", sql])).success().trim().to_owned()
    }

    pub fn url(&self) -> String {
        format!("postgres://zunion@{}/zunion", self.port.address())
    }

    /// Configuration text: the table `[store]`.
    pub fn store(&self) -> String {
        format!("\n[store]\nurl = '{}'\npassword = '{POSTGRES_PASSWORD}'\n", self.url())
    }
}

impl Drop for Postgres {
    /// A server that is killed leaves its shared memory behind.
    fn drop(&mut self) {
        self.stop();
    }
}
