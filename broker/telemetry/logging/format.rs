//! Formats an event as one line.
//!
//! `tracing-subscriber`'s formatter writes the same lines, but was among the largest costs of a cached
//! search. This formatter copies a value that needs no escaping, which is nearly every value, in one step.

use std::fmt::{Debug, Write};
use std::time::SystemTime;

use tracing::field::{Field, Visit};
use tracing::{Event, Level};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    Text { colour: bool },
    Json,
}

pub(super) fn line(event: &Event<'_>, style: Style, now: SystemTime) -> String {
    let mut line = Line { text: String::with_capacity(256), is_json: style == Style::Json };
    let (time, level) = (humantime::format_rfc3339_micros(now), *event.metadata().level());
    let name = level.as_str();
    let _ = match style {
        Style::Json => write!(line.text, r#"{{"timestamp":"{time}","level":"{name}""#),
        Style::Text { colour: false } => write!(line.text, "{time} {name:>5}"),
        Style::Text { colour: true } => write!(line.text, "{time} \x1b[{}m{name:>5}\x1b[0m", colour(level)),
    };
    event.record(&mut line);
    line.text + if line.is_json { "}\n" } else { "\n" }
}

fn colour(level: Level) -> u8 {
    match level {
        Level::ERROR => 31,
        Level::WARN => 33,
        Level::INFO => 32,
        _ => 34,
    }
}

struct Line {
    text: String,
    is_json: bool,
}

impl Line {
    fn name(&mut self, field: &Field) {
        match field.name() {
            name if self.is_json => self.text.extend([",\"", name, "\":"]),
            "message" => self.text.push(' '),
            name => self.text.extend([" ", name, "="]),
        }
    }

    fn quote(&mut self, value: &str) {
        if is_plain(value) {
            self.text.extend(["\"", value, "\""]);
        } else if self.is_json {
            let _ = write!(self.text, "{}", serde_json::Value::from(value));
        } else {
            let _ = write!(self.text, "{value:?}");
        }
    }

    fn literal(&mut self, field: &Field, value: impl std::fmt::Display) {
        self.name(field);
        let _ = write!(self.text, "{value}");
    }
}

fn is_plain(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'"' && byte != b'\\')
}

impl Visit for Line {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.name(field);
        self.quote(value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.literal(field, value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.literal(field, value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.literal(field, value);
    }

    /// Formats the message, and `%` and `?` fields. A text log quotes them only if they have a control character.
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.name(field);
        let start = self.text.len();
        let _ = write!(self.text, "{value:?}");
        if self.is_json || self.text[start..].contains(char::is_control) {
            let value = self.text.split_off(start);
            self.quote(&value);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::time::Duration;

    use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

    use super::*;

    struct Capture(Style, mpsc::Sender<String>);

    impl<S: tracing::Subscriber> Layer<S> for Capture {
        fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
            let time = SystemTime::UNIX_EPOCH + Duration::from_micros(1_500_000);
            self.1.send(line(event, self.0, time)).unwrap();
        }
    }

    fn logged(style: Style, text: &str) -> String {
        let (sender, lines) = mpsc::channel();
        tracing::subscriber::with_default(
            tracing_subscriber::registry().with(Capture(style, sender)),
            || {
                tracing::warn!(shown = %text, quoted = text, hits = 3, absent = None::<u64>, "request");
            },
        );
        lines.recv().unwrap()
    }

    #[test]
    fn text_has_the_time_level_message_and_fields() {
        let expected = "1970-01-01T00:00:01.500000Z  WARN request shown=a quoted=\"a\" hits=3\n";
        assert_eq!(logged(Style::Text { colour: false }, "a"), expected);
    }

    #[test]
    fn a_control_character_is_escaped_in_text() {
        let line = logged(Style::Text { colour: false }, "a\n\x1b");
        assert!(line.ends_with("shown=\"a\\n\\u{1b}\" quoted=\"a\\n\\u{1b}\" hits=3\n"), "{line}");
    }

    #[test]
    fn json_reads_back_as_it_was_logged() {
        for text in ["plain", "\"é\\\n\x1b"] {
            let expected = serde_json::json!({
                "timestamp": "1970-01-01T00:00:01.500000Z", "level": "WARN", "message": "request",
                "shown": text, "quoted": text, "hits": 3,
            });
            assert_eq!(
                serde_json::from_str::<serde_json::Value>(&logged(Style::Json, text)).unwrap(),
                expected
            );
        }
    }
}
