//! Ports, temporary files and child processes, which are all released when their test ends.

use std::fs::File;
use std::io::{Seek, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant, SystemTime};

use socket2::{Domain, Socket, Type};
use tempfile::{NamedTempFile, TempDir};

/// How long anything may take before the test fails. Generous, for loaded machines.
pub const TIMEOUT: Duration = Duration::from_secs(90);

fn poll<T>(timeout: Duration, mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    loop {
        let outcome = attempt();
        if outcome.is_some() || start.elapsed() > timeout {
            return outcome;
        }
        std::thread::sleep(
            (start.elapsed() / 10).clamp(Duration::from_millis(2), Duration::from_millis(200)),
        );
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    assert!(poll(TIMEOUT, || condition().then_some(())).is_some(), "gave up waiting until {what}");
}

pub fn temp_dir() -> TempDir {
    tempfile::Builder::new().prefix("zunion-test-").tempdir().unwrap()
}

pub fn backdate_by_a_day(path: &Path) {
    let yesterday = SystemTime::now() - Duration::from_secs(86_400);
    File::options().write(true).open(path).unwrap().set_modified(yesterday).unwrap();
}

pub fn project_path(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A loopback port that no other test can be given. It refuses connections until a server listens
/// on it, and again after that server has stopped.
///
/// The socket is bound but never listens. Linux then lets a server that sets `SO_REUSEADDR`, as
/// nearly all do, bind the same port, but does not hand it out as a free one.
pub struct Port(Socket);

impl Port {
    pub fn reserve() -> Self {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.set_reuse_address(true).unwrap();
        socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into()).unwrap();
        Self(socket)
    }

    pub fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap().as_socket().unwrap()
    }

    /// The port as the `url` of a `[targets]` table.
    pub fn z3950_url(&self) -> String {
        format!("z3950://{}/Default", self.address())
    }
}

/// A running program. Dropping it kills the program and all its descendants.
pub struct Process {
    /// How long [`Process::wait_for`] waits.
    pub timeout: Duration,
    name: String,
    child: Child,
    /// A shell that leads the process group, and kills the group when its own standard input closes: on drop, and also
    /// when the tests die without dropping anything.
    watchdog: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        Self::spawn_with_input(command, b"")
    }

    fn spawn_with_input(command: &mut Command, input: &[u8]) -> Self {
        let name = command.get_program().to_string_lossy().into_owned();
        let mut stdin = tempfile::tempfile().unwrap();
        stdin.write_all(input).and_then(|()| stdin.rewind()).unwrap();
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::with_prefix("zunion-test-").unwrap());
        let append = |file: &NamedTempFile| File::options().append(true).open(file).unwrap();

        let mut watchdog = Command::new("sh");
        watchdog.args(["-c", "read -r _; kill -s KILL -- -$$"]).process_group(0).stdin(Stdio::piped());
        let watchdog = watchdog.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        command.process_group(watchdog.id().try_into().unwrap());
        let child = command.stdin(stdin).stdout(append(&stdout)).stderr(append(&stderr)).spawn();
        let child = child.unwrap_or_else(|error| panic!("cannot run {name}: {error}; tests/run installs it"));
        Self { timeout: TIMEOUT, name, child, watchdog, stdout, stderr }
    }

    /// Starts a server and waits until it accepts connections.
    pub fn serve(command: &mut Command, port: &Port) -> Self {
        let mut process = Self::spawn(command);
        process.wait_for("listen", |_| TcpStream::connect(port.address()).ok());
        process
    }

    /// Polls until `attempt` gives a value, and fails at once if the program ends first.
    pub fn wait_for<T>(&mut self, what: &str, mut attempt: impl FnMut(&Self) -> Option<T>) -> T {
        let outcome = poll(self.timeout, || {
            let ended = !self.is_running();
            attempt(self).map(Some).or(ended.then_some(None))
        });
        outcome.flatten().unwrap_or_else(|| panic!("{} did not {what}:\n{}", self.name, self.printed()))
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Sends `HUP`, `TERM`, `KILL` or another signal to the program, but not to its children.
    pub fn signal(&mut self, name: &str) {
        assert!(self.is_running(), "{} has already ended:\n{}", self.name, self.printed());
        let sent = Command::new("sh").arg("-c").arg(format!("kill -s {name} {}", self.id())).status();
        assert!(sent.unwrap().success());
    }

    pub fn wait(&mut self) -> ExitStatus {
        let status = poll(TIMEOUT, || self.child.try_wait().unwrap());
        status.unwrap_or_else(|| panic!("{} did not end:\n{}", self.name, self.printed()))
    }

    pub fn stdout(&self) -> String {
        read_lossy(self.stdout.path())
    }

    pub fn stderr(&self) -> String {
        read_lossy(self.stderr.path())
    }

    fn printed(&self) -> String {
        self.stdout() + &self.stderr()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // `wait` closes the watchdog's standard input first.
        let _ = self.watchdog.wait();
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn read_lossy(path: &Path) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned()
}

#[derive(Debug)]
pub struct Finished {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// Standard output, after checking that the program succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert!(self.status.success(), "{}\n{}{}", self.status, self.stdout, self.stderr);
        self.stdout
    }

    /// Standard error, after checking that the program failed, and not by a panic or a signal.
    #[track_caller]
    pub fn failure(self) -> String {
        assert!(matches!(self.status.code(), Some(1 | 2)), "{}\n{}{}", self.status, self.stdout, self.stderr);
        self.stderr
    }
}

/// Runs a program to its end, within [`TIMEOUT`].
pub fn run(command: &mut Command) -> Finished {
    run_with_input(command, "")
}

pub fn run_with_input(command: &mut Command, input: impl AsRef<[u8]>) -> Finished {
    let mut process = Process::spawn_with_input(command, input.as_ref());
    Finished { status: process.wait(), stdout: process.stdout(), stderr: process.stderr() }
}

/// The Python interpreter for which `tests/run` has installed the packages that the tests need.
pub fn python() -> Command {
    Command::new(std::env::var_os("ZUNION_TEST_PYTHON").unwrap_or_else(|| "python3".into()))
}
