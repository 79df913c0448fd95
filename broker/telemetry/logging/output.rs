//! Queues log lines and writes them from a thread of its own.
//!
//! A pipe, socket or terminal blocks its writer when nobody reads it, so only that thread writes to
//! one. A regular file has no reader to wait for: at a low rate the caller writes its own line, so that
//! a crash loses nothing.

use std::io::Write;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

/// How many lines per `RATE_WINDOW` the callers may write themselves. Above this rate, a system call per line would be
/// a large part of a cached search's cost.
const MAX_DIRECT_LINES: u32 = 100;
const RATE_WINDOW: Duration = Duration::from_millis(100);
/// How long the thread lets lines collect between two writes.
const BATCH_INTERVAL: Duration = Duration::from_millis(10);
const MAX_QUEUED_BYTES: usize = 4 << 20;

pub(super) struct Output {
    /// Locked before `queue` and held while writing, which keeps the lines in order.
    destination: Mutex<Box<dyn Write + Send>>,
    is_file: bool,
    queue: Mutex<Queue>,
    has_lines: Condvar,
}

struct Queue {
    text: String,
    dropped: u64,
    window_start: Instant,
    lines_in_window: u32,
}

impl Output {
    pub fn start(destination: impl Write + Send + 'static, is_file: bool) -> Arc<Self> {
        let queue =
            Queue { text: String::new(), dropped: 0, window_start: Instant::now(), lines_in_window: 0 };
        let output = Arc::new(Self {
            destination: Mutex::new(Box::new(destination)),
            is_file,
            queue: Mutex::new(queue),
            has_lines: Condvar::new(),
        });
        let writer = output.clone();
        thread::spawn(move || {
            loop {
                writer.has_lines.wait_while(&mut writer.queue.lock(), |queue| queue.text.is_empty());
                writer.write_queued();
                thread::sleep(BATCH_INTERVAL);
            }
        });
        output
    }

    pub fn push(&self, line: &str) {
        let mut queue = self.queue.lock();
        if queue.text.len() > MAX_QUEUED_BYTES {
            queue.dropped += 1;
            return;
        }
        queue.text.push_str(line);
        if self.is_file && queue.is_below_rate() {
            drop(queue);
            self.write_queued();
        } else {
            self.has_lines.notify_one();
        }
    }

    /// Waits until the queued lines are written, or for `timeout`.
    pub fn flush(self: &Arc<Self>, timeout: Duration) {
        let (output, (done, finished)) = (self.clone(), mpsc::channel());
        thread::spawn(move || {
            output.write_queued();
            done.send(())
        });
        let _ = finished.recv_timeout(timeout);
    }

    fn write_queued(&self) {
        let mut destination = self.destination.lock();
        let (text, dropped) = {
            let mut queue = self.queue.lock();
            (std::mem::take(&mut queue.text), std::mem::take(&mut queue.dropped))
        };
        let _ = destination.write_all(text.as_bytes());
        if dropped > 0 {
            // Warn from another thread, because `tracing` ignores an event raised while it handles
            // one.
            thread::spawn(move || {
                tracing::warn!(lines = dropped, "the log was not being read, and lines were dropped")
            });
        }
    }
}

impl Queue {
    /// Counts one more line, and says whether the caller may still write it directly.
    fn is_below_rate(&mut self) -> bool {
        if self.window_start.elapsed() >= RATE_WINDOW {
            (self.window_start, self.lines_in_window) = (Instant::now(), 0);
        }
        self.lines_in_window += 1;
        self.lines_in_window <= MAX_DIRECT_LINES
    }
}

#[cfg(test)]
mod tests {
    use std::io::{self, Read};

    use super::*;

    const NEVER: Duration = Duration::from_secs(3600);

    /// An output to a pipe that nobody reads yet, after `lines` lines of 1 KiB.
    fn stalled(lines: usize) -> (Arc<Output>, io::PipeReader) {
        let (reader, writer) = io::pipe().unwrap();
        let output = Output::start(writer, false);
        (0..lines).for_each(|number| output.push(&format!("{number:1023}\n")));
        (output, reader)
    }

    #[test]
    fn a_full_pipe_drops_lines_instead_of_blocking() {
        let (output, _reader) = stalled(10_000);
        let queue = output.queue.lock();
        assert!(queue.dropped > 0 && queue.text.len() <= MAX_QUEUED_BYTES + 1024);
    }

    #[test]
    fn a_flush_waits_for_a_slow_reader() {
        let (output, mut reader) = stalled(1000);
        let flushing = thread::spawn(move || output.flush(NEVER));
        thread::sleep(Duration::from_millis(100));
        assert!(!flushing.is_finished());
        let mut text = vec![0; 1000 * 1024];
        reader.read_exact(&mut text).unwrap();
        flushing.join().unwrap();
        assert!(text.ends_with(b" 999\n"));
    }

    #[test]
    fn a_flush_gives_up_on_a_stalled_reader() {
        let (output, _reader) = stalled(1000);
        let (started, timeout) = (Instant::now(), Duration::from_millis(50));
        output.flush(timeout);
        assert!(started.elapsed() >= timeout);
    }

    #[test]
    fn a_line_is_in_a_file_at_once() {
        let file = tempfile::NamedTempFile::new().unwrap();
        Output::start(file.reopen().unwrap(), true).push("line\n");
        assert_eq!(std::fs::read_to_string(file).unwrap(), "line\n");
    }
}
