//! Where the log goes: standard error, as text or as one JSON object a line.

use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::config::{Log, LogFormat};

/// Lines go out one by one up to this rate. Past it a system call for each would be a good part of
/// a cached search's cost, so they are gathered for a moment.
const PROMPT_LINES: u32 = 100;
const IN_EACH: Duration = Duration::from_millis(100);
const GATHERED_FOR: Duration = Duration::from_millis(10);
const MOST_GATHERED_BYTES: usize = 64 * 1024;

static BACKLOG: LazyLock<Mutex<Backlog>> =
    LazyLock::new(|| Mutex::new(Backlog { text: Vec::new(), lines: 0, counted_since: Instant::now() }));
static GATHERING: Condvar = Condvar::new();

struct Backlog {
    text: Vec<u8>,
    lines: u32,
    counted_since: Instant,
}

impl Backlog {
    fn write_out(&mut self) {
        let _ = io::stderr().write_all(&self.text);
        self.text.clear();
    }
}

/// Is given one whole line at a time.
struct Output;

impl Write for Output {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut backlog = BACKLOG.lock();
        if backlog.counted_since.elapsed() > IN_EACH {
            (backlog.lines, backlog.counted_since) = (0, Instant::now());
        }
        backlog.lines += 1;
        backlog.text.extend_from_slice(line);
        if backlog.lines <= PROMPT_LINES || backlog.text.len() > MOST_GATHERED_BYTES {
            backlog.write_out();
        } else {
            GATHERING.notify_one();
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        flush();
        Ok(())
    }
}

/// Writes the lines that are still gathered.
pub(crate) fn flush() {
    BACKLOG.lock().write_out();
}

pub(crate) fn start(settings: &Log) {
    std::thread::spawn(|| {
        loop {
            GATHERING.wait_while(&mut BACKLOG.lock(), |backlog| backlog.text.is_empty());
            std::thread::sleep(GATHERED_FOR);
            flush();
        }
    });
    // The libraries' own debugging lines would show URLs, and with them search terms.
    let filter = Targets::new().with_target("zunion", settings.level.unwrap_or(Level::INFO));
    let lines =
        tracing_subscriber::fmt::layer().with_writer(|| Output).with_target(false).log_internal_errors(false);
    let lines = match settings.format {
        LogFormat::Text => lines.with_ansi(std::io::stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
    };
    let _ = tracing_subscriber::registry().with(lines).with(filter).try_init();
    // A panic's own message takes several lines, and may quote a search term.
    std::panic::set_hook(Box::new(|panic| {
        tracing::error!(at = panic.location().map(ToString::to_string), "a bug in zunion ended a task");
    }));
}
