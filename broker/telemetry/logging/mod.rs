//! The log, on standard error. `format` turns an event into one line of text or JSON, and `output`
//! writes the lines without letting a slow reader hold up the broker.

mod format;
mod output;

use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

use self::format::Style;
use self::output::Output;
use crate::config::{Log, LogFormat};

/// How long the program waits, as it ends, for the log's reader to take the last lines.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

static OUTPUT: OnceLock<Arc<Output>> = OnceLock::new();

struct LogLayer {
    style: Style,
    output: &'static Arc<Output>,
}

impl<S: Subscriber> Layer<S> for LogLayer {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        self.output.push(&format::line(event, self.style, SystemTime::now()));
    }
}

pub(crate) fn start(settings: &Log) {
    let style = match settings.format {
        LogFormat::Text => Style::Text { colour: io::stderr().is_terminal() },
        LogFormat::Json => Style::Json,
    };
    let output = OUTPUT.get_or_init(|| Output::start(io::stderr(), stderr_is_file().unwrap_or(false)));
    // Only zunion's events are logged: other crates' debug lines would show URLs, and with them search terms.
    let filter = Targets::new().with_target("zunion", settings.level.unwrap_or(Level::INFO));
    let _ = tracing_subscriber::registry().with(LogLayer { style, output }).with(filter).try_init();
    // A panic's own message takes several lines, and may quote a search term.
    std::panic::set_hook(Box::new(|panic| {
        tracing::error!(at = panic.location().map(ToString::to_string), "a bug in zunion ended a task");
    }));
}

/// Writes the lines that are still queued.
pub(crate) fn flush() {
    if let Some(output) = OUTPUT.get() {
        output.flush(FLUSH_TIMEOUT);
    }
}

fn stderr_is_file() -> io::Result<bool> {
    Ok(std::fs::File::from(io::stderr().as_fd().try_clone_to_owned()?).metadata()?.is_file())
}
